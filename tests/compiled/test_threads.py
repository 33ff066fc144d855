import multiprocessing
import threading

import numpy as np
import pytest

from herding._compiled.threads import ThreadPool


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("sizes", [[0, 0], [5], [0, 10**6, 0, 0], [10**5] * 20])
def test_every_item_is_done_once(threads, sizes):
    done = np.zeros(len(sizes))

    def count(start, stop):
        done[start:stop] += 1

    ThreadPool(threads).share(count, np.cumsum([0, *sizes]))
    assert (done == 1).all()


def test_ranges_have_equal_work_not_equal_length():
    ranges = []
    ThreadPool(2).share(lambda *items: ranges.append(items), np.cumsum([0, 3, 1, 1, 1]) * 10**4)
    assert sorted(ranges) == [(0, 1), (1, 4)]


def test_an_error_in_another_thread_is_raised():
    both, caller = threading.Barrier(2, timeout=60), threading.current_thread()

    def fail_elsewhere(start, stop):
        both.wait()
        return 1 / (threading.current_thread() is caller)

    with pytest.raises(ZeroDivisionError):
        ThreadPool(2).share(fail_elsewhere, np.arange(3) * 10**5)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_pool_that_has_worked_goes_on_after_a_fork():
    pool, both = ThreadPool(2), threading.Barrier(2, timeout=30)
    work = lambda start, stop: both.wait(), np.arange(3) * 10**5
    pool.share(*work)
    child = multiprocessing.get_context("fork").Process(target=pool.share, args=work, daemon=True)
    child.start()
    child.join(60)
    assert child.exitcode == 0
