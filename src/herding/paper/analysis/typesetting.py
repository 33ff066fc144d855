"""A table as CSV for programs, and as Markdown and LaTeX for readers."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from herding.machine.disk import replacing


class Label(NamedTuple):
    """A cell that LaTeX spells differently."""

    text: str
    latex: str


Row = Sequence[str | Label]


@dataclass(frozen=True)
class Table:
    data: pd.DataFrame
    caption: str
    header: Row
    rows: Sequence[Row]
    labels: int  # how many columns, from the left, hold names and not numbers

    def write(self, paths: Iterable[Path | str]) -> None:
        """In the formats that the paths' endings name."""
        formats = {".csv": self.csv, ".md": self.markdown, ".tex": self.latex}
        for path in map(Path, paths):
            with replacing(path) as file:
                file.write(formats[path.suffix]().encode())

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
        """A tabular that needs no package, to `\\input` into a table of one's own."""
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
    """An underscore at a word's edge could start emphasis."""
    text = cell.text if isinstance(cell, Label) else cell
    return re.sub(r"(?<![^\W_])_|_(?![^\W_])", r"\\_", text)


def _escape_latex(text: str) -> str:
    """Two hyphens would become a dash."""
    return re.sub("-(?=-)", "-{}", text.replace("_", r"\_"))


def beside(ours: float, paper: float = math.nan) -> str:
    """Our figure to two digits or its whole part, and the paper's in brackets if it has one."""
    rounded = abs(float(f"{ours:.2g}"))
    decimals = max(1 - math.floor(math.log10(rounded)), 0) if 0 < rounded < math.inf else 0
    return f"{ours:.{decimals}f}" + ("" if math.isnan(paper) else f" ({paper:g})")
