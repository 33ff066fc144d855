"""Reading the public drives of Jadhav et al. (2024), from a user's own download."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import loadmat

from herding import HerdingError

SHEEP = 14  # the dog comes after them, and then the shepherd, who is left out
_WHERE = (
    "Download main_text/drives_data.mat from the GitHub repository "
    "tee-lab/collective-responses-of-flocking-sheep-to-herding-dog, and give its path as DATA=…"
)


def trials_in(path: Path) -> dict[int, list[pd.DataFrame]]:
    """Return each trial's drives as tracks in metres and seconds, by the trial's number."""
    try:
        with path.open("rb") as file:
            data = loadmat(file)
        trials = {}
        for k, number in enumerate(data["events"].ravel().tolist(), 1):
            first, last = (data[f"ev_{end}_{number}"].ravel().astype(int) for end in ("st", "et"))
            drives = np.split(data[f"pos_ev_{k}"][: SHEEP + 1], np.cumsum(last - first + 1)[:-1], 2)
            trials[number] = [_tracks(each, data["dt"].item()) for each in drives]
    except Exception:  # a wrong file shows in many ways, and has one cure
        raise HerdingError(f"{path} is not the file of the drives. {_WHERE}") from None
    return trials


def _tracks(places: np.ndarray, gap: float) -> pd.DataFrame:
    """Return the places of the sheep and the dog, (animals, 2, frames), as a table of tracks."""
    frame, animal = np.divmod(np.arange(places[:, 0].size), SHEEP + 1)
    x, y = places.transpose(1, 2, 0).reshape(2, -1)
    kind = np.where(animal < SHEEP, "sheep", "dog")
    return pd.DataFrame(
        {"time": (gap * frame).round(9), "id": animal + 1, "kind": kind, "x": x, "y": y}
    )
