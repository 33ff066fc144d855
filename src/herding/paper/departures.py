"""The study `departures` finds what each departure from the printed method does to its results."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

import pandas as pd
from pydantic import AfterValidator

from herding.paper.claims import Evidence
from herding.paper.claims.costs import coarse_overestimates, excess_in_variance_cost
from herding.paper.claims.verdicts import judge
from herding.paper.printed_runs import DEPARTURES
from herding.paper.study import BASE, LONG, Compared
from herding.paper.tables import read_paper_values
from herding.plots.tables import Table, beside
from herding.runs.files import Runs
from herding.runs.norms import relative_errors
from herding.settings.base import Distinct
from herding.settings.levels import Level, coarsest, finest, kind_of


def _known(name: str) -> str:
    if name not in DEPARTURES:
        raise ValueError(f"should be one of {', '.join(DEPARTURES)}")
    return name


class Departures(Compared):
    """These settings say which departures from the printed method are tried, and how finely."""

    names: Distinct[Annotated[str, AfterValidator(_known)]] | Literal["every"]
    """The departures that are tried, or `every`"""
    long_run: Level
    """The level of each departure's long run"""

    @property
    def all_names(self) -> list[str]:
        """Return the departures' names, after that of the printed method itself."""
        chosen = DEPARTURES if self.names == "every" else self.names
        return list(dict.fromkeys([BASE, *chosen]))


def judge_departure(runs: Runs, reference: str, paper: Path) -> Iterator[pd.DataFrame]:
    """Yield one departure's verdicts and then its errors, from its runs and its long run."""
    by_scenario = dict(runs)
    (long_run,) = by_scenario.pop(LONG).values()
    printed = read_paper_values(reference, paper)
    evidence = Evidence(by_scenario, reference, long_run=long_run, printed=printed)
    yield judge(evidence)[["claim", "measured", "verdict"]]
    rows = [
        {
            "scenario": scenario,
            "level": level,
            **{f"{k}_percent": v for k, v in relative_errors(run, levels[reference]).items()},
            "top_speed": float((run["control"] ** 2).sum("axis").max() ** 0.5),
            "capped_percent": 100 * float((run["step_size"] == 0).mean()),
        }
        for scenario, levels in by_scenario.items()
        for level, run in levels.items()
    ]
    can_judge = coarse_overestimates.judge(evidence) is not None
    excess = 100 * excess_in_variance_cost(evidence) if can_judge else float("nan")
    yield pd.DataFrame(rows).assign(excess_percent=excess)


def compare_departures(errors: list[Path], verdicts: list[Path], reference: str) -> Table:
    """Return the table of what each departure does to the errors and to the verdicts."""
    judged = {path.stem: pd.read_csv(path, index_col=0)["verdict"] for path in verdicts}
    data = pd.concat(
        {path.stem: pd.read_csv(path, converters={"scenario": str}) for path in errors},
        names=["departure"],
    ).reset_index("departure")
    data["changed_verdicts"] = [_changes(judged[name], judged[BASE]) for name in data["departure"]]
    return departures_table(data, reference)


def _changes(verdicts: pd.Series, base: pd.Series) -> str:
    """Return the claims whose verdicts are not those in `base`, each with its new verdict."""
    changed = verdicts[verdicts != base.reindex(verdicts.index)]
    return "; ".join(f"{claim} ({verdict})" for claim, verdict in changed.items())


def departures_table(data: pd.DataFrame, reference: str) -> Table:
    """Return the table with the errors of the coarsest grid and of the largest crowd."""
    levels = [level for level in data["level"] if level != reference]
    shown = [level for level in coarsest(levels) if kind_of(level) == "mean_field"]
    shown += [level for level in finest(levels) if kind_of(level) == "particles"]
    columns = [(scenario, level) for level in shown for scenario in data["scenario"].unique()]
    rows = []
    for name, runs in data.groupby("departure", sort=False):
        errors = runs.set_index(["scenario", "level"]).loc[columns]
        excess = runs["excess_percent"].iloc[0]
        rows.append(
            [
                DEPARTURES[name].description,
                runs["changed_verdicts"].iloc[0] or "none",
                *(f"{beside(e.u_percent)} / {beside(e.J_percent)}" for e in errors.itertuples()),
                "" if pd.isna(excess) else f"{excess:.1f}",
                f"{runs['top_speed'].max():.2g}",
                f"{runs['capped_percent'].mean():.1f}",
            ]
        )
    header = ["Departure", "Verdicts that change", *map(", ".join, columns)]
    header += ["M25's excess in J1", "Top speed", "Capped"]
    caption = (
        f"The errors in u / J against {reference} under the same departure, in percent. The excess "
        "is that of S3, in percent of the curve's height. The top speed is the dogs'. Capped is "
        "the percentage of slices on which the line search found no step."
    )
    return Table(data, caption, header, rows, labels=2)
