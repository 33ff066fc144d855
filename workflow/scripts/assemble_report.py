import re
from base64 import b64encode
from pathlib import Path
from typing import TYPE_CHECKING

from docutils.core import publish_parts
from jinja2 import Template
from job import logged
from markdown_it import MarkdownIt
from provenance import provenance, run_times

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake


def html_of(markdown: str) -> str:
    html = MarkdownIt("commonmark", {"html": False}).enable("table").render(markdown)
    return re.sub("<strong>(holds|partly|fails)<", r'<strong class="\1">\1<', html)


with logged(snakemake):
    params = snakemake.params
    files = {
        path.name: path for path in map(Path, [*snakemake.input.results, *snakemake.input.captions])
    }
    sections, not_made = [], []
    for name, title in params.titles.items():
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
                "table": html_of(table.read_text("utf-8")) if table else "",
            }
        )
    page = Template(Path(snakemake.input.template).read_text("utf-8"), autoescape=True).render(
        sections=sections,
        not_made=not_made,
        provenance=provenance(Path(params.checkout)),
        run_times=html_of(run_times(map(Path, params.benchmarks)).markdown()),
        config=params.study,
    )
    Path(snakemake.output.page).write_text(page, encoding="utf-8")
