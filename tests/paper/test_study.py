import shutil
from pathlib import Path

import numpy as np
import pytest

from herding import Experiment, HerdingError
from herding.paper.study import Study, layered, read_study
from herding.scheduling.resources import megabytes_for, minutes_for, priority_of
from herding.settings.base import checked

ROOT = Path(__file__).parents[2]


def study(**departures):
    return read_study(ROOT, [], departures)


def test_the_default_experiment_is_s3_with_1000_sheep():
    assert study().experiment_at("S3", "N1000") == Experiment(solver={"substeps": 1})


def test_m100_has_100_points_and_500_steps():
    experiment = study().experiment_at("S1", "M100")
    assert (experiment.solver.kind, experiment.solver.points) == ("mean_field", 100)
    assert (experiment.time.slices, experiment.cost.variance_weight) == (500, 0.09)


def test_the_long_run_has_nine_dogs_on_a_circle():
    experiment = study().experiment_at("long", "M50")
    expected = 22.5 + 17.5j + 60 * np.exp(2j * np.pi * np.arange(9) / 9)
    np.testing.assert_allclose(np.array(experiment.dogs.positions) @ [1, 1j], expected, atol=1e-6)
    assert (experiment.time.horizon, experiment.cost.variance_ratio) == (55, 0.1)


def test_a_scenario_departs_key_by_key():
    scenario = {"S1": {"dogs": {"potential": {"repulsion": "7e1"}}}}
    changed = study(
        experiment={"dogs": {"potential": {"attraction": 3}}}, scenario_settings=scenario
    )
    potential = changed.experiment_at("S1", "M25").dogs.potential
    assert (potential.attraction, potential.repulsion) == (3, 70)


def test_a_blank_heading_keeps_what_lies_below():
    shared = {"dogs": {"potential": {"attraction": 3}}}
    for blank in ({"dogs": None}, {"dogs": {"potential": None}}):
        changed = study(experiment=shared, scenario_settings={"S1": blank, "S2": None})
        assert changed.experiment_at("S1", "M25").dogs.potential.attraction == 3
        assert changed.experiment_at("S2", "M25").cost.destination_weight == 0.9


def test_a_later_layer_of_a_study_replaces_the_controller(tmp_path):
    (tmp_path / "mine.yaml").write_text("experiment: {controller: {planner: true, budget: 500}}")
    scenario = {"scenario_settings": {"S1": {"controller": {"rule": "still"}}}}
    mixed = read_study(ROOT, [tmp_path / "mine.yaml"], scenario)
    kinds = [mixed.experiment_at(each, "N1000").controller.kind for each in ("S1", "S2")]
    assert kinds == ["still", "planner"]
    assert mixed.experiment_at("S1", "N256", "foresight/5").controller.kind == "lookahead"
    later = {"experiment": {"controller": {"lookahead": "4"}}}
    ahead = read_study(ROOT, [tmp_path / "mine.yaml"], later).experiment_at("S3", "N1000")
    assert ahead == Experiment(controller={"lookahead": 4}, solver={"substeps": 1})


def test_a_scenario_or_variation_is_refused_a_key_that_no_level_reads():
    both = {"crowd": {"sampling": "sobol"}, "solver": {"velocity_limit": 6}}
    assert study(scenario_settings={"S1": both}).experiment_at("S1", "N9").crowd.sampling == "sobol"
    with pytest.raises(HerdingError, match=r"scenario_settings.S1: controller.max_iterations is"):
        study(scenario_settings={"S1": {"controller": {"max_iterations": 3}}})
    varied = study(
        scenario_settings={"S2": {"controller": {"rule": "furthest"}}},
        variation_settings={
            "eager": {"controller": {"furthest": {"gain": 9}}},
            "firm": {"terrain": {"fence_speed": 3}},
        },
    )
    assert varied.experiment_at("S1", "N9", "eager").controller.furthest.gain == 9  # S2 reads it
    with pytest.raises(HerdingError, match=r"variation_settings.firm: terrain.fence_speed needs"):
        varied.experiment_at("S1", "N9", "firm")


def test_a_model_of_sheep_keeps_its_solvers_settings_at_a_grids_level():
    shared = {"controller": {"model": "N64"}, "solver": {"summation": "fast"}}
    assert study(experiment=shared).experiment_at("S1", "M25").solver.summation == "fast"


