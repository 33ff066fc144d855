"""`make gallery` animates the examples, and tabulates how well they do and what the gate needs.

A run's details are chaotic, so each figure is over several seeds.
"""

import math
import time
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont, ImageOps, ImageSequence

import herding
from herding.plots.animation import gif_of
from herding.plots.tables import beside
from herding.runs.summary import distance_to_destination
from herding.settings.files import example
from tools.tables import RESULTS, write

SEEDS = range(10, 18)  # the examples' settings were chosen on lower ones
STANDING = {"dogs": {"max_speed": 0}, "controller": {"lookahead": 1}}
_FRAMES_SHOWN = 38  # of the rule beside the planner: by then both are done
Changes = Mapping[str, Any]


def _order_parameter(run: xr.Dataset) -> float:
    """Return 100 |mean of v| / mean of |v| over the sheep's final velocities v."""
    v = run["velocities"].values[-1]
    return float(100 * np.hypot(*v.mean(axis=0)) / np.hypot(*v.T).mean())


_PENNED = "In the pen, %", lambda run: 100 * float(run["penned_share"][-1])
_DISTANCE = "Distance to the destination", lambda run: distance_to_destination(run)[-1]
MEASURES: dict[str, tuple[str, Callable[[xr.Dataset], float]]] = {
    "pen": _PENNED,
    "gate": _PENNED,
    "flock": _DISTANCE,
    "mill": ("Order, %", _order_parameter),
    "robots": _PENNED,
    "scattered": ("Most in the pen at once, %", lambda run: 100 * float(run["penned_share"].max())),
    "paddock": _PENNED,
    "real_sheep": _DISTANCE,
}
GATE_VARIANTS: dict[str, Changes] = {
    "As shipped: a lookahead of 120 steps": {},
    "A lookahead of 40": {"controller": {"lookahead": 40}},
    "A lookahead of 10": {"controller": {"lookahead": 10}},
    "The paper's controller, a lookahead of 1": {"controller": {"lookahead": 1}},
    "The straight distance to the pen's middle as the cost": {
        "cost": {"pen": {"weight": 0}, "formula": "((x + 40)^2 + (y - 25)^2) / 2"}
    },
    "A third of the sheep's attraction": {"crowd": {"potential": {"attraction": 20}}},
}


def outcome(name: str, changes: Changes, seed: int) -> tuple[float, bool]:
    """Run an example, and return its measure and whether 95 % of the sheep were ever penned.

    A run that stops with an error gives NaN and False.
    """
    try:
        with warnings.catch_warnings(action="ignore"):
            experiment = example(name).changed(**changes).changed(crowd={"seed": seed})
            run = herding.run(experiment, threads=1, progress=False)
    except herding.HerdingError as error:
        print(f"{name}, {changes}, seed {seed}: {error}")
        return math.nan, False
    return MEASURES[name][1](run), herding.summary(run).get("penned_time", math.nan) >= 0


def over_seeds(pool: Executor, name: str, changes: Changes) -> tuple[str, str]:
    """Return as text the measure's median and range over seeds, and how many runs penned 95 %."""
    values, are_penned = np.transpose(list(pool.map(partial(outcome, name, changes), SEEDS)))
    low, middle, high = (f"{each:.0f}" for each in np.nanpercentile(values, [0, 50, 100]))
    stopped = f"; {count} stopped" if (count := np.isnan(values).sum()) else ""
    spread = middle if low == high else f"{middle} ({low}–{high})"
    return spread + stopped, f"{are_penned.sum():.0f} of {len(SEEDS)}"


def animate(name: str) -> float:
    """Run an example, save its animation, and return the seconds that the run took."""
    experiment = example(name)
    with warnings.catch_warnings(action="ignore"):  # two steps, which load the kernels
        herding.run(experiment.changed(time={"horizon": 2 * experiment.time.step}), progress=False)
    start = time.perf_counter()
    run = herding.run(experiment, progress=False)
    seconds = time.perf_counter() - start
    herding.animate(run.isel(frame=slice(None, None, 2)), RESULTS / f"figures/{name}.gif")
    return seconds


def side_by_side() -> None:
    """Animate the gate under its best rule and under the planner, with the trials' first flock."""
    gate = example("gate").changed(crowd={"seed": 100}, output={"frames": 51})
    controllers: dict[str, Changes] = {
        "The hand-made rule": {"rule": "collect_and_drive"},
        "The planner": {"planner": True},
    }
    font = ImageFont.truetype(findfont("DejaVu Sans:bold"), 14)
    films: list[list[Any]] = []
    for name, controller in controllers.items():
        run = herding.run(gate.changed(controller=controller), progress=False)
        penned = herding.summary(run)["penned_time"]
        shown = run.isel(frame=slice(_FRAMES_SHOWN))
        gif = Image.open(BytesIO(herding.animate(shown, view=[[-70, 80], [-45, 70]], size=390)))
        films.append([])
        for frame, now in zip(ImageSequence.Iterator(gif), shown["frame"].values, strict=True):
            picture = ImageOps.expand(frame.convert("RGB"), (0, 24, 0, 0), "white")
            title = name + f": penned at t = {penned:.0f}" * bool(now >= penned)
            ImageDraw.Draw(picture).text((12, 5), title, "black", font)
            films[-1].append(np.asarray(picture))
    pictures = [Image.fromarray(np.hstack(pair)) for pair in zip(*films, strict=True)]
    (RESULTS / "figures/side_by_side.gif").write_bytes(gif_of(pictures))


def main() -> None:
    for part in ("tables", "figures"):
        (RESULTS / part).mkdir(parents=True, exist_ok=True)
    side_by_side()
    seconds = {name: animate(name) for name in MEASURES}
    caption = f"At the end of the run: the median and the range over {len(SEEDS)} seeds."
    with ProcessPoolExecutor() as pool:
        gate = {name: over_seeds(pool, "gate", each) for name, each in GATE_VARIANTS.items()}
        rows = []
        for name, (measure, _) in MEASURES.items():
            running = next(iter(gate.values())) if name == "gate" else over_seeds(pool, name, {})
            standing = over_seeds(pool, name, STANDING)
            rows += [[f"`{name}`", measure, running[0], standing[0], beside(seconds[name])]]
    header = ["Example", "Measure", "Running dogs", "Standing dogs", "Seconds"]
    write("gallery", caption, header, rows, labels=2)
    rows = [[name, *figures] for name, figures in gate.items()]
    over = {"dogs.count": [1, 2, 4], "crowd.size": [25, 100]}  # as in docs/sweeps.md
    herding.plot_sweep(
        herding.sweep(example("pen"), over, seeds=5), out=RESULTS / "figures/sweep.png"
    )
    write("gate", caption, ["The gate", "In the pen, %", "Runs that penned 95 %"], rows, labels=1)


if __name__ == "__main__":
    main()
