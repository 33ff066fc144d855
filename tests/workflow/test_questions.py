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


def settings_of(path):
    return yaml.safe_load(xr.load_dataset(path).attrs["experiment"])


def test_the_verdicts_are_this_studys_own(results):
    claims = pd.read_csv(results / "tables/claims.csv")
    assert list(claims) == ["claim", "paper", "measured", "verdict"]
    shrinks = claims.set_index("claim").loc["S1: the crowd shrinks"]
    first, last = xr.load_dataset(results / "runs/S1/M40.nc").variance.values[[0, -1]]
    assert shrinks["measured"].startswith(f"V: {first:.0f}→{last:.0f};")
    assert last > 0.95 * first  # one unit of time is too short
    assert shrinks["verdict"] == "fails"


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


def test_the_report_holds_everything_and_fetches_nothing(results):
    report = (results / "report.html").read_text("utf-8")
    assert not re.search(r"<(script|link|img)[^>]* (src|href)=.https?:", report)
    page = json.loads(re.search(r"var workflow_desc = (.*);", report)[1])
    for figure in results.glob("figures/*.png"):
        assert b64encode(figure.read_bytes()).decode() in page
    text = html.unescape(page)
    for table in results.glob("tables/*.md"):
        assert table.read_text("utf-8").partition("\n")[0] in text
    assert text.count("<h2 id=") == 14 + 1
    for provenance in ("Commit", f"numpy {np.__version__}", "cores", "reference: M40", "Seconds"):
        assert provenance in text
    files = json.loads(re.search(r"var results = (\{.*\});", report)[1])
    assert len(files) == len([*results.glob("tables/*"), *results.glob("figures/*")])
    assert all(file["caption"] for file in files.values())
