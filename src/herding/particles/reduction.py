"""A large crowd is reduced to a few sheep, each of which stands for a group and has its mass.

The groups come from cutting the crowd in two, again and again. The first cuts halve the widest
group, whatever it weighs, and so separate the strays. The others halve the group with the largest
summed squared error, and so go where the mass is.
"""

import heapq
import itertools
from collections.abc import Callable

import numpy as np

from herding.model.points import GROUPS, Sample, are_dense, with_moments
from herding.particles.system import Sheep
from herding.utils.arrays import Flags, Floats, Integers

_BY_WIDTH = 1 / 4  # the share of the cuts that halve the widest group
# A spatial cell with less mass than this, or a velocity cell with a smaller share of its spatial
# cell's, holds only the scheme's ripple.
_FAINT = 1e-7
_BY_MASS = 1 / 4  # the power of its group's mass with which a sheep's distance counts in a covering
# 1/φ … 1/φ⁴, where φ⁵ = φ + 1. Their multiples, modulo 1, fill four dimensions evenly.
_IRRATIONALS = 1.1673039782614187 ** -np.arange(1.0, 5)

Part = Floats  # (5, n): the points' scaled x, y, vx and vy, and their masses
# A part's priority (the lowest is cut first), the axis across which to cut it, and where.
Cut = tuple[float, int, float]
# Whether a fence is in the way of a move from the first positions, (2, n), to the second.
FenceCheck = Callable[[Floats, Floats], Flags]


def reduced(crowd: Sample, size: int, time: float, is_hindered: FenceCheck | None = None) -> Sheep:
    """Return at most `size` weighted sheep that have the crowd's mean and covariance.

    In forming the groups, a difference in velocity counts as the distance that it covers in `time`.
    """
    mean, covariance = crowd.moments()
    at, masses = _as_sheep(crowd)
    scales = np.array([[1], [1], [time], [time]])
    parts = [np.vstack([(at - mean[:, None]) * scales, masses])]
    if at.shape[1] > size:
        parts = _bisect(_bisect(parts, round(_BY_WIDTH * size), _cut_by_width), size, _cut_by_error)
        scaled, masses = np.split(np.transpose([_representative(part) for part in parts]), [4])
        at, masses = mean[:, None] + scaled / scales, masses[0]
    at = _match_moments(Sample(at, masses), mean, covariance, is_hindered)
    x, v = np.split(np.ascontiguousarray(at), 2)
    return Sheep(x, v, np.ascontiguousarray(masses), GROUPS)


def covering(crowd: Sample, size: int) -> Sheep:
    """Return at most `size` sheep that cover the crowd's ground, its outermost sheep among them.

    Each next one is the sheep that is furthest from all before it, as in Gonzalez's clustering, but
    with heavy groups a little preferred. It gets the mass of the sheep that are nearest to it.
    """
    at, masses = (crowd.at, crowd.masses) if crowd.widths is None else _dense_cells(crowd)
    places, groups = at[0] + 1j * at[1], np.zeros(len(masses), int)
    chosen = [abs(places - places @ masses).argmax()]
    distances = abs(places - places[chosen[0]])
    while len(chosen) < size and distances.any():
        chosen.append((distances * np.bincount(groups, masses)[groups] ** _BY_MASS).argmax())
        to_new = abs(places - places[chosen[-1]])
        groups[to_new < distances], distances = len(chosen) - 1, np.minimum(distances, to_new)
    x, v = map(np.ascontiguousarray, np.split(at[:, chosen], 2))
    return Sheep(x, v, np.bincount(groups, masses).astype(float), GROUPS)


def _spatial_cells(crowd: Sample) -> Integers:
    """Return for each point of a grid's sample the number of its spatial cell."""
    return np.cumsum(np.diff(crowd.at[:2], prepend=np.nan).any(axis=0)) - 1


def _dense_cells(crowd: Sample) -> tuple[Floats, Floats]:
    """Return a grid's spatial cells with their mean velocities, (4, n), and their masses, (n,).

    The faint tail is left out.
    """
    places = _spatial_cells(crowd)
    masses, *sums = (np.bincount(places, crowd.masses * each) for each in (1, *crowd.at))
    are_kept = are_dense(masses.astype(float))
    return np.array(sums)[:, are_kept] / masses[are_kept], masses[are_kept] / masses[are_kept].sum()


