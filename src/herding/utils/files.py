"""Reading a user's files in whatever encoding they were saved, and writing files safely.

A write that fails leaves the old file as it was. An output never replaces an input, and it replaces
another file only if that is empty or of its own `Kind`, which is known by the file's content. Where
the user has not named the file, the kind is narrower: a file that the same command wrote.
"""

import errno
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import BinaryIO, NamedTuple

import platformdirs

from herding.errors import HerdingError

PathLike = str | os.PathLike[str]
HDF5_SIGNATURE = b"\x89HDF"
NETCDF_SIGNATURES = HDF5_SIGNATURE, b"CDF\x01", b"CDF\x02"

_NARROW = ["utf_8", "cp1252", "latin_1"]
_WIDE = ["utf_16", "utf_32", "utf_16_le", "utf_16_be"]  # in which every digit has a zero byte
_FOREIGN = {  # formats that users bring, and that nothing here reads
    ".kmz": "KMZ",
    ".shp": "a shapefile",
    ".gpkg": "a GeoPackage",
    ".xls": "an old Excel workbook",
    ".ods": "an OpenDocument sheet",
    ".mat": "a MATLAB file",
    ".h5": "HDF5",
    ".slp": "a SLEAP project",
    ".parquet": "Parquet",
    ".npz": "an archive of arrays",
    ".pkl": "a pickle",
    ".zip": "a ZIP archive",
}

_START_BYTES = 2**26  # a run file's attributes come first, but may hold a large area
FIT_TITLE = "An experiment from `herding fit`."


