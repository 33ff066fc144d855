import json
import os
import subprocess
import sys

import numpy as np
import pytest

import herding


def python(code, folder, **environment):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def test_a_cached_kernel_follows_an_edit_to_its_callee(tmp_path):
    header = "from herding.compiled.jit import formula, kernel\n"
    (tmp_path / "caller.py").write_text(
        f"{header}from callee import inner\n@kernel\ndef outer():\n    return inner()\n"
    )

    def result_and_cache_hits(value):
        callee = f"{header}@formula\ndef inner():\n    return {value}\n"
        (tmp_path / "callee.py").write_text(callee)
        code = "from caller import outer; print(outer(), len(outer.stats.cache_hits))"
        return python(code, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    assert [result_and_cache_hits(value) for value in (1, 1, 2)] == ["1 0", "1 1", "2 0"]


def test_a_potential_of_ones_own_stays_out_of_the_cache(tmp_path):
    sweep = (
        "import numpy as np; from herding.particles.pairs import Team, Morse, pair_forces;"
        "print(pair_forces(Team(1), {}, np.eye(2))[0, 1])"
    )
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for stiffness in (1, 3):
        (tmp_path / "mine.py").write_text(
            "from typing import NamedTuple\nclass Mine(NamedTuple):\n"
            f"    def slope(self, r):\n        return {stiffness} * r\n"
        )
        force = python("import mine;" + sweep.format("mine.Mine()"), tmp_path, **cache)
        assert float(force) == pytest.approx(stiffness / 2)
    (tmp_path / "mine.py").unlink()
    assert float(python(sweep.format("Morse(0., 0., 1., 1.)"), tmp_path, **cache)) == 0


def test_the_interpreter_gives_what_the_compiler_does(tmp_path):
    small = {"crowd": {"size": 8}, "time": {"horizon": 0.02}, "controller": {"adjoint": "full"}}
    settings = [small, small | {"solver": {"kind": "mean_field", "points": 12}}]
    code = (
        "import herding; print([herding.run(herding.Experiment(**each), progress=False)"
        f".control.values.tolist() for each in {settings}])"
    )
    compiled = [herding.run(herding.Experiment(**each)).control for each in settings]
    interpreted = json.loads(python(code, tmp_path, NUMBA_DISABLE_JIT="1"))
    np.testing.assert_allclose(interpreted, compiled, atol=1e-8)
