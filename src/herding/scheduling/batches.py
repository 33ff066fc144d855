"""This module groups many small runs into jobs, and keeps each run's row under its digest.

A run is a call of a *measure*, which is a function that returns one row of a table. A batch has two
files of one name: NAME.calls.json says what to run, and its job writes NAME.rows.json. So a run is
made only if no batch in the folder has its digest among its rows.

A user's own code can depend on anything, which no digest could hold. So the digest of a run with
such code holds the name of the command that asks for it, and no other command finds its row.
"""

import json
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from functools import cache
from hashlib import sha256
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from herding.experiment.experiment import Experiment, files_of, parts_of, settings_but_paths
from herding.failure import HerdingError
from herding.machine.disk import atomic_write, check_writable
from herding.machine.progress import tell
from herding.scheduling.edits import reading_the_same_files, require_unedited, version_of
from herding.scheduling.fingerprints import checksum, code_of, workflow_inputs
from herding.scheduling.resources import megabytes_for, minutes_in, seconds_for
from herding.simulation.user_files import own_files

STORE = "results/sweeps"
# In estimated seconds, a batch is long enough to be worth a process, and short enough to lose.
_SHORTEST, _LONGEST = 3.0, 60.0
MANY_CORES = 32  # more cores, as on a cluster, get no shorter batches
_USERS_STEP_SECONDS, _USERS_MINUTES, _USERS_MEGABYTES = 1e-3, 60, 500  # guesses for a user's code


class Run(NamedTuple):
    """A run has the `labels` with which its row starts, and its measure's `arguments`.

    Those include an `experiment`, or a dict of `experiments`, and the user's `own` functions.
    `needs` has the run files that the workflow must make first, each with its experiment.
    """

    labels: dict[str, Any]
    arguments: dict[str, Any]
    needs: Mapping[str, Experiment] = {}

    @property
    def experiments(self) -> list[Experiment]:
        return [*self.arguments.get("experiments", {}).values()] or [self.arguments["experiment"]]

    @property
    def seconds(self) -> float:
        """A rough estimate of the run's seconds."""
        more = _USERS_STEP_SECONDS * len(own_files(self.arguments["own"]))
        return sum(seconds_for(each) + more * each.time.slices for each in self.experiments)


class Schedule(NamedTuple):
    """A schedule says where the rows of some runs are, or will be."""

    table: str  # a file with each run's labels, digest and batch, for `gather`
    batches: list[str]  # the files that hold the rows
    missing: dict[str, int]  # the batches still to be run, and how many runs each has


def schedule(
    measure: str, runs: Sequence[Run], name: str, cores: int, command: str, folder: Path = Path()
) -> Schedule:
    """Return the batches that hold the runs, and write the calls of those that are missing.

    `measure` is MODULE.FUNCTION, and the batches are kept in `folder`/results/sweeps/`name`. They
    are cut to keep so many `cores` busy. `command` is a name that no earlier command has had. Paths
    in the result are relative to `folder`.
    """
    store, content_of = f"{STORE}/{name}", cache(checksum)
    versions = {file: version_of(Path(file)) for file in _named_files(runs)}
    digests = [_digest(measure, run, command, content_of) for run in runs]
    places = {
        digest: path.name
        for path in sorted((folder / store).glob("*.rows.json"))
        for digest in _read(path)
    }
    waiting = {key: run for key, run in zip(digests, runs, strict=True) if key not in places}
    missing = {}
    for batch in _batches(waiting, min(cores, MANY_CORES)):
        calls = {
            "measure": measure,
            "request": _request(batch.values()),
            "command": command,
            "versions": {file: versions[file] for file in _named_files(batch.values())},
            "calls": {digest: run.arguments for digest, run in batch.items()},
        }
        stem = _short_hash(list(batch))
        _write(folder / store / f"{stem}.calls.json", calls)
        places |= dict.fromkeys(batch, f"{stem}.rows.json")
        missing[f"{store}/{stem}.rows.json"] = len(batch)
    rows = [(run.labels, key, places[key]) for run, key in zip(runs, digests, strict=True)]
    if not (folder / (table := f"{store}/{_short_hash(rows)}.table.json")).exists():
        _write(folder / table, {"rows": rows})
    return Schedule(table, sorted({f"{store}/{places[key]}" for key in digests}), missing)


