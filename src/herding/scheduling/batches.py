"""This module groups many small runs into jobs, and keeps each run's row under its digest.

A run is a call of a *measure*, which is a function that returns one row of a table. A batch has two
files of one name: NAME.calls.json says what to run, and its job writes NAME.rows.json. So a run is
made only if no batch in the folder has its digest among its rows.

A user's own code can depend on anything, which no digest could hold. So the digest of a run with
such code holds the name of the command that asks for it, and no other command finds its row.
"""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple

from herding.experiment.experiment import Experiment, files_of
from herding.failure import HerdingError
from herding.machine.disk import atomic_write, check_writable
from herding.machine.sources import code_digest
from herding.scheduling.calls import as_json, digest_of, workflow_inputs
from herding.scheduling.edits import version_of
from herding.scheduling.resources import megabytes_for, minutes_in, seconds_for

STORE = "results/sweeps"
# In estimated seconds, a batch is long enough to be worth a process, and short enough to lose.
_SHORTEST, _LONGEST = 3.0, 60.0
MANY_CORES = 32  # more cores, as on a cluster, get no shorter batches
_USERS_STEP_SECONDS, _USERS_MINUTES, _USERS_MEGABYTES = 1e-3, 60, 500  # guesses for a user's code


class Run(NamedTuple):
    """A run has the `labels` with which its row starts, and its measure's `arguments`."""

    labels: dict[str, Any]
    arguments: dict[str, Any]


class Schedule(NamedTuple):
    """A schedule says where the rows of some runs are, or will be."""

    rows: list[tuple[dict[str, Any], str]]  # each run's labels and digest
    batches: list[str]  # the files that hold those rows
    missing: dict[str, int]  # the batches still to be run, and how many runs each has


def schedule(
    measure: str,
    runs: Sequence[Run],
    name: str,
    cores: int,
    command: str,
    folder: Path = Path(),
    needs: Mapping[str, Experiment] | None = None,
    is_alone: bool = True,
) -> Schedule:
    """Return the batches that hold the runs, and write the calls of those that are missing.

    `measure` is MODULE.FUNCTION, and the batches are kept in `folder`/results/sweeps/`name`. They
    are cut to keep so many `cores` busy. `command` is a name that no earlier command has had. Paths
    in the result are relative to `folder`. `needs` has the run files that the workflow must make
    first, each with its experiment. A sweep that is not alone, since many others keep the cores
    busy, gets only long batches.
    """
    store, code, needs = Path(STORE, name), cache(code_digest), needs or {}
    versions = {file: version_of(Path(file)) for file in _named_files(runs)}
    digests = []
    for run in runs:
        options = run.arguments | {"reads": [needs, _replayed(run)]}
        if files := users_files(run.arguments):  # equal files may have different neighbours
            options["command"] = [command, *files]
        digests.append(digest_of(measure, options, code)[:32])
    places = {
        digest: (store / path.name).as_posix()
        for path in sorted((folder / store).glob("*.rows.json"))
        for digest in _read(path)
    }
    waiting = {key: run for key, run in zip(digests, runs, strict=True) if key not in places}
    missing = {}
    for batch in _batches(waiting, min(cores, MANY_CORES), _SHORTEST if is_alone else _LONGEST):
        path = store / f"{sha256(' '.join(batch).encode()).hexdigest()[:16]}.rows.json"
        _write_calls(calls_file(folder / path), measure, batch, list(needs), command, versions)
        places |= dict.fromkeys(batch, path.as_posix())
        missing[path.as_posix()] = len(batch)
    rows = [(run.labels, digest) for run, digest in zip(runs, digests, strict=True)]
    return Schedule(rows, sorted({places[digest] for digest in digests}), missing)


def rows_in(
    batches: Sequence[Path | str], rows: Sequence[tuple[dict[str, Any], str]]
) -> list[dict[str, Any]]:
    """Return a schedule's `rows` from its finished `batches`: the labels, then the measures."""
    measured = {digest: row for path in batches for digest, row in _read(Path(path)).items()}
    return [labels | measured[digest] for labels, digest in rows]


def calls_file(batch: Path | str) -> Path:
    """Return the path of the file that says what to run, from that of a batch's rows."""
    return Path(batch).with_suffix("").with_suffix(".calls.json")


