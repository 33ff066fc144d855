"""Which results an edit to the code, or a new library, makes outdated."""

import pytest

from herding import Experiment
from herding.scheduling.batches import code_of, code_of_part
from herding.settings.experiment import parts_of
from herding.utils import sources

RUNS = {
    "crowd": Experiment(),
    "grid": Experiment(solver={"kind": "mean_field"}),
    "planned": Experiment(controller={"planner": True}),
    "read": Experiment(crowd={"file": "sheep.csv"}),
}
JOBS = {"figures": "paper.figures", "table1": "paper.tables", "claims": "paper.claims.verdicts"}


def fingerprints():
    code_of.cache_clear()
    of_runs = {name: sorted(parts_of(each)) for name, each in RUNS.items()}
    found = {name: list(map(code_of_part, parts)) for name, parts in of_runs.items()}
    found |= {name: code_of(module) for name, module in JOBS.items()}
    code_of.cache_clear()
    return found


@pytest.mark.parametrize(
    ("module", "outdated"),
    [
        ("plots.style", {"figures"}),
        ("paper.claims.costs", {"claims"}),
        ("particles.pair_sum", {"crowd", "planned", "read"}),
        ("mean_field.fluxes", {"grid", "planned", "read"}),
        ("control.instantaneous", set(RUNS)),
        ("control.planner", {"planned"}),
        ("tracks.crowd", {"read"}),
        ("tracks", {"read"}),
        ("scheduling.command", set()),
    ],
)
def test_an_edit_outdates_what_uses_it(monkeypatch, module, outdated):
    before, read = fingerprints(), sources._read
    edited = f"herding.{module}"
    assert edited in sources.sources()

    def read_with_the_edit(name):
        digest, imports = read(name)
        return "edited" if name == edited else digest, imports

    monkeypatch.setattr(sources, "_read", read_with_the_edit)
    assert {name for name, each in fingerprints().items() if each != before[name]} == outdated


@pytest.mark.parametrize(
    ("library", "outdated"),
    [("numpy", {*RUNS, *JOBS}), ("numba", set(RUNS)), ("matplotlib", {"figures"})],
)
def test_a_new_library_outdates_what_uses_it(monkeypatch, library, outdated):
    before, version = fingerprints(), sources._version
    monkeypatch.setattr(
        sources, "_version", lambda name: "99" if name == library else version(name)
    )
    found = {name for name, each in fingerprints().items() if each != before[name]}
    assert outdated <= found <= {*outdated, *JOBS}