def run_batch(calls: Path) -> dict[str, Any]:
    """Make the runs in a batch's file of `calls`, and return their rows by their digests."""
    batch, rows = _read(calls), {}
    measure = resolve_name(f"herding.{batch['measure']}")
    shared = Path(STORE, "files_read", batch["command"]).absolute()
    for digest, arguments in batch["calls"].items():
        with reading_the_same_files(shared) if own_files(arguments["own"]) else nullcontext():
            rows[digest] = measure(**arguments)
        require_unedited(batch["versions"])
        tell(f"Run {len(rows)} of {len(batch['calls'])}: {rows[digest]}")
    return rows


def gather(table: Path) -> Any:
    """Return a data frame of the runs in a schedule's `table`: their labels, then their rows."""
    import pandas as pd  # slow to import

    read = cache(_read)
    return pd.DataFrame(
        labels | read(table.with_name(batch))[digest]
        for labels, digest, batch in _read(table)["rows"]
    )


@cache
def request_of(batch: str) -> dict[str, Any]:
    """Return the `inputs`, `seconds`, `megabytes` and `minutes` of the batch STORE/`batch`."""
    if not (calls := Path(STORE, f"{batch}.calls.json")).exists():  # only its rows were copied here
        return {"inputs": [], "seconds": 0, "megabytes": 0, "minutes": 0}
    return dict(_read(calls)["request"])


def _request(runs: Iterable[Run]) -> dict[str, Any]:
    """Return what a batch of runs asks of the scheduler."""
    runs = list(runs)
    experiments = [each for run in runs for each in run.experiments]
    replayed = (path for each in experiments for path in workflow_inputs(each))
    seconds, is_users = sum(run.seconds for run in runs), bool(own_files(runs[0].arguments["own"]))
    return {
        "inputs": sorted({*runs[0].needs, *(path for path in replayed if not Path(path).exists())}),
        "seconds": seconds,
        "megabytes": max(map(megabytes_for, experiments)) + _USERS_MEGABYTES * is_users,
        "minutes": minutes_in(seconds) + _USERS_MINUTES * is_users,
    }


def _digest(measure: str, run: Run, command: str, content_of: Callable[[str], str]) -> str:
    """Return a digest of a run's code and arguments. A file counts by its content, not its path."""

    def by_content(experiment: Experiment) -> list[str]:
        files = files_of(experiment).values()
        contents = (content_of(file) if Path(file).exists() else file for file in files)
        return [settings_but_paths(experiment), *contents]

    parts = {part for each in (*run.experiments, *run.needs.values()) for part in parts_of(each)}
    code = code_of(measure.rpartition(".")[0], parts=frozenset(parts))
    given = [measure, code, run.arguments, run.needs, own_files(run.arguments["own"]) and command]
    return sha256(json.dumps(given, default=by_content).encode()).hexdigest()[:32]


def _named_files(runs: Iterable[Run]) -> set[str]:
    """Return the files that the runs' experiments name, without those that are yet to be made."""
    files = {file for run in runs for each in run.experiments for file in files_of(each).values()}
    return {file for file in files if Path(file).exists()}


def _batches(runs: Mapping[str, Run], cores: int) -> Iterator[dict[str, Run]]:
    """Yield the runs, by their digests, in batches of about equal length, as many for each core.

    Runs share a batch only if they have the same code of the user's, whose errors end the batch.
    """
    groups: dict[str, list[str]] = {}
    for digest, run in runs.items():
        groups.setdefault(repr(run.arguments["own"]), []).append(digest)
    for group in groups.values():
        seconds = {digest: runs[digest].seconds for digest in group}
        total = sum(seconds.values())
        rounds = math.ceil(total / _LONGEST / cores)
        count = min(cores * rounds, math.ceil(total / _SHORTEST), len(group))
        batches: list[dict[str, Run]] = [{} for _ in range(count)]
        lengths = [0.0] * count
        for digest in sorted(group, key=seconds.__getitem__, reverse=True):
            shortest = lengths.index(min(lengths))
            batches[shortest][digest] = runs[digest]
            lengths[shortest] += seconds[digest]
        yield from batches


def _short_hash(value: Any) -> str:
    return sha256(json.dumps(value).encode()).hexdigest()[:16]


def _write(path: Path, content: dict[str, Any]) -> None:
    check_writable(path)
    with atomic_write(path) as file:
        file.write(json.dumps(content, default=lambda each: each.model_dump(mode="json")).encode())


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise HerdingError(f"{path} is damaged. Delete it, and its runs are made anew.") from None
