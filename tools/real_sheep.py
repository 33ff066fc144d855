"""`make real-sheep DATA=…`: the model on public drives of real sheep (docs/real-sheep.md)."""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import herding
from herding.fit.report import experiment_text
from herding.fit.validation import FLOCKS_VELOCITY, MODEL, at_horizon
from herding.tracks.comparison import shape_measures
from tools.jadhav import SHEEP, trials_in
from tools.tables import RESULTS, write

HORIZON, GAP = 3.0, 0.1  # seconds
SEEDS = range(4)  # of the noise, in each drive
# Of the example. With some seeds, 0 among them, the flock scatters; the gallery gives the range.
TASK = {"crowd": {"seed": 1}, "time": {"horizon": 90}, "controller": {"rule": "collect_and_drive"}}
TITLE = """Fourteen sheep and a border collie, in metres and seconds.
# Fitted by `make real-sheep` to the tracks of Jadhav et al. (2024),
# doi:10.1038/s42003-024-07245-8."""


def leave_one_out(trials: dict[int, list[pd.DataFrame]]) -> None:
    """Write the forecasts' errors on each trial, of a model that is fitted to the other trials."""
    errors, counts = {}, {}
    for number, own in trials.items():
        others = [drive for k, drives in trials.items() if k != number for drive in drives]
        rows = at_horizon(herding.fit(others, held_out=own, horizon=HORIZON).forecasts)
        errors[number], counts[number] = rows["error"], rows["count"].iloc[0]
    table, weights = pd.DataFrame(errors), pd.Series(counts)
    means, gains = table @ weights / weights.sum(), 100 * (1 - table.loc[MODEL] / table)
    lines = []
    for name, mean in means.items():
        gain = gains.loc[name]
        saved = [
            f"{100 * (1 - means[MODEL] / mean):.1f}",
            f"{gain.min():.1f} to {gain.max():.1f}",
            f"{(gain > 0).sum()} of {len(gain)}",
        ]
        if name == MODEL:
            saved = ["", "", ""]
        lines.append([name, f"{mean:.2f}", *saved])
    header = ["Forecast", "Error, m", "The model saves, %", "In single trials", "Trials won"]
    caption = f"A sheep's mean error after {HORIZON:g} s, with one trial left out at a time."
    write("real_sheep_forecasts", caption, header, lines)
    print(gains.loc[FLOCKS_VELOCITY].round(1).to_string())


def measures(tracks: pd.DataFrame) -> pd.DataFrame:
    """Return the flock's measures in each frame of some tracks that lack no animal."""
    places = tracks[["x", "y"]].to_numpy().reshape(-1, SHEEP + 1, 2)
    sheep, dog, times = places[:, :SHEEP], places[:, SHEEP], GAP * np.arange(0.0, len(places))
    shape, centre = shape_measures(sheep, times), sheep.mean(axis=1)
    found = {
        "Cohesion, m": shape["cohesion"],
        "Polarisation": shape["polarisation"],
        "Elongation": shape["elongation"],
        "The centre's speed, m/s": np.append(np.hypot(*np.diff(centre, axis=0).T) / GAP, np.nan),
        "From the dog to the centre, m": np.hypot(*(dog - centre).T),
    }
    return pd.DataFrame(found, times)


def replays(model: herding.Experiment, drive: pd.DataFrame) -> list[pd.DataFrame]:
    """Return the model's tracks from a drive's first frame on, with the dog on its real path."""
    frames = drive["time"].nunique()
    with tempfile.TemporaryDirectory() as folder:
        drive.to_csv(file := f"{folder}/drive.csv", index=False)
        experiment = model.changed(
            crowd={"file": file, "frame_rate": 1 / GAP},
            time={"horizon": round(GAP * (frames - 1), 9), "step": GAP / 2},
            controller={"replay": file},
            output={"frames": frames},
        )
        runs = (herding.run(experiment.changed(crowd={"seed": k}), progress=False) for k in SEEDS)
        return [herding.read_tracks(run) for run in runs]


def whole_drives(model: herding.Experiment, drives: list[pd.DataFrame]) -> None:
    """Write the measures of the real flock and of the model's, over all frames of all drives."""
    real = pd.concat(map(measures, drives))
    made = pd.concat(measures(tracks) for drive in drives for tracks in replays(model, drive))
    parts = real, made, real[real.index <= 2 * HORIZON], made[made.index <= 2 * HORIZON]
    rows = [
        [name, *(f"{each[name].mean():.2f} ± {each[name].std():.2f}" for each in parts)]
        for name in real
    ]
    first = f"first {2 * HORIZON:g} s"
    header = ["", "Real", "Model", f"Real, {first}", f"Model, {first}"]
    caption = "Means and standard deviations over the frames of whole drives, and of their starts."
    write("real_sheep_shape", caption, header, rows)


def main(path: Path) -> None:
    trials = trials_in(path)
    drives = [drive for own in trials.values() for drive in own]
    began = time.perf_counter()
    result = herding.fit(drives, horizon=HORIZON, settings=TASK)
    seconds = time.perf_counter() - began
    rows = [
        [f"`{key}`", f"{value:.3g}", f"{low:.3g} to {high:.3g}" if high < np.inf else "any"]
        for key, (value, low, high, _) in result.parameters.iterrows()
    ]
    caption = f"The fit of all {len(drives)} drives, which took {seconds:.0f} s."
    write("real_sheep_parameters", caption, ["Setting", "Value", "95 % interval"], rows)
    (RESULTS / "figures").mkdir(exist_ok=True)
    result.plot(RESULTS / "figures/real_sheep_fit.png")
    (RESULTS / "real_sheep.yaml").write_text(experiment_text(result, RESULTS, TITLE))
    whole_drives(result.experiment, drives)
    leave_one_out(trials)


if __name__ == "__main__":
    warnings.simplefilter("ignore", herding.HerdingWarning)
    try:
        main(Path(sys.argv[1]))
    except herding.HerdingError as error:
        sys.exit(str(error))