def test_a_run_does_not_see_settings_that_it_ignores():
    for settings, ignoring, using in (
        ({"crowd": {"seed": 4}}, "M25", "N1000"),
        ({"solver": {"velocity_limit": 6}}, "N1000", "M25"),
    ):
        changed = study(experiment=settings)
        assert changed.experiment_at("S1", ignoring) == study().experiment_at("S1", ignoring)
        assert changed.experiment_at("S1", using) != study().experiment_at("S1", using)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("departures", "message"),
    [
        ({"level": ["M25"]}, "level is not a setting. Did you mean 'levels'?"),
        ({"experiment": {"crowd": {"frictoin": 1}}}, "Did you mean 'friction'?"),
        ({"scenario_settings": {"s1": {}}}, "S1 and s1, which differ only in case"),
        ({"variation_settings": {"Farther": {}}}, "farther and Farther, which differ only in"),
        ({"convergence": {"seedz": 3}}, "convergence.seedz is not a setting. Did you mean"),
        ({"cost": {"variance_weight": 1}}, "cost[0] should be FILE.py:NAME"),
        ({"levels": ["50"]}, "levels[0] should be M and the cells per axis"),
        ({"levels": ["M25", "M25"]}, "none twice"),
        ({"levels": ["M100"]}, "levels has only the reference"),
        ({"levels": ["M2"]}, "S1 at M2: solver.points should be greater than or equal to 5"),
        ({"scenarios": ["S9"]}, "S9 is not in scenario_settings"),
        ({"scenario_settings": {"long": {}}}, "scenario_settings.long should be a name other than"),
        ({"scenarios": [True]}, "scenarios[0] should be in quotes"),
        ({"scenarios": [7]}, "scenarios[0] should be a letter"),
        ({"scenario_settings": {"a/b": {}}}, "should be a letter"),
        ({"scenario_settings": {"S2": {"cots": {}}}}, "scenario_settings.S2: cots is not a"),
        ({"experiment": {"crowd": {"size": 5}}}, "crowd.size comes from the level"),
        ({"experiment": {"crowd": {"noise": 3}}}, "S1 at M25: crowd.noise spreads"),
        ({"long_run": {"snapshots": [3.1]}}, "no frame is kept at t = 3.1; the nearest is at 3"),
        ({"sensitivity": {"cusp": {"levels": ["M50"]}}}, "cusp.levels has only the reference"),
        ({"timing": {"steps": 501}}, "timing.steps is more than a run has"),
    ],
)
def test_a_bad_study_is_refused_before_any_run(departures, message):
    with pytest.raises(HerdingError) as error:
        study(**departures)
    assert message in str(error.value)


def test_a_variation_lies_over_the_scenario_and_the_long_run():
    for scenario, weight in (("S1", 0.09), ("long", 0.005)):
        experiment = study().experiment_at(scenario, "N250", "two_dogs/iterated")
        assert (len(experiment.dogs.positions), experiment.cost.variance_weight) == (2, weight)
        assert experiment.controller.gradient_steps == 5


@pytest.mark.slow
def test_the_literal_runs_start_from_the_printed_values():
    experiments = [
        study().experiment_at("S3", "M25", name) for name in study().section("literal").variations
    ]
    pairs = [(each.controller.initial_step, each.cost.control_weight) for each in experiments]
    weights = [1e-7, 1e-8, 1e-9, 1e-10, 1e-11, 1e-12]
    assert pairs == [(step, weight) for step in (1e3, "auto") for weight in weights]


def test_a_study_need_not_suit_the_other_targets():
    """The grids of `sensitivity` cannot take this noise."""
    levels = {"levels": ["N10"], "reference": "N20", "timing": {"reference": "N10"}}
    long_run = {"level": "N10", "snapshots": [55]}
    coarse = study(experiment={"crowd": {"noise": 3}}, long_run=long_run, **levels)
    with pytest.raises(HerdingError, match=r"S1 at M50 under farther: crowd\.noise spreads"):
        coarse.experiment_at("S1", "M50", "farther")


def test_the_section_for_claims_is_optional():
    config = {key: each for key, each in layered(ROOT, []).items() if key != "claims"}
    assert checked(Study, config, "config").claims == study().claims


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "The variation mine is not in variation_settings"),
        ({"mine": {"dogs": {"speed": 1}}}, "under mine: dogs.speed is not a setting"),
        ({"mine": {"crowd": {"size": 9}}}, "variation_settings.mine: crowd.size comes from"),
        ({"base": {}}, "variation_settings.base should be a name other than"),
    ],
)
def test_a_bad_variation_is_named(settings, message):
    with pytest.raises(HerdingError, match=message):
        study(variation_settings=settings).experiment_at("S1", "M25", "mine")


