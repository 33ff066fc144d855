import numba
import numpy as np

from herding.compiled.exponential import exp


@numba.njit
def compiled_exp(x):
    return np.array([exp(value) for value in x])


def test_the_polynomial_is_as_exact_as_its_argument():
    x = np.concatenate([np.linspace(-690, 700, 20001), np.linspace(-2, 2, 20001)])
    # Rounding x alone changes e^x by |x| half-units in the last place.
    assert (abs(compiled_exp(x) / np.exp(x) - 1) <= (4 + abs(x)) * np.finfo(float).eps).all()


def test_very_negative_arguments_give_nothing():
    result = compiled_exp(np.array([-710.0, -1e4, -1e300, -np.inf]))
    assert ((result >= 0) & (result < 1e-300)).all()
