"""Each instruction, compiled and interpreted, against answers written out by hand."""

import numba
import numpy as np
import pytest

from herding.compiled.lanes import (
    WIDTH,
    gather,
    load,
    load_part,
    scatter,
    spread,
    store,
    total,
    where,
)


@pytest.fixture(params=[numba.njit, lambda function: function], ids=["compiled", "interpreted"])
def form(request):
    return request.param


def test_arithmetic_is_lane_by_lane(form, rng):
    @form
    def mix(a, b, out):
        x, y = load(a, 1), load(b, 0)
        store(out, 0, where(x > y, abs(-x) / 2 - y, 3 * y + spread(1)) * where(x >= 0, 1 / x, 0))
        return total(where(0 < y, y, 0))  # noqa: SIM300

    a, b, out = rng.normal(size=WIDTH + 1), rng.normal(size=WIDTH), np.zeros(WIDTH)
    assert mix(a, b, out) == pytest.approx(b[b > 0].sum())
    by_hand = [
        (abs(x) / 2 - y if x > y else 3 * y + 1) / x if x >= 0 else 0
        for x, y in zip(a[1:], b, strict=True)
    ]
    np.testing.assert_allclose(out, by_hand, rtol=1e-14)


def test_partial_reads_take_only_their_lanes(form):
    @form
    def read(values, out):
        store(out, 0, load_part(values, -2, 2, 5))  # starts before the array
        store(out, WIDTH, gather(values, 1, 2, 3))

    out = np.zeros((2, WIDTH))
    read(np.arange(10.0, 16), out)
    assert out.tolist() == [[0, 0, 10, 11, 12, 0, 0, 0], [11, 13, 15, 15, 15, 15, 15, 15]]


def test_partial_writes_leave_the_rest(form):
    @form
    def write(values, count, out):
        scatter(out, 1, 2, count, load(values, 0))

    values = np.arange(1.0, WIDTH + 1)
    for count in range(1, WIDTH + 3):
        out, expected = np.zeros((2, 3 * WIDTH))
        write(values, count, out)
        for lane in range(min(count, WIDTH)):
            expected[1 + 2 * lane] = values[lane]
        assert (out == expected).all()
