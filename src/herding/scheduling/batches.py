"""Many small runs as a few jobs, with each run's row kept under its digest.

A run is a call of a *measure*, which is a function that returns one row of a table. A batch has two
files of one name: NAME.calls.json says what to run, and its job writes NAME.rows.json. So a run is
made only if no batch in the folder has its digest among its rows.

A user's own code can depend on anything, which no digest could hold. So the digest of a run with
such code holds the name of the command that asks for it, and no other command finds its row.

A run fails if a file that it reads has been edited since the sweep began. The files that an
experiment names are known beforehand. Those that a user's code reads show only when it opens them.
So the runs of one command list them in a folder that all jobs share.
"""

import json
import math
import os
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from hashlib import file_digest, sha256
from importlib.util import source_from_cache
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, NamedTuple

from herding.errors import HerdingError
from herding.scheduling.resources import megabytes_for, minutes_in, seconds_for
from herding.settings.experiment import Experiment, modules_outside, parts_of, settings_but_paths
from herding.utils.files import atomic_write, check_writable
from herding.utils.sources import code_digests
from herding.utils.terminal import tell
from herding.utils.user_files import is_installed, source_files

STORE = "results/sweeps"
# In estimated seconds, a batch is long enough to be worth a process, and short enough to lose.
_SHORTEST, _LONGEST = 3.0, 60.0
MANY_CORES = 32  # more cores, as on a cluster, get no shorter batches
_USERS_STEP_SECONDS, _USERS_MINUTES, _USERS_MEGABYTES = 1e-3, 60, 500  # guesses for a user's code

_SYSTEM_FOLDERS = "/dev/", "/proc/", "/sys/"
_KERNEL_CACHE_ENDINGS = ".nbi", ".nbc"  # numba's and ours, which parallel jobs write anew

SYSTEMS = "particles", "mean_field"
_OF_A_RUN = "simulation.run", "utils.user_files", "settings.files"


class Run(NamedTuple):
    """A run has the `labels` with which its row starts, and its measure's `arguments`.

    Those include an `experiment`, or a dict of `experiments`, and the `user_code`.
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
        more = _USERS_STEP_SECONDS * len(source_files(self.arguments["user_code"]))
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
    table = f"{store}/{_short_hash(rows)}.table.json"
    if not (folder / table).exists():
        _write(folder / table, {"rows": rows})
    return Schedule(table, sorted({f"{store}/{places[key]}" for key in digests}), missing)


def run_batch(calls: Path) -> dict[str, Any]:
    """Make the runs in a batch's file of `calls`, and return their rows by their digests."""
    batch, rows = _read(calls), {}
    measure = resolve_name(f"herding.{batch['measure']}")
    shared = Path(STORE, "files_read", batch["command"]).absolute()
    for digest, arguments in batch["calls"].items():
        with (
            reading_the_same_files(shared)
            if source_files(arguments["user_code"])
            else nullcontext()
        ):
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
    calls = Path(STORE, f"{batch}.calls.json")
    if not calls.exists():  # only its rows were copied here
        return {"inputs": [], "seconds": 0, "megabytes": 0, "minutes": 0}
    return dict(_read(calls)["request"])


def _request(runs: Iterable[Run]) -> dict[str, Any]:
    """Return what a batch of runs asks of the scheduler."""
    runs = list(runs)
    experiments = [each for run in runs for each in run.experiments]
    replayed = (path for each in experiments for path in workflow_inputs(each))
    seconds = sum(run.seconds for run in runs)
    is_users = bool(source_files(runs[0].arguments["user_code"]))
    return {
        "inputs": sorted({*runs[0].needs, *(path for path in replayed if not Path(path).exists())}),
        "seconds": seconds,
        "megabytes": max(map(megabytes_for, experiments)) + (_USERS_MEGABYTES if is_users else 0),
        "minutes": minutes_in(seconds) + (_USERS_MINUTES if is_users else 0),
    }


def _digest(measure: str, run: Run, command: str, content_of: Callable[[str], str]) -> str:
    """Return a digest of a run's code and arguments. A file counts by its content, not its path."""

    def by_content(experiment: Experiment) -> list[str]:
        files = experiment.files.values()
        contents = (content_of(file) if Path(file).exists() else file for file in files)
        return [settings_but_paths(experiment), *contents]

    parts = {part for each in (*run.experiments, *run.needs.values()) for part in parts_of(each)}
    code = code_of(measure.rpartition(".")[0], parts=frozenset(parts))
    given = [
        measure,
        code,
        run.arguments,
        run.needs,
        source_files(run.arguments["user_code"]) and command,
    ]
    return sha256(json.dumps(given, default=by_content).encode()).hexdigest()[:32]


