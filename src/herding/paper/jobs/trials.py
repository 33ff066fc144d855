"""These jobs compare the controllers on the tasks of the trials."""

from pathlib import Path

import pandas as pd

from herding.paper.analysis.herders import herders_scores, herders_table
from herding.paper.analysis.pairs import best_of, pairs_of, pairs_table
from herding.paper.analysis.trials import scores_of, trials_table
from herding.paper.figures.budgets import draw_budgets
from herding.paper.figures.trials import draw_trials
from herding.plots.style import save


def compare_controllers(
    runs: list[str],
    rules: dict[str, list[str]],
    table: list[str],
    pairs: list[str],
    figure: list[str],
) -> None:
    """Write the tables and figure of the scores, from CSV files named <task>/<controller>.csv.

    `rules` names each task's hand-made rules, the best of which the others are set against.
    """
    tasks = _by_folder(runs)
    data = pd.DataFrame(
        {"task": task, "controller": name, **scores_of(each)}
        for task, entries in tasks.items()
        for name, each in entries.items()
    )
    trials_table(data).write(table)
    rows = [{"task": task, **row} for task in tasks for row in pairs_of(tasks[task], rules[task])]
    pairs_table(pd.DataFrame(rows)).write(pairs)
    save(lambda: draw_trials(data), figure)


def count_herders(runs: list[str], table: list[str]) -> None:
    """Write the table of the fewest dogs, from CSV files named <size>/<controller>.csv."""
    data = pd.DataFrame(
        {"size": int(size), "controller": name, **herders_scores(each)}
        for size, entries in _by_folder(runs).items()
        for name, each in entries.items()
    )
    herders_table(data).write(table)


def compare_budgets(runs: list[str], rules: list[str], figure: list[str]) -> None:
    """Draw the scores in CSV files named <budget>.csv, beside the best of the `rules`' files."""
    rows = ({"budget": int(Path(path).stem), **scores_of(pd.read_csv(path))} for path in runs)
    data = pd.DataFrame(rows).sort_values("budget")
    theirs = {Path(path).stem: pd.read_csv(path) for path in rules}
    best = [best_of(theirs, list(theirs))] if theirs else []
    save(lambda: draw_budgets(data, {name: scores_of(theirs[name]) for name in best}), figure)


def _by_folder(files: list[str]) -> dict[str, dict[str, pd.DataFrame]]:
    """Return the tables in some CSV files, by the name of their folder and then by their own."""
    tables: dict[str, dict[str, pd.DataFrame]] = {}
    for path in map(Path, files):
        tables.setdefault(path.parent.name, {})[path.stem] = pd.read_csv(path)
    return tables
