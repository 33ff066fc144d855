"""Assertions that remember what they measured."""

import numpy as np


class Gauge:
    def __init__(self):
        self.bounds = {}  # by quantity: the worst value so far, and what it must be
        self.orders = {}  # by quantity: the sizes, their errors, the slope, and what it must be

    def at_most(self, quantity, values, limit):
        worst = float(np.max(values))
        assert worst <= limit, (quantity, worst)
        self.bounds[quantity] = max(worst, self.bounds.get(quantity, [worst])[0]), f"≤ {limit:g}"

    def at_least(self, quantity, value, limit):
        assert value >= limit, (quantity, value)
        self.bounds[quantity] = value, f"≥ {limit:g}"

    def close(self, quantity, values, expected, limit):
        self.at_most(f"error in {quantity}", np.abs(np.subtract(values, expected)), limit)

    def order(self, quantity, sizes, errors, order, *, exactly=False):
        """The slope of log error against log size is `order` or more, to 0.1 for the fit."""
        slope = np.polyfit(np.log(sizes), np.log(errors), 1)[0]
        assert slope >= order - 0.1, (slope, errors)
        assert not exactly or slope <= order + 0.1, (slope, errors)
        wanted = f"{order} ± 0.1" if exactly else f"≥ {order} − 0.1"
        self.orders[quantity] = sizes, errors, slope, order, wanted
