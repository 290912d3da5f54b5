"""What fast-math does to the tests for NaN and infinity in compiled code."""

import ast
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import boosted_ukf_ros
from boosted_ukf_ros.physics.compiled import part


def compiled_functions():
    for path in Path(boosted_ukf_ros.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            decorators = {ast.unparse(each) for each in getattr(node, "decorator_list", ())}
            if decorators & {"kernel", "part"}:
                yield node


def test_no_kernel_calls_isfinite():
    """Numba computes it from x - x, which fast-math can fold to 0. Write abs(x) < math.inf."""
    names = {
        function.name: {getattr(n, "attr", getattr(n, "id", "")) for n in ast.walk(function)}
        for function in compiled_functions()
    }
    assert any("isnan" in used for used in names.values())
    assert [name for name, used in names.items() if "isfinite" in used] == []


@pytest.mark.parametrize("fault", ["*.nbi", "*.nbc", "no room"])
def test_a_cache_that_fails_is_compiled_again(tmp_path, fault):
    (tmp_path / "job.py").write_text(
        "import resource, signal, sys\n"
        "from boosted_ukf_ros.physics.compiled import kernel\n"
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        "if sys.argv[1:]: resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "@kernel\ndef double(x): return 2 * x\n"
        "print(double(21), len(double.stats.cache_hits))"
    )
    root = str(Path(boosted_ukf_ros.__file__).parents[1])
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": root}

    def run(*words):
        command = [sys.executable, "-B", tmp_path / "job.py", *words]
        return subprocess.check_output(command, env=settings, text=True).split()

    assert run(*[fault] * (fault == "no room")) == ["42", "0"]
    for file in tmp_path.rglob(fault):
        file.write_bytes(b"")
    assert [run(), run()] == [["42", "0"], ["42", "1"]]


@part
def classified(x):
    return math.isnan(x), math.isinf(x), abs(x) < math.inf


@pytest.mark.parametrize("x", [1.0, math.nan, math.inf, -math.inf])
def test_the_other_tests_hold_when_compiled(x):
    assert classified(x) == (np.isnan(x), np.isinf(x), np.isfinite(x))
