"""This module lists the runs of `robustness`, and searches for the most favourable setting.

Each round of the search samples boxes round the best settings so far, and the boxes shrink.
"""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from herding.experiment.experiment import Experiment, derived
from herding.experiment.unread import why_unread
from herding.failure import HerdingError
from herding.paper.study.plan import Study
from herding.paper.study.robustness import Values, changes_for
from herding.paper.study.sections import LONG
from herding.scheduling.batches import Run
from herding.sweeps.axes import SAMPLE, sobol_sample

CHEAP, FINE = "cheap", "fine"  # the names of two samples; a round of the search has its number
_LEADERS, _SHRINK = 4, 0.7
_REACH = 0.85  # of the paper's domain: a crowd within it leaves a grid room for its own spread


def base_experiments(study: Study, name: str = CHEAP) -> dict[str, Experiment]:
    """Return by scenario the experiments of a sample, before the omitted values are put in."""
    levels = dict.fromkeys([*study.scenarios, LONG], study.robustness.level)
    if name == FINE:
        levels = dict.fromkeys(study.scenarios, study.reference) | {LONG: study.long_run.level}
    found = {scenario: study.experiment_at(scenario, level) for scenario, level in levels.items()}
    for scenario, each in found.items():
        if not why_unread("crowd.sampling", each):
            found[scenario] = each.changed(crowd={"sampling": "sobol"})
    return found


def runs_of(study: Study, name: str, earlier: Sequence[Path | str]) -> list[Run]:
    """Return a run for each setting of a sample. A round needs the tables that are `earlier`."""
    section, ranges = study.robustness, study.robustness.ranges.parsed()
    if name in (CHEAP, FINE):
        size = min(section.samples, section.checked) if name == FINE else section.samples
        sample = sobol_sample(ranges, size)
    else:
        leaders = ranked(earlier).head(_LEADERS).to_dict("records")
        width = _SHRINK ** int(name)
        boxes = [{key: ranges[key].around(each[key], width) for key in ranges} for each in leaders]
        # Each round goes on along the one Sobol sequence, so that it tries other directions.
        first, end = (int(name) * section.per_round + k for k in (0, section.per_round))
        samples = [sobol_sample(box, end)[first:] for box in boxes]
        sample = [samples[k * len(boxes) // section.per_round][k] for k in range(section.per_round)]
    bases = base_experiments(study, name)
    return [_run({SAMPLE: number} | values, bases) for number, values in enumerate(sample)]


def ranked(tables: Sequence[Path | str]) -> pd.DataFrame:
    """Return the settings in those CSV files, from the most favourable to the least.

    Those come first whose crowd keeps within the paper's domain, and of these the ones with the
    most claims that hold. A tie goes to the one that meets more of all the conditions.
    """
    settings = pd.concat(map(pd.read_csv, tables), ignore_index=True)
    settings["is_within"] = settings["reach"] <= _REACH
    return settings.sort_values(["is_within", "holding", "met"], ascending=False, kind="stable")


def _run(values: Values, bases: dict[str, Experiment]) -> Run:
    try:
        found = {
            name: derived(base, **changes_for(values, name, base)) for name, base in bases.items()
        }
    except HerdingError as error:
        place = ", ".join(f"{name}={value}" for name, value in values.items())
        raise HerdingError(f"robustness.ranges gives {place}: {error}") from None
    return Run(dict(values), {"experiments": found})
