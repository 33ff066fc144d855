"""This job writes the report's page."""

import re
from base64 import b64encode
from pathlib import Path

from docutils.core import publish_parts
from jinja2 import Template
from markdown_it import MarkdownIt

from herding.paper.jobs.provenance import provenance, run_times


def assemble_report(
    results: list[str],
    captions: list[str],
    template: str,
    titles: dict[str, str],
    study: str,
    checkout: str,
    benchmarks: list[str],
    page: str,
) -> None:
    """Write one HTML page with each result that exists, its caption, and the provenance.

    `titles` gives each result's title by its file's stem, in the order of the page.
    """
    files = {path.name: path for path in map(Path, [*results, *captions])}
    sections, not_made = [], []
    for name, title in titles.items():
        image, table = files.get(f"{name}.png"), files.get(f"{name}.md")
        if not (image or table):
            not_made.append(title)
            continue
        caption = files[f"{name}.rst"].read_text("utf-8")
        sections.append(
            {
                "name": name,
                "title": title,
                "caption": publish_parts(caption, writer="html5")["body"],
                "image": b64encode(image.read_bytes()).decode() if image else "",
                "table": _html_of(table.read_text("utf-8")) if table else "",
            }
        )
    text = Template(Path(template).read_text("utf-8"), autoescape=True).render(
        sections=sections,
        not_made=not_made,
        provenance=provenance(Path(checkout)),
        run_times=_html_of(run_times(map(Path, benchmarks)).markdown()),
        config=study,
    )
    Path(page).write_text(text, encoding="utf-8")


def _html_of(markdown: str) -> str:
    """Return Markdown as HTML, in which each bold verdict has a CSS class of its own name."""
    html = MarkdownIt("commonmark", {"html": False}).enable("table").render(markdown)
    return re.sub("<strong>(holds|partly|fails)<", r'<strong class="\1">\1<', html)
