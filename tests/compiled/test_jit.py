import json
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest
import xarray as xr

import herding
from herding._compiled.jit import kernel
from tests.general import ALL_TERMS


def python(code, folder, **environment):
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"} | environment
    command = [sys.executable, "-c", code]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True).strip()


def test_a_cached_kernel_follows_an_edit_to_its_callee_and_serves_a_copy(tmp_path):
    header = "from herding._compiled.jit import inline, kernel\n"
    caller = f"{header}from callee import inner\n@kernel\ndef outer():\n    return inner()\n"

    def result_and_cache_hits(value, place="first"):
        (folder := tmp_path / place).mkdir(exist_ok=True)
        (folder / "caller.py").write_text(caller)
        callee = f"{header}@inline\ndef inner():\n    return {value}\n"
        (folder / "callee.py").write_text(callee)
        code = "from caller import outer; print(outer(), len(outer.stats.cache_hits))"
        return python(code, folder, NUMBA_CACHE_DIR=str(tmp_path / "cache"))

    assert [result_and_cache_hits(value) for value in (1, 2)] == ["1 0", "2 0"]
    assert result_and_cache_hits(1, "a copy") == "1 1"


def test_a_kernel_still_loads_once_another_programs_classes_are_gone(tmp_path):
    (tmp_path / "any.py").write_text(
        "from herding._compiled.jit import kernel\n@kernel\ndef first(pair):\n    return pair[0]\n"
    )
    (gone := tmp_path / "gone.py").write_text(
        "import typing\nclass Pair(typing.NamedTuple):\n    a: int\n    b: float\n"
    )
    cache = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    python("import any, gone; any.first(gone.Pair(1, 2.0))", tmp_path, **cache)
    gone.unlink()
    assert python("import any; print(any.first((3, 4)))", tmp_path, **cache) == "3"


def test_a_damaged_kernel_is_compiled_and_cached_anew(tmp_path, monkeypatch):
    def answer():
        return 0x1234567

    def result_and_cache_hits():
        compiled = kernel(answer)
        return compiled(), len(compiled.stats.cache_hits)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert result_and_cache_hits() == (0x1234567, 0)
    (path,) = (each for each in tmp_path.rglob("*answer*") if each.is_file())
    whole = path.read_bytes()
    with_another_answer = whole.replace(b"\x67\x45\x23\x01", b"\x68\x45\x23\x01")
    for damaged in (b"", whole[: len(whole) // 2], with_another_answer):
        path.write_bytes(damaged)
        assert result_and_cache_hits() == (0x1234567, 0)
        assert result_and_cache_hits() == (0x1234567, 1)


@pytest.mark.parametrize(
    "environment",
    [
        {"NUMBA_DISABLE_JIT": "1"},
        pytest.param(
            {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}, marks=pytest.mark.long
        ),
    ],
    ids=["with the JIT off", "on the plainest processor"],
)
def test_every_kernel_gives_the_same(tmp_path, environment):
    small = {"crowd": {"size": 40}, "time": {"horizon": 0.02}, "controller": {"adjoint": "full"}}
    solvers = [
        {},
        {"summation": "fast", "tolerance": 0.01},
        {"kind": "mean_field", "points": 10, "resolution": "ignore"},
    ]
    settings = [small | {"solver": solver} for solver in solvers]
    settings[1]["crowd"] = {"size": 150}  # enough for the tree to have distant boxes
    settings.append(settings[2] | {"controller": {}})
    if "NUMBA_DISABLE_JIT" in environment:  # which checks the bounds
        short = ALL_TERMS.changed(time={"horizon": 0.1}, cost={"final_weight": 0})
        short = short.changed(solver={"substeps": 2})  # a terrain would get over 100
        on_a_grid = {
            "kind": "mean_field",
            "points": 5,
            "domain": [[-22, 38], [-30, 30]],
            "resolution": "ignore",
        }
        on_a_grid["velocity_limit"] = 7
        small = [short.changed(cost={"pen": {"region": None}}, solver=on_a_grid)]
        small += [short.changed(terrain={"fences": []}, controller={"adjoint": "full"})]
        real = herding.read_experiment(Path(__file__).parents[1] / "runs/format1/first_order.yaml")
        planning = {"rule": None, "lookahead": 2, "max_iterations": 1}
        small += [real.changed(cost={"pen": {"region": None}}, controller=planning)]
        settings += [each.model_dump(mode="json") for each in small]
    code = (
        "import herding, json; runs = [herding.run(herding.Experiment(**each), progress=False) "
        f"for each in {settings}]; print(json.dumps([run.to_dict() for run in runs]))"
    )
    for each, theirs in zip(
        settings, json.loads(python(code, tmp_path, **environment)), strict=True
    ):
        ours = herding.run(herding.Experiment(**each))
        xr.testing.assert_allclose(xr.Dataset.from_dict(theirs), ours, rtol=1e-9, atol=1e-12)
