import copy
import os
import pickle
import signal
import threading
from typing import NamedTuple

import numpy as np
import pytest

from herding._compiled.callbacks import Callbacks, call, compiled
from herding._compiled.jit import kernel


class Pair(NamedTuple):
    array: np.ndarray
    number: float
    count: int


class Scale:
    def __init__(self, factor, pair, inner=()):
        self.factor, self._pair, self._inner = factor, pair, Callbacks(inner)
        self.name = "which compiled code could not take"

    @compiled
    def apply(self, given, out):
        out[0] = self.factor * out[0] + self._pair.array[1, 2] * self._pair.count + given.number
        call(self._inner, given, out)


@kernel
def repeat(callbacks, times, array, out):
    for k in range(times):
        call(callbacks, Pair(array, 0.5, k), out)


PAIR = Pair(np.arange(6.0).reshape(2, 3), 0.25, 2)


def test_compiled_and_python_functions_are_called_in_order_with_their_own_data():
    seen = []

    def python(given, out):
        seen.append((given.array.tolist(), given.number, given.count, out[0]))
        out[0] += 1

    nested = Scale(3.0, PAIR._replace(count=0), [python])
    callbacks = Callbacks([Scale(2.0, PAIR).apply, python, nested.apply])
    repeat(callbacks, 2, np.eye(2), out := np.ones(1))
    assert [each[1:] for each in seen] == [
        (0.5, 0, 12.5),
        (0.5, 0, 41),
        (0.5, 1, 94.5),
        (0.5, 1, 287),
    ]
    assert (seen[0][0], out[0]) == ([[1, 0], [0, 1]], 288)
    callbacks(Pair(np.eye(2), 0.5, 0), from_python := np.ones(1))
    assert from_python[0] == 42


def test_one_method_serves_other_types_of_arguments_and_attributes():
    whole, real = (Callbacks([Scale(factor, PAIR).apply]) for factor in (2, 2.5))
    for _ in range(2):
        for number in (1, 0.5):
            for callbacks, factor in ((whole, 2), (real, 2.5)):
                callbacks(PAIR._replace(number=number), out := np.ones(1))
                assert out[0] == factor + 10 + number


class Uncompilable:
    @compiled
    def apply(self, given, out):
        out[:] = np.linalg.svd([given.number])


def test_a_method_that_cannot_be_compiled_is_named_with_the_cure():
    with pytest.raises(TypeError, match=r"Uncompilable.apply cannot be compiled.*runs as Python"):
        repeat(Callbacks([Uncompilable().apply]), 1, np.eye(2), np.zeros(1))


def test_an_exception_passes_through_nested_calls_and_ends_the_loop():
    def failing(given, out):
        raise KeyError(given.count)

    with pytest.raises(KeyError, match="0") as error:
        repeat(Callbacks([Scale(1.0, PAIR, [failing]).apply]), 5, np.eye(2), out := np.zeros(1))
    assert (error.traceback[-1].name, out[0]) == ("failing", 10.5)


def test_ctrl_c_is_not_lost_in_a_callback(ctrl_c):
    callbacks = Callbacks([lambda given, out: None])
    for _ in range(30):  # so that it comes at several places
        timer = threading.Timer(0.002, os.kill, (os.getpid(), signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            timer.start()
            repeat(callbacks, 10**6, np.eye(2), np.zeros(1))
        timer.join()


@pytest.mark.parametrize("duplicate", [pickle.dumps, copy.deepcopy, copy.copy])
def test_addresses_are_never_copied(duplicate):
    with pytest.raises(TypeError, match="addresses"):
        duplicate(Callbacks([print]))
