"""This module hands a user's own functions to a job, as the names of their Python files."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from herding.failure import HerdingError
from herding.simulation.run_state import Stopped
from herding.simulation.user_files import UserFiles

# Under "controller", "forces", "costs" and "guesses", a list of the functions' sources.
Own = Mapping[str, list[dict[str, Any]]]
# In the order in which `herding run` loads them, since a file may draw random numbers as it loads.
_KINDS = "controller", "forces", "costs", "guesses"


def source_of(file: Path, name: str) -> dict[str, Any]:
    """Return a function's `name` and its `file`."""
    return {"name": name, "file": file}


@contextmanager
def own_functions(own: Own, when: str) -> Iterator[dict[str, Any]]:
    """Yield the user's functions, as the keyword arguments of a run.

    Their files and the user's modules that those import are run anew, so that they remember no
    other run. An error within the block becomes a `HerdingError` that names the functions and
    `when` they failed.
    """
    files = UserFiles()
    try:
        found = {
            kind: [files.function(Path(each["file"]), each["name"]) for each in own.get(kind, [])]
            for kind in _KINDS
        }
        yield found | {"controller": next(iter(found["controller"]), None)}
    except (SystemExit, HerdingError) as end:  # the first has printed its traceback
        names = [each["name"] for sources in own.values() for each in sources]
        if not names or isinstance(end, Stopped):
            raise
        cause = end.__context__ if isinstance(end, SystemExit) else None
        problem = f"{type(cause).__name__}: {cause}." if cause else str(end) or "It exited."
        raise HerdingError(f"{' or '.join(names)} failed {when}. {problem}") from None
