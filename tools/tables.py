"""Writing the tables that the tools measure."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from herding.plots.tables import Table

RESULTS = Path("results")


def write(
    name: str, caption: str, header: Sequence[str], rows: list[list[str]], labels: int = 1
) -> None:
    """Write a table to results/tables as Markdown, and print it. Its first columns are `labels`."""
    (RESULTS / "tables").mkdir(parents=True, exist_ok=True)
    table = Table(pd.DataFrame(rows, columns=header), caption, header, rows, labels)
    table.write([RESULTS / f"tables/{name}.md"])
    print(table.markdown())
