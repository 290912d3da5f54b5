"""What fast-math does to the tests for NaN and infinity in compiled code."""

import ast
import math
from pathlib import Path

import numpy as np
import pytest

import boosted_ukf_ros
from boosted_ukf_ros.physics.compiled import inlined


def compiled_functions():
    for path in Path(boosted_ukf_ros.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            decorators = {ast.unparse(each) for each in getattr(node, "decorator_list", ())}
            if decorators & {"kernel", "part", "inlined"}:
                yield node


def test_no_kernel_calls_isfinite():
    """Numba computes it from x - x, which fast-math can fold to 0. Write abs(x) < math.inf."""
    names = {
        function.name: {getattr(n, "attr", getattr(n, "id", "")) for n in ast.walk(function)}
        for function in compiled_functions()
    }
    assert any("isnan" in used for used in names.values())
    assert [name for name, used in names.items() if "isfinite" in used] == []


@inlined
def classified(x):
    return math.isnan(x), math.isinf(x), abs(x) < math.inf


@pytest.mark.parametrize("x", [1.0, math.nan, math.inf, -math.inf])
def test_the_other_tests_hold_when_compiled(x):
    assert classified(x) == (np.isnan(x), np.isinf(x), np.isfinite(x))
