"""These jobs judge the claims under each departure from the printed method, and compare them."""

from pathlib import Path

import pandas as pd

from herding.experiment.levels import coarsest, finest, kind_of
from herding.paper.analysis.tables import read_paper_values
from herding.paper.analysis.typesetting import Table, beside
from herding.paper.claims.costs import coarse_overestimates, excess_in_variance_cost
from herding.paper.claims.evidence import Evidence
from herding.paper.claims.verdicts import judge
from herding.paper.study.departures import DEPARTURES
from herding.paper.study.sections import BASE, LONG
from herding.runs.errors import relative_errors
from herding.runs.files import read_runs


def judge_departure(
    runs: list[str], reference: str, paper: str, errors: str, verdicts: str
) -> None:
    """Write one departure's `errors` and `verdicts`, from its runs and its long run."""
    by_scenario = dict(read_runs(runs))
    (long_run,) = by_scenario.pop(LONG).values()
    printed = read_paper_values(reference, Path(paper))
    evidence = Evidence(by_scenario, reference, long_run=long_run, printed=printed)
    judge(evidence)[["claim", "measured", "verdict"]].to_csv(verdicts, index=False)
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
    pd.DataFrame(rows).assign(excess_percent=excess).to_csv(errors, index=False)


def compare_departures(
    errors: list[str], verdicts: list[str], reference: str, table: list[str]
) -> None:
    """Write the table of what each departure does to the errors and to the verdicts."""
    judged = {path.stem: pd.read_csv(path, index_col=0)["verdict"] for path in map(Path, verdicts)}
    data = pd.concat(
        {path.stem: pd.read_csv(path, converters={"scenario": str}) for path in map(Path, errors)},
        names=["departure"],
    ).reset_index("departure")
    data["changed_verdicts"] = [_changes(judged[name], judged[BASE]) for name in data["departure"]]
    departures_table(data, reference).write(table)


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
