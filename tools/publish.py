"""Make results/ the committed reference, and write its tables into the docs.

A page asks for a table with `<!-- table: NAME -->`, or for the settings' descriptions with `<!--
settings: experiment -->` or `study`, and ends it with `<!-- end -->`. Of a long table, `<!-- table:
NAME rows: PATTERN -->` shows only the rows that match. With `--pages`, only the pages are filled
anew.
"""

import re
import shutil
import sys
from pathlib import Path

import pandas as pd
from PIL import Image

import herding
from herding.paper.study import FURTHER, Study, read_study, with_sections
from herding.template import settings_table

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "results/reference"
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def table(name: str, pattern: str | None) -> str:
    """Return a reference table as Markdown, with only the rows that match `pattern` if given."""
    text = (REFERENCE / f"{name}.md").read_text("utf-8")
    if not pattern:
        return text
    lines = text.splitlines()
    head, rows = lines[:4], lines[4:]  # the caption, a blank line, the header and its rule
    shown = [row for row in rows if re.search(pattern, row)]
    rest = f"These are {len(shown)} of [its {len(rows)} rows](../results/reference/{name}.md)."
    return "\n".join([*head, *shown, "", rest, ""])


def settings(name: str) -> str:
    """Return the Markdown table of the study's settings, or else of an experiment's."""
    if name == "study":  # whose defaults are in config.yaml and workflow/studies/
        return settings_table(with_sections(Study, *FURTHER), defaults=False)
    return settings_table(herding.Experiment, defaults=True)


def filled(page: str) -> str:
    """Return a page's text with each marked block filled by its table or settings."""

    def fill(block: re.Match[str]) -> str:
        text = table(block[3], block[4]) if block[2] == "table" else settings(block[3])
        return f"{block[1]}{text}\n<!-- end -->"

    marked = r"(<!-- (table|settings): (\w+)(?: rows: ([^\n]+))? -->\n).*?<!-- end -->"
    return re.sub(marked, fill, page, flags=re.DOTALL)


def copy_results() -> None:
    """Copy the results that exist into results/reference."""
    for path in [*ROOT.glob("results/tables/*"), *ROOT.glob("results/figures/*.gif")]:
        shutil.copy(path, REFERENCE)
    for path in ROOT.glob("results/tables/printed_claims.csv"):  # which the table of claims cites
        verdicts = pd.read_csv(path, usecols=["claim", "verdict"])
        verdicts.insert(0, "study", read_study(ROOT, [], {}).fingerprint)
        verdicts.to_csv(ROOT / "workflow/paper/printed_verdicts.csv", index=False)
    for path in ROOT.glob("tuning/results/tables/trials.*"):
        shutil.copy(path, REFERENCE / f"tuning{path.suffix}")
    for path in ROOT.glob("results/favourable.yaml"):
        shutil.copy(path, REFERENCE)
    for path in ROOT.glob("results/real_sheep.yaml"):
        shutil.copy(path, ROOT / "src/herding/settings/examples")
    for path in ROOT.glob("favourable/results/tables/claims.*"):
        shutil.copy(path, REFERENCE / f"favourable_{path.name}")
    pictures = {path.name: path for path in ROOT.glob("results/figures/*.png")}
    for path in ROOT.glob("favourable/results/figures/figure*.png"):
        pictures[f"favourable_{path.name}"] = path
    for name, path in pictures.items():  # a palette takes a third of the room
        with Image.open(path) as picture:
            # k-means keeps the colours of large areas, such as grey bands, true.
            few = picture.convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1000)
        few.save(REFERENCE / name, optimize=True)


if __name__ == "__main__":
    if sys.argv[1:] != ["--pages"]:
        copy_results()
    for path in PAGES:
        path.write_text(filled(path.read_text("utf-8")), encoding="utf-8")
