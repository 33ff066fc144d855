"""The verdicts, the open questions and the report of the smoke study."""

import html
import json
import re
from base64 import b64encode

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

import herding
from herding.paper.robustness import changes_for
from herding.paper.study import read_study


def settings_of(path):
    return yaml.safe_load(xr.load_dataset(path).attrs["experiment"])


def test_the_verdicts_are_this_studys_own(results):
    claims = pd.read_csv(results / "tables/claims.csv")
    assert list(claims) == [
        "claim",
        "paper",
        "measured",
        "verdict",
        "measured_still",
        "verdict_still",
        "statement",
        "note",
    ]
    shrinks = claims.set_index("claim").loc["S1: the crowd shrinks"]
    first, last = xr.load_dataset(results / "runs/S1/M40.nc").variance.values[[0, -1]]
    assert shrinks["measured"].startswith(f"V: {first:.0f}→{last:.0f};")
    assert last > 0.95 * first  # one unit of time is too short
    assert shrinks["verdict"] == "fails"


def test_each_verdict_has_its_control(results):
    claims = pd.read_csv(results / "tables/claims.csv", index_col="claim")
    assert claims["verdict_still"].notna().sum() == 12  # those on behaviour
    still_runs = {path.name for path in results.glob("variations/base/still/S1/*.nc")}
    assert still_runs == {"M16.nc", "N100.nc", "M40.nc"}
    own = herding.Experiment(**settings_of(results / "runs/S3/M40.nc"))
    still = herding.run(own, controller=lambda now: 0 * now.dogs)
    share = (still.destination_cost / (still.destination_cost + still.variance_cost)).min()
    assert f"least {100 * share:.1f} %" in claims["measured_still"]["S3: J2 dominates"]
    angles = re.findall(
        r"(\d+)→\d+→(\d+)", claims["measured_still"]["S1: the dogs turn to the corners"]
    )
    assert [first == last for first, last in angles] == [True] * 4


def test_the_explanation_draws_each_crowd_anew(results):
    own = herding.Experiment(**settings_of(results / "runs/S1/N100.nc"))

    def error(**crowd):
        ours, theirs = herding.run(own.changed(crowd=crowd)), results / "runs/S1/M40.nc"
        return herding.compare(ours, theirs)["u_percent"]

    sobol = pd.read_csv(results / "tables/table1_sobol.csv", index_col="quantity")
    assert sobol["error_percent"]["u"] == pytest.approx(error(sampling="sobol"))
    row = pd.read_csv(results / "tables/table1_chance.csv", index_col="quantity").loc["u"]
    random = sorted(error(seed=100_000 + k) for k in range(3))
    assert list(row[["random_min", "random_median", "random_max"]]) == pytest.approx(random)


def test_more_gradient_steps_are_really_taken(results):
    settings = settings_of(results / "variations/base/iterated/S1/M16.nc")
    assert settings["controller"]["gradient_steps"] == 5


def test_the_printed_step_is_newtons_scaled_down(results):
    """Below the speed limit u = −ωq, and the warm start sums a geometric series of tenths."""
    speeds = pd.read_csv(results / "tables/literal.csv").query("control_weight > 5e-8")
    speeds = speeds.set_index(["initial_step", "scenario"])
    ratios = speeds["mean_speed"]["1000"] / speeds["mean_speed"]["auto"]
    np.testing.assert_allclose(ratios, 1e3 / (4 / 1e-7) / 0.9, rtol=0.1)


def test_a_variation_is_measured_against_its_own_reference(results):
    folder = results / "variations/softened/S3"
    assert settings_of(folder / "N100.nc")["dogs"]["softening"] == 5
    ours, theirs = (xr.load_dataset(folder / f"{at}.nc").dogs.values for at in ("N100", "M16"))

    def size(offsets):
        return np.trapezoid(np.linalg.norm(offsets.reshape(-1, 8), axis=1))

    errors = pd.read_csv(results / "tables/cusp.csv", index_col="variation")["path_percent"]
    assert errors["softened"] == pytest.approx(100 * size(ours - theirs) / size(theirs - theirs[0]))
    verdicts = pd.read_csv(results / "tables/sensitivity.csv")
    assert list(verdicts["variation"].unique()) == ["base", "softened"]


def test_the_companion_repeats_table_1s_error_in_rho(results):
    companion = pd.read_csv(results / "tables/table1_companion.csv")
    table = pd.read_csv(results / "tables/table1.csv").query("quantity == 'rho'")
    np.testing.assert_allclose(companion["rho_percent"], table["error_percent"])
    assert (companion["rho_floor_percent"].notna() == companion["level"].str.startswith("N")).all()


def test_refinement_compares_each_grid_with_the_next(results):
    coarse, fine = (xr.load_dataset(results / f"runs/S1/{at}.nc").control for at in ("M24", "M48"))

    def size(control):
        return np.linalg.norm(control.values.reshape(-1, 8), axis=1).sum()

    table = pd.read_csv(results / "tables/refinement.csv", index_col=[0, 1, 2])
    change = table["change_percent"]["S1", "u", "M24"]
    assert change == pytest.approx(100 * size(coarse - fine) / size(fine))


def mean_cost(path):
    run = xr.load_dataset(path)
    return np.trapezoid(run.variance_cost + run.destination_cost, run.time) / float(run.time[-1])