def _as_sheep(crowd: Sample) -> tuple[Floats, Floats]:
    """Return the crowd as points, (4, n), and their masses, (n,), none of which is negative.

    A grid's points are scattered within their cells, and its negative masses are set against the
    rest of their spatial cell.
    """
    at, masses = crowd.at, crowd.masses
    if crowd.widths is None:
        return at, masses
    places = _spatial_cells(crowd)
    net, positive = np.bincount(places, masses), np.bincount(places, masses.clip(0))
    (kept,) = np.nonzero((net[places] > _FAINT) & (masses > _FAINT * positive[places]))
    masses = masses[kept] * net[places[kept]] / positive[places[kept]]
    within = np.outer(_IRRATIONALS, np.arange(len(kept))) % 1 - 0.5
    return at[:, kept] + crowd.widths[:, None] * within, masses / masses.sum()


def _bisect(parts: list[Part], count: int, cut_of: Callable[[Part], Cut]) -> list[Part]:
    """Cut parts in two, as `cut_of` says, until there are `count` or none can be cut."""
    numbers = itertools.count()  # to break ties in the heap
    waiting = sorted((cut_of(part), next(numbers), part) for part in parts)
    whole: list[Part] = []
    while waiting and len(waiting) + len(whole) < count:
        (_, axis, place), _, part = heapq.heappop(waiting)
        below = part[axis] < place
        if not below.any() or below.all():
            whole.append(part)
            continue
        for side in (part.compress(below, axis=1), part.compress(~below, axis=1)):
            heapq.heappush(waiting, (cut_of(side), next(numbers), side))
    return whole + [part for *_, part in waiting]


def _cut_by_width(part: Part) -> Cut:
    """Return the cut through the middle of a part's longest side. The widest part goes first."""
    low, high = part[:4].min(axis=1), part[:4].max(axis=1)
    axis = int((high - low).argmax())
    return low[axis] - high[axis], axis, (low[axis] + high[axis]) / 2


def _cut_by_error(part: Part) -> Cut:
    """Return the cut through a part's centroid, across its axis of largest variance.

    The part with the largest mass-weighted sum of squared deviations goes first.
    """
    centroid, squares = _centroid_and_squares(part)
    errors = squares @ part[4]
    axis = int(errors.argmax())
    return -errors.sum(), axis, centroid[axis]


def _representative(part: Part) -> Floats:
    """Return the part's sheep that is nearest to its centroid, (5,), with the part's whole mass.

    The centroid itself could lie on a fence, or be at rest between two streams.
    """
    nearest = part[:, _centroid_and_squares(part)[1].sum(axis=0).argmin()].copy()
    nearest[4] = part[4].sum()
    return nearest


def _centroid_and_squares(part: Part) -> tuple[Floats, Floats]:
    """Return a part's centroid, (4,), and its points' squared deviations from that, (4, n)."""
    centroid = part[:4] @ part[4] / part[4].sum()
    return centroid, (part[:4] - centroid[:, None]) ** 2


def _match_moments(
    few: Sample, mean: Floats, covariance: Floats, is_hindered: FenceCheck | None
) -> Floats:
    """Return the sheep's positions and velocities, (4, n), moved to this mean and covariance.

    A sheep whose move a fence hinders stays where it is, and the others make up for it.
    """
    at, masses, are_free = few.at.copy(), few.masses, np.ones(len(few.masses), bool)
    while are_free.any():
        free, apart = masses[are_free].sum(), at[:, ~are_free] - mean[:, None]
        shift, squares = -apart @ masses[~are_free] / free, (apart * masses[~are_free]) @ apart.T
        left = (covariance - squares) / free - np.outer(shift, shift)
        moved = with_moments(Sample(at[:, are_free], masses[are_free] / free), mean + shift, left)
        if not is_hindered or not (hindered := is_hindered(at[:2, are_free], moved[:2])).any():
            at[:, are_free] = moved
            break
        are_free[are_free] = ~hindered
    return at
