"""Tracks with known parameters, from a plain simulator that shares no code with the product.

It takes small Euler–Maruyama steps. The dog circles a point that slowly follows the flock.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from herding.utils.arrays import Floats

TRUTH = {
    "crowd.friction": 0.8,
    "crowd.potential.attraction": 6.0,
    "crowd.potential.attraction_range": 10.0,
    "crowd.potential.repulsion": 5.0,
    "crowd.potential.repulsion_range": 0.8,
    "dogs.potential.repulsion": 20.0,
    "dogs.potential.repulsion_range": 4.0,
    "crowd.noise": 0.2,
}
FOUR = [
    "crowd.friction",
    "crowd.potential.attraction",
    "dogs.potential.repulsion",
    "dogs.potential.repulsion_range",
]
START: dict[str, Any] = {  # the truth, but for those four
    "crowd": {
        "friction": 1.6,
        "potential": {
            "attraction": 3,
            "attraction_range": 10,
            "repulsion": 5,
            "repulsion_range": 0.8,
        },
    },
    "dogs": {"potential": {"attraction": 0, "repulsion": 10, "repulsion_range": 8}},
}


def exponential(r: Floats, strength: float, reach: float) -> Floats:
    """Return the force of the potential strength · exp(−r / reach)."""
    return strength / reach * np.exp(-r / reach)


def within_range(r: Floats, strength: float, reach: float) -> Floats:
    """Return the force of the potential strength · max(0, reach − r)."""
    return np.where(r < reach, strength, 0.0)


# A law that is not Morse's, as in the shepherding literature: its forces end sharply.
SHARP = {
    "crowd.potential.attraction": 0.5,
    "crowd.potential.repulsion": 1.5,
    "crowd.potential.repulsion_range": 2.0,
    "dogs.potential.repulsion": 1.0,
    "dogs.potential.repulsion_range": 6.0,
    "crowd.noise": 0.2,
}
SHARP_FORMULAS: dict[str, Any] = {
    "crowd": {
        "potential": {"formula": "attraction * r + repulsion * max(0, repulsion_range - r)^2"}
    },
    "dogs": {"potential": {"formula": "repulsion * max(0, repulsion_range - r)"}},
}
SHARP_DRIVES: dict[str, Any] = {
    "truth": SHARP,
    "first_order": True,
    "dog_force": within_range,
    "pair_force": lambda r: 2 * 1.5 * np.maximum(2 - r, 0) - 0.5,
}


def drives(
    count: int,
    seed: int,
    truth: Mapping[str, float] = TRUTH,
    *,
    sheep: int = 10,
    frames: int = 200,
    gap: float = 0.1,
    jitter: float = 0.03,
    missing: float = 0.05,
    first_order: bool = False,
    dog_force: Callable[[Floats, float, float], Floats] = exponential,
    pair_force: Callable[[Floats], Floats] | None = None,
    substeps: int = 20,
) -> list[pd.DataFrame]:
    """Return so many drives as data frames, with jitter in the positions and some rows missing."""
    random, step = np.random.default_rng(seed), gap / substeps

    def value(key: str, default: float = 0.0) -> float:
        return truth.get(key, default)

    def normal(*shape: int) -> Any:
        return random.normal(size=shape) + 1j * random.normal(size=shape)

    def force(x: Any, v: Any, dog: Any) -> Any:
        apart, from_dog = x[:, :, None] - x[:, None], x - dog
        r = abs(apart) + np.eye(sheep)
        push = sum(
            sign
            * exponential(r, value(f"crowd.potential.{k}"), value(f"crowd.potential.{k}_range", 1))
            for sign, k in ((1, "repulsion"), (-1, "attraction"))
        )
        if pair_force:
            push = pair_force(r)
        of_dog = value("dogs.potential.repulsion"), value("dogs.potential.repulsion_range", 1)
        total = (push * apart / r).mean(axis=2)
        total += dog_force(abs(from_dog), *of_dog) * from_dog / abs(from_dog)
        if first_order:
            return total
        rates = value("crowd.alignment.strength") / (
            1 + (r / value("crowd.alignment.range", 1)) ** 2
        )
        total += (rates * (v[:, None] - v[:, :, None])).mean(axis=2)
        net = value("crowd.propulsion.drive") - value("crowd.friction")
        return total + (net - value("crowd.propulsion.drag") * abs(v) ** 2) * v

    x, v = 2 * normal(count, sheep), 0.3 * normal(count, sheep)
    phases, centre = random.uniform(0, 2 * np.pi, (2, count, 1)), x.mean(axis=1, keepdims=True)
    seen = []
    for k in range(frames * substeps):
        time = k * step
        centre = centre + step * 0.3 * (x.mean(axis=1, keepdims=True) - centre)
        dog = centre + (6 + 3 * np.sin(0.7 * time + phases[0])) * np.exp(
            1j * (0.5 * time + phases[1])
        )
        if k % substeps == 0:
            seen.append(np.hstack([x, dog]))
        kick = value("crowd.noise") * np.sqrt(step) * normal(count, sheep)
        if first_order:
            x = x + step * force(x, v, dog) + kick
        else:
            before, v = v, v + step * force(x + step / 2 * v, v, dog) + kick
            x = x + step * (before + v) / 2
    places = np.array(seen) + jitter * normal(frames, count, sheep + 1)
    tables = []
    for drive in range(count):
        table = pd.DataFrame(
            {
                "time": np.repeat(np.arange(frames) * gap, sheep + 1).round(9),
                "id": np.tile(np.arange(sheep + 1), frames),
                "kind": np.tile(["sheep"] * sheep + ["dog"], frames),
                "x": places[:, drive].real.ravel(),
                "y": places[:, drive].imag.ravel(),
            }
        )
        is_there = (table["kind"] == "sheep") | bool(value("dogs.potential.repulsion"))
        tables.append(table[is_there & (random.random(len(table)) >= missing)])
    return tables
