"""Every force and cost, in both systems. A new term belongs in one of the two tables."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import shapely

from herding.control.rollout import Rollout
from herding.mean_field.convolution import Convolution, Smoothing
from herding.model import costs, forces
from herding.model.costs.cost import Cost
from herding.model.costs.destination import Destination
from herding.model.costs.formula import MeanPrice
from herding.model.costs.pen import Pen
from herding.model.costs.variance import Variance
from herding.model.field import Field
from herding.model.forces.alignment import Alignment, Influence
from herding.model.forces.dogs import DogForce
from herding.model.forces.fences import Fences
from herding.model.forces.force import Force, Forces
from herding.model.forces.friction import Friction
from herding.model.forces.interaction import Interaction
from herding.model.forces.propulsion import Propulsion
from herding.model.forces.terrain import Terrain
from herding.model.points import Gradient, Points
from herding.model.potentials import Morse
from herding.model.walking import walk_to
from herding.particles.summation.choice import Matching, Summation
from herding.simulation import mean_field, particles, terms
from herding.simulation.mean_field import grid_of
from tests import twins
from tests.control import problems

SHEEP, DOGS = Morse(20.0, 50.0, 100.0, 2.0), Morse(5.0, 100.0, 1000.0, 50.0)
FENCE = shapely.LineString([(-30, 20), (0, 5), (10, -30)])
PEN = shapely.Polygon([(-40, -40), (-5, -40), (-20, -20), (-30, 5)])


class Mire(Force):
    """Unlike any of the paper's: a drag that depends on the place, crowd, dogs and time."""

    def drag(self, crowd, dogs):
        return 0.3 + 0.2 * np.sin(self._phase(crowd, dogs))

    def pull_back(self, crowd, dogs, by_push, by_drag):
        by_phase = by_drag * 0.2 * np.cos(self._phase(crowd, dogs))
        by_dogs, whole = np.zeros_like(dogs), by_phase.sum()
        by_dogs[0, 1] = whole / 5
        by_points = np.array([by_phase / 20, whole / 10 * crowd.masses + 0 * by_phase])
        return Gradient(by_points, whole / 10 * crowd.x[1], by_dogs)

    def _phase(self, crowd, dogs):
        return crowd.x[0] / 20 + crowd.mean[1] / 10 + dogs[0, 1] / 5 + crowd.time


class Ripples:
    """Unlike the paper's: no function of the moments, not even a polynomial, and in motion."""

    def __call__(self, crowd):
        return 100 * crowd.average(np.sin(self._phase(crowd)))

    def pull_back(self, crowd):
        by_phase = 100 * crowd.masses * np.cos(self._phase(crowd))
        return Gradient(np.outer([1 / 15, 1 / 25], by_phase), 100 * np.sin(self._phase(crowd)))

    def _phase(self, crowd):
        return crowd.x[0] / 15 + crowd.x[1] / 25 - crowd.time


FORCES = {
    "interaction": lambda means: Interaction(means.pair_sum(SHEEP)),
    "friction": lambda means: Friction(0.3),
    "dogs": lambda means: DogForce(DOGS),
    "softened dogs": lambda means: DogForce(DOGS, 1.5),
    "alignment": lambda means: Alignment(means.pair_match(Influence(0.7, 15.0, 1.3))),
    "propulsion": lambda means: Propulsion(0.4, 0.03),
    "terrain": lambda means: Terrain(Field("9 * sin(x / 20) * cos(y / 30)", "formula"), 40),
    "fences": lambda means: Fences(FENCE, 25, 4),
    "mire": lambda means: Mire(),
}
COSTS = {
    "variance": Variance(5e-3, 500.0),
    "destination": Destination(0.5, (-20.0, 10.0)),
    "formula": MeanPrice(Field("exp(x / 50) * (y - t)**2 / 9", "formula")),
    "pen": Pen(0.5, walk_to(PEN, FENCE, 6, PEN)),
    "ripples": Ripples(),
}


@pytest.mark.parametrize(("package", "table"), [(forces, FORCES), (costs, COSTS)])
def test_no_term_is_left_out(package, table):
    modules = {path.stem for path in Path(package.__file__).parent.glob("[a-z]*.py")}
    assert modules - {"force", "cost"} <= set(table)


