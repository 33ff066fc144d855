"""This module reads text files, in whatever encoding an editor or a spreadsheet saved them."""

import codecs
from pathlib import Path

from herding.failure import HerdingError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # must come before UTF-16's mark, with which it starts
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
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
    """Return a file's content as text, with plain spaces and with a line feed ending each line."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Keys, column names and numbers are ASCII, so the wrong code page cannot change them.
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    # No-break spaces come with text that is pasted from a web page; Ctrl-Z ends files from DOS.
    text = text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{NARROW NO-BREAK SPACE}", " ")
    text = text.replace("\N{BYTE ORDER MARK}", "").removesuffix("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(content: bytes) -> str:
    """Return the encoding that a byte order mark or zero bytes reveal, and otherwise UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16 without a mark, every other byte of ASCII text is zero.
    for half, encoding in ((content[1:200:2], "utf-16-le"), (content[:200:2], "utf-16-be")):
        if 2 * half.count(0) > len(half):
            return encoding
    return "utf-8"
