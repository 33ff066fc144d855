import json
import os
import subprocess
import sys

import numpy as np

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
