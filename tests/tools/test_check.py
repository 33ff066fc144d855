import shutil
import subprocess
import sys

import pandas as pd
import pytest

from herding import HerdingError
from herding.paper.claims.costs import grid_is_faster
from herding.paper.claims.verdicts import CLAIMS
from tools.check import REFERENCE, TABLES, check


@pytest.fixture
def tables(tmp_path):
    return shutil.copytree(REFERENCE, tmp_path / "tables")


@pytest.fixture
def verdict(tables, capsys):
    return lambda: (check(tables.parent), capsys.readouterr().out)


def edit(path, row, column, change):
    table = pd.read_csv(path)
    table.loc[row, column] = change(table.loc[row, column])
    table.to_csv(path, index=False)


def test_every_committed_table_but_the_timings_and_chaotic_ones_is_compared():
    exempt = {"table2", "benchmark", "benchmark_control", "benchmark_small", "benchmark_sweep"}
    exempt |= {"benchmark_models", "trials", "tuning", "robustness", "robustness_check"}
    exempt |= {"favourable", "favourable_claims", "trials_pairs", "herders", "benchmark_tracks"}
    exempt |= {"printed_table2"}
    assert {path.stem for path in REFERENCE.glob("*.csv")} == {*TABLES, *exempt}


def test_round_off_and_timings_do_not_count(tables, verdict):
    edit(tables / "table1.csv", 0, "error_percent", lambda value: value * (1 + 1e-7))
    edit(tables / "table2.csv", 0, "seconds", lambda value: 9 * value)
    edit(tables / "foresight.csv", 1, "gain_percent", lambda value: value * (1 + 1e-5))
    edit(tables / "claims.csv", CLAIMS.index(grid_is_faster), "verdict", lambda _: "fails")
    agrees, said = verdict()
    assert agrees
    assert said.count("agrees") == len(TABLES)


@pytest.mark.parametrize(
    ("table", "column", "change", "message"),
    [
        ("table1", "error_percent", lambda value: value * 1.001, "S1 M25 u: error_percent is"),
        ("outcomes", "final_x", lambda _: float("nan"), "S1 M25: final_x is empty"),
        ("foresight", "mean_cost", lambda value: value * 1.001, "S1 1: mean_cost is"),
        ("literal", "top_speed", lambda value: 2 * value, "off by 1.0e+00"),
        (
            "claims",
            "verdict",
            lambda _: "fails",
            "keep their distance: verdict is fails, not holds",
        ),
        ("cusp", "level", lambda _: "N7", "base N1000: missing\n  base N7: not in the reference"),
    ],
)
def test_a_difference_is_named(tables, verdict, table, column, change, message):
    edit(tables / f"{table}.csv", 0, column, change)
    agrees, said = verdict()
    assert not agrees
    assert message in said
    assert said.count("DIFFERS") == 1


def test_studies_that_were_not_made_take_one_line_at_the_end(tables, verdict):
    for name, (_, target) in TABLES.items():
        if target != "reproduce":
            (tables / f"{name}.csv").unlink()
    agrees, said = verdict()
    *made, others = said.splitlines()
    assert agrees
    assert [line.partition(": agrees")[0] for line in made] == ["outcomes", "table1", "claims"]
    assert others.endswith(
        ": questions, printed, departures, explanation, refinement, convergence, foresight."
    )


def test_the_papers_own_tables_must_be_there(tables, verdict):
    (tables / "claims.csv").unlink()
    agrees, said = verdict()
    assert not agrees
    assert "table1: agrees" in said
    assert said.endswith(": claims. `make reproduce` writes them.\n")


@pytest.mark.parametrize("content", [b"", b"\xff\xfe\x00", b"scenario;level\nS1;M25\n"])
def test_a_damaged_table_is_one_message(tables, content):
    (tables / "table1.csv").write_bytes(content)
    with pytest.raises(HerdingError, match=r"table1\.csv .* Delete it"):
        check(tables.parent)


@pytest.mark.parametrize(
    ("table", "row", "column", "factor", "agrees"),
    [
        ("cusp", 3, "u_percent", 1.02, True),
        ("cusp", 3, "u_percent", 1.2, False),
        ("cusp", 5, "u_percent", 1.02, False),
        ("literal", 66, "mean_speed", 1.00001, True),
        ("literal", 66, "mean_speed", 1.001, False),
        ("literal", 60, "mean_speed", 1.00001, False),
    ],
)
def test_only_runs_that_amplify_round_off_get_a_wide_tolerance(
    tables, verdict, table, row, column, factor, agrees
):
    edit(tables / f"{table}.csv", row, column, lambda value: factor * value)
    assert verdict()[0] == agrees


def test_padding_and_blank_rows_are_no_difference(tables, verdict):
    text = (tables / "table1.csv").read_text().replace(",", ", ") + ",,,,\n"
    (tables / "table1.csv").write_text(text, "utf-8-sig", newline="\r\n")
    assert verdict()[0]


@pytest.mark.slow
def test_the_exit_code_tells(tables):
    def code(folder):
        command = [sys.executable, REFERENCE.parents[1] / "tools/check.py", folder]
        return subprocess.run(command, capture_output=True, check=False).returncode

    assert (code(tables.parent), code(tables.parent / "nowhere")) == (0, 1)
