"""Make results/ the committed reference, and write its tables into the docs.

A page asks for a table with `<!-- table: NAME -->`, or for the settings' descriptions with
`<!-- settings: experiment -->` or `study`, and ends it with `<!-- end -->`. With `--pages`, only
the pages are filled anew.
"""

import re
import shutil
import sys
from pathlib import Path

import pandas as pd
from PIL import Image

import herding
from herding.experiment.descriptions import settings_table
from herding.paper.claims.verdicts import brief_table
from herding.paper.study.plan import Study

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "results/reference"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def table(name: str) -> str:
    if name == "verdicts":
        return brief_table(pd.read_csv(REFERENCE / "claims.csv")).markdown()
    return (REFERENCE / f"{name}.md").read_text("utf-8")


def settings(name: str) -> str:
    if name == "study":  # whose defaults are in config.yaml and workflow/studies/
        return settings_table(Study, defaults=False)
    return settings_table(herding.Experiment, defaults=True)


def filled(page: str) -> str:
    """The page with the reference's tables, and today's settings."""
    makers = {"table": table, "settings": settings}
    return re.sub(
        r"(<!-- (table|settings): (\w+) -->\n).*?(<!-- end -->)",
        lambda block: f"{block[1]}{makers[block[2]](block[3])}\n{block[4]}",
        page,
        flags=re.DOTALL,
    )


def copy_results() -> None:
    for path in ROOT.glob("results/tables/*"):
        shutil.copy(path, REFERENCE)
    for path in ROOT.glob("results/figures/*.png"):  # a palette takes a third of the room
        with Image.open(path) as picture:
            few = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
        few.save(REFERENCE / path.name, optimize=True)
    long_run = herding.read_run(ROOT / "results/runs/long/N1000.nc")
    herding.animate(long_run.isel(frame=slice(None, None, 2)), REFERENCE / "herding.gif")


if __name__ == "__main__":
    if sys.argv[1:] != ["--pages"]:
        copy_results()
    for path in PAGES:
        path.write_text(filled(path.read_text("utf-8")), encoding="utf-8")
