import fcntl

import pytest

from herding.scheduling.recovery import clear_dead_locks, note_where_jobs_run


@pytest.fixture
def lock(tmp_path):
    (tmp_path / "locks").mkdir()
    (lock := tmp_path / "locks/0.output.lock").touch()
    return lock


def test_a_dead_workflows_lock_is_cleared(tmp_path, lock):
    clear_dead_locks(tmp_path)
    assert not lock.exists()


def test_a_living_workflows_lock_stays(tmp_path, lock):
    with (tmp_path / "alive").open("w") as alive:
        fcntl.flock(alive, fcntl.LOCK_SH)
        clear_dead_locks(tmp_path)
    assert lock.exists()


def test_the_lock_stays_while_a_cluster_may_run_its_jobs(tmp_path, lock):
    note_where_jobs_run(tmp_path, locally=False)
    clear_dead_locks(tmp_path)
    assert lock.exists()
