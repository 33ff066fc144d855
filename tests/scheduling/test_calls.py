"""Which jobs an edit to the code makes due, by their digests."""

import pytest

from herding import Experiment
from herding.machine import sources
from herding.scheduling.calls import digest_of

FIGURES = {f"figure{number}" for number in range(1, 6)}
JOBS = {
    **{name: ("figures.draw", {"module": f"herding.paper.figures.{name}"}) for name in FIGURES},
    "crowd": ("simulations.simulate", {"experiment": Experiment()}),
    "grid": ("simulations.simulate", {"experiment": Experiment(solver={"kind": "mean_field"})}),
    "table1": ("tables.table1", {}),
    "claims": ("claims.judge_claims", {}),
}


def digest(job, options):
    return digest_of(f"herding.paper.jobs.{job}", options)


@pytest.mark.parametrize(
    ("module", "due"),
    [
        ("paper.figures.figure4", {"figure4"}),
        ("plots.style", FIGURES),
        ("paper.claims.costs", {"claims"}),
        ("particles.summation.pairs", {"crowd"}),
        ("mean_field.limiter", {"grid"}),
        ("control.instantaneous", {"crowd", "grid"}),
        ("scheduling.server", set()),
    ],
)
def test_an_edit_changes_the_digests_of_the_jobs_that_use_it(monkeypatch, module, due):
    before, read = {name: digest(*job) for name, job in JOBS.items()}, sources._read
    edited = f"herding.{module}"
    assert edited in sources.sources()

    def read_with_the_edit(name):
        digest, imports = read(name)
        return digest + "edited" * (name == edited), imports

    monkeypatch.setattr(sources, "_read", read_with_the_edit)
    assert {name for name, job in JOBS.items() if digest(*job) != before[name]} == due
