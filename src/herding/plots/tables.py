"""This module writes a table as CSV for programs, and as Markdown and LaTeX for readers."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from herding.utils.files import atomic_write

if TYPE_CHECKING:
    import pandas as pd


class Label(NamedTuple):
    """A label is a cell that is spelt one way in Markdown and another in LaTeX."""

    text: str
    latex: str


Row = Sequence[str | Label]


@dataclass(frozen=True)
class Table:
    """A table holds its `data` for CSV, and its caption, header and rows as text for readers."""

    data: "pd.DataFrame"
    caption: str
    header: Row
    rows: Sequence[Row]
    labels: int  # how many columns, from the left, hold names and not numbers

    def write(self, paths: Iterable[Path | str]) -> None:
        """Write the table to each path, in the format of its suffix: .csv, .md or .tex."""
        formats = {".csv": self.csv, ".md": self.markdown, ".tex": self.latex}
        for path in map(Path, paths):
            with atomic_write(path) as file:
                file.write(formats[path.suffix]().encode())

    def by_method(self, method: str) -> Self:
        """Return the table with a user's `method` named in its caption, and in a CSV column."""
        caption = f"{self.caption} With your own method: `{method}`."
        return replace(self, data=self.data.assign(method=method), caption=caption)

    def csv(self) -> str:
        return str(self.data.to_csv(index=False, float_format="%.8g", lineterminator="\n"))

    def markdown(self) -> str:
        rule = [":--"] * self.labels + ["--:"] * (len(self.header) - self.labels)
        lines = [
            "| " + " | ".join(map(_escape_markdown, row)) + " |"
            for row in (self.header, rule, *self.rows)
        ]
        return "\n".join([self.caption, "", *lines, ""])

    def latex(self) -> str:
        """Return a LaTeX tabular that needs no package, to `\\input` into a table of one's own."""
        header, *rows = (
            " & ".join(
                cell.latex if isinstance(cell, Label) else _escape_latex(cell) for cell in row
            )
            + r" \\"
            for row in (self.header, *self.rows)
        )
        columns = "l" * self.labels + "r" * (len(self.header) - self.labels)
        body = [r"\hline", header, r"\hline", *rows, r"\hline"]
        lines = [f"% {self.caption}", rf"\begin{{tabular}}{{{columns}}}", *body, r"\end{tabular}"]
        return "\n".join([*lines, ""])


def _escape_markdown(cell: str | Label) -> str:
    """Return a cell's text with each underscore at a word's edge escaped, to prevent emphasis."""
    text = cell.text if isinstance(cell, Label) else cell
    return re.sub(r"(?<![^\W_])_|_(?![^\W_])", r"\\_", text)


def _escape_latex(text: str) -> str:
    """Return `text` with underscores escaped, and double hyphens kept from becoming a dash."""
    return re.sub("-(?=-)", "-{}", text.replace("_", r"\_"))


def beside(ours: float, paper: float = math.nan) -> str:
    """Return our number as text, followed by the paper's in brackets unless that is NaN.

    Our number gets two significant digits, or all its digits before the point if those are more.
    """
    rounded = abs(float(f"{ours:.2g}"))
    decimals = max(1 - math.floor(math.log10(rounded)), 0) if 0 < rounded < math.inf else 0
    return f"{ours:.{decimals}f}" + ("" if math.isnan(paper) else f" ({paper:g})")
