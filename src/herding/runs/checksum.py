"""A run file's checksum is a line after its end, where netCDF readers do not look.

HDF5's own checksums leave out texts and indices, so a damaged setting or array could be read as if
it were right.
"""

import os
import zlib
from typing import BinaryIO

_MARK = b"\nherding crc32 "
_CHUNK = 2**24


def checksum_line(content: bytes | memoryview) -> bytes:
    """Return the line with the CRC-32 of `content`, to be written after it."""
    return _format_line(zlib.crc32(content))


def checksum_matches(file: BinaryIO) -> bool | None:
    """Return whether a file matches its checksum, or None if another program saved it with none."""
    length = max(file.seek(0, os.SEEK_END) - len(_format_line(0)), 0)
    file.seek(length)
    if not (stored := file.read()).startswith(_MARK):
        return None
    file.seek(0)
    checksum = 0
    for start in range(0, length, _CHUNK):
        checksum = zlib.crc32(file.read(min(_CHUNK, length - start)), checksum)
    return stored == _format_line(checksum)


def _format_line(checksum: int) -> bytes:
    return b"%s%08x\n" % (_MARK, checksum)
