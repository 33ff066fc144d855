"""What `make smoke` leaves behind."""

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
import xarray as xr

SCENARIOS = ["S1", "S2", "S3"]


@pytest.fixture
def errors(results):
    table = pd.read_csv(results / "tables/table1.csv")
    assert list(table) == ["scenario", "level", "quantity", "error_percent", "paper_percent"]
    assert len(table) == 3 * 4 * 3
    return table.set_index(["scenario", "level", "quantity"])["error_percent"]


def test_it_keeps_to_its_own_folder(project):
    assert not (project / "results").exists()


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.parametrize("level", ["M16", "M24", "N100", "N400"])
def test_table_1_follows_from_the_run_files(results, errors, scenario, level):
    run, reference = (
        xr.load_dataset(results / f"runs/{scenario}/{at}.nc") for at in (level, "M40")
    )

    def speed(control):
        return np.linalg.norm(control.values.reshape(-1, 8), axis=1).sum()

    def cost(run):
        return run.variance_cost + run.destination_cost

    def masses(run):
        """On 240 cells per axis, in which all three grids nest."""
        if "density" in run:
            coarse = run.density.values * (200 / run.sizes["x"]) ** 2
        else:
            coarse = np.zeros((run.sizes["frame"], 40, 40))
            for frame, positions in zip(coarse, run.positions.values, strict=True):
                np.add.at(frame, tuple(((positions.T + 100) // 5).astype(int)), 1 / len(positions))
        parts = 240 // coarse.shape[1]
        return coarse.repeat(parts, axis=1).repeat(parts, axis=2) / parts**2

    def total(masses):
        return np.trapezoid(abs(masses).sum(axis=(1, 2)))

    expected = {
        "u": speed(run.control - reference.control) / speed(reference.control),
        "J": abs(cost(run) - cost(reference)).integrate("time") / cost(reference).integrate("time"),
        "rho": total(masses(run) - masses(reference)) / total(masses(reference)),
    }
    for quantity, error in expected.items():
        assert errors[scenario, level, quantity] == pytest.approx(100 * float(error), rel=1e-5)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_errors_fall_as_the_grid_is_refined(errors, scenario):
    """J starts exact, and by t = 1 its error has hardly begun. So no order shows in it yet."""
    for quantity in ("u", "rho"):
        assert 0 < errors[scenario, "M24", quantity] < errors[scenario, "M16", quantity]


def test_every_run_keeps_its_mass_and_its_speed_limit(results):
    runs = [xr.load_dataset(path) for path in results.glob("runs/*/*.nc")]
    assert (
        len(runs) == 3 * 5 + 2 + 2 + 2
    )  # two more grids; two starts; the long run, and its cheap twin
    for run in runs:
        assert 0.5 < np.linalg.norm(run.control, axis=2).max() <= 5
        assert (run.step_size > 0).all()
        if "density" in run:
            mass = run.density.sum(["x", "y"]) * (200 / run.sizes["x"]) ** 2
            assert abs(mass - 1).max() < 1e-9


def test_table_2_is_relative_to_its_reference(results):
    table = pd.read_csv(results / "tables/table2.csv", index_col="level")
    assert list(table.index) == ["M16", "M24", "M40", "N100", "N400"]
    for measure, ratio in (("seconds", "time_ratio"), ("megabytes", "memory_ratio")):
        np.testing.assert_allclose(table[ratio], table[measure] / table[measure]["M24"], rtol=1e-6)
    assert table["megabytes"]["N400"] > 400 * 4 * 8 / 1e6  # the sheep themselves are counted


@pytest.mark.parametrize("table", ["table1", "table2", "table1_companion"])
def test_markdown_and_latex_hold_the_same_numbers(results, table):
    markdown, latex = (
        (results / f"tables/{table}.{ending}").read_text("utf-8").splitlines()
        for ending in ("md", "tex")
    )
    ours = [line[2:-2].split(" | ")[2:] for line in markdown[4:]]
    assert ours
    assert ours == [line[:-3].split(" & ")[2:] for line in latex[5:-2]]


@pytest.mark.parametrize(
    "name",
    [*(f"figure{n}" for n in range(1, 6)), "literal", "sensitivity", "cusp"],
)
def test_each_figure_is_drawn_for_print(results, name):
    image = matplotlib.image.imread(results / f"figures/{name}.png")
    assert image.shape[1] >= 1700
    assert (np.ptp(image[..., :3], axis=2) > 0.2).mean() > 0.003  # coloured ink, beyond the axes
    pdf = (results / f"figures/{name}.pdf").read_bytes()
    assert pdf.startswith(b"%PDF")
    assert b"/Type3" not in pdf
