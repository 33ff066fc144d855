"""The docs show the committed results, and nothing else."""

import ast
import re

import pandas as pd
import pytest

from herding.paper.claims.verdicts import CLAIMS, claims_table
from herding.paper.convergence import convergence_table, rates_table, replay_table
from herding.paper.departures import departures_table
from herding.paper.explanation import chance_table, sobol_table
from herding.paper.foresight import foresight_table, limit_table
from herding.paper.literal import literal_table
from herding.paper.refinement import refinement_table
from herding.paper.robustness import robustness_table
from herding.paper.sensitivity import cusp_table, sensitivity_table
from herding.paper.study import read_study
from herding.paper.tables import (
    companion_table,
    cost_table,
    density_table,
    error_table,
    outcomes_table,
    read_paper_values,
)
from herding.sweeps.scores import herders_table, pairs_table, trials_table
from tools.publish import PAGES, REFERENCE, ROOT, filled

PAPER = ROOT / "workflow/paper"


def table_1(data):
    errors = {}
    for row in data.itertuples():
        errors.setdefault(row.scenario, {}).setdefault(row.level, {})[row.quantity] = row[4]
    return error_table(errors, "M100", PAPER / "table1.csv")


def sobol_samples(data):
    errors = data.pivot(index=["scenario", "level"], columns="quantity", values="error_percent")
    return errors.reset_index().assign(sampling="sobol")


def table_2(data, how=""):
    measures = data.set_index("level")[["seconds", "megabytes"]].to_dict("index")
    return cost_table(measures, "M50", 10, PAPER / "table2.csv", how)


def verdicts(data):
    return claims_table(data.fillna(""))


def density_readings(data):
    runs = data.set_index("norm").groupby(["scenario", "level"], sort=False)["value"]
    printed = read_paper_values("M100", PAPER / "table1.csv")
    return density_table({run: norms.to_dict() for run, norms in runs}, printed, "M100")


TYPESETTERS = {
    "table1": table_1,
    "table1_sobol": lambda data: sobol_table(sobol_samples(data), "M100", PAPER / "table1.csv"),
    "table1_chance": lambda data: chance_table(data, "M100"),
    "table2": table_2,
    "claims": verdicts,
    "printed_claims": verdicts,
    "printed_table1": table_1,
    "printed_table2": lambda data: table_2(data, ", by the printed method with dense arrays"),
    "printed_outcomes": outcomes_table,
    "departures": lambda data: departures_table(data.fillna({"changed_verdicts": ""}), "M50"),
    "table1_density": density_readings,
    "favourable_claims": verdicts,
    "outcomes": outcomes_table,
    "table1_companion": lambda data: companion_table(data, "M100"),
    "literal": literal_table,
    "sensitivity": lambda data: sensitivity_table(data, "base"),
    "cusp": lambda data: cusp_table(data, "S3", "M50"),
    "refinement": refinement_table,
    "convergence": lambda data: convergence_table(data, "N65536"),
    "convergence_rates": rates_table,
    "replay": lambda data: replay_table(data, "M100"),
    "foresight": lambda data: foresight_table(data, "N256"),
    "foresight_limit": lambda data: limit_table(data, "N2048"),
    "trials": trials_table,
    "trials_pairs": pairs_table,
    "herders": herders_table,
    "robustness": lambda data: robustness_table(data.fillna(NO_TEXT), "N256"),
}
NO_TEXT = {"wording": "", "deciding": ""}
CELLS = {
    "tuning": "| {task} | {controller} | {successes} of {runs}",
    "robustness_check": "| {settings} | {same} | {holds_cheap} | {holds_fine} |",
    "favourable": "| {dogs} | {gap:.3g} | {turn:.3g} | {unevenness:.3g} | {max_speed:.3g} |",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_tables_are_the_committed_ones(page):
    text = page.read_text("utf-8")
    assert text == filled(text), "Run `python tools/publish.py --pages`."


def test_an_edited_table_is_noticed():
    text = (ROOT / "docs/reproduction.md").read_text("utf-8")
    edited = text.replace("| **fails** |", "| **holds** |", 1)
    assert filled(edited) == text != edited


def test_a_long_table_shows_the_rows_that_are_asked_for():
    rows = filled("<!-- table: outcomes rows: S2 . N -->\n<!-- end -->").splitlines()[5:]
    assert [row[:12] for row in rows[:4]] == [f"| S2 | N{n}000" for n in (1, 2, 4, 8)]
    assert rows[5].startswith("These are 4 of [its 22 rows]")


def test_every_committed_table_stands_once():
    text = "".join(page.read_text("utf-8") for page in PAGES if page.parent.name == "docs")
    shown = re.findall(r"<!-- table: (\w+) ", text)
    assert sorted(shown) == sorted(path.stem for path in REFERENCE.glob("*.md"))


@pytest.mark.parametrize("path", sorted(REFERENCE.glob("*.csv")), ids=lambda path: path.stem)
def test_a_committed_table_shows_its_data(path):
    shown = path.with_suffix(".md").read_text("utf-8")
    if path.stem.startswith("benchmark"):  # whose data are the cells themselves
        rows = pd.read_csv(path, keep_default_na=False)[["work", "basis", "result"]].to_numpy()
        assert shown.splitlines()[4:] == [f"| {' | '.join(row)} |" for row in rows]
    elif path.stem in TYPESETTERS:
        assert TYPESETTERS[path.stem](pd.read_csv(path)).markdown() == shown
    else:  # whose captions need more than their data; a row shows some numbers as they are
        rows = pd.read_csv(path).to_dict("records")
        for row, line in zip(rows, shown.splitlines()[4:], strict=True):
            assert CELLS[path.stem].format(**row) in line


def test_the_committed_verdicts_have_todays_criteria():
    committed = pd.read_csv(REFERENCE / "claims.csv")
    for claim, row in zip(CLAIMS, committed.itertuples(), strict=True):
        assert (row.claim, row.paper) == (claim.name, claim.paper)
        assert row.statement == claim.statement
        assert row.measured.endswith(claim.criterion)


def test_the_verdicts_that_the_workflow_cites_are_the_printed_methods_for_this_config():
    cited = pd.read_csv(PAPER / "printed_verdicts.csv", dtype=str)
    assert set(cited["study"]) == {read_study(ROOT, [], {}).fingerprint}, "Run `make printed`."
    committed = pd.read_csv(REFERENCE / "printed_claims.csv", dtype=str)
    pd.testing.assert_frame_equal(cited[["claim", "verdict"]], committed[["claim", "verdict"]])
    assert list(pd.read_csv(REFERENCE / "claims.csv")["verdict_printed"]) == list(cited["verdict"])


def test_the_readme_gives_the_workflows_own_count_of_the_verdicts():
    count = (REFERENCE / "claims.md").read_text("utf-8").partition(". ")[0]
    assert count in " ".join((ROOT / "README.md").read_text("utf-8").split())


def test_the_verification_page_lists_every_test():
    checks = [
        ast.get_docstring(node).splitlines()[0]
        for path in ROOT.glob("tests/verification/test_*.py")
        for node in ast.parse(path.read_text("utf-8")).body
        if isinstance(node, ast.FunctionDef) and node.name.startswith("test_")
    ]
    rows = (REFERENCE / "verification.md").read_text("utf-8").splitlines()[4:]
    assert {row.split("|")[1].strip() for row in rows} - {""} == set(checks)
