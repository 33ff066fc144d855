"""Write the report's page: each result that exists, its caption, and the provenance."""

import os
import platform
import re
import subprocess
from argparse import ArgumentParser, Namespace
from base64 import b64encode
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import psutil
from docutils.core import publish_parts
from jinja2 import Template
from markdown_it import MarkdownIt
from ruamel.yaml import YAML

PROJECT = Path(__file__).resolve().parents[2]
CAPTIONS = PROJECT / "workflow/report"
PACKAGES = ("snakemake", "numba", "llvmlite", "numpy", "scipy", "xarray", "pandas", "matplotlib")


def page(given: Namespace) -> str:
    """Return the HTML of the results that are `given`."""
    files, sections, not_made = {path.name: path for path in given.results}, [], []
    for name, title in YAML(typ="safe").load(CAPTIONS / "titles.yaml").items():
        image, table = files.get(f"{name}.png"), files.get(f"{name}.md")
        if not (image or table):
            not_made.append(title)
            continue
        caption = (CAPTIONS / f"{name}.rst").read_text("utf-8")
        sections.append(
            {
                "name": name,
                "title": title,
                "caption": publish_parts(caption, writer="html5")["body"],
                "image": b64encode(image.read_bytes()).decode() if image else "",
                "table": html_of(table.read_text("utf-8")) if table else "",
            }
        )
    template = Template((CAPTIONS / "page.html.jinja").read_text("utf-8"), autoescape=True)
    html: str = template.render(
        sections=sections,
        not_made=not_made,
        provenance=provenance(PROJECT, given.version),
        run_times=run_times(given.benchmarks),
        config=given.study.read_text("utf-8"),
    )
    return html


def html_of(markdown: str) -> str:
    """Return Markdown as HTML, in which each bold verdict has a CSS class of its own name."""
    html = MarkdownIt("commonmark", {"html": False}).enable("table").render(markdown)
    return re.sub("<strong>(holds|partly|fails)<", r'<strong class="\1">\1<', html)


def run_times(benchmarks: list[Path]) -> str:
    """Return a table of each run's seconds, from benchmark files named <scenario>/<level>.tsv."""
    seconds: dict[str, dict[str, float]] = {}
    for path in filter(Path.exists, benchmarks):
        seconds.setdefault(path.stem, {})[path.parent.name] = pd.read_csv(path, sep="\t")["s"][0]
    return str(pd.DataFrame(seconds).to_html(na_rep="", float_format="{:.1f}".format, border=0))


def provenance(checkout: Path, ours: str) -> dict[str, str]:
    """Return as text the date, the commit of `checkout`, the versions and the machine."""
    versions = [f"meanfield-herding {ours}", f"Python {platform.python_version()}"]
    size = f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB"
    return {
        "Date": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "Commit": commit(checkout),
        "Versions": ", ".join([*versions, *(f"{name} {version(name)}" for name in PACKAGES)]),
        "Machine": f"{processor()}, {size}, {platform.platform()}",
    }


def commit(checkout: Path) -> str:
    if (checkout / ".git").exists():  # or git would name the commit of some folder above
        with suppress(OSError, subprocess.CalledProcessError):
            command = ["git", "describe", "--always", "--abbrev=40", "--dirty=, with changes"]
            return subprocess.check_output(command, cwd=checkout, text=True).strip()
    return "unknown: the project is not a git checkout, or git is missing"


def processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()


parser = ArgumentParser(description=__doc__)
parser.add_argument("--results", type=Path, nargs="+")
parser.add_argument("--benchmarks", type=Path, nargs="+")
parser.add_argument("--study", type=Path)
parser.add_argument("--version")
parser.add_argument("--out", type=Path)
arguments = parser.parse_args()
arguments.out.write_text(page(arguments), encoding="utf-8")
