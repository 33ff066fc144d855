"""Reading the rows of a long text at once, after its head has shown how they are laid out.

pandas does that in a tenth of the time and memory that reading line by line takes. Whatever it
might read otherwise is left to the slow way, which also names the line of a fault.
"""

import re
from io import BytesIO

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.lines import COMMENT_MARK, SPACES
from herding.experiment.crowd_file.numerals import MISSING
from herding.experiment.crowd_file.table import RawTable
from herding.machine.arrays import Integers

_LONG, _HEAD = 1_000_000, 100_000  # characters of a long text, and of its head
# A whole number with a leading zero, or one too long for a float, may be an id and stays a text.
_PLAIN = r"-?(?:0|[1-9]\d{{0,14}})(?:[{mark}]\d+)?(?:[eE][-+]?\d+)?"
_TRAILING_COMMENT = re.compile(r"#(?<=[ \t]#)(?: |$)", re.MULTILINE)
# Older versions of pandas round the last digit wrongly, unless asked. Newer ones warn if asked.
_IS_OLDER = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _IS_OLDER else {}


def head_of(text: str) -> str:
    """Return the first whole lines of a long text, or "" if the text is short."""
    return text[: text.find("\n", _HEAD) + 1] if len(text) > _LONG else ""


def with_all_rows(head: RawTable, text: str) -> RawTable | None:
    """Return the table of a whole `text`, given that of its head, or None if its rows are unusual.

    A column of plain numbers comes as floats, with NaN where a number is missing.
    """
    body, lines = _rows_in(text, head)
    if _TRAILING_COMMENT.search(body):
        return None
    width, is_spaced = len(head.names), head.separator == SPACES
    marks = "." if head.separator == "," else ".,"
    plain = {mark: _plain_columns(head.cells, mark) for mark in marks}
    mark = max(plain, key=lambda mark: len(plain[mark]))
    # Between spaces no cell can be empty, so there an empty one shows a short row.
    missing = [each for each in MISSING if each or not is_spaced]
    try:
        cells = pd.read_csv(
            BytesIO(body.encode()),
            sep=r"\s+" if is_spaced else head.separator,
            names=range(width + 1),  # with room for a separator at the end of each line
            dtype={at: float if at in plain[mark] else object for at in range(width + 1)},
            na_values=dict.fromkeys(plain[mark], missing),
            keep_default_na=False,
            skipinitialspace=True,
            decimal=mark,
            **_EXACT,
        )
    except ValueError:  # a cell is no number, or a row is too long
        return None
    if not cells.index.equals(pd.RangeIndex(len(lines))) or (cells.pop(width) != "").any():
        return None
    for at in set(cells) - plain[mark]:
        codes, texts = pd.factorize(cells[at])
        cells[at] = pd.Series(
            np.array([text.strip() for text in texts], object)[codes], dtype=object
        )
        if is_spaced and "" in texts:
            return None
    return head._replace(cells=cells.set_axis(lines))


def _rows_in(text: str, head: RawTable) -> tuple[str, Integers]:
    """Return the lines of a text that are rows of its table, and their numbers from 1.

    Left out are the lines above the first row, comments, empty lines and a repeated header.
    """
    first = int(head.cells.index[0])
    *above, rest = text.split("\n", first - 1)
    header = [re.escape(line) for line in above[(head.line or first) - 1 :][:1]]
    others = "|".join([rf"[ \t]*{COMMENT_MARK}.*", r"""[ \t;,|"']*""", r"[ \t|:+=-]*", *header])
    pieces = re.split(rf"\n(?:{others})(?=\n|\Z)", rest)
    counts = [piece.count("\n") for piece in pieces]
    counts[0] += 1
    left_out = np.repeat(range(len(pieces)), counts)  # so many lines before each row
    return "".join(pieces), first + np.arange(len(left_out)) + left_out


def _plain_columns(cells: pd.DataFrame, mark: str) -> set[int]:
    """Return the columns that have only plain numbers with that decimal `mark`, or missing ones."""
    pattern = re.compile("|".join([_PLAIN.format(mark=mark), *map(re.escape, MISSING)]))
    return {at for at in cells if all(map(pattern.fullmatch, cells[at]))}
