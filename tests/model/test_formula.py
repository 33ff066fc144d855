import numpy as np
import pytest

from herding import Experiment, HerdingError, run
from herding._compiled.callbacks import Callbacks
from herding.model import field
from herding.model.field import Field, values_at
from herding.model.formula import FUNCTIONS, Formula, derivative_of, value_of

MORSE = "repulsion * exp(-r / repulsion_range) - attraction * exp(-r / attraction_range)"


@pytest.mark.parametrize(
    ("text", "slope", "curvature"),
    [
        ("r^2/2 - log(r)", lambda r: r - 1 / r, lambda r: 1 + r**-2),
        ("-r**-1.5", lambda r: 1.5 * r**-2.5, lambda r: -3.75 * r**-3.5),
        ("atan(r)", lambda r: 1 / (1 + r**2), lambda r: -2 * r / (1 + r**2) ** 2),
        ("cos(pi * r) / pi", lambda r: -np.sin(np.pi * r), lambda r: -np.pi * np.cos(np.pi * r)),
        ("3", np.zeros_like, np.zeros_like),
    ],
)
def test_the_derivatives_are_those_worked_out_on_paper(text, slope, curvature):
    r = np.geomspace(1e-3, 7, 30)
    rounding = 1e-15 / (r[0] * 2**-13)  # of a slope of order one, over the differences' step
    np.testing.assert_allclose(Formula(text).slope(r), slope(r), rtol=1e-13, atol=1e-14)
    np.testing.assert_allclose(Formula(text).curvature(r), curvature(r), rtol=1e-8, atol=rounding)


@pytest.mark.parametrize(
    ("switch", "farthest"),
    [
        ("1 / (1 + exp(r))", 1e18),
        ("cosh(r)^-2 + 1 / sinh(r)^2", 1e18),
        ("r * exp(-exp(r))", 1e18),
        ("1 / (1 + (r / 2)^40)", 1e18),
        ("exp(r) / (1 + exp(r))", 680),
    ],
)
def test_a_switch_that_has_died_away_leaves_the_rest_its_slope(switch, farthest):
    r = np.geomspace(100, farthest, 200)
    np.testing.assert_allclose(Formula(f"{switch} - log(r)").slope(r), -1 / r, rtol=1e-12)


def test_a_formula_in_several_variables_has_a_derivative_in_each():
    x, y = np.linspace(-2, 2, 5), np.linspace(0, 3, 4)[:, None]
    text, names = "x^2 * sin(y) + t", {"x": x, "y": y, "t": 7.0}
    for name, expected in {"x": 2 * x * np.sin(y), "y": x**2 * np.cos(y), "t": 1}.items():
        np.testing.assert_allclose(derivative_of(text, names, name, 1.0), expected, atol=1e-14)


@pytest.mark.parametrize(
    "solver",
    [{"summation": "direct"}, {"summation": "fast"}, {"kind": "mean_field", "points": 20}],
    ids=str,
)
def test_morse_as_a_formula_is_morse(solver):
    built_in = Experiment(time={"horizon": 0.1}, solver=solver, controller={"adjoint": "full"})
    potential = {"potential": {"formula": MORSE}}
    ours, theirs = run(built_in.changed(crowd=potential, dogs=potential)), run(built_in)
    np.testing.assert_allclose(ours.control, theirs.control, atol=1e-8)
    np.testing.assert_allclose(ours.variance, theirs.variance, rtol=1e-12)


@pytest.mark.parametrize(
    ("solver", "tolerance"), [({}, 1e-8), ({"kind": "mean_field", "points": 50}, 0.02)], ids=str
)
def test_a_dog_on_a_spring_swings_the_crowd(solver, tolerance):
    """With Φ2 = r²/200 and no friction, the mean goes as cos(t/10) about the one, tethered dog."""
    result = run(
        Experiment(
            crowd={"size": 9, "region": [[10, 30], [-10, 10]], "friction": 0}
            | {"velocities": [[0, 0], [0, 0]], "potential": {"formula": 0}},
            dogs={"positions": [[0, 0]], "max_speed": 0, "potential": {"formula": "r^2 / 200"}},
            time={"horizon": 5, "step": 0.1},
            solver=solver,
        )
    )
    x = result["mean"].sel(axis="x")
    np.testing.assert_allclose(x / x[0], np.cos(result.time / 10), atol=tolerance)
    assert x[-1] < 0.9 * x[0]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("2r", "* in every product"),
        ("exp(-x)", "(not x)"),
        ("floor(r)", "(not floor(r))"),
        ("max(r)", "min(a, b), max(a, b) (not max(r))"),
        ("r.real", "(not r.real)"),
        ("sqrt(1 - r)", "has no value at r = 1.26"),
        ("r" + " + r" * 200, "up to 400 characters"),
        (lambda r: r, "should be a text"),
    ],
    ids=lambda each: str(each)[:9],
)
def test_a_bad_formula_is_refused(formula, message):
    with pytest.raises(HerdingError) as error:
        Experiment(crowd={"potential": {"formula": formula}})
    assert message in str(error.value)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["particles", "mean_field"])
@pytest.mark.parametrize("place", ["terrain", "cost", "crowd.potential", "dogs.potential"])
@pytest.mark.parametrize(
    "formula", ["exp(x + 1000)", "x / 0", "x * 1e300 * 1e300", "1 / log(1 + exp(x + 1000))"]
)
def test_a_formula_that_overflows_is_refused_by_name(formula, place, kind):
    group, _, potential = place.partition(".")
    given = {"potential": {"formula": formula.replace("(x", "(r").replace("x ", "r ")}}
    small = Experiment(
        crowd={"size": 9}, time={"horizon": 0.04}, solver={"kind": kind, "points": 12}
    )
    with pytest.raises(HerdingError, match=f"{place}.formula .*overflows"):
        run(small.changed(**{group: given if potential else {"formula": formula}}))


def field_at(text, x, time=0.0):
    return values_at(Callbacks([Field(text, "terrain.formula").fill]), x, time)


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x * y + t)" for name in FUNCTIONS),
        "-x / (y - 5) + +pi",
        "x^y - 2^x + (x - 9)^3 + y^2 + y^-0.5",
        "x^(2 + 0 * y) * x^(y - y + 2)",
        "7",
        "x" + " + (y" * 60 + ")" * 60,
    ],
    ids=lambda text: text[:20],
)
def test_the_stack_machine_agrees_with_numpy_and_the_complex_step(rng, text, monkeypatch):
    x = rng.uniform(0.1, 2, (2, 150))  # over two chunks
    names = {"x": x[0], "y": x[1], "t": 0.3, "pi": np.pi}
    slopes = (derivative_of(text, names, axis, 1.0) + 0 * x[0] for axis in "xy")
    expected = [value_of(text, names), *slopes]
    monkeypatch.setattr(field, "value_of", lambda *_: pytest.fail("It was left to NumPy."))
    np.testing.assert_allclose(field_at(text, x, 0.3), expected, rtol=1e-12, atol=1e-13)


def test_a_cone_has_a_finite_slope_at_its_tip():
    assert np.isfinite(field_at("sqrt(x^2 + y^2)", np.zeros((2, 1)))).all()


def test_an_overflow_that_does_not_matter_leaves_the_terrain_its_slope():
    slope = field_at("1 / (1 + exp(x + 1000)) + 3 * y", np.ones((2, 1)))[1:]
    np.testing.assert_allclose(slope, [[0], [3]], atol=1e-200)
