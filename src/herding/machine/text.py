"""Reading a user's file, in whatever encoding an editor or a spreadsheet saved it."""

import re
from pathlib import Path

from herding.failure import HerdingError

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
