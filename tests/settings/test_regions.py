import json

import numpy as np
import pytest
import shapely

import herding
from herding import Experiment, HerdingError, Simulation
from tests.public import experiment_in, experiment_of, printed_by

pytestmark = pytest.mark.filterwarnings("ignore:Cells")
DISC, RING = {"centre": [10, -5], "radius": 30}, {"radius": 40, "inner_radius": 20}
ELL = [[0, 0], [60, 0], [60, 20], [20, 20], [20, 60], [0, 60]]
# Each with its mean and variance. The L is five squares of the side 20.
REGIONS = [(DISC, [10, -5], 450), (RING, [0, 0], 1000), (ELL, [22, 22], 400 / 6 + 512)]
# The smaller disc has a fifth of the area.
CLUSTERS = [{"centre": [-40, 0], "radius": 15}, {"centre": [35, 0], "radius": 30}]
REGIONS += [(CLUSTERS, [20, 0], (112.5 + 60**2) / 5 + (450 + 15**2) * 4 / 5)]


def holds(region, x, y):
    if region is ELL:
        return shapely.contains_xy(shapely.Polygon(ELL), x, y)
    if region is CLUSTERS:
        return np.any([holds(disc, x, y) for disc in region], axis=0)
    r = np.hypot(*(np.array([x, y]).T - region.get("centre", 0)).T)
    return (region.get("inner_radius", 0) <= r) & (r <= region["radius"])


@pytest.mark.parametrize(("region", "mean", "variance"), REGIONS)
def test_sheep_and_a_density_fill_a_region_evenly(region, mean, variance):
    experiment = Experiment(crowd={"region": region, "size": 4096, "sampling": "sobol"})
    sheep = Simulation(experiment)
    grid = Simulation(experiment.changed(solver={"kind": "mean_field", "points": 60}))
    for crowd, error in ((grid, 1e-4), (sheep, 2e-3)):
        np.testing.assert_allclose(crowd.mean, mean, atol=30 * error)
        assert crowd.variance == pytest.approx(variance, rel=error)
    plain = experiment.changed(solver={"kind": "mean_field", "start": "plain"})
    assert Simulation(plain).result().desired_variance == pytest.approx(0.9 * variance, rel=1e-12)
    assert holds(region, *sheep.positions.T).all()
    x, y = np.meshgrid(*[np.linspace(-100, 100, 121)[1::2]] * 2, indexing="ij")
    are_deep = np.all([holds(region, x + a, y + b).reshape(x.shape) for a, b in AROUND], axis=0)
    area = (
        2000
        if region is ELL
        else np.pi * (1200 if region is RING else 900 if region is DISC else 1125)
    )
    np.testing.assert_allclose(grid.density[are_deep], 1 / area, rtol=0.03)


AROUND = [(a, b) for a in (-5, 0, 5) for b in (-5, 0, 5)]


@pytest.mark.parametrize("region", [DISC, ELL])
def test_a_larger_crowd_contains_a_smaller_one(region):
    few, many = (Simulation(Experiment(crowd={"region": region, "size": n})) for n in (5, 50))
    assert (many.positions[:5] == few.positions).all()


@pytest.mark.parametrize("kind", ["particles", "mean_field"])
def test_a_round_pen_has_its_exact_share_and_cost(kind):
    """Of a disc of radius 40, that of 20 holds a quarter, and ⟨d²⟩ is 175/1.5."""
    experiment = Experiment(
        crowd={"region": {"radius": 40}, "size": 4096, "sampling": "sobol"},
        cost={"pen": {"region": {"radius": 20}, "weight": 2}},
        solver={"kind": kind},
    )
    start = Simulation(experiment).result()
    assert float(start.penned_share[0]) == pytest.approx(0.25, rel=0.01)
    assert float(start.pen_cost[0]) == pytest.approx(175 / 1.5, rel=0.01)


def test_a_round_pen_may_be_centred_in_degrees():
    pen = {"region": {"centre": [9.411, 47.22], "radius": 1}, "weight": 2}
    experiment = Experiment(terrain={"origin": [9.41, 47.22]}, cost={"pen": pen})
    cost = Simulation(experiment, sheep=[[0, 0]]).result().pen_cost[0]
    assert cost == pytest.approx(74.74**2, rel=1e-3)  # a degree is 75.74 km there


def test_the_share_says_when_a_crowd_counts_as_penned():
    experiment = Experiment(cost={"pen": {"region": {"radius": 5}}}, time={"horizon": 0.02})
    times = [
        herding.summary(
            herding.run(experiment.changed(cost={"pen": {"share": share}}), sheep=[[0, 0], [9, 9]])
        )["penned_time"]
        for share in (0.5, 0.51)
    ]
    np.testing.assert_equal(times, [0, np.nan])


@pytest.mark.parametrize("region", [DISC, ELL])
def test_a_region_can_be_stored_printed_and_replaced(region):
    experiment = Experiment(crowd={"region": region}, cost={"pen": {"region": region}})
    assert experiment_of(Simulation(experiment).result()) == experiment
    flags = (f"--set={key}.region={json.dumps(region)}" for key in ("crowd", "cost.pen"))
    assert experiment_in(printed_by("init", *flags)) == experiment
    box = Experiment().crowd.region
    assert experiment.changed(crowd={"region": box}, cost={"pen": {"region": None}}) == Experiment()


def test_a_radius_can_be_set_alone_and_the_dogs_spread_on_the_rim():
    experiment = experiment_in(
        printed_by("init", "--set=crowd.region.radius=200", "--set=dogs.count=5")
    )
    np.testing.assert_allclose(np.hypot(*np.transpose(experiment.dogs.positions)), 200)


def test_a_fence_may_pass_the_corner_of_a_discs_box():
    fence = {"fences": [[[25, 25], [28, 28]]]}
    Simulation(Experiment(crowd={"region": {"radius": 30}}, terrain=fence))
    with pytest.raises(HerdingError, match="starts on a fence"):
        Simulation(Experiment(crowd={"region": {"radius": 36}}, terrain=fence))


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ({"centre": [0, 0]}, "crowd.region.radius is missing"),
        ({"center": [0, 0], "radius": 1}, "region.center is not a setting. Did you mean 'centre'"),
        ({"radius": -1}, "crowd.region.radius should be greater than 0, but is -1"),
        ({"radius": 1, "inner_radius": 1}, "an inner_radius that is less than its radius"),
        ([[0, 0], [1, 1], [1, 0], [0, 1]], r"crowd.region crosses itself at \(0.5, 0.5\)"),
        ([[0, 0], [1, 1], [2, 2]], "crowd.region should have at least three corners"),
        ([[1, 0], [0, 1]], r"crowd.region\[0\] should be \[low, high\]"),
        (20, "crowd.region should be .* or a disc"),
    ],
)
def test_a_bad_region_gets_one_message(region, message):
    with pytest.raises(HerdingError, match=message) as caught:
        Experiment(crowd={"region": region})
    assert "\n" not in str(caught.value)
