"""Every built-in force and cost, in both systems. A new term belongs in one of the two tables."""

from functools import partial

import numpy as np
import pytest
import shapely

from herding.assembly.mean_field import grid_of
from herding.assembly.terms import Backend
from herding.mean_field.forces import Convolution, GridCost, GridForce, Smoothing
from herding.model import costs, forces
from herding.model.costs import Crowding, Destination, Hindmost, MeanPrice, Pen, Variance
from herding.model.fences import Fences
from herding.model.field import Field
from herding.model.forces import Alignment, DogForce, Interaction, Terrain
from herding.model.potentials import Influence, Morse
from herding.model.rollout import Rollout
from herding.model.terms import Cost, CostTerm, Force
from herding.model.user_terms import UserCost, UserForce, user_terms
from herding.model.walking import distance_to_pen
from herding.particles.pair_sum import Summation
from tests import twins
from tests.control import problems
from tests.terms import advance, cells_with, price, probe, pull_back, push, sheep_at
from tests.users import Mire, Ripples

SHEEP, DOGS = Morse(20.0, 50.0, 100.0, 2.0), Morse(5.0, 100.0, 1000.0, 50.0)
FENCE = shapely.LineString([(-30, 20), (0, 5), (10, -30)])
PEN = shapely.Polygon([(-40, -40), (-5, -40), (-20, -20), (-30, 5)])
USERS = user_terms([Mire()], [Ripples()])

FORCES = {
    "interaction": lambda backend: backend.interaction(SHEEP),
    "dogs": lambda backend: DogForce(DOGS),
    "softened dogs": lambda backend: DogForce(DOGS, 1.5),
    "alignment": lambda backend: backend.alignment(Influence(0.7, 15.0, 1.3)),
    "terrain": lambda backend: Terrain(Field("9 * sin(x / 20) * cos(y / 30)", "formula"), 40),
    "fences": lambda backend: Fences(FENCE, 25, 4),
    "a user's force": lambda backend: backend.user_force(*USERS.forces),
}
COSTS = {
    "variance": lambda backend: Variance(5e-3, 500.0),
    "destination": lambda backend: Destination(0.5, (-20.0, 10.0)),
    "price": lambda backend: MeanPrice(Field("exp(x / 50) * (y - t)**2 / 9", "formula").fill, ""),
    "pen": lambda backend: Pen(0.5, distance_to_pen(PEN, 0, FENCE, 6, PEN)),
    "hindmost": lambda backend: Hindmost(0.5, distance_to_pen(PEN, 0, FENCE, 6, PEN), 5, 9),
    "crowding": lambda backend: Crowding(3, 70),
    "a user's cost": lambda backend: backend.user_cost(*USERS.costs),
}
# What switches each on in an experiment. Friction and propulsion are constants of the steppers.
_ALONE = {"variance_weight": 0, "destination_weight": 0}
SETTINGS = {
    "the paper's": {},
    "softened dogs": {"dogs": {"softening": 9}},
    "alignment": {"crowd": {"alignment": {"strength": 0.7, "range": 15, "decay": 1.3}}},
    "propulsion": {"crowd": {"propulsion": {"drive": 0.4, "drag": 0.03}}},
    "terrain": {"terrain": {"formula": "9 * sin(x / 20) * cos(y / 30)"}},
    "fences": {
        "terrain": {"fences": [[[-30, 20], [-25, -30]]], "fence_range": 25, "fence_speed": 4}
    },
    "price": {"cost": {"formula": "exp(x / 50) * (y - t)**2 / 9", **_ALONE}},
    "pen": {"cost": {"pen": {"region": PEN.exterior.coords[:-1]}, **_ALONE}},
    "final cost": {"cost": {"final_weight": 3}, "time": {"horizon": 0.4}},
    "noise": {"crowd": {"noise": 0.5}},
    "a user's force": {"terms": USERS._replace(costs=())},
    "a user's cost": {"terms": USERS._replace(forces=()), "cost": _ALONE},
    "a user's final cost": {"terms": USERS, "cost": {"final_weight": 3}, "time": {"horizon": 0.4}},
}


