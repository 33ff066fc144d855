"""Functions of the place with their gradients, for many points at once, such as a user's formula.

Such a function is a method  fill(x, first, count, time, slot),  which fills a *slot* for `count` of
the points x, (2, n), from `first` on. A slot has the values and their derivatives at one chunk of
points. So it is small enough for the stack, however large n is.

A small stack machine evaluates a formula in x, y and t, so that a new formula needs no compiling.
Its stack is one of slots, so every operation carries the derivatives along. Where a result is not
finite, that chunk of points is left to `formula`, which knows when an overflow matters.
"""

import math
from collections.abc import Callable

import numpy as np

from herding._compiled.arrays import stack_array
from herding._compiled.callbacks import Callbacks, call, compiled
from herding._compiled.jit import inline, kernel
from herding.errors import HerdingError
from herding.model.formula import EXTREMES, FUNCTIONS, derivative_of, postfix, value_of
from herding.utils.arrays import Floats

CHUNK = 64  # points
SLOT = 3 * CHUNK  # floats: the chunk's values, then their derivatives in x, and then in y

Fill = Callable[[Floats, int, int, float, Floats], None]

_LEAVES = ("x", "y", "t", "number")
_BINARY = ("add", "subtract", "multiply", "divide", *EXTREMES, "power")
_OPERATIONS = (*_LEAVES, *_BINARY, "negative", "positive", *FUNCTIONS)
_X, _Y, _T, _NUMBER, _ADD, _SUBTRACT, _MULTIPLY, _DIVIDE, _MIN, _MAX, _POWER = range(11)
_NEGATIVE, _POSITIVE, _EXP, _LOG, _SQRT, _SIN, _COS, _SINH, _COSH, _TANH = range(11, 21)
_ATAN, _ABS = range(21, len(_OPERATIONS))


@inline
def entry_of(slots: Floats, i: int) -> tuple[float, float, float]:
    """Return the value at the place i of some slots, and its derivatives in x and y."""
    by_x, by_y = slots.flat[i + CHUNK], slots.flat[i + 2 * CHUNK]
    return slots.flat[i], by_x, by_y


@inline
def set_entry(slots: Floats, i: int, value: float, by_x: float, by_y: float) -> None:
    """Write a value and its derivatives in x and y to the place i of some slots."""
    slots.flat[i] = value
    slots.flat[i + CHUNK] = by_x
    slots.flat[i + 2 * CHUNK] = by_y


def values_at(function: Callbacks, x: Floats, time: float = 0.0) -> Floats:
    """Return a function's values at the points x, (2, n), and below them its gradient: (3, n)."""
    values = np.empty((3, x.shape[1]))
    _fill_all(function, np.ascontiguousarray(x), float(time), values)
    return values


@kernel
def _fill_all(function: Callbacks, x: Floats, time: float, values: Floats) -> None:
    slot, size = stack_array(SLOT), x.shape[1]
    for first in range(0, size, CHUNK):
        count = min(CHUNK, size - first)
        call(function, x, first, count, time, slot)
        for i in range(count):
            values[0, first + i], values[1, first + i], values[2, first + i] = entry_of(slot, i)


class Field:
    """The formula `text`, which errors call by the name of its `setting`."""

    def __init__(self, text: str, setting: str) -> None:
        self.text, self.setting = text, setting
        program = [math.pi if each == "pi" else each for each in postfix(text, (*"xyt", "pi"))]
        names = [each if isinstance(each, str) else "number" for each in program]
        self._operations = np.array([_OPERATIONS.index(name) for name in names], np.int64)
        self._numbers = np.array([0.0 if isinstance(each, str) else each for each in program])
        growths = [1 if name in _LEAVES else -1 if name in _BINARY else 0 for name in names]
        self._depth = int(np.cumsum(growths).max())  # of the stack
        self._careful = Callbacks([_Careful(text, setting).fill])

    @compiled
    def fill(self, x: Floats, first: int, count: int, time: float, slot: Floats) -> None:
        """Fill a slot for `count` of the points x, (2, n), from `first` on.

        Raises `HerdingError` where the formula has no value.
        """
        stack, top, check = stack_array(self._depth * SLOT), -SLOT, 0.0
        for k in range(len(self._operations)):
            operation = self._operations[k]
            if operation <= _NUMBER:
                top += SLOT
                number = time if operation == _T else self._numbers[k]
                _push(stack, top, count, operation, number, x, first)
            elif operation <= _POWER:
                top -= SLOT
                _combine(stack, top, count, operation)
            else:
                _apply(stack, top, count, operation)
            for i in range(top, top + count):  # 0 times a number is NaN if that is not finite
                value, by_x, by_y = entry_of(stack, i)
                check += 0 * (value + by_x + by_y)
        for i in range(count):
            set_entry(slot, i, *entry_of(stack, i))
        if check != 0:
            call(self._careful, x, first, count, time, slot)

    def unchecked_slope(self, at: Floats, time: float) -> Floats:
        """Return the gradient, (2, n). It is huge or not finite where the formula has no value."""
        return _slopes(self.text, at, time)


