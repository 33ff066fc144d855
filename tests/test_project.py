"""The project's files agree with one another."""

import re
import tomllib
from graphlib import TopologicalSorter
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import grimp
import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from herding import Experiment
from herding.paper.study import layered
from tests.public import experiment_in, settings_in

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
PAGES = [*ROOT.glob("[A-Z]*.md"), ROOT / "results/README.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(path):
    return (ROOT / path).read_text("utf-8")


def flat(settings):
    return pd.json_normalize(settings).iloc[0].to_dict()


def test_conda_gets_what_pip_gets():
    wanted = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["workflow"]]
    wanted += [f"python{PROJECT['requires-python']}", "pip"]
    *of_conda, of_pip = yaml.safe_load(text_of("environment.yml"))["dependencies"]
    assert sorted([*of_conda, *of_pip["pip"]]) == sorted(wanted)


def test_the_lock_pins_every_requirement_and_names_no_server():
    lock = text_of("requirements.lock")
    assert "://" not in lock
    pins = re.findall(r"^([\w.-]+)==(\S+)", lock, re.MULTILINE)
    extras = PROJECT["optional-dependencies"]  # only `make benchmark` installs the peers
    for group in (PROJECT["dependencies"], extras["workflow"], extras["gym"], extras["test"]):
        for wanted in map(Requirement, group):
            versions = [version for name, version in pins if name == canonicalize_name(wanted.name)]
            assert versions, wanted
            assert all(version in wanted.specifier for version in versions), wanted


def test_the_settings_page_has_every_key_and_its_default():
    experiment, _, study = text_of("docs/settings.md").partition("## A study")
    rows = re.findall(r"^\| `([\w.]+)` \| `(.+?)` \|", experiment, re.MULTILINE)
    documented = settings_in("\n".join(f"{key}: {value}" for key, value in rows))
    assert documented == flat(Experiment().model_dump(mode="json", exclude_none=True))
    keys = re.findall(r"^\| `([\w.]+)` \|", study, re.MULTILINE)
    for key in flat(layered(ROOT, [])):
        assert key.startswith(tuple(keys))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_and_examples_are_valid(page):
    for link, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)", text_of(page)):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)", text_of(target).lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
    for example in re.findall(r"```yaml\n(.*?)```", text_of(page), re.DOTALL):
        assert experiment_in(example) != Experiment()


def test_the_table_of_equations_names_code_that_is_there():
    links = re.findall(r"\[`([\w.]+)`\]\(\.\./src/(\S+?)\.py\)", text_of("docs/methods.md"))
    assert len(links) > 30
    for name, path in links:
        assert attrgetter(name)(import_module(path.removesuffix("/__init__").replace("/", "."))), (
            name
        )


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph("herding", cache_dir=None)  # with the imports for type checkers
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len([*TopologicalSorter(imports).static_order()]) > 100


def test_the_committed_results_are_small():
    assert sum(path.stat().st_size for path in (ROOT / "results/reference").iterdir()) < 3.3e6
