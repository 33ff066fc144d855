"""Make results/ the committed reference, and write its tables into the docs.

A page asks for a table with `<!-- table: NAME -->`, and ends it with `<!-- end -->`.
"""

import re
import shutil
from pathlib import Path

import pandas as pd

from herding.claims.verdicts import brief_table

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "results/reference"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def table(name: str) -> str:
    if name == "verdicts":
        return brief_table(pd.read_csv(REFERENCE / "claims.csv")).markdown()
    return (REFERENCE / f"{name}.md").read_text("utf-8")


def filled(page: str) -> str:
    """The page with the reference's tables."""
    return re.sub(
        r"(<!-- table: (\w+) -->\n).*?(<!-- end -->)",
        lambda block: f"{block[1]}{table(block[2])}\n{block[3]}",
        page,
        flags=re.DOTALL,
    )


if __name__ == "__main__":
    for path in [*ROOT.glob("results/tables/*"), *ROOT.glob("results/figures/*.png")]:
        shutil.copy(path, REFERENCE)
    for path in PAGES:
        path.write_text(filled(path.read_text("utf-8")), encoding="utf-8")