@pytest.mark.parametrize("name", [*FORCES, *COSTS])
@pytest.mark.parametrize("kind", problems.KINDS)
def test_a_terms_pull_back_matches_finite_differences(pool, rng, kind, name):
    if kind == "particles":
        x, masses = rng.normal(0, 20, (2, 25)), None
        sums = (
            partial(each, pool, method="direct", tolerance=1e-6) for each in (Summation, Matching)
        )
    else:
        grid = grid_of(problems.experiment_of(kind, solver={"points": 5}))
        x, masses = grid.cells, rng.dirichlet(np.ones(25))
        sums = partial(Convolution, grid), partial(Smoothing, grid)
    motion = rng.normal(size=(2, 25))
    dogs, weights = rng.normal(0, 20, (3, 2)), (rng.normal(size=(2, 25)), rng.normal(size=25))

    def value(x, masses, dogs, motion=motion):
        crowd = Points(x, masses, 0.7, motion)
        if name in COSTS:
            return COSTS[name](crowd)
        fields = force.push(crowd, dogs), force.drag(crowd, dogs)
        return sum((weight * field).sum() for weight, field in zip(weights, fields, strict=True))

    if name in COSTS:
        by_crowd = Cost({name: COSTS[name]}, 1, 0).gradient(Points(x, masses, 0.7), 1)
        ours = Gradient(by_crowd, by_crowd)
    else:
        force = FORCES[name](terms.Backend(*sums))
        ours = force.pull_back(Points(x, masses, 0.7, motion), dogs, *weights)
    pairs = [(ours.dogs, twins.central_differences(partial(value, x, masses), dogs, 1e-4))]
    pairs += [(ours.motion, twins.central_differences(partial(value, x, masses, dogs), motion, 1))]
    if kind == "particles":
        expected = twins.central_differences(lambda x: value(x, masses, dogs), x, 1e-4)
        pairs.append((ours.points, expected))
    else:  # the whole mass is fixed, so only differences between cells count
        expected = twins.central_differences(lambda m: value(x, m / m.sum(), dogs), masses, 1e-6)
        pairs.append((ours.masses - (ours.masses * masses).sum(), expected))
    for gradient, expected in pairs:
        tolerance = 1e-7 * abs(expected).max() + 1e-9
        np.testing.assert_allclose(gradient + 0 * expected, expected, atol=tolerance, rtol=0)


@pytest.fixture(params=[*FORCES, *COSTS, "final cost", "noise"])
def name(request):
    return request.param


@pytest.fixture(params=[problems.particles, problems.mean_field])
def system(request, name, pool, monkeypatch):
    """The paper's system with one more force, or with one cost alone."""

    def forces_of(experiment, potentials, means):
        papers = terms.forces_of(experiment, potentials, means).terms
        return Forces([*papers, *([FORCES[name](means)] if name in FORCES else [])])

    def cost_of(experiment, *given):
        papers = terms.cost_of(experiment, *given)
        return replace(papers, terms={name: COSTS[name]}) if name in COSTS else papers

    for module in (particles, mean_field):
        monkeypatch.setattr(module, "forces_of", forces_of)
        monkeypatch.setattr(module, "cost_of", cost_of)
    more = {
        "final cost": {"cost": {"final_weight": 3}, "time": {"horizon": 0.4}},
        "noise": {"crowd": {"noise": 0.5}},
    }
    return request.param(pool, step=0.2, **more.get(name, {}))[0]


def test_with_any_term_the_adjoint_matches_finite_differences(system, rng):
    controls, nudge = rng.uniform(-3, 3, (2, round(system.cost.horizon / 0.2), 4, 2))
    above, below = (Rollout(system, system.start, controls + h * nudge).cost for h in (1e-3, -1e-3))
    ours = (Rollout(system, system.start, controls).gradient() * nudge).sum()
    assert ours == pytest.approx((above - below) / 2e-3, rel=1e-5)


def test_with_any_term_the_shortcuts_are_exact(system, rng):
    first, old, new = rng.uniform(-3, 3, (3, 4, 2))
    slice_ = system.slice_from(system.slice_from(system.start).advance(first))
    full = slice_.pull_back(old, None)[1]
    np.testing.assert_allclose(slice_.shortcut_gradient(old), full, atol=1e-9 * abs(full).max())
    expected = slice_.cost(new) - slice_.cost(old)  # long steps lift it clear of round-off
    assert slice_.cost_change(old, new).value == pytest.approx(expected, rel=1e-6)