def check_writable(path: Path, size: float = 0) -> None:
    """Raise `HerdingError` if `size` bytes could not be written to `path`, and make its folder.

    Call it before long work, so that the work is not lost.
    """
    try:
        if path.exists() and not path.is_file():
            raise HerdingError(f"Cannot write {path}: it is not a plain file. Name one.")
        if path.exists() and not os.access(path, os.W_OK):
            raise HerdingError(f"Cannot write {path}: it is read-only. Name another file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = _target_of(path).parent
        tempfile.TemporaryFile(dir=folder).close()
        disk = shutil.disk_usage(folder)
    except OSError as error:
        raise _cannot_write(path, error) from None
    if disk.total and disk.free < size:  # some network drives report no size at all
        raise HerdingError(
            f"Cannot write {path}: it needs {size / 1e6:,.1f} MB, and the disk has "
            f"{disk.free / 1e6:,.1f} MB free. Make room, or choose another place."
        )


@contextmanager
def output_lock(path: Path) -> Iterator[None]:
    """Lock `path` for the block, or raise `HerdingError` if another run has locked it.

    A lock ends with its process. Its file is in the user's cache folder, so that a killed run
    leaves nothing among the results.
    """
    from filelock import FileLock, Timeout  # slow to import

    name = sha256(os.fsencode(_target_of(path))).hexdigest()[:32]
    claim = platformdirs.user_cache_path("herding") / f"{name}.lock"
    lock = FileLock(claim, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise HerdingError(
            f"Another run is writing {path}, and only one result could stay. Wait for that run, or "
            "name another file."
        ) from None
    except (OSError, NotImplementedError):
        pass  # the folder cannot be written, or its disk has no locks
    try:
        yield
    finally:
        with suppress(OSError):
            claim.unlink()
        lock.release()


def display_path(path: Path) -> Path:
    """Return `path` relative to the working directory if it lies inside, and else unchanged."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:  # one is missing, or in a folder that we may not enter
        return False


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a hidden file to write, which replaces `path` if the block ends without an error.

    The new file has the old one's permissions. If `path` is a link, its target is replaced.
    """
    discard_partial(path)
    target = _target_of(path)
    partial = target.with_name(f"{_partial_prefix(target)}{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            _copy_permissions(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def discard_partial(path: Path) -> None:
    """Remove what a writer of `path` left when it was killed."""
    target = _target_of(path)
    with suppress(OSError):
        for partial in target.parent.glob(f"{_partial_prefix(target)}*.partial"):
            partial.unlink()


def _target_of(path: Path) -> Path:
    """Return the file that `path` leads to, through any symbolic links."""
    return Path(os.path.realpath(path))


def _copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the mode, access list, group and owner of any file `old`, as far as we may."""
    with suppress(OSError):
        shutil.copystat(old, new)
    with suppress(OSError, AttributeError):  # Windows has no chown
        os.chown(new, -1, old.stat().st_gid)
        os.chown(new, old.stat().st_uid, -1)  # which only root may change


def _partial_prefix(path: Path) -> str:
    """Return how the names of `path`'s partial files start. It is short, however long the name."""
    return f".herding-{zlib.crc32(os.fsencode(path.name)):08x}-"


def _cannot_write(path: Path, error: OSError) -> HerdingError:
    """Return the `HerdingError` that tells a user why `path` could not be written."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = "Make room, or choose another place" if full else "Choose another place"
    return HerdingError(f"Cannot write {path}: {error.strerror}. {remedy}.")


def read_bytes(path: Path, most_mebibytes: int) -> bytes:
    """Return a file's content, or raise `HerdingError` if it is unreadable or over the limit."""
    most = most_mebibytes * 2**20
    try:
        with path.open("rb") as file:
            # A pipe has no size, so the limit is on the reading too.
            content = None if path.stat().st_size > most else file.read(most + 1)
    except OSError as error:
        raise HerdingError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    if content is None or len(content) > most:
        raise HerdingError(f"{path} is over {most_mebibytes} MiB, the limit. Is it the right file?")
    return content


def decoded(content: bytes) -> str:
    """Return a file's content as text, with plain spaces and with a line feed ending each line.

    What is no text comes back with a zero character in it.
    """
    text = content.decode() if content.isascii() and b"\0" not in content else _detected(content)
    # No-break spaces come with text that is pasted from a web page; Ctrl-Z ends files from DOS.
    text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{NARROW NO-BREAK SPACE}", " ")
    text = text.replace("\N{BYTE ORDER MARK}", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _detected(content: bytes) -> str:
    """Return content that is not plain ASCII as text, in the encoding that the library finds."""
    from charset_normalizer import from_bytes  # whose import would add 4 % to a short run

    if b"\0" in content:
        return str(from_bytes(content, cp_isolation=_WIDE + _NARROW, threshold=10).best() or "\0")
    matches = from_bytes(content, cp_isolation=_NARROW, threshold=10)
    # It ranks by how usual a text looks, and so may put cp1252 before valid UTF-8.
    in_utf_8 = (each for each in matches if "utf_8" in each.could_be_from_charset)
    return str(next(in_utf_8, matches.best()))


def foreign_format(content: bytes, name: str) -> str:
    """Return what to call a file's format, if it is a known one that is not read, or else ""."""
    head = content[:2000].replace(b"\0", b"")
    if re.match(rb"\W{0,9}<[?!a-z]", head):
        kind = re.search(rb"<(gpx|kml|html)\b", head)
        return kind[1].decode().upper() if kind else "XML"
    return _FOREIGN.get(Path(name).suffix.lower(), "")


def is_run_file(path: Path) -> bool:
    """Return whether a file, such as that of `controller.replay`, is meant as a run, not tracks."""
    with suppress(OSError, ValueError):  # its reader will report that
        if path.is_file():  # a pipe can be read only once
            with path.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as content:
                if content[:8].startswith(NETCDF_SIGNATURES):
                    if content.find(b"herding_version") >= 0:
                        return True
                    if content.find(b"ds_type") >= 0:  # an attribute of the package `movement`
                        return False
    return path.suffix.lower() == ".nc"


def _start_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START_BYTES)


def _header_of(table: Path) -> bytes:
    """Return the first line of a CSV file, or that of a workbook's only sheet."""
    with table.open("rb") as file:
        line = file.readline(_START_BYTES)
        if not line.startswith(b"PK\3\4"):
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
