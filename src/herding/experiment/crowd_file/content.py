"""Inferring the roles of a table's columns from their values, whatever their names.

The rows may be tracks rather than one crowd if a column is like a time: it holds dates, or numbers
that advance with the rows. The id is the column along whose values the positions move least. The
positions are the two columns that are least like a time or an id.
"""

from collections.abc import Collection, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd

from herding.machine.arrays import Floats, Integers

_MAX_ROWS, _MAX_COLUMNS = 100_000, 50  # the rest of a table is not examined
_MOSTLY = 0.8
_MIN_RISES = 9  # successive rises that suggest a time. Fewer would come about by chance
_MOVE_RATIO = 0.5  # a sheep's own moves are under this share of those from any row to the next
_MAX_LABEL_LENGTH = 20  # characters. A longer text is a row's key or its geometry
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d|\d\d?[-/. ](?:\d\d?|[A-Za-z]{3})[-/. ]\d\d|[A-Za-z]{3,} \d\d?,? \d{4}"
)
PATTERNS = {"date": rf"(?:^|\s)(?:{_DAY})", "time": r"(?:^|[ T])\d+:\d\d\b"}


class Content:
    """Tests on the values in a table's columns. A column is given by its number from 0, `at`."""

    def __init__(self, cells: pd.DataFrame) -> None:
        self._cells = cells.iloc[:_MAX_ROWS]
        self.numbers, self.ranks = cache(self._numbers), cache(self._ranks)

    def unread(self, read: Collection[int]) -> list[int]:
        """Return the columns that are not in `read` and have more than one value."""
        others = (
            each for each in self._cells.iloc[:, :_MAX_COLUMNS].items() if each[0] not in read
        )
        return [at for at, cells in others if (cells != cells.iloc[0]).any()]

    def holds(self, role: str, at: int) -> bool:
        """Return whether most of a column's cells look like the `role`, "date" or "time" of day."""
        cells = self._cells[at].iloc[:1000].astype(str).str[:50]
        return bool(cells.str.contains(PATTERNS[role]).mean() >= _MOSTLY)

    def can_be_id(self, at: int) -> bool:
        """Return whether a column has whole numbers, or texts that are neither dates nor times."""
        if (numbers := self.numbers(at)) is not None:
            return bool((numbers == numbers.round()).all())
        return not any(self.holds(role, at) for role in PATTERNS)

    def labels_each_row(self, at: int) -> bool:
        """Return whether a column has a short text for each row, which no other row has."""
        cells, is_text = self._cells[at], self.numbers(at) is None and self.can_be_id(at)
        return bool(
            is_text and cells.is_unique and cells.astype(str).str.len().median() < _MAX_LABEL_LENGTH
        )

    def repeats(self, at: int) -> bool:
        """Return whether a column has each of its values twice or more, on average."""
        return bool(2 * (self.ranks(at).max() + 1) <= len(self._cells))

    def counter_score(self, at: int) -> int:
        """Return a score from 0 to 5 for how much a column is like a frame, a time or an id.

        Whole numbers or names score only 1, since pixels are whole too. Advancing with the rows
        adds 2, as a steady walk does that too, or 4 if the values also repeat.
        """
        return self.can_be_id(at) + self._advances_with_rows(at) * (4 if self.repeats(at) else 2)

    def position_candidates(self, read: Collection[int]) -> list[tuple[int, int]]:
        """Return the neighbouring pairs of numeric columns outside `read`, likeliest x, y first.

        A table has one time, so a later column that only rises is taken for a steady walk. If all
        columns are like counters, the later pair wins a tie, since frames and ids usually come
        first.
        """
        others = (at for at in self._cells.columns[:_MAX_COLUMNS] if at not in read)
        clock = next(filter(self._advances_with_rows, self.unread(())), None)
        scores = {
            at: self.counter_score(at) if at == clock or self.repeats(at) else self.can_be_id(at)
            for at in others
            if self.numbers(at) is not None
        }
        pairs = list(pairwise(scores))[:: -1 if all(scores.values()) else 1]
        return sorted(pairs, key=lambda pair: max(scores[at] for at in pair))

    def starts_with_two_counters(self) -> bool:
        """Return whether four columns fit frame, id, x, y too well to be taken for x, y, vx, vy.

        The answer is no for a crowd on a lattice whose velocities are all the same, or are small
        whole numbers.
        """
        columns = [each for at in range(4) if (each := self.numbers(at)) is not None]
        whole, rest = [*map(self.can_be_id, range(4))], np.array(columns[2:])
        if len(columns) < 4 or not any(whole[:2]) or not (rest.size == 2 or np.ptp(rest, 1).any()):
            return False
        if not all(
            whole[at] or (self.repeats(at) and _is_evenly_spaced(columns[at])) for at in (0, 1)
        ):
            return False
        could_be = any(each.min() >= 0 and len(set(each)) < len(each) for each in columns[:2])
        return not all(whole[2:]) or bool(could_be and abs(rest).max() > 10)

    def time_candidates(self, among: Sequence[int], id_column: int | None) -> list[int]:
        """Return the columns `among` those given that may be the time, the likeliest first.

        If there is an `id_column`, the time must differ between a sheep's successive rows, and a
        numeric time must mostly rise along them. The likeliest time is then the one whose first
        value has most rows.
        """
        if id_column is None:
            found = [
                at for at in among if self._advances_with_rows(at) and not self._counts_rows(at)
            ]
            return sorted(found, key=lambda at: np.diff(self.ranks(at)).min() < 0)

        def can_be_time(at: int) -> bool:
            steps = pd.Series(self.ranks(at)).groupby(self.ranks(id_column)).diff().dropna()
            return bool(steps.all() and (self.numbers(at) is None or steps.gt(0).mean() >= _MOSTLY))

        return sorted(filter(can_be_time, among), key=lambda at: -(self.ranks(at) == 0).sum())

    def id_candidates(self, among: Sequence[int], position: Sequence[int]) -> list[int]:
        """Return the columns `among` those given that may be the sheep's id, the likeliest first.

        The likeliest is the one for which the `position` moves least between rows of the same id.
        """
        rows = np.arange(len(self._cells))
        return sorted(
            (at for at in among if self.repeats(at) and self.can_be_id(at)),
            key=lambda at: self._median_move(position, rows, self.ranks(at)),
        )

    def joins_tracks(self, id_column: int, position: Sequence[int], when: Integers) -> bool:
        """Return whether `id_column` joins the rows into tracks. `when` ranks the rows in time.

        The column does so if no id occurs twice at one time, and the position moves far less
        between rows of one id than between successive rows. A herd may move further between two
        fixes than it is wide, so ids that are texts and alternate count too.
        """
        names, when = self.ranks(id_column), when[:_MAX_ROWS]
        if pd.MultiIndex.from_arrays([when, names]).has_duplicates:
            return False
        rows = when.argsort(kind="stable")
        if self.numbers(id_column) is None and self.alternates(id_column, rows):
            return True
        return self._median_move(position, rows, names) < _MOVE_RATIO * self._median_move(
            position, rows, 0 * names
        )

    def alternates(self, at: int, rows: Integers | slice = slice(None)) -> bool:
        """Return whether successive `rows` share a column's value far less often than by chance."""
        ranks = self.ranks(at)[rows]
        chance = ((np.bincount(ranks) / len(ranks)) ** 2).sum()
        return bool((np.diff(ranks) == 0).mean() < chance / 4)

    def is_periodic(self, at: int) -> bool:
        """Return whether a column cycles through all its values in one order, again and again."""
        period = (ranks := self.ranks(at)).max() + 1
        return bool(
            2 < period <= len(ranks) / 2
            and (ranks[period:] == ranks[:-period]).mean() > _MOSTLY
            and self.alternates(at)
        )

    def _median_move(self, position: Sequence[int], rows: Integers, names: Integers) -> float:
        """Return the median |Δx| + |Δy| between successive `rows` that have the same name."""
        axes = {at: each[rows] for at in position if (each := self.numbers(at)) is not None}
        moves = pd.DataFrame(axes, rows).groupby(names[rows]).diff().abs().sum(axis=1, min_count=1)
        return float(moves.median())

    def _advances_with_rows(self, at: int) -> bool:
        """Return whether a column has dates or times, or numbers that rise with the rows."""
        if (numbers := self.numbers(at)) is None:
            return not self.can_be_id(at)
        steps, counts = np.diff(self.ranks(at)), np.bincount(self.ranks(at))
        if not self.repeats(at):  # one sheep's times are even, or else fractions that only rise
            if len(gaps := np.diff(numbers)) < 3 or (usual := np.median(gaps)) <= 0:
                return False
            only_rises = len(gaps) >= _MIN_RISES and gaps.min() > 0 and not self.can_be_id(at)
            return bool(only_rises or np.isclose(gaps, usual, rtol=0.2, atol=0).mean() >= _MOSTLY)
        if steps.min() >= 0:  # frame by frame, with about as many rows in each
            return bool(counts.std() < counts.mean() / 2)
        # Or the times start again for each sheep, and so rise far more often than they fall.
        return bool(steps.all() and (len(counts) == 2 or (steps == 1).mean() > 0.6))

    def _counts_rows(self, at: int) -> bool:
        """Return whether a column rises by 1 from row to row, as in a numbered list of sheep."""
        numbers = self.numbers(at)
        return bool(
            numbers is not None and not self.repeats(at) and np.median(np.diff(numbers)) == 1
        )

    def _numbers(self, at: int) -> Floats | None:
        """Return a column as numbers, or None unless over half of its cells are numbers.

        Each cell that is not a usable number is replaced by the column's first number.
        """
        codes, distinct = pd.factorize(self._cells[at], use_na_sentinel=False)
        texts = pd.Series(distinct).astype(str).str.replace(",", ".").str.replace("−", "-")
        numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)[codes]
        usable = abs(numbers) < 1e100
        return np.where(usable, numbers, numbers[usable][0]) if usable.mean() > 0.5 else None

    def _ranks(self, at: int) -> Integers:
        """Return each cell's rank among its column's distinct values, counted from 0.

        Numbers are ranked by size, and texts by their first appearance.
        """
        numbers = self.numbers(at)
        values = self._cells[at] if numbers is None else numbers
        ranks: Integers = pd.factorize(values, sort=numbers is not None, use_na_sentinel=False)[0]
        return ranks


def _is_evenly_spaced(numbers: Floats) -> bool:
    """Return whether the distinct numbers are evenly spaced, to within 5 % of a gap."""
    gaps = np.diff(np.unique(numbers))
    return not gaps.size or bool(np.ptp(gaps) < 0.05 * gaps[0])
