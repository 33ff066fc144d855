"""A spreadsheet's row of totals, which would pass for a sheep."""

import re

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.table import Unreadable
from herding.machine.arrays import Floats

_LABEL = re.compile(r"(?i)(grand |sub)?(totals?|sum(me)?|gesamt|mean|average|mittelwert|median)\W*")
_LAST_ROWS, _FEWEST_TERMS = 3, 4  # in fewer small numbers, a sum would come about by chance


def check_for_totals(cells: pd.DataFrame, positions: Floats) -> None:
    """Refuse a row at either end that is labelled as totals, or has the sums of those above it.

    `positions`, (2, n), are those of the table's rows.
    """
    for row in [0, *range(max(len(cells) - _LAST_ROWS, 1), len(cells))]:
        own, above = positions[:, row], positions[:, :row]
        is_a_sum = (
            row >= _FEWEST_TERMS
            and np.allclose(own, above.sum(axis=1), rtol=1e-3, atol=0)
            and (abs(own) > abs(above).max(axis=1)).any()
        )
        if is_a_sum or any(_LABEL.fullmatch(str(cell)) for cell in cells.iloc[row, :50]):
            raise Unreadable(
                "it looks like a row of totals, and no sheep. Remove the line.", cells.index[row]
            )
