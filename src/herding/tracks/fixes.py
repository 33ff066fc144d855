"""The table of *fixes*, each of which is one animal's place at one time, from a table's cells."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from herding.errors import HerdingError
from herding.settings.groups import Crowd, dogs_in, roles_in
from herding.settings.regions import MAX_MAP_RADIUS, Origin, can_be_degrees, centre_of, projected
from herding.tracks.clock import Clock, times_in, usual_gap
from herding.tracks.columns import AXES, DOG, TIMES, columns_of, length_in, unclear
from herding.tracks.table import KINDS, Table, Unreadable, numbers_in, texts_of, tidy_column
from herding.utils.arrays import Floats, Integers

_TOTALS = re.compile(r"(?i)(grand |sub)?(totals?|sum(me)?|gesamt|mean|average|median)\W*")
_NO_DOG = re.compile(r"(?i)(?<![a-z])(?:sheep(?!.?dog)|ewe|no|without)(?![a-z])")  # as in no_dog


@dataclass(frozen=True, eq=False)
class Tracks:
    """The fixes in one source, with what is known about them."""

    fixes: pd.DataFrame  # time, id, kind, x, y and any vx, vy; in order of time, indexed by line
    name: str  # what messages call the source
    clock: Clock  # whose kind is "" if the source has no times
    frames: pd.Series  # each frame's time, by the number that `crowd.frame` gives it
    unit: str = "row"  # what messages call the index of `fixes`
    start: float = 0.0  # the time of `crowd.frame`, or of the first frame
    has_ids: bool = True  # whether the source names its animals
    length_unit: str = ""
    origin: Origin | None = None  # of the map, if the source is in degrees
    account: str = ""  # which columns were read
    checksum: str = ""  # the SHA-256 of its file
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def animals(self) -> set[str]:
        """The animals that have ids, like "sheep 7"."""
        return {
            f"{kind} {name}"
            for kind, name in self.fixes.groupby(["kind", "id"], observed=True).indices
        }

    @property
    def clock_from_start(self) -> Clock:
        """The clock whose time 0 is `start`."""
        return self.clock._replace(zero=self.clock.zero + self.clock.unit * self.start)

    def on(self, clock: Clock | None) -> "Tracks":
        """Return the tracks on another file's clock, if that is of their kind, or from `start`."""
        ours = self.clock
        kinds = {ours.kind, (clock or ours).kind}
        if len(kinds) > 1 and kinds.isdisjoint(["", "numbers", "frames"]):
            raise HerdingError(
                f"{self.name} and another file have {' and '.join(sorted(kinds))}. Write the times "
                "of both like 2024-03-14 13:00:00+01:00."
            )
        if not clock or ours.kind != clock.kind:
            times, clock = self.fixes["time"] - self.start, self.clock_from_start
        else:
            times = (ours.zero - clock.zero + ours.unit * self.fixes["time"]) / clock.unit
        return replace(self, fixes=self.fixes.assign(time=times), clock=clock, start=0.0)


def tracks_in(table: Table, crowd: Crowd, origin: Origin | None, name: str) -> Tracks:
    """Return the tracks in a table, or raise `Unreadable`."""
    warnings: list[str] = []
    table = _without_rejected(table, warnings)
    columns = columns_of(table, crowd.columns)
    length = _unit_of_length(table, columns)
    rows = _identified(_rows(table, columns), table, crowd, Path(name).stem)
    has_ids = "id" in rows
    times, frames, clock = _times(rows, table, crowd)
    fixes = rows[[axis for axis in ("x", "y", "vx", "vy") if axis in rows]]
    is_timed = "time" in rows and "frame" not in rows and np.ptp(times) > 0
    if not clock.kind:
        _check_totals(table, rows)
    elif is_timed and has_ids and rows["id"].is_unique:
        cure = "{time: null} if all rows are one crowd, or else to {id: null}"
        raise unclear(table, "its rows are of several times, but no id repeats.", cure)
    ids = rows["id"] if has_ids else _made_up_ids(table, rows.assign(time=times), crowd)
    fixes = pd.DataFrame({"time": times, "id": ids, "kind": rows["kind"], **fixes})
    fixes = _without_repeats(table, fixes.sort_values(["time", "kind"], kind="stable"))
    frames = pd.Series(times).groupby(frames).first()
    start = start_of(frames, fixes, crowd.frame)
    if (columns.role == "longitude").any():
        fixes, origin = _projected(fixes, start, origin, warnings)
    else:
        origin = None
        if not (length or isinstance(crowd.columns, tuple) or "x" in roles_in(crowd.columns)):
            _check_for_degrees(table, columns, fixes)
    if fixes.iloc[:, 3:].abs().max(axis=None) > 1e100:
        raise Unreadable("it has positions or speeds over 1e100. Is it the right file?")
    roles = columns.drop_duplicates("role").role.sort_index()
    sources = [f"{role} from {table.names[at] or f'column {at + 1}'}" for at, role in roles.items()]
    return Tracks(
        fixes,
        name,
        clock,
        start=start,
        frames=frames,
        has_ids=has_ids,
        length_unit="m" if origin else length,
        origin=origin,
        account=", ".join(sources),
        warnings=[f"{name}: {warning}" for warning in warnings],
    )


