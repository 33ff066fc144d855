import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom

from herding.paper.explanation import chance_table, match_probabilities, sobol_table

LEVELS = ["N10", "N20"]


def samples_of(*random):
    """The same errors in every norm, with those of one level after those of the other."""
    rows = [
        ("S", level, sampling, error, error, error)
        for level, errors in zip(LEVELS, random, strict=True)
        for sampling, each in (("random", errors), ("sobol", [0.3, 0.1, 0.2]))
        for error in each
    ]
    return pd.DataFrame(rows, columns=["scenario", "level", "sampling", "u", "J", "rho"])


def printed(*figures):
    return pd.DataFrame(
        {"scenario": "S", "level": LEVELS, "quantity": "u", "paper_percent": figures}
    )


def test_the_paper_gets_the_benefit_of_its_rounding():
    data = match_probabilities(samples_of([0.14, 0.16, 9], [1.324, 1.326]), printed(0.1, 1.32))
    assert list(data.query("quantity == 'u'")["as_small"]) == [1, 1]


def test_a_bound_is_the_chance_at_which_so_few_would_be_rare():
    data = match_probabilities(samples_of([9] * 20, [1] * 3 + [9] * 7), printed(2, 2))
    bounds = data.query("quantity == 'u'")["chance_at_most"]
    np.testing.assert_allclose(binom.cdf([0, 3], [20, 10], bounds), 0.05 / 2)
    u, cost, _ = chance_table(data, "M9").rows
    assert list(u[2:4]) == ["0 of 20", "3 of 10"]
    assert float(u[4]) == pytest.approx(100 * bounds.prod(), rel=0.05)
    assert list(cost[2:]) == ["", "", ""]  # for which the paper has no figure


def test_crowds_that_all_match_bound_nothing():
    data = match_probabilities(samples_of([1], [1, 1]), printed(2, 2))
    assert chance_table(data, "M9").rows[0][-1] == "100"


def test_the_sobol_table_has_the_first_seed(tmp_path):
    printed(2, 4).assign(reference="M9").to_csv(tmp_path / "paper.csv", index=False)
    table = sobol_table(samples_of([7], [8]), "M9", tmp_path / "paper.csv")
    assert list(table.rows[0][2:]) == ["0.30 (2)", "0.30 (4)"]
