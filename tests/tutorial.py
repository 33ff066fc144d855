"""The tutorial's examples, as it gives them."""

import re
from pathlib import Path

_PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text("utf-8")
SECTIONS = dict(section.split("\n", 1) for section in _PAGE.split("\n## ")[1:])


def examples(section, language):
    return re.findall(rf"```{language}\n(.*?)```", SECTIONS[section], re.DOTALL)
