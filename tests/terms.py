"""The terms' methods, which add to arrays, as plain functions that return their results."""

import numpy as np

from herding._compiled.callbacks import Callbacks, call, compiled
from herding.model.points import CELLS, SHEEP, Points
from herding.model.terms import Cost, Forces

NO_DOGS = np.zeros((1, 2))


def sheep_at(x, v=None, dogs=NO_DOGS, time=0.0):
    x, v, dogs = (np.array(each, float, order="C") for each in (x, 0 * x if v is None else v, dogs))
    return Points(x, v, np.full(x.shape[1], 1 / x.shape[1]), dogs, time, SHEEP)


def cells_with(x, masses, momenta=None, dogs=NO_DOGS, time=0.0):
    return sheep_at(x, momenta, dogs, time)._replace(masses=masses, kind=CELLS)


def push(force, crowd):
    return Forces([force])(crowd)


def pull_back(force, crowd, weights):
    return Forces([force]).gradient(crowd, np.ascontiguousarray(weights))


def price(term, crowd):
    return Cost({"only": term}, 1, 0, 0).of_crowd(crowd)


def advance(system, state, control):
    return system.integrate(state, system.dogs.path(state.dogs, np.array([control], float))).end


class Probe:
    """A `Chooser` that only asks for the gradient at one control, and the change to another."""

    def __init__(self, old, new, full_adjoint=False):
        self.old, self.new, self.full_adjoint = old.ravel(), new.ravel(), full_adjoint
        self.gradient, self.change = np.empty(old.size), np.empty(2)
        self.chooses = Callbacks([self.choose])

    @compiled
    def choose(self, linearise, compare, slice_, control, step_size):
        call(linearise, slice_, self.old, self.gradient)
        call(compare, slice_, self.new, self.change)
        step_size[0] = 1.0


def probe(system, state, old, new=None, full_adjoint=False):
    """The slice's gradient at `old`, its cost's change from there to `new`, and the round-off."""
    chooser = Probe(old, old if new is None else new, full_adjoint)
    system.steer(state, chooser, 0 * old, 0, False)
    return chooser.gradient.reshape(old.shape), *chooser.change
