"""Compare a folder of results with the committed ones, and say what differs.

Exits with 1 if anything does. docs/results.md says how the tolerances were measured.
"""

import argparse
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding import HerdingError
from herding.paper.claims.behaviour import arrive
from herding.paper.claims.costs import grid_is_faster

REFERENCE = Path(__file__).parents[1] / "results/reference"
_MAX_LINES = 10  # of differences, for each table


Row = tuple[str, ...]  # the values of a table's keys


class TableSpec(NamedTuple):
    """A table's rows are identified by the columns `keys`, and the `make` target writes it."""

    keys: list[str]  # the columns that name a row
    target: str  # the `make` target that writes the table


# Table 2 and the benchmarks are all timings, and exempt. So are the trials, the fewest herders and
# the robustness study, which are chaotic.
TABLES = {
    "outcomes": TableSpec(["scenario", "level"], "reproduce"),
    "table1": TableSpec(["scenario", "level", "quantity"], "reproduce"),
    "claims": TableSpec(["claim"], "reproduce"),
    "table1_companion": TableSpec(["scenario", "level"], "questions"),
    "table1_density": TableSpec(["scenario", "level", "norm"], "questions"),
    "printed_outcomes": TableSpec(["scenario", "level"], "printed"),
    "printed_table1": TableSpec(["scenario", "level", "quantity"], "printed"),
    "printed_claims": TableSpec(["claim"], "printed"),
    "departures": TableSpec(["departure", "scenario", "level"], "departures"),
    "literal": TableSpec(["scenario", "level", "initial_step", "control_weight"], "questions"),
    "sensitivity": TableSpec(["variation", "claim"], "questions"),
    "cusp": TableSpec(["variation", "level"], "questions"),
    "table1_sobol": TableSpec(["scenario", "level", "quantity"], "explanation"),
    "table1_chance": TableSpec(["scenario", "quantity", "level"], "explanation"),
    "refinement": TableSpec(["scenario", "quantity", "level"], "refinement"),
    "convergence": TableSpec(["scenario", "series", "quantity", "level"], "convergence"),
    "convergence_rates": TableSpec(["scenario", "series", "quantity"], "convergence"),
    "replay": TableSpec(["scenario", "level"], "convergence"),
    "foresight": TableSpec(["scenario", "lookahead"], "foresight"),
    "foresight_limit": TableSpec(["scenario", "level"], "foresight"),
}
_NOT_COMPARED = [
    *["paper", "paper_percent", "seconds"],  # the paper's figures, and timings
    *["measured", "measured_still", "statement", "note"],  # prose
    *["iterations", "gap"],  # these depend on the optimiser's path
    "gain_percent",  # a small difference of two costs, which are compared themselves
]


def tolerance(table: str, row: Row, column: str) -> float:
    """Return how far a value may be from the reference's, relative to the reference's."""
    if table == "cusp" and row[0] == "among_sheep":  # chaotic: round-off grows to the first digit
        return np.inf if column == "nearest_sheep" else 0.1
    if table == "literal" and row[0] == "S1" and row[2:] == ("auto", "1e-12"):
        return 1e-4  # the dogs' velocity is a gradient near 0, divided by the least σ3
    if (table, row[0]) in {("printed_outcomes", "long"), ("printed_claims", arrive.name)}:
        return np.inf  # chaotic, and the crowd ends on the criterion's threshold
    if table == "departures" and (row[0].endswith("omega0") or column == "changed_verdicts"):
        return np.inf  # with that ω0 round-off decides the line search; long runs are chaotic
    return 1e-6


def read(path: Path, keys: list[str], columns: list[str]) -> dict[Row, dict[str, str]]:
    """Return a CSV table's rows as text, by the values of their `keys`.

    Raise `HerdingError` if the file is unreadable, lacks a key or one of `columns`, or has a row
    twice.
    """
    remedy = "Restore it from git." if path.parent == REFERENCE else "Delete it, and make it again."
    try:
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        raise HerdingError(f"{path} cannot be read as CSV in UTF-8. {remedy}") from None
    table = table.rename(columns=str.strip).fillna("").map(str.strip)
    table = table[(table != "").any(axis="columns")]
    if missing := [column for column in [*keys, *columns] if column not in table]:
        raise HerdingError(f"{path} has no column {missing[0]}. {remedy}")
    rows = {tuple(row.pop(key) for key in keys): row for row in table.to_dict("records")}
    if len(rows) < len(table):
        raise HerdingError(f"{path} has a row twice. {remedy}")
    rows.pop((grid_is_faster.name,), None)  # rests on timings
    return rows


def deviation(yours: str, ours: str) -> float:
    """Return |yours − ours| / |ours| for two cells, or 0 if their text is the same.

    Otherwise it is infinite if either cell is not a finite number.
    """
    if yours == ours:
        return 0.0
    try:
        relative = abs(float(yours) - float(ours)) / max(abs(float(ours)), sys.float_info.min)
    except ValueError:
        return np.inf
    return np.inf if np.isnan(relative) else relative


def compare(name: str, path: Path) -> tuple[list[str], str]:
    """Return a line for each difference of a table from the reference, and a one-line summary."""
    keys = TABLES[name].keys
    ours = read(REFERENCE / path.name, keys, [])
    columns = [column for column in next(iter(ours.values())) if column not in _NOT_COMPARED]
    yours = read(path, keys, columns)
    differences, deviations = [], [0.0]
    for row in filter(yours.__contains__, ours):
        for column in columns:
            values, allowed = (yours[row][column], ours[row][column]), tolerance(name, row, column)
            deviations.append(off := deviation(*values))
            if off > allowed:
                size = f" (off by {off:.1e}; allowed {allowed:.0e})" if off < np.inf else ""
                what = f"{column} is {values[0] or 'empty'}, not {values[1] or 'empty'}{size}"
                differences.append(f"{' '.join(row)}: {what}")
    differences += [f"{' '.join(row)}: missing" for row in ours if row not in yours]
    differences += [f"{' '.join(row)}: not in the reference" for row in yours if row not in ours]
    return differences, f"{len(deviations) - 1} values, at most {max(deviations):.1e} apart"


def check(results: Path) -> bool:
    """Return whether the results agree with the reference, and print how each table compares."""
    paths = {name: results / f"tables/{name}.csv" for name in TABLES}
    made = {name: path for name, path in paths.items() if path.exists()}
    absent = [name for name in TABLES if name not in made]
    needed = [name for name in absent if TABLES[name].target == "reproduce"]
    agrees = not needed
    for name, path in made.items():
        differences, summary = compare(name, path)
        print(f"{name}: DIFFERS" if differences else f"{name}: agrees ({summary})")
        for line in differences[:_MAX_LINES]:
            print(f"  {line}")
        if len(differences) > _MAX_LINES:
            print(f"  and {len(differences) - _MAX_LINES} more")
        agrees &= not differences
    if needed:
        print(f"Missing from {results}: {', '.join(needed)}. `make reproduce` writes them.")
    others = dict.fromkeys(TABLES[name].target for name in absent if name not in needed)
    if made and others:
        print(f"Further studies that you have not made, and need not: {', '.join(others)}.")
    return agrees


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path)
    try:
        agrees = check(parser.parse_args().results)
    except HerdingError as error:
        sys.exit(f"Error: {error}")
    if not agrees:
        sys.exit(
            "Your results are not the reference's. Is config.yaml as it came, and the run whole?"
        )
    print("Your results agree with the reference. Timings were not compared.")


if __name__ == "__main__":
    main()
