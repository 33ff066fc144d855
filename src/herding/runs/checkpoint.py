"""Checkpoints: all that a run needs to go on, in a file beside its result.

One serves only the very run that wrote it, so its format is no promise. It is a NumPy archive,
whose first entry is named after the run, and holds a digest of the code.
"""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from herding.control.optimiser import Search
from herding.errors import HerdingError
from herding.runs.recording import Recording
from herding.settings.experiment import Experiment, modules_outside, parts_of, settings_but_paths
from herding.utils.files import Kind, atomic_write, discard_partial, may_replace
from herding.utils.sources import code_digests, sources
from herding.utils.terminal import Stop, tell

MIN_INTERVAL = 5.0  # seconds
_WORK_PER_SAVE = 20  # a large crowd's are written less often, so as to cost 5 % of the time


class Checkpoints:
    """The checkpoint file of the run that writes `out`, and the time at which the next is due."""

    def __init__(
        self,
        out: Path,
        experiment: Experiment,
        origins: Mapping[str, str],
        is_interrupted: Callable[[], bool],
    ) -> None:
        checksums = {name: each for name, each in origins.items() if name.endswith("sha256")}
        self._experiment, self._is_interrupted = experiment, is_interrupted
        self._run = sha256(repr([settings_but_paths(experiment), checksums]).encode()).hexdigest()
        self.path = _path_for(out, self._run)
        self._next = time.monotonic() + MIN_INTERVAL
        sources()  # as they are now, not after an edit during the run

    @cached_property
    def _code(self) -> str:
        """A digest of the run's code, made on demand since that would slow a short run."""
        unused = modules_outside(parts_of(self._experiment))
        code = code_digests("herding.simulation.run", without=unused)
        return sha256(repr(code).encode()).hexdigest()

    def save_if_due(self, recording: Recording, search: Search | None) -> None:
        """Write a checkpoint if it is time for one. After a signal, do so and raise `Stop`."""
        if self._is_interrupted():
            if self._save(recording, search):
                reached = recording.times[recording.state.step]
                tell(f"Saved at t = {reached:g}. Run it again to go on from there.")
            raise Stop
        if time.monotonic() >= self._next:
            self._save(recording, search)

    def _save(self, recording: Recording, search: Search | None) -> bool:
        """Write a checkpoint, and return whether that has worked.

        A failure is told, and does not end the run: the result may still fit the disk.
        """
        start, saved = time.monotonic(), True
        arrays: dict[str, Any] = {self._run: self._code, "control": recording.control}
        for name, tree in (("state", recording.state), ("search", search)):
            arrays |= {f"{name}/{k}": leaf for k, leaf in enumerate(_leaves(tree or ()))}
        arrays |= {f"kept/{name}": values for name, values in recording.so_far().items()}
        arrays["names"] = list(arrays)  # since damage to a zip's index can hide some
        try:
            with atomic_write(self.path) as file:
                np.savez(file, **arrays)
        except HerdingError as error:
            tell(f"No checkpoint was saved. {error}")
            saved = False
        now = time.monotonic()
        self._next = now + max(MIN_INTERVAL, _WORK_PER_SAVE * (now - start))
        return saved

    def resume(self, recording: Recording) -> Search | None:
        """Refill the recording from this very run's checkpoint, if any, and return its search."""
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                if archive[self._run] != self._code:
                    tell(f"{self.path} was saved by other code. Starting anew.")
                    return None
                arrays = dict(archive)  # which checks every array's CRC
            arrays = {name: arrays[name][()] for name in arrays["names"]}
            state, search, kept = (_under(each, arrays) for each in ("state", "search", "kept"))
        except FileNotFoundError:
            return None
        except Exception:  # damage shows in many ways, and has one cure
            tell(f"{self.path} is damaged. Starting anew.")
            return None
        recording.restore(_refilled(recording.state, iter(state.values())), arrays["control"], kept)
        return Search(*search.values()) if search else None

    def discard(self) -> None:
        discard_partial(self.path)
        with suppress(OSError):
            self.path.unlink()


def _path_for(out: Path, run: str) -> Path:
    """Return the path for the checkpoint of the run with this digest.

    That is OUT.checkpoint, unless this would replace another file, such as another run's.
    """
    usual = out.with_name(f"{out.name}.checkpoint")
    spare = out.with_name(f"{out.name}.{run[:8]}.checkpoint")
    if os.path.lexists(spare):
        return spare
    if may_replace(usual, Kind("this run's checkpoint", rb"PK.{28}" + run.encode())):
        return usual
    tell(f"{usual} is not of this run, and stays. Delete it if you will not go on from it.")
    return spare


def _under(folder: str, arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arrays whose names start with `folder/`, by the rest of their names."""
    prefix = f"{folder}/"
    return {name.removeprefix(prefix): arrays[name] for name in arrays if name.startswith(prefix)}


def _leaves(tree: Any) -> Iterator[Any]:
    """Yield the arrays and numbers in nested named tuples."""
    if isinstance(tree, tuple):
        for branch in tree:
            yield from _leaves(branch)
    else:
        yield tree


def _refilled(tree: Any, leaves: Iterator[Any]) -> Any:
    """Return nested named tuples like `tree`, with the given leaves in place of its own."""
    if isinstance(tree, tuple):
        return type(tree)(*[_refilled(branch, leaves) for branch in tree])
    return next(leaves)
