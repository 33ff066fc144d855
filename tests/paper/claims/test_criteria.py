"""Each criterion can fail, and each of its conditions counts."""

from dataclasses import replace

import numpy as np
import pytest

from herding import Experiment, run
from herding.paper.claims import behaviour, costs, numerics
from herding.paper.claims.claim import Finding
from herding.paper.claims.evidence import Evidence
from herding.paper.claims.verdicts import CLAIMS, claims_table, judge, side_by_side, survival_table
from tests.paper.claims.made_up import DRIVING, START, TIMES, evidence, straight


def put(scenarios, variable, values, level="M100"):
    def spoil(evidence):
        for scenario in scenarios.split():
            run = evidence.long_run if scenario == "long" else evidence.runs[scenario][level]
            run[variable][:] = values

    return spoil


def ending_at(scenarios, dogs):
    return put(scenarios, "dogs", straight(START, dogs))


def swap(scenarios, first, second):
    def spoil(evidence):
        for runs in map(evidence.runs.get, scenarios.split()):
            runs[first], runs[second] = runs[second], runs[first]

    return spoil


def cheaper_when_iterated(scenarios):
    def spoil(evidence):
        for scenario in scenarios.split():
            for part in ("variance_cost", "destination_cost"):
                evidence.iterated[scenario]["M25"][part] *= 0.98

    return spoil


def timed(seconds, megabytes):
    return lambda evidence: evidence.timing["N8000"].update(seconds=seconds, megabytes=megabytes)


ALL = "S1 S2 S3"
SPOILERS = [
    (behaviour.keep_distance, "fails", ending_at("S1", [[20, 20]] * 4)),
    (behaviour.keep_distance, "partly", ending_at("S1", [[-15, -5], *START[1:]])),
    (behaviour.turn_to_corners, "fails", ending_at("S1", START)),
    (behaviour.turn_to_corners, "partly", ending_at("S1", [[-30, -42], [-30, -42], *START[2:]])),
    (behaviour.shrink, "fails", put("S1", "variance", straight(800, 761))),
    (behaviour.clear_the_way, "fails", ending_at("S2 S3", START)),
    (behaviour.clear_the_way, "partly", ending_at("S3", [[-10, -10], *DRIVING[1:]])),
    # At the crowd's side; behind it but far off; and with a crowd that gains nothing.
    (behaviour.push_from_behind, "fails", ending_at("S2 S3", [*DRIVING[:2], [62, -5], [0, 62]])),
    (behaviour.push_from_behind, "fails", ending_at("S2 S3", [*DRIVING[:2], [90, 90], [90, 90]])),
    (behaviour.push_from_behind, "fails", put("S2 S3", "mean", [22.5, 17.5])),
    (costs.one_order, "fails", put("S1 S2", "variance_cost", 50)),
    (costs.one_order, "partly", put("S1", "variance_cost", straight(150, 0))),
    (costs.one_order, "partly", put("S1", "variance_cost", 20_000)),
    (costs.destination_dominates, "fails", put("S3", "variance_cost", straight(100, 0))),
    (costs.rise_then_fall, "fails", put("S3", "destination_cost", straight(800, 900))),
    (costs.rise_then_fall, "partly", put("S3", "destination_cost", straight(800, 700))),
    (costs.rise_then_fall, "partly", put("S3", "destination_cost", 800 - (TIMES - 6) ** 2)),
    (behaviour.not_reached, "fails", put(ALL, "mean", straight([22, 17], [-18, -18]))),
    (numerics.coarse_overestimates, "fails", put("S3", "variance_cost", 7, "M25")),
    (numerics.coarse_overestimates, "partly", put("S3", "variance_cost", 7.7, "N1000")),
    (numerics.fall_with_the_grid, "fails", swap(ALL, "M25", "M50")),
    (numerics.fall_with_the_grid, "partly", put("S2", "control", 2, "M50")),
    (numerics.fall_with_the_crowd, "fails", swap(ALL, "N1000", "N2000")),
    (numerics.fall_with_the_crowd, "partly", put("S2", "positions", 0, "N8000")),
    (numerics.densities_agree, "fails", swap(ALL, "N1000", "N8000")),  # 3 of 560 sheep: 1.07 %
    # The crowd never moves; it moves first; it moves almost as fast as it shrinks.
    (behaviour.shrink_then_move, "fails", put("long", "mean", [22, 17])),
    (behaviour.shrink_then_move, "fails", put("long", "variance", [800] * 10 + [720])),
    (behaviour.shrink_then_move, "partly", put("long", "variance", [800] * 6 + [720] * 5)),
    (numerics.one_step_suffices, "fails", cheaper_when_iterated(ALL)),
    (numerics.grid_is_cheaper, "fails", timed(8, 16)),
    (numerics.grid_is_cheaper, "partly", timed(11, 1)),
    (numerics.grid_is_cheaper, "partly", timed(1, 19)),
]


