"""These jobs look into what the paper leaves open: other norms, printed values, finer grids."""

from pathlib import Path

import pandas as pd

from herding.paper.analysis.companion import companion_distances, companion_table
from herding.paper.analysis.density_norms import density_norms, density_table
from herding.paper.analysis.outcomes import cusp_errors, cusp_table, literal_outcome, literal_table
from herding.paper.analysis.refinement import refinement, refinement_table
from herding.paper.analysis.tables import read_paper_values
from herding.paper.figures.cusp import draw as draw_cusp
from herding.paper.figures.literal import draw as draw_literal
from herding.paper.figures.refinement import draw as draw_refinement
from herding.plots.style import save
from herding.runs.files import read_run, read_runs


def table1_companion(runs: list[str], reference: str, table: list[str]) -> None:
    """Write the table of each level's distances from `reference` in density and in dogs' paths."""
    rows = [
        {"scenario": scenario, "level": level, **companion_distances(run, levels[reference])}
        for scenario, levels in read_runs(runs).items()
        for level, run in levels.items()
        if level != reference
    ]
    companion_table(pd.DataFrame(rows), reference).write(table)


def table1_density(runs: list[str], reference: str, paper: str, table: list[str]) -> None:
    """Write the table of the crowds' distances in ρ from `reference`, in each possible norm.

    It is empty unless the reference is a grid, on whose cells the paper counts its sheep.
    """
    readings = {
        (scenario, level): density_norms(run, levels[reference])
        for scenario, levels in read_runs(runs).items()
        for level, run in levels.items()
        if "positions" in run and "density" in levels[reference]
    }
    density_table(readings, read_paper_values(reference, Path(paper)), reference).write(table)


def literal(runs: list[str], levels: list[str], table: list[str], figure: list[str]) -> None:
    """Write the table and figure of the runs with the printed σ3 and ω0, and with others."""
    data = pd.DataFrame(
        {"scenario": path.parent.name, "level": path.stem, **literal_outcome(read_run(path))}
        for path in map(Path, runs)
    )
    literal_table(data).write(table)
    save(lambda: draw_literal(data, levels), figure)


def cusp(
    variations: dict[str, list[str]],
    scenario: str,
    reference: str,
    levels: list[str],
    table: list[str],
    figure: list[str],
) -> None:
    """Write the table and figure of the runs with dogs among the sheep, listed by variation."""
    runs = {name: read_runs(paths)[scenario] for name, paths in variations.items()}
    data = pd.DataFrame(
        {"variation": name, "level": level, **cusp_errors(run, by_level[reference])}
        for name, by_level in runs.items()
        for level, run in by_level.items()
        if level != reference
    )
    cusp_table(data, scenario, reference).write(table)
    save(lambda: draw_cusp(runs, reference, levels), figure)


def refine(runs: list[str], table: list[str], figure: list[str]) -> None:
    """Write the table and figure of the change from each grid to the next finer one."""
    data = pd.concat(refinement(scenario, grids) for scenario, grids in read_runs(runs).items())
    refinement_table(data).write(table)
    save(lambda: draw_refinement(data), figure)
