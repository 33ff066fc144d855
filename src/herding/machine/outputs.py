"""The one rule for which files a command may replace, and the kinds of file that it tells apart.

An output never replaces an input, and it replaces another file only if that is empty or of its own
kind. A kind is known by a file's content. Where the user has not named the file, the kind is
narrower: a file that the same command wrote.
"""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

from herding.failure import HerdingError
from herding.machine.disk import PathLike, check_writable, is_same_file

_START_BYTES = 2**26  # a run file's attributes come first, but may hold a large area


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START_BYTES)


def _header_of(table: Path) -> bytes:
    """Return the first line of a CSV file, or that of a workbook's only sheet."""
    with table.open("rb") as file:
        if not (line := file.readline(_START_BYTES)).startswith(b"PK\3\4"):
            return line
        from openpyxl import load_workbook  # slow to import

        (sheet,) = load_workbook(file, read_only=True).worksheets
        return ",".join(map(str, next(sheet.values))).encode()


class Kind(NamedTuple):
    """A kind of output. A file is of this kind if `pattern` matches what `read` returns for it."""

    name: str  # what messages call it
    pattern: bytes
    endings: tuple[str, ...] = ()  # one of which its name must have, if there are any
    cure: str = "name another"  # for a message, if another file is in its way
    read: Callable[[Path], bytes] = _start_of


RUN_FILE = Kind("a run file", rb"\x89HDF.*?herding_version")
# Measured tracks may have the same columns. So `export` marks its own by how it spells the first
# time: as 0e+0, with an exponent of one digit.
EXPORTED_TRACKS = Kind(
    "tracks from `herding export`", rb"time,id,kind,x,y,vx,vy\n[\d.]+e[+-]\d,1,sheep,", (".csv",)
)
FIT_TITLE = "An experiment from `herding fit`."
FITTED_EXPERIMENT = Kind(
    "an experiment from `herding fit`", re.escape(f"# {FIT_TITLE}").encode(), (".yaml", ".yml")
)
SWEEP_TABLE = Kind(
    "a sweep's table", rb".*?seed,final_x,final_y,", (".csv", ".xlsx"), read=_header_of
)
# Matplotlib's PDFs start with these bytes, and papers that include such figures do not.
FIGURE = Kind(
    "a figure",
    rb"\x89PNG|%PDF-1\.\d\n%\xac\xdc \xab\xba|(<\?xml.{,1000})?<svg",
    (".png", ".pdf", ".svg"),
)
ANIMATION = Kind("a GIF", rb"GIF8", (".gif",))


def signature(command: str) -> str:
    """Return the text that a command puts among the metadata of its PNG and GIF files."""
    return f"Drawn by herding {command}"


def drawn_by(command: str, option: str = "--out") -> Kind:
    """Return the kind of a picture that the user has not named: one with a command's signature."""
    pattern = rb"(\x89PNG|GIF8).*?" + signature(command).encode()
    return Kind(f"a picture from `herding {command}`", pattern, cure=f"name another with {option}")


def check_output(
    out: PathLike, kind: Kind, inputs: Iterable[tuple[str, PathLike]] = (), size: float = 0
) -> Path:
    """Return `out` as a path, or raise `HerdingError` unless a file of that kind may be put there.

    `inputs` has what each input is called, and its path. `size` is the bytes that the disk must
    have room for. Call this before long work, so that the work is not lost.
    """
    path = Path(out)
    if kind.endings and path.suffix.lower() not in kind.endings:
        endings = " or ".join(kind.endings)
        raise HerdingError(f"Cannot write {path}: its name should end in {endings}.")
    check_writable(path, size)
    for name, file in inputs:
        if is_same_file(path, Path(file)):
            raise HerdingError(f"Writing {path} would overwrite {name}. Name another file.")
    if not may_replace(path, kind):
        raise HerdingError(
            f"Writing {path} would overwrite a file that is not {kind.name}. Move that file "
            f"away, or {kind.cure}."
        )
    return path


def may_replace(path: Path, kind: Kind) -> bool:
    """Return whether there is no file at `path`, or an empty one, or one of that kind."""
    try:
        if not path.is_file():
            return not path.exists()
        return path.stat().st_size == 0 or bool(re.match(kind.pattern, kind.read(path), re.DOTALL))
    except Exception:  # a file can be unreadable in many ways, and then is not known to be ours
        return False