def request_of(batch: str) -> dict[str, Any]:
    """Return a batch's `inputs`, `seconds`, `megabytes` and `minutes`, for its Snakemake rule."""
    if not (path := calls_file(batch)).exists():  # as when the rows alone were copied here
        return {"inputs": [], "seconds": 0, "megabytes": 0, "minutes": 0}
    return dict(_read(path)["request"])


def experiments_in(arguments: Mapping[str, Any]) -> list[Any]:
    """Return a run's experiments: its argument `experiment`, or the values of `experiments`."""
    return list(arguments.get("experiments", {}).values()) or [arguments["experiment"]]


def users_files(arguments: Mapping[str, Any]) -> list[str]:
    """Return the Python files of the user's own functions, which are a run's argument `own`."""
    return [str(each["file"]) for kind in arguments.get("own", {}).values() for each in kind]


def _named_files(runs: Iterable[Run]) -> set[str]:
    """Return the files that the runs' experiments name, without those that are yet to be made."""
    experiments = (each for run in runs for each in experiments_in(run.arguments))
    files = {file for each in experiments for file in files_of(each).values()}
    return {file for file in files if Path(file).exists()}


def _batches(runs: Mapping[str, Run], cores: int, shortest: float) -> Iterator[dict[str, Run]]:
    """Yield the runs, by their digests, in batches that get shorter as less work is left.

    Each takes a third of a core's share of that work, so that all cores finish together. Runs share
    a batch only if they have the same code of the user's, whose errors end the batch.
    """
    seconds = {digest: _seconds(run) for digest, run in runs.items()}
    left = sum(seconds.values())
    groups: dict[str, list[str]] = {}
    for digest, run in runs.items():
        groups.setdefault(as_json(run.arguments.get("own")), []).append(digest)
    for group in groups.values():
        batch: dict[str, Run] = {}
        filled = 0.0
        for digest in group:
            length = min(max(left / (3 * cores), shortest), _LONGEST)
            if batch and filled + seconds[digest] > length:
                yield batch
                batch, filled, left = {}, 0.0, left - filled
            batch[digest] = runs[digest]
            filled += seconds[digest]
        yield batch
        left -= filled


def _replayed(run: Run) -> list[Path | str]:
    """Return the files under results/ that a run replays, which a job's digest would leave out.

    A file that exists is a `Path`, and one that the workflow has yet to make is a text.
    """
    paths = (path for each in experiments_in(run.arguments) for path in workflow_inputs(each))
    return [Path(path) if Path(path).exists() else path for path in paths]


def _seconds(run: Run) -> float:
    """Return a rough estimate of a run's seconds."""
    more = _USERS_STEP_SECONDS * len(users_files(run.arguments))
    return sum(
        seconds_for(each) + more * each.time.slices for each in experiments_in(run.arguments)
    )


def _write_calls(
    path: Path,
    measure: str,
    batch: Mapping[str, Run],
    needs: list[str],
    command: str,
    versions: Mapping[str, str],
) -> None:
    """Write what a batch's job is to run, on which files, and what it asks of the scheduler."""
    experiments = [each for run in batch.values() for each in experiments_in(run.arguments)]
    seconds = sum(map(_seconds, batch.values()))
    replayed = [path for run in batch.values() for path in _replayed(run)]
    is_users = any(users_files(run.arguments) for run in batch.values())
    request = {
        "inputs": sorted({*needs, *(path for path in replayed if isinstance(path, str))}),
        "seconds": seconds,
        "megabytes": max(map(megabytes_for, experiments)) + _USERS_MEGABYTES * is_users,
        "minutes": minutes_in(seconds) + _USERS_MINUTES * is_users,
    }
    content = {
        "measure": measure,
        "request": request,
        "command": command,
        "versions": {file: versions[file] for file in _named_files(batch.values())},
        "calls": {digest: run.arguments for digest, run in batch.items()},
    }
    check_writable(path)
    with atomic_write(path) as file:
        file.write(as_json(content).encode())


def _read(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError):
        raise HerdingError(f"{path} is damaged. Delete it, and its runs are made anew.") from None
