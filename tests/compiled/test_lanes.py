"""Each instruction, compiled and interpreted, against answers written out by hand."""

import numba
import numpy as np
import pytest

from herding._compiled.arrays import stack_array
from herding._compiled.lanes import (
    WIDTH,
    broadcast,
    counting_from,
    first_lanes,
    larger,
    largest,
    load,
    load_columns,
    load_part,
    store,
    store_part,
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
        store(out, 0, where(x > y, abs(-x) / 2 - y, 3 * y + broadcast(1)) * where(x >= 0, 1 / x, 0))
        return total(where(0 < y, y, 0))  # noqa: SIM300

    a, b, out = rng.normal(size=WIDTH + 1), rng.normal(size=WIDTH), np.zeros(WIDTH)
    assert mix(a, b, out) == pytest.approx(b[b > 0].sum())
    by_hand = [
        (abs(x) / 2 - y if x > y else 3 * y + 1) / x if x >= 0 else 0
        for x, y in zip(a[1:], b, strict=True)
    ]
    np.testing.assert_allclose(out, by_hand, rtol=1e-14)


def test_the_largest_is_found_in_any_lane():
    @numba.njit
    def find(a, b):
        return largest(larger(load(a, 0), load(b, 0)))

    for lane in np.eye(WIDTH):
        assert (find(lane - 3, np.full(WIDTH, -2.5)), find(-lane, 2 * lane)) == (-2, 2)


def test_partial_reads_take_only_their_lanes(form):
    @form
    def read(values, out):
        store(out, 0, load_part(values, -2, 2, 5))  # starts before the array
        store(out, WIDTH, first_lanes(3, counting_from(4)))

    out = np.ones((2, WIDTH))
    read(np.arange(10.0, 16), out)
    assert out.tolist() == [[0, 0, 10, 11, 12, 0, 0, 0], [4, 5, 6, 0, 0, 0, 0, 0]]


def test_columns_become_lanes(form, rng):
    @form
    def read(values, out):
        first, second = load_columns(values, 2, 5)
        store(out, 0, first)
        store(out, WIDTH, second)

    read(values := rng.random((WIDTH, 5)), out := np.zeros((2, WIDTH)))
    assert (out == values[:, 2:4].T).all()


def test_partial_writes_leave_the_rest():
    @numba.njit
    def write(values, count, out):
        store_part(out, 1, count, load(values, 0))

    values = np.arange(1.0, WIDTH + 1)
    for count in range(1, WIDTH + 3):
        out, expected = np.zeros((2, 3 * WIDTH))
        write(values, count, out)
        expected[1 : 1 + min(count, WIDTH)] = values[:count]
        assert (out == expected).all()


def test_stack_arrays_start_as_zeros(form):
    @form
    def work(values, size):
        space = stack_array(size)
        space.flat[size - 1] += values.flat[4] + 0.5
        values.flat[5] = space.flat[size - 1] + space.flat[0]

    for _ in range(2):
        work(values := np.arange(6.0).reshape(2, 3), 100)
        assert values.tolist() == [[0, 1, 2], [3, 4, 4.5]]