def _unit_of_length(table: Table, columns: pd.DataFrame) -> str:
    """Return the one unit of length that the columns' names or their row of units give, or ""."""
    below = (length_in(table.units[at]) for at in columns.index if at < len(table.units))
    lengths = sorted({*columns.length, *below} - {""})
    if len(lengths) > 1:
        raise Unreadable(f"the columns mix {' and '.join(lengths)}. Convert them to one unit.")
    return "".join(lengths)


def _without_rejected(table: Table, warnings: list[str]) -> Table:
    """Return a table without Movebank's outliers, and without the tags that no animal wore."""
    column = {name.replace("_", "-"): table.cells[at] for at, name in enumerate(table.names)}
    is_kept = pd.Series(True, table.cells.index)
    if "location-long" in column and "visible" in column:
        is_kept &= column["visible"].astype(str).str.lower() != "false"
    if (worn_by := column.get("individual-local-identifier")) is not None and worn_by.count():
        is_kept &= worn_by.notna()
    if is_kept.all():
        return table
    warnings.append(
        f"Movebank marks {(~is_kept).sum()} of its rows as not visible, or as of no animal, first "
        f"line {is_kept.idxmin()}. They are left out."
    )
    return table._replace(cells=table.cells[is_kept])


def _rows(table: Table, columns: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each animal that has a position in a line, with a column for each role.

    Degrees stand as x and y. Where each animal has columns of its own, their label is its id.
    """
    is_an_axis = columns.role.isin(AXES)
    shared = {role: table.cells[at] for at, role in columns.role[~is_an_axis].items()}
    axes = columns[is_an_axis].replace({"role": {"longitude": "x", "latitude": "y"}})
    animals = sorted(set(axes.animal), key=lambda label: (len(label), label))  # 9 before 10
    if "" not in animals and not shared.keys() & TIMES:  # then each line is a frame
        shared["frame"] = pd.Series(np.arange(len(table.cells), dtype=float), table.cells.index)
    parts = []
    for animal in animals:
        coordinates = {
            role: numbers_in(table.cells[at], role, table.decimal)
            for at, role in axes.role[axes.animal == animal].items()
        }
        part = pd.DataFrame(shared | coordinates, table.cells.index)
        if animal:
            part["id"], part["kind"] = animal, None
        elif len(animals) > 1:
            part["id"] = texts_of(part["id"]) if "id" in part else None
        parts.append(part)
    rows = pd.concat(parts)
    is_lost = rows["x"].isna() | rows["y"].isna()
    if is_lost.all() or (is_lost.any() and not shared.keys() & TIMES):
        raise Unreadable("a sheep has no position. Give it, or remove the line.", is_lost.idxmax())
    return rows[~is_lost]


def _identified(rows: pd.DataFrame, table: Table, crowd: Crowd, stem: str) -> pd.DataFrame:
    """Return the rows with a `kind`, and with any ids as whole numbers or texts.

    A dog is known by its id or kind, or in one collar's file by the `stem` of the file's name.
    """
    labels = {
        role: texts_of(tidy_column(rows[role])) for role in ("id", "kind", "arena") if role in rows
    }
    times = rows.columns.intersection(TIMES)
    if not labels and len(times) and not rows.duplicated(times).any():
        labels["file"] = pd.Series(stem, rows.index, "category")
    dogs, is_dog = dogs_in(crowd.columns), np.zeros(len(rows), bool)
    for names in labels.values():
        is_dog |= (_name_dogs(names) if dogs is None else names.isin(dogs)).to_numpy()
    if dogs is None and not is_dog.any():
        for at, column in table.cells.select_dtypes("category").items():
            if len(column.cat.categories) < 1000 and 0 < _name_dogs(column).mean() < 1:
                cure = f"{{kind: {at + 1}}}, or to {{dogs: null}} if all are sheep"
                raise unclear(table, f"column {at + 1} seems to name a dog.", cure)
    if "id" in labels:
        ids = labels["id"]
        if "arena" in labels and labels["arena"].nunique() > 1:
            ids = tidy_column(labels["arena"].astype("string") + "/" + ids.astype("string"))
        names = pd.array(ids.cat.categories, "string")
        if all(re.fullmatch("0|[1-9][0-9]{0,16}", name) for name in names):
            names = names.astype("Int64")
        rows = rows.assign(id=names.take(ids.cat.codes.to_numpy(), allow_fill=True))
    return rows.assign(kind=pd.Categorical.from_codes(is_dog.astype(np.int8), KINDS))


def _name_dogs(names: pd.Series) -> pd.Series:
    """Return which of some categories of text name a dog, like Dog_A or sheepdog."""
    distinct = pd.Series(names.cat.categories, dtype=object)
    return names.isin(distinct[distinct.str.contains(DOG) & ~distinct.str.contains(_NO_DOG)])


def _made_up_ids(table: Table, rows: pd.DataFrame, crowd: Crowd) -> pd.arrays.IntegerArray:
    """Return ids for a table without any: 1, 2, … in a list, and 1 for the only one of its kind."""
    times = rows["time"]
    if not np.ptp(times):
        return pd.array(range(1, len(rows) + 1), "Int64")
    if times.is_unique and not (times.is_monotonic_increasing or times.is_monotonic_decreasing):
        raise unclear(table, "each row has a time of its own, in no order, and no id.")
    # A few repeated times are a fault in one animal's track, unless the user sets id to null.
    most = 0 if "id" in roles_in(crowd.columns) else 0.3
    repeats = (
        rows.duplicated(["time", "kind"]).groupby(rows["kind"], observed=True).transform("mean")
    )
    return pd.array(np.where(repeats > most, np.nan, 1), "Int64")


def _times(
    rows: pd.DataFrame, table: Table, crowd: Crowd
) -> tuple[Floats, Floats | Integers, Clock]:
    """Return each row's time, the number of its frame, and the clock.

    With `crowd.frame_rate`, a time is a count of frames over that rate.
    """
    rate, timeless = crowd.frame_rate, (np.zeros(len(rows)), np.zeros(len(rows)), Clock())
    if not (when := list(rows.columns.intersection(TIMES))):
        return timeless
    if "id" in rows:
        animals = rows.groupby(["id", "kind"], observed=True, dropna=False).ngroup().to_numpy()
    else:  # the k-th rows of all times stand in order, as one animal's would
        animals = rows.groupby(when, observed=True, dropna=False).cumcount().to_numpy()
    stamps, lack_their_dates = _stamps(rows, crowd.time_format or "")
    if "frame" in rows:
        frames, _ = times_in(rows["frame"], animals, ".", Crowd(time_format="seconds"))
        if stamps is not None and not rate:
            with suppress(Unreadable):  # the frames will do
                times, clock = times_in(stamps, animals, table.decimal, crowd)
                if np.array_equal(_ranks(times), _ranks(frames)):
                    return times, frames, clock
        return frames / (rate or 1), frames, Clock("frames", unit=rate or 1)
    try:
        times, clock = times_in(stamps, animals, table.decimal, crowd)
    except Unreadable:
        if stamps.nunique(dropna=False) > 1:
            raise
        return timeless  # one time is the only frame, however it is spelt
    if lack_their_dates and (pd.Series(times).groupby(animals).diff() < 0).any():
        raise Unreadable("its times start anew with each date. Write them like 13:00:00.")
    ranks = _ranks(times)
    if not rate or clock.kind == "timecodes":
        return times, ranks, clock
    gap = usual_gap(times, animals)
    clock = Clock(clock.kind, clock.zero + times.min(), gap * rate)
    return _gaps_from_start(times, gap)[ranks] / rate, ranks, clock


def _stamps(rows: pd.DataFrame, form: str) -> tuple[pd.Series, bool]:
    """Return the column that tells the time, or None, and whether it leaves out several dates.

    A date and a time of day in two columns are joined.
    """
    if "date" not in rows or "time" not in rows:
        return rows.get("time", rows.get("date")), False
    if re.match(r"\d+:", str(rows["time"].iloc[0])) or "%d" in form:
        days = texts_of(rows["date"]).astype("string").str.removesuffix(" 00:00:00")
        return tidy_column(days + " " + texts_of(rows["time"]).astype("string")), False
    return rows["time"], rows["date"].nunique() > 1


def _gaps_from_start(times: Floats, gap: float) -> Floats:
    """Return for each distinct time how many usual gaps it lies after the first."""
    steps = np.diff(np.unique(times)) / gap
    if (abs(steps - steps.round().clip(1)) < 0.2).all():  # times are printed in few digits
        steps = steps.round()
    return np.append(0, steps.cumsum())


def _ranks(values: Floats) -> Integers:
    return pd.factorize(values, sort=True)[0]


def _check_for_degrees(table: Table, columns: pd.DataFrame, fixes: pd.DataFrame) -> None:
    """Refuse an x and a y that lie so close together, and so far from 0, as degrees would."""
    places = fixes[["x", "y"]].iloc[:10_000].replace(0, np.nan)  # a failed fix is at 0, 0
    centre = places.median()
    spread = (places - centre).abs().median().max()
    if can_be_degrees(centre.to_numpy()) and 0 < spread < min(0.005 * np.hypot(*centre), 0.3):
        numbers = [(columns.role == axis).idxmax() for axis in "xy"]
        x, y = (table.names[at] or at + 1 for at in numbers)
        cure = f"{{longitude: {x}, latitude: {y}}}, or to {{x: {x}, y: {y}}} if they are lengths"
        raise unclear(table, "its x and y look like degrees.", cure)


def _check_totals(table: Table, rows: pd.DataFrame) -> None:
    """Refuse a row at either end of a list that is labelled as a total, or has sums or means."""
    places = rows[["x", "y"]]
    for row in {0, *range(len(places))[-3:]}:
        place, above = places.iloc[row], places.iloc[:row]
        is_a_sum = (
            np.allclose(place, above.sum(), rtol=1e-3, atol=0)
            and (place.abs() > above.abs().max()).any()
        )
        is_a_mean = ((place - above.mean()).abs() < 0.01 * above.std()).all()
        is_nameless = pd.isna(rows.iloc[row].get("id"))
        is_labelled = any(
            _TOTALS.fullmatch(str(cell)) for cell in table.cells.loc[[place.name]].iloc[0]
        )
        # Under fewer than four rows, one may be their sum by chance.
        if is_labelled or (row >= 4 and is_nameless and (is_a_sum or is_a_mean)):
            raise Unreadable(
                "it looks like a row of totals or means. Remove the line, or if it is a sheep, "
                "move it up or give the sheep ids.",
                place.name,
            )


def _without_repeats(table: Table, fixes: pd.DataFrame) -> pd.DataFrame:
    """Return the fixes without copies. Refuse an animal that is in two places at one time."""
    key = ["time", "id", "kind"]
    is_shared = fixes.duplicated(key, keep=False) & fixes["id"].notna()
    if not is_shared.any():
        return fixes
    fixes = fixes[~(is_shared & fixes.duplicated([*key, "x", "y"]))]
    if len(twice := fixes[fixes.duplicated(key, keep=False)]):
        (_, name, kind), lines = next(iter(twice.groupby(key, observed=True)))
        raise unclear(
            table,
            f"the {kind} {name} is in two places at one time, on lines {lines.index[0]} and "
            f"{lines.index[1]}. Remove one of them, or say what the columns hold.",
            "{time: ?, id: ?, kind: ?}",
        )
    return fixes


def start_of(frames: pd.Series, fixes: pd.DataFrame, number: int | None) -> float:
    """Return the time of the frame with this number, or by default of the first with a sheep."""
    if number is None:
        return float(fixes["time"].iloc[np.argmax(fixes["kind"] == "sheep")])
    if number not in frames.index.tolist():
        raise Unreadable(
            f"it has no frame {number}. Set crowd.frame to one of its frames, which run from "
            f"{frames.index[0]:.15g} to {frames.index[-1]:.15g}."
        )
    return float(frames[float(number)])


def _projected(
    fixes: pd.DataFrame, start: float, origin: Origin | None, warnings: list[str]
) -> tuple[pd.DataFrame, Origin]:
    """Return fixes in degrees as metres, without those that failed, and the origin of the map."""
    degrees = fixes[["x", "y"]].to_numpy().T
    is_possible = can_be_degrees(degrees)
    has_failed = ~is_possible | ~degrees.any(axis=0)
    if is_possible.mean() < 0.5 or has_failed.all():
        raise Unreadable(
            "most of its longitudes and latitudes cannot be degrees. In crowd.columns, swap them, "
            "or name them as x and y if they are lengths."
        )
    if has_failed.any():
        warnings.append(
            f"{has_failed.sum()} of its fixes have failed, first on line "
            f"{fixes.index[has_failed][0]}: they are at 0, 0 or off the earth. They are left out."
        )
    fixes, degrees = fixes[~has_failed], degrees[:, ~has_failed]
    is_first = ((fixes["time"] == start) & (fixes["kind"] == "sheep")).to_numpy()
    origin = origin or centre_of(degrees[:, is_first] if is_first.any() else degrees)
    x, y = projected(degrees, origin)
    distances = np.hypot(x, y)
    if not distances.max() <= MAX_MAP_RADIUS:
        raise Unreadable(
            "the animal is over 250 km from the crowd's centre or terrain.origin, where a flat map "
            "is off by over 0.1 %. Remove wrong fixes, or project the positions yourself.",
            fixes.index[distances.argmax()],
        )
    return fixes.assign(x=x, y=y), origin