def backend_of_sheep(pool):
    def sums(potential):
        return Summation(pool, potential, 25, "direct", 1e-6)

    return Backend(
        lambda potential: Interaction(potential, sums(potential)),
        lambda influence: Alignment(influence, sums(influence)),
        UserForce,
        UserCost,
    )


def backend_of_cells(grid):
    return Backend(*(partial(each, grid) for each in (Convolution, Smoothing, GridForce, GridCost)))


@pytest.mark.parametrize(
    ("module", "base", "table"), [(forces, Force, FORCES), (costs, CostTerm, COSTS)]
)
def test_no_term_is_left_out(pool, module, base, table):
    kinds = {each for each in vars(module).values() if base in getattr(each, "__mro__", ())[1:]}
    assert kinds - {forces.Drag} <= {type(make(backend_of_sheep(pool))) for make in table.values()}


@pytest.mark.parametrize("name", [*FORCES, *COSTS])
@pytest.mark.parametrize("kind", problems.KINDS)
def test_a_terms_pull_back_matches_finite_differences(pool, rng, kind, name):
    v, dogs = rng.normal(size=(2, 25)), rng.normal(0, 20, (3, 2))
    if kind == "particles":
        crowd = sheep_at(rng.normal(0, 20, (2, 25)), v, dogs, 0.7)
        backend, steps = backend_of_sheep(pool), {"x": 1e-4}
    else:
        grid = grid_of(problems.experiment_of(kind, solver={"points": 5}))
        crowd = cells_with(grid.cells, rng.dirichlet(np.ones(25)), v, dogs, 0.7)
        backend, steps = backend_of_cells(grid), {"masses": 1e-6}
    term = (FORCES | COSTS)[name](backend)
    weights = rng.normal(size=(2 if kind == "particles" else 3, 25))

    def value(key, array):
        changed = crowd._replace(**{key: array / array.sum() if key == "masses" else array})
        return price(term, changed) if name in COSTS else (weights * push(term, changed)).sum()

    if name in COSTS:
        gradient = Cost({name: term}, 1, 0, 0).gradient(crowd, 1)
    else:
        gradient = pull_back(term, crowd, weights)
    for key, step in (steps | {"v": 1e-3, "dogs": 1e-4}).items():
        ours = getattr(gradient, key)
        if key == "masses":  # the whole mass is fixed, so only differences between cells count
            ours = ours - ours @ crowd.masses
        expected = twins.central_differences(partial(value, key), getattr(crowd, key), step)
        np.testing.assert_allclose(ours, expected, atol=1e-7 * abs(expected).max() + 1e-9, rtol=0)


@pytest.fixture(params=SETTINGS)
def name(request):
    return request.param


@pytest.fixture(params=[problems.particles, problems.mean_field])
def system(request, name, pool):
    """The paper's system with one more force, or with one cost alone."""
    return request.param(pool, step=0.2, **SETTINGS[name])[0]


def test_with_any_term_the_adjoint_matches_finite_differences(system, rng):
    controls, nudge = rng.uniform(-3, 3, (2, round(system.cost.horizon / 0.2), 4, 2))
    above, below = (Rollout(system, system.start, controls + h * nudge).cost for h in (1e-3, -1e-3))
    ours = (Rollout(system, system.start, controls).gradient() * nudge).sum()
    assert ours == pytest.approx((above - below) / 2e-3, rel=1e-5)


def test_with_any_term_a_slices_gradient_and_change_are_those_of_the_step(system, rng):
    first, old, new = rng.uniform(-3, 3, (3, 4, 2))
    state = advance(system, system.start, first)
    before, after = (Rollout(system, state, each[None]) for each in (old, new))
    of_control = system.cost.of_controls(np.array([old, new])) @ [-1, 1]
    full = before.gradient()[0] - system.cost.control_curvature * old
    for is_full in (False, True):
        gradient, change, _ = probe(system, state, old, new, is_full)
        np.testing.assert_allclose(gradient, full, atol=1e-9 * abs(full).max())
        # Long steps lift the change clear of round-off. The midpoint rule finds it, and a cost that
        # sees the dogs is far from quadratic over their moves.
        tolerance = 1e-6 if system.cost.sees_places_only else 1e-3
        assert change == pytest.approx(after.cost - before.cost - of_control, rel=tolerance)
