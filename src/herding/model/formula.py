"""Formulas that a user gives as text, like `r**2 / 2 - log(r)`, and their derivatives.

As text a formula fits in a settings file and in the run file, so the run can be made again. It is
never run as Python: only arithmetic and the functions below are understood.
"""

import ast
import warnings
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

LONGEST = 400  # characters
FUNCTIONS = ("exp", "log", "sqrt", "sin", "cos", "sinh", "cosh", "tanh", "atan", "abs")
EXTREMES = ("min", "max")  # of two or more arguments
_OPERATORS: Mapping[type, str] = {
    ast.Add: "add",
    ast.Sub: "subtract",
    ast.Mult: "multiply",
    ast.Div: "divide",
    ast.Pow: "power",
    ast.USub: "negative",
    ast.UAdd: "positive",
}
_IMAGINARY_STEP, _REAL_STEP = 2.0**-60, 2.0**-13  # relative to the variable's scale
_HUGE, _NEGLIGIBLE = 1e300, 1e-20
DISTANCES = np.geomspace(1e-19, 1e19, 38 * 500 + 1)  # at which a potential is looked over
_MAX_KINKS = 16


def value_of(text: str, names: Mapping[str, Any]) -> Any:
    """Return the formula's value, in the shape of the names' values.

    A part may overflow if that does not matter, as in 1/(1 + exp(r)). Where it does, the value is
    not finite. Raises `ValueError` with what the text should be.
    """
    value, has_overflowed = _plain_value(text, names)
    if has_overflowed:
        with np.errstate(all="ignore"):
            held = _evaluated(text, names, is_careful=True)
            value = np.where(abs(held - value) > 1e-9 * abs(value) + _NEGLIGIBLE, np.inf, value)
    return value + np.zeros(np.broadcast(*names.values()).shape)


def derivative_of(text: str, names: Mapping[str, Any], variable: str, scale: Any) -> Any:
    """Return the formula's derivative in a variable, whose values have about that `scale`.

    The complex step, Im f(x + ih)/h, subtracts nothing and so is exact. The result is one number if
    the variable is not in the formula. Where the formula has no real value, it is huge or not
    finite.
    """
    step = _IMAGINARY_STEP * scale
    with np.errstate(all="ignore"):
        shifted = {**names, variable: names[variable] + 1j * step}
        value, has_overflowed = _plain_value(text, shifted)
        if not has_overflowed and np.isfinite(value).all():
            return value.imag / step
        slope = _evaluated(text, shifted, is_careful=True).imag / step
        return np.where(np.isfinite(value_of(text, names)), slope, np.nan)


class Formula(NamedTuple):
    """A potential Φ(r): `factor` times a text, which may use r, pi and the four parameters."""

    text: str
    attraction: float = 1.0
    repulsion: float = 1.0
    attraction_range: float = 1.0
    repulsion_range: float = 1.0
    factor: float = 1.0

    def __call__(self, r: Any) -> Any:
        return self.factor * value_of(self.text, self._names(r))

    def slope(self, r: Any) -> Any:
        slope = self.factor * derivative_of(self.text, self._names(r), "r", scale=r)
        return np.where(np.isfinite(self(r)), slope, np.nan)

    def curvature(self, r: Any) -> Any:
        """Return Φ''(r) by differences of sixth order, which are as fine as the finest table."""
        step = _REAL_STEP * r
        for kink in kinks_of(self):  # which no difference may reach across
            step = np.clip(abs(r - kink) / 4, 1e-6 * _REAL_STEP * r, step)
        near, middle, far = (self.slope(r + k * step) - self.slope(r - k * step) for k in (1, 2, 3))
        return (45 * near - 9 * middle + far) / (60 * step)

    def check(self) -> None:
        """Raise `ValueError` if the formula has no value at some distance from 0.01 to 100."""
        distances = np.geomspace(0.01, 100, 41)
        if len(missing := distances[np.isnan(self(distances))]):
            raise ValueError(
                f"The formula {self.text} has no value at r = {missing[0]:.3g}. "
                "A potential needs one at every r > 0."
            )

    def _names(self, r: Any) -> dict[str, Any]:
        return {"r": r, "pi": np.pi} | dict(zip(self._fields[1:-1], self[1:-1], strict=True))

    def branches(self, r: Any) -> Any:
        """Return which way each min, max and abs goes at the distances r: flags, (switch, n)."""
        taken: list[Any] = []
        with np.errstate(all="ignore"):
            _evaluated(self.text, self._names(r), taken=taken)
        return np.reshape([np.broadcast_to(each, r.shape) for each in taken], (-1, len(r)))