def _named_files(runs: Iterable[Run]) -> set[str]:
    """Return the files that the runs' experiments name, without those that are yet to be made."""
    files = {file for run in runs for each in run.experiments for file in each.files.values()}
    return {file for file in files if Path(file).exists()}


def _batches(runs: Mapping[str, Run], cores: int) -> Iterator[dict[str, Run]]:
    """Yield the runs, by their digests, in batches of about equal length, as many for each core.

    Runs share a batch only if they have the same code of the user's, whose errors end the batch.
    """
    groups: dict[str, list[str]] = {}
    for digest, run in runs.items():
        groups.setdefault(repr(run.arguments["user_code"]), []).append(digest)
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


class _Opening(NamedTuple):
    path: Path
    version: str
    is_for_writing: bool


_listeners: list[set[_Opening]] = []  # each is told of every file that Python opens


def version_of(path: Path) -> str:
    """Return a text that changes when the file is written, and is empty if there is no file."""
    with suppress(OSError):
        if path.is_file():
            return f"{path.stat().st_size}-{path.stat().st_mtime_ns}"
    return ""


def require_unedited(versions: Mapping[str, str]) -> None:
    """Raise `HerdingError` unless each file still has its version."""
    for file, version in versions.items():
        if version_of(Path(file)) != version:
            raise _edited(Path(file))


@contextmanager
def reading_the_same_files(shared: Path) -> Iterator[None]:
    """Raise `HerdingError` after the block if it read a file of which another version was read.

    The folder `shared` has a folder for each file, and in that an entry for each version read.
    A file that the block also writes is no input, and does not count.
    """
    _start_listening()
    openings: set[_Opening] = set()
    _listeners.append(openings)
    try:
        yield
    finally:
        _listeners.pop()
    written = {each.path for each in openings if each.is_for_writing}
    for path, version, _ in openings:
        if version and path not in written and _is_users(path):
            versions = shared / sha256(bytes(path)).hexdigest()[:16]
            versions.mkdir(parents=True, exist_ok=True)
            (versions / version).touch()
            if len(list(versions.iterdir())) > 1:
                raise _edited(path)


@cache
def _start_listening() -> None:
    """Add the audit hook, once, since Python cannot remove one."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    """Tell the listeners if the audit event is the opening of a file by its name."""
    if event != "open" or not _listeners or isinstance(arguments[0], int):
        return
    file, _, flags = arguments
    path = Path(os.fsdecode(file)).absolute()
    is_for_writing = bool(flags & (os.O_WRONLY | os.O_RDWR))
    if path.suffix == ".pyc" and not is_for_writing:  # an import opens this in place of the source
        with suppress(ValueError):
            path = Path(source_from_cache(str(path)))
    for openings in _listeners:
        openings.add(_Opening(path, version_of(path), is_for_writing))


def _is_users(path: Path) -> bool:
    """Return whether a file is the user's, and neither a library's nor one that changes itself."""
    if str(path).startswith(_SYSTEM_FOLDERS) or path.suffix in _KERNEL_CACHE_ENDINGS:
        return False
    return not is_installed(path)


def _edited(path: Path) -> HerdingError:
    return HerdingError(
        f"{path} was changed while the runs that read it were being made, so their rows would not "
        "belong together. Repeat the command, and leave that file as it is until the command ends."
    )


@cache
def code_of(*modules: str, parts: Collection[str] = ()) -> dict[str, str]:
    """Return a line for each library and module that the `modules` use: its version or digest.

    Of the `OPTIONAL_PARTS` of the engine, only the given `parts` count. As params of a rule, the
    lines make Snakemake name what has changed.
    """
    without = modules_outside(parts)
    digests = code_digests(*(f"herding.{module}" for module in modules), without=without)
    return {name.replace(".", "_"): f"{name} {digest[:16]}" for name, digest in digests.items()}


def code_of_part(part: str) -> dict[str, str]:
    """Return the `code_of` a run that uses one of the `OPTIONAL_PARTS`."""
    return code_of(*_OF_A_RUN, parts=(part,) if part in SYSTEMS else (part, *SYSTEMS))


def checksum(path: str) -> str:
    """Return the SHA-256 of a file that an experiment names."""
    try:
        with Path(path).open("rb") as file:
            return file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise HerdingError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def workflow_inputs(experiment: Experiment) -> list[str]:
    """Return a list of the run file that an experiment replays, if that is under results/."""
    path = os.path.relpath(experiment.controller.replay or ".")
    return [path] if Path(path).parts[:1] == ("results",) else []