def test_a_crowd_is_found_from_its_config_file_and_must_suit_the_levels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine").mkdir()
    Path("mine/sheep.csv").write_text("x,y\n1,2\n3,4\n5,9\n")
    Path("mine/study.yaml").write_text("scenario_settings: {S1: {crowd: {file: sheep.csv}}}")
    files = [tmp_path / "mine/study.yaml"]
    crowd = read_study(ROOT, files, {"levels": ["M25", "N3"]}).experiment_at("S1", "M25").crowd
    assert (crowd.file, crowd.region) == ("mine/sheep.csv", ((1, 5), (2, 9)))
    with pytest.raises(HerdingError, match=r"S1 at N1000: .* has 3 sheep. Use the level N3"):
        read_study(ROOT, files, {})


@pytest.mark.parametrize("levels", [("M100", "M200"), ("N8000", "N16000")])
def test_a_larger_run_asks_for_more(levels):
    small, large = (study().experiment_at("S3", level) for level in levels)
    assert megabytes_for(small) < megabytes_for(large)
    assert minutes_for(small, 10) < minutes_for(small) < minutes_for(large)


def test_no_two_sampled_crowds_share_a_seed():
    planned = study()
    crowds = [
        planned.experiment_at("S1", level, variation).crowd
        for level in planned.section("convergence").random
        for variation in planned.section("convergence").variations("random", level)
    ]
    assert len({crowd.seed for crowd in crowds}) == len(crowds) == 3 * 16 + 8 + 2 + 1


def test_lookaheads_end_at_the_horizon_and_the_long_ones_start_first():
    planned = study(experiment={"controller": {"lookahead": 9, "commit": 9}})
    runs = [
        planned.experiment_at("S1", "M50", each)
        for each in planned.section("foresight").variations(100)
    ]
    assert [run.controller.lookahead for run in runs] == [1, 5, 25, 100]
    assert priority_of(runs[0]) < priority_of(runs[-1]) < 999  # the compiling's


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"random": ["M25"]}, "convergence.random.0. should be a level like N1000"),
        ({"grids": ["N25"]}, "convergence.grids.0. should be a level like M50"),
        ({"reference": "M200"}, "convergence.reference should be a level like N1000"),
        ({"reference": "N1024"}, "convergence.reference should be larger than N32768"),
        ({"settings": {"crowd": {"size": 5}}}, "convergence.settings: crowd.size comes from"),
    ],
)
def test_a_bad_convergence_study_is_named(section, message):
    with pytest.raises(HerdingError, match=message):
        study(convergence=section).experiment_at("S1", "N250", "convergence/random/1")


def test_the_further_studies_keys_work_in_config_yaml_too(tmp_path):
    papers = (ROOT / "config.yaml").read_text("utf-8")
    shutil.copytree(ROOT / "workflow", tmp_path / "workflow")
    (tmp_path / "config.yaml").write_text(
        f"{papers}\nconvergence: {{seeds: 3}}\nrefinement:\n"
        "variation_settings: {softened: {dogs: {softening: 2}}, mine: {crowd: {friction: 1}}}",
        "utf-8",
    )
    own = read_study(tmp_path, [], {"convergence": {"most_sheep": "9"}})
    assert own.section("convergence") == study(convergence={"seeds": 3, "most_sheep": 9}).section(
        "convergence"
    )
    assert own.section("refinement") == study().section("refinement")
    assert own.variation_settings["softened"] == {"dogs": {"softening": 2}}
    assert set(own.variation_settings) == {"mine", *study().variation_settings}


def test_a_study_takes_every_term_and_finds_its_area_file(tmp_path):
    terms = "{crowd: {noise: 0.1}, terrain: {file: area.wkt}, cost: {final_weight: 1}}"
    (mine := tmp_path / "mine.yaml").write_text(f"experiment: {terms}")
    with pytest.raises(HerdingError, match=r"terrain\.file: Cannot read"):
        read_study(ROOT, [mine], {})
    (tmp_path / "area.wkt").write_text("POLYGON ((-90 -90, 90 -90, 90 90, -90 90, -90 -90))")
    experiment = read_study(ROOT, [mine], {}).experiment_at("S1", "M25")
    assert experiment.crowd.noise == 0.1
    assert (tmp_path / "area.wkt").samefile(experiment.terrain.file)
    with pytest.raises(HerdingError, match="The crowd starts on a fence"):
        study(experiment={"terrain": {"fences": [[[0, 0], [9, 9]]]}})