def test_convergence_averages_over_seeds_against_a_sobol_crowd(results):
    folder = results / "timed/convergence"
    reference = xr.load_dataset(path := folder / "sobol/0/S1/N512.nc").control.values
    assert settings_of(path)["crowd"]["sampling"] == "sobol"
    errors = [
        np.linalg.norm((xr.load_dataset(path).control.values - reference).reshape(-1, 8), axis=1)
        for path in folder.glob("random/*/S1/N10.nc")
    ]
    errors = 100 * np.sum(errors, axis=1) / np.linalg.norm(reference.reshape(-1, 8), axis=1).sum()
    row = pd.read_csv(results / "tables/convergence.csv", index_col=[1, 2, 3]).loc[
        "random", "u", "N10"
    ]
    assert (row["seeds"], len(set(errors))) == (2, 2)
    assert row["error"] == pytest.approx(np.sqrt(errors.prod()))


def test_each_crowd_is_replayed_under_the_grids_control(results):
    control = xr.load_dataset(results / "timed/convergence/grid/S1/M16.nc").control
    excess, idle = [], []
    for path in results.glob("replayed/convergence/random/*/S1/N10.nc"):
        own = results / "timed" / path.relative_to(results / "replayed")
        replayed = xr.load_dataset(path)
        assert replayed.control.equals(control)
        assert replayed.positions[0].equals(xr.load_dataset(own).positions[0])
        excess.append(100 * (mean_cost(path) / mean_cost(own) - 1))
        still = herding.run(
            herding.Experiment(**settings_of(own)), controller=lambda now: 0 * now.dogs
        )
        idle.append(100 * (herding.summary(still)["mean_cost"] / mean_cost(own) - 1))
    table = pd.read_csv(results / "tables/replay.csv")
    assert table["still_excess_percent"].item() == pytest.approx(np.mean(idle), rel=1e-3)
    assert table["excess_percent"].item() == pytest.approx(np.mean(excess), rel=1e-3)


def test_foresight_runs_from_one_step_to_the_horizon(results):
    table = pd.read_csv(results / "tables/foresight.csv", index_col="lookahead")
    assert list(table.index) == [1, 20, 50]
    for lookahead, cost in table["mean_cost"].items():
        path = results / f"timed/foresight/{lookahead}/S1/N32.nc"
        assert settings_of(path)["controller"]["lookahead"] == lookahead
        assert cost == pytest.approx(mean_cost(path), rel=1e-7)
    limit = pd.read_csv(results / "tables/foresight_limit.csv", index_col="level")
    assert limit["gain_percent"]["N32"] == table["gain_percent"][50] > 0
    assert limit["optimal_u_percent"]["M16"] == 0 < limit["optimal_u_percent"]["N32"]


def test_robustness_judges_each_setting_by_its_own_runs(results):
    settings = pd.read_csv(results / "robustness/cheap.csv")
    base, keeps_away = herding.Experiment(**settings_of(results / "runs/S1/N100.nc")), []
    for values in settings.to_dict("records"):
        own = base.changed(crowd={"size": 32, "sampling": "sobol"})
        run = herding.run(own.changed(**changes_for(values, "S1", own)), progress=False)
        gaps = np.sqrt(((run.positions - run.dogs.sel(time=run.frame)) ** 2).sum("axis"))
        nearest = gaps.min("sheep")
        keeps_away.append(float((nearest.min("frame") > nearest[0] / 2).mean()))
    assert list(settings["S1: the dogs keep their distance"]) == pytest.approx(keeps_away)
    row = pd.read_csv(results / "tables/robustness.csv").iloc[0]
    assert row["holds_percent"] == 100 * np.mean(np.equal(keeps_away, 1))


def test_the_favourable_setting_is_the_best_and_can_be_laid_over_the_study(project, results):
    tried = pd.concat(map(pd.read_csv, results.glob("robustness/*.csv")))
    (best,) = pd.read_csv(results / "tables/favourable.csv").itertuples()
    assert (len(tried), best.holding) == (8 + 4, tried["holding"].max())
    study = read_study(project, [results / "favourable.yaml"], {})
    for scenario, dogs in (("S2", best.dogs), ("long", 9)):
        own = study.experiment_at(scenario, "M50")
        assert (len(own.dogs.positions), own.dogs.max_speed) == (dogs, best.max_speed)


def test_a_figures_csv_has_its_curves(results):
    curves = pd.read_csv(results / "figures/figure3.csv").groupby(["curve", "number"])
    run = xr.load_dataset(results / "runs/S3/N400.nc")
    np.testing.assert_allclose(curves.get_group(("N400", 1))["x"], run.time)
    cost = run.variance_cost + run.destination_cost
    np.testing.assert_allclose(curves.get_group(("N400", 1))["y"], cost, rtol=1e-6)
    path = curves.get_group(("dogs' paths, N400", 2))[["x", "y"]]
    np.testing.assert_allclose(path, run.dogs[:, 1], rtol=1e-7)


def test_the_report_holds_everything_and_fetches_nothing(results):
    report = (results / "report.html").read_text("utf-8")
    assert not re.search(r"<(script|link|img)[^>]* (src|href)=.https?:", report)
    page = json.loads(re.search(r"var workflow_desc = (.*);", report)[1])
    for figure in results.glob("figures/*.png"):
        assert b64encode(figure.read_bytes()).decode() in page
    text = html.unescape(page)
    for table in results.glob("tables/*.md"):
        assert table.read_text("utf-8").partition("\n")[0] in text
    assert text.count("<h2 id=") == 30 + 1
    for provenance in ("Commit", f"numpy {np.__version__}", "cores", "reference: M40", "Seconds"):
        assert provenance in text
    files = json.loads(re.search(r"var results = (\{.*\});", report)[1])
    made = [*results.glob("tables/*"), *results.glob("figures/*")]
    assert len(files) == len(made)
    assert all(file["caption"] for file in files.values())