@lru_cache(maxsize=16, typed=True)
def kinks_of(potential: object) -> tuple[float, ...]:
    """Return the rising distances at which a potential's min, max and abs switch, up to 16.

    Only a `Formula` has any. Each is found to the last bit, but two switches of one function that
    lie within half a percent of each other may be overlooked.
    """
    if not isinstance(potential, Formula):
        return ()
    branches = potential.branches(DISTANCES)
    switch, before = np.nonzero(np.diff(branches))
    low, high = DISTANCES[before], DISTANCES[before + 1]
    if len(switch):
        for _ in range(50):
            middle = (low + high) / 2
            is_below = (
                potential.branches(middle)[switch, range(len(low))] == branches[switch, before]
            )
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    kinks = np.sort(high)
    return tuple(kinks[np.diff(kinks, prepend=0) > 1e-14 * kinks][:_MAX_KINKS].tolist())


def as_formula(given: Any, names: Iterable[str], example: str) -> str:
    """Return a setting as the text of a formula in the `names` and pi, or raise `ValueError`."""
    text = str(given) if type(given) in (int, float) else given
    if not isinstance(text, str) or len(text) > LONGEST:
        raise ValueError(f"should be a text of up to {LONGEST} characters, like '{example}'")
    try:
        value_of(text, {name: np.ones(1) for name in names} | {"pi": np.pi})
    except RecursionError:
        raise ValueError("should be less deeply nested") from None
    return text


def has_time(text: str) -> bool:
    """Return whether a formula in x, y and t has t in it."""
    return "t" in postfix(text, (*"xyt", "pi"))


def _plain_value(text: str, names: Mapping[str, Any]) -> tuple[Any, bool]:
    """Return the formula's value as NumPy has it, and whether any part of it has overflowed."""
    overflows = []
    with np.errstate(all="ignore", over="call", call=lambda *_: overflows.append(True)):
        return _evaluated(text, names), bool(overflows)


@lru_cache(maxsize=16)
def postfix(text: str, names: tuple[str, ...]) -> tuple[str | float, ...]:
    """Return a formula in reverse Polish order: numbers, `names`, and names of functions.

    Raises `ValueError` with what the text should be.
    """

    def visit(node: ast.expr) -> list[str | float]:
        match node:
            case ast.Constant(int() | float() as given) if not isinstance(given, bool):
                return [float(str(given))]  # too long a whole number is infinite, like 1e999
            case ast.Name(name) if name in names:
                return [name]
            case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
                return [*visit(operand), _OPERATORS[type(operator)]]
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                return [*visit(left), *visit(right), _OPERATORS[type(operator)]]
            case ast.Call(ast.Name(name), [argument], []) if name in FUNCTIONS:
                return [*visit(argument), name]
            case ast.Call(ast.Name(name), [first, *others], []) if name in EXTREMES and others:
                return [*visit(first), *(each for one in others for each in (*visit(one), name))]
        calls = [f"{name}()" for name in FUNCTIONS] + [f"{name}(a, b)" for name in EXTREMES]
        known = ", ".join([*names, *calls])
        raise ValueError(
            f"should use only numbers, + - * / ** and {known} (not {ast.unparse(node)})"
        )

    return tuple(visit(_parsed(text)))


def _evaluated(
    text: str, names: Mapping[str, Any], is_careful: bool = False, taken: list[Any] | None = None
) -> Any:
    """Return the formula's value. If it `is_careful`, parts that overflow are held finite.

    Each min, max and abs appends to `taken` where it takes its second branch. It chooses by the
    real parts, so that a complex step passes through it.
    """
    stack: list[Any] = []
    for each in postfix(text, tuple(names)):
        if isinstance(each, float) or each in names:
            stack.append(each if isinstance(each, float) else names[each])
        elif each in ("abs", *EXTREMES):
            second = -stack[-1] if each == "abs" else stack.pop()
            rise = np.real(second) - np.real(stack[-1])
            is_second = (rise < 0 if each == "min" else rise > 0) | np.isnan(second)
            stack[-1] = np.where(is_second, second, stack[-1])
            if each == "abs":  # whose slope at 0 is 0, so that a sheep rests in a V-shaped trough
                stack[-1] = np.where(rise == 0, 0, stack[-1])
            if taken is not None:
                taken.append(is_second)
        else:
            function = getattr(np, each)
            value = function(*stack[-function.nin :])
            stack[-function.nin :] = [_held(value) if is_careful else value]
    return stack[0]


def _parsed(text: str) -> ast.expr:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body
    except (SyntaxError, ValueError, MemoryError):
        raise ValueError("should have matching brackets, and * in every product") from None


def _held(part: Any) -> Any:
    """Return a part of a formula with a huge constant where it overflows, as in 1/(1 + exp(r)).

    Otherwise a complex part's NaN would swallow the slope of all the rest.
    """
    is_finite = np.isfinite(part)
    if is_finite.all():
        return part
    return np.where(is_finite, part, np.where(part.real < 0, -_HUGE, _HUGE))
