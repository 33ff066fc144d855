from pathlib import Path

import pytest

from herding.paper.tables import cost_table, error_table
from herding.plots.tables import beside

PAPER = Path(__file__).parents[2] / "workflow/paper"
ERRORS = {name: {"M25": {"u": 3.14159, "rho": 27.0}} for name in ("S1", "my_own")}


@pytest.mark.parametrize(
    ("number", "text"),
    [(0, "0"), (0.01234, "0.012"), (0.996, "1.0"), (9.96, "10"), (126.4, "126"), (1e999, "inf")],
)
def test_numbers_keep_two_digits(number, text):
    assert beside(number) == text


def test_the_papers_errors_stand_only_where_it_has_them():
    table = error_table(ERRORS, "M100", PAPER / "table1.csv")
    assert table.csv().splitlines() == [
        "scenario,level,quantity,error_percent,paper_percent",
        "S1,M25,u,3.14159,4.21",
        "S1,M25,rho,27,",
        "my_own,M25,u,3.14159,",
        "my_own,M25,rho,27,",
    ]
    assert "| S1 | u | 3.1 (4.21) |" in table.markdown()
    assert r"my\_own & $\rho$ & 27 \\" in table.latex()
    assert error_table(ERRORS, "M50", PAPER / "table1.csv").data["paper_percent"].isna().all()


def test_costs_are_relative_to_the_reference():
    measures = {"M50": {"seconds": 2, "megabytes": 10}, "N8000": {"seconds": 9, "megabytes": 5}}
    text = cost_table(measures, "M50", 10, PAPER / "table2.csv").markdown()
    assert "| Time / M50 | 1.0 (1) | 4.5 (10.75) |" in text
    assert "| Memory / M50 | 1.0 (1) | 0.50 (9.26) |" in text
