"""Each criterion can fail, and each of its conditions counts."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from herding import Experiment, run
from herding.paper.claims import Evidence, Judgement, behaviour, costs, errors
from herding.paper.claims.verdicts import (
    CLAIMS,
    ON_BEHAVIOUR,
    beside_other_method,
    claims_table,
    judge,
)
from herding.paper.sensitivity import combine_verdicts, sensitivity_table
from tests.paper.claims.made_up import (
    DEEP,
    DRIVING,
    SHALLOW,
    START,
    TIMES,
    add_up_costs,
    evidence,
    straight,
)


def put(scenarios, variable, values, level="M100"):
    def spoil(evidence):
        for scenario in scenarios.split():
            run = evidence.long_run if scenario == "long" else evidence.runs[scenario][level]
            run[variable][:] = values
            add_up_costs(run)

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
            for part in ("variance_cost", "destination_cost", "cost"):
                evidence.iterated[scenario]["M25"][part] *= 0.995  # an eighth of what the dogs gain

    return spoil


def timed(seconds, megabytes):
    return lambda evidence: evidence.timing["N8000"].update(seconds=seconds, megabytes=megabytes)


def visiting(**places):
    def spoil(evidence):
        for scenario, place in places.items():
            evidence.runs[scenario]["M100"]["dogs"][5, 3] = place

    return spoil


def scaled(scenarios, variable, factor, *levels):
    def spoil(evidence):
        for scenario, level in product(scenarios.split(), levels):
            evidence.runs[scenario][level][variable] *= factor
            add_up_costs(evidence.runs[scenario][level])

    return spoil


def turning_back(evidence):
    evidence.runs["S1"]["M100"]["dogs"][-1] = START


CROWDS = ["N1000", "N2000", "N8000"]
ALL = "S1 S2 S3"
SPOILERS = [
    (behaviour.keep_distance, "fails", ending_at("S1", [[20, 20]] * 4)),
    (behaviour.keep_distance, "partly", ending_at("S1", [[-15, -5], *START[1:]])),
    (behaviour.turn_to_corners, "fails", ending_at("S1", START)),
    (behaviour.turn_to_corners, "partly", ending_at("S1", [[-30, -42], [-30, -42], *START[2:]])),
    (behaviour.turn_to_corners, "fails", turning_back),
    (behaviour.shrink, "fails", put("S1", "variance", straight(800, 761))),
    (behaviour.clear_the_way, "fails", ending_at("S2 S3", START)),
    (behaviour.clear_the_way, "partly", ending_at("S3", [[-10, -10], *DRIVING[1:]])),
    # At the crowd's side; behind it but far off; and with a crowd that gains nothing.
    (behaviour.push_from_behind, "fails", ending_at("S2 S3", [*DRIVING[:2], [62, -5], [0, 62]])),
    (behaviour.push_from_behind, "fails", ending_at("S2 S3", [*DRIVING[:2], [90, 90], [90, 90]])),
    (behaviour.push_from_behind, "fails", put("S2 S3", "mean", [22.5, 17.5])),
    # No dog enters; one only dents the crowd; S3 is the deeper; and in S3 none enters.
    (behaviour.enter_the_crowd, "fails", ending_at("S2 S3", DRIVING)),
    (behaviour.enter_the_crowd, "fails", visiting(S2=SHALLOW, S3=[52, 52])),
    (behaviour.enter_the_crowd, "partly", visiting(S2=[40, 40], S3=DEEP)),
    (behaviour.enter_the_crowd, "partly", ending_at("S3", DRIVING)),
    (costs.one_order, "fails", put("S1 S2", "variance_cost", 50)),
    (costs.one_order, "partly", put("S1", "variance_cost", straight(150, 0))),
    (costs.one_order, "partly", put("S1", "variance_cost", 20_000)),
    (costs.destination_dominates, "fails", put("S3", "variance_cost", straight(100, 0))),
    (costs.rise_then_fall, "fails", put("S3", "destination_cost", straight(800, 850))),
    (costs.rise_then_fall, "partly", put("S3", "destination_cost", straight(800, 700))),
    (costs.rise_then_fall, "partly", put("S3", "destination_cost", 800 - (TIMES - 6) ** 2)),
    (behaviour.not_reached, "fails", put(ALL, "mean", straight([22, 17], [-18, -18]))),
    (costs.coarse_overestimates, "fails", put("S3", "variance_cost", straight(8.7, 0.7), "M25")),
    (costs.coarse_overestimates, "fails", put("S3", "variance_cost", straight(7, -1), "M25")),
    (costs.levels_agree, "partly", put("S3", "variance_cost", straight(7, -1), "N1000")),
    # One percent of J2 is a sixth of its graph's height.
    (costs.levels_agree, "fails", scaled("S3", "destination_cost", 1.01, "M25", "M50", *CROWDS)),
    (errors.fall_with_the_grid, "fails", swap(ALL, "M25", "M50")),
    (errors.fall_with_the_grid, "partly", put("S2", "control", 2, "M50")),
    (errors.fall_with_the_crowd, "fails", swap(ALL, "N1000", "N2000")),
    (errors.fall_with_the_crowd, "partly", put("S2", "positions", 0, "N8000")),
    (errors.integrals_fall_faster, "fails", put(ALL, "control", 1.001, "N8000")),
    (errors.integrals_fall_faster, "partly", put("S2", "positions", 0, "N8000")),
    (errors.integrals_fall_faster, "partly", scaled("S2", "destination_cost", 1.01, "N8000")),
    (errors.controls_agree, "fails", scaled(ALL, "control", 1.02, *CROWDS)),
    (errors.controls_agree, "partly", scaled(ALL, "control", 1.02, "N1000")),
    (errors.costs_agree, "fails", scaled("S2 S3", "destination_cost", 1.01, *CROWDS)),
    (errors.densities_agree, "fails", scaled(ALL, "positions", 0.8, *CROWDS)),
    # The crowd never moves; it moves first; it moves almost as fast as it shrinks.
    (behaviour.shrink_then_move, "fails", put("long", "mean", [22, 17])),
    (behaviour.shrink_then_move, "fails", put("long", "variance", [800] * 10 + [720])),
    (behaviour.shrink_then_move, "fails", put("long", "variance", [800] * 6 + [720] * 5)),
    (behaviour.arrive, "fails", put("long", "mean", straight([22, 17], [-15, -15]))),
    (costs.one_step_suffices, "fails", cheaper_when_iterated(ALL)),
    (costs.grid_is_faster, "fails", timed(8, 19)),
    (costs.grid_is_smaller, "fails", timed(11, 16)),
]


def test_every_claim_can_hold():
    data = judge(evidence())
    assert list(data) == [
        "claim",
        "paper",
        "measured",
        "verdict",
        "measured_still",
        "verdict_still",
        "statement",
        "note",
    ]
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
    assert Judgement(np.arange(4) < met, "").verdict == verdict


def test_the_headline_counts_apart_the_claims_that_need_the_dogs():
    ours, control = evidence(), evidence()
    ending_at(ALL, START)(control)
    timed(11, 1)(ours)
    data = judge(ours, control)
    needing = [behaviour.turn_to_corners, behaviour.clear_the_way, behaviour.push_from_behind]
    needing = [each.name for each in (*needing, behaviour.enter_the_crowd)]
    assert list(data["claim"][data["verdict_still"].isin(["partly", "fails"])]) == needing
    assert claims_table(data).caption.startswith(
        "Of 23 claims, 22 hold, 0 hold partly, and 1 fails. Of those on behaviour, 4 hold thanks "
        "to the dogs, and 8 even if the dogs stand still."
    )
    controlled = data["claim"][data["verdict_still"] != ""]
    assert set(controlled) == {claim.name for claim in ON_BEHAVIOUR}


def test_a_verdict_that_the_other_method_does_not_share_is_named():
    data = judge(evidence())
    others = data.set_index("claim")["verdict"].drop(costs.grid_is_faster.name)
    others[[behaviour.shrink.name, costs.grid_is_smaller.name]] = "partly", "fails"
    table = claims_table(beside_other_method(data, "printed", others))
    notes = {row[0]: row[3] for row in table.rows}
    program = "This is about the program, not the method."
    assert notes[behaviour.shrink.statement] == "**By the printed method: partly.**"
    assert notes[costs.grid_is_smaller.statement] == f"**By the printed method: fails.** {program}"
    assert notes[costs.grid_is_faster.statement] == program
    assert notes[behaviour.arrive.statement] == ""
    assert "the paper's own method gives 20 of these verdicts too" in table.caption


def test_a_claim_with_no_control_is_not_credited_to_the_dogs():
    caption = claims_table(judge(evidence(), replace(evidence(), long_run=None))).caption
    assert "0 hold thanks to the dogs, and 10 even if the dogs stand still." in caption


def test_a_control_that_is_zero_everywhere_does_not_make_a_claim_need_the_dogs():
    still = evidence()
    scaled(ALL, "control", 0, "M25", "M50", "M100")(still)
    assert errors.fall_with_the_grid.judge(still).verdict == "holds"


def test_a_change_of_tens_of_percent_is_written_without_an_exponent():
    changed = evidence()
    changed.iterated["S1"]["M25"]["control"] *= 1.3
    assert "u by 30" in costs.one_step_suffices.judge(changed).measured


def test_claims_that_a_study_cannot_decide_are_named_and_not_judged():
    whole = evidence()
    runs = {"mine": {level: whole.runs["S1"][level] for level in ("M50", "M100")}}
    table = claims_table(judge(Evidence(runs, "M100")))
    assert list(table.data["claim"]) == [behaviour.not_reached.name]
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
    data = judge(Evidence(runs, "N3", runs, result, still=runs))
    assert len(data) > 10
    holding = set(data["claim"][data["verdict"] == "holds"])
    assert holding == {behaviour.arrive.name, costs.one_step_suffices.name}


def test_the_survival_table_names_the_variations_that_change_a_verdict():
    base = replace(evidence(), timing={})
    put("S1", "variance", 800)(limp := evidence())
    data = combine_verdicts({"base": judge(base), "same": judge(base), "limp": judge(limp)})
    rows = {row[0]: row[1:] for row in sensitivity_table(data, "base").rows}
    assert rows[behaviour.shrink.statement] == ["**holds**", "fails: limp"]
    assert rows[behaviour.keep_distance.statement] == ["**holds**", "none"]
    assert rows[costs.grid_is_faster.statement] == ["**not judged**", "holds: limp"]