def test_every_claim_can_hold():
    data = judge(evidence())
    assert list(data) == ["claim", "paper", "measured", "verdict"]
    assert list(data["verdict"]) == ["holds"] * len(CLAIMS)
    assert all(
        claim.criterion in text for claim, text in zip(CLAIMS, data["measured"], strict=True)
    )


def test_every_claim_has_a_way_to_fail_below():
    assert {claim for claim, verdict, _ in SPOILERS if verdict == "fails"} == set(CLAIMS)


@pytest.mark.parametrize(
    ("claim", "verdict", "spoil"), SPOILERS, ids=[c.measure.__name__ for c, _, _ in SPOILERS]
)
def test_spoilt_runs_change_the_verdict(claim, verdict, spoil):
    spoil(spoilt := evidence())
    assert claim.judge(spoilt).verdict == verdict


@pytest.mark.parametrize(
    ("met", "verdict"), [(4, "holds"), (3, "partly"), (2, "partly"), (1, "fails")]
)
def test_half_the_conditions_make_partly(met, verdict):
    assert Finding(np.arange(4) < met, "").verdict == verdict


def test_a_change_of_tens_of_percent_is_written_without_an_exponent():
    changed = evidence()
    changed.iterated["S1"]["M25"]["control"] *= 1.3
    assert "u by 30" in numerics.one_step_suffices.judge(changed).measured


def test_claims_that_a_study_cannot_decide_are_named_and_not_judged():
    whole = evidence()
    runs = {"mine": {level: whole.runs["S1"][level] for level in ("M50", "M100")}}
    table = claims_table(judge(Evidence(runs, "M100")))
    assert list(table.data["claim"]) == [behaviour.not_reached.statement]
    assert all((c.statement in table.caption) != (c is behaviour.not_reached) for c in CLAIMS)


def test_a_degenerate_study_is_judged_without_an_error():
    still = Experiment(
        crowd={"size": 1, "region": [[-20, -20]] * 2, "velocities": [[0, 0]] * 2},
        dogs={"positions": [[-20, -20]], "max_speed": 0},
        cost={"variance_ratio": 1},
        time={"horizon": 0.02},
    )
    result = run(still, progress=False)
    runs = {name: dict.fromkeys(["M25", "N1", "N2", "N3"], result) for name in ("S1", "S2", "S3")}
    data = judge(Evidence(runs, "N3", runs, result))
    assert len(data) > 10
    assert "holds" not in set(data["verdict"])


def test_the_survival_table_names_the_variations_that_change_a_verdict():
    base = replace(evidence(), timing={})
    put("S1", "variance", 800)(limp := evidence())
    data = side_by_side({"base": judge(base), "same": judge(base), "limp": judge(limp)})
    rows = {row[0]: row[1:] for row in survival_table(data, "base").rows}
    assert rows[behaviour.shrink.statement] == ["**holds**", "fails: limp"]
    assert rows[behaviour.keep_distance.statement] == ["**holds**", "none"]
    assert rows[numerics.grid_is_cheaper.statement] == ["**not judged**", "holds: limp"]
