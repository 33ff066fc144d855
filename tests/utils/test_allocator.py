import gc

import numba
import pytest

from herding import Experiment, run
from herding.mean_field.system import MeanField
from herding.particles.system import Particles
from herding.utils.arrays import Recycler


def test_memory_is_given_out_again_only_when_its_last_view_is_gone():
    memory = Recycler()
    view = memory.empty(2, 2**22)[0].reshape(2, -1)[0]
    place, view[0] = view.ctypes.data, 7
    assert (other := memory.empty(2, 2**22)).ctypes.data != place
    del view
    again = memory.empty(2**22, 2)
    assert (again.ctypes.data, again[0, 0], other.shape) == (place, 7, (2, 2**22))


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="a method in Python keeps its object")
@pytest.mark.parametrize("lookahead", [1, 2])
@pytest.mark.parametrize("kind", ["particles", "mean_field"])
def test_a_run_frees_its_system_without_the_garbage_collector(kind, lookahead):
    def systems():
        return sum(type(each) in (Particles, MeanField) for each in gc.get_objects())

    experiment = Experiment(
        solver={"kind": kind}, time={"horizon": 0.04}, controller={"lookahead": lookahead}
    )
    run(experiment, progress=False)  # numba leaves cycles as it compiles
    gc.disable()
    try:
        before = systems()
        run(experiment, progress=False)
        assert systems() == before
    finally:
        gc.enable()