class _Careful:
    """A formula in NumPy's arithmetic, for the points where a part of it overflows or fails."""

    def __init__(self, text: str, setting: str) -> None:
        self._text, self._setting = text, setting

    def fill(self, x: Floats, first: int, count: int, time: float, slot: Floats) -> None:
        at, rows = x[:, first : first + count], slot.reshape(3, CHUNK)[:, :count]
        rows[0], rows[1:] = value_of(self._text, _names(at, time)), _slopes(self._text, at, time)
        if not np.isfinite(rows[0]).all() and np.isfinite(x).all():
            place = at[:, np.isfinite(rows[0]).argmin()]
            raise HerdingError(
                f"{self._setting} has no value at x = {place[0]:.6g}, y = {place[1]:.6g}, or "
                "overflows there. It needs a finite value wherever sheep go, and on a grid in all "
                "of solver.domain."
            )


def _slopes(text: str, at: Floats, time: float) -> Floats:
    names, slopes = _names(at, time), np.empty(at.shape)
    slopes[0], slopes[1] = (derivative_of(text, names, axis, scale=1.0) for axis in "xy")
    return slopes


def _names(at: Floats, time: float) -> dict[str, Floats | float]:
    return {"x": at[0], "y": at[1], "t": time, "pi": np.pi}


@inline
def _push(
    stack: Floats, top: int, count: int, leaf: int, number: float, x: Floats, first: int
) -> None:
    """Fill the slot at `top` with the points' x or y, or else with a number."""
    for i in range(count):
        value = x.flat[leaf * x.shape[1] + first + i] if leaf <= _Y else number
        set_entry(stack, top + i, value, 1.0 if leaf == _X else 0.0, 1.0 if leaf == _Y else 0.0)


@inline
def _combine(stack: Floats, top: int, count: int, operation: int) -> None:
    """Replace the slot a at `top` by a ∘ b, where b is the slot after it."""
    for i in range(top, top + count):
        a, a_x, a_y = entry_of(stack, i)
        b, b_x, b_y = entry_of(stack, i + SLOT)
        if operation == _ADD:
            value, by_a, by_b = a + b, 1.0, 1.0
        elif operation == _SUBTRACT:
            value, by_a, by_b = a - b, 1.0, -1.0
        elif operation == _MULTIPLY:
            value, by_a, by_b = a * b, b, a
        elif operation == _DIVIDE:
            value, by_a, by_b = a / b, 1 / b, -a / b / b
        elif operation != _POWER:
            is_second = b < a if operation == _MIN else b > a
            value, by_a, by_b = (b, 0.0, 1.0) if is_second else (a, 1.0, 0.0)
        elif b == 2 and b_x == b_y == 0:
            value, by_a, by_b = a * a, 2 * a, 0.0
        else:
            value, by_a = np.power(a, b), b * np.power(a, b - 1)
            by_b = 0.0 if b_x == b_y == 0 else value * np.log(a)
        set_entry(stack, i, value, by_a * a_x + by_b * b_x, by_a * a_y + by_b * b_y)


@inline
def _apply(stack: Floats, top: int, count: int, function: int) -> None:
    """Replace the slot at `top` by a function of it."""
    for i in range(top, top + count):
        a, a_x, a_y = entry_of(stack, i)
        value, slope = a, 1.0
        if function == _NEGATIVE:
            value, slope = -a, -1.0
        elif function == _EXP:
            value = slope = np.exp(a)
        elif function == _LOG:
            value, slope = np.log(a), 1 / a
        elif function == _SQRT:
            value, slope = np.sqrt(a), 0.5 / np.sqrt(a)
        elif function == _SIN:
            value, slope = np.sin(a), np.cos(a)
        elif function == _COS:
            value, slope = np.cos(a), -np.sin(a)
        elif function == _SINH:
            value, slope = np.sinh(a), np.cosh(a)
        elif function == _COSH:
            value, slope = np.cosh(a), np.sinh(a)
        elif function == _TANH:
            value, slope = np.tanh(a), (1 / np.cosh(a)) ** 2
        elif function == _ATAN:
            value, slope = np.arctan(a), 1 / (1 + a * a)
        elif function == _ABS:
            value, slope = abs(a), np.sign(a)
        set_entry(stack, i, value, slope * a_x, slope * a_y)
