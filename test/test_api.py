"""The public Python API, which later releases must keep."""

import re
from pathlib import Path

import numpy as np
import pytest

import boosted_ukf_ros
from boosted_ukf_ros import Attitude, Estimator, Gyro, InputError

MANUAL = (Path(__file__).parents[1] / "docs" / "python.md").read_text(encoding="utf-8")


def test_the_manual_s_example_prints_what_it_says(capsys):
    code = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
    exec(code, {})
    assert capsys.readouterr().out.strip() == code.rpartition("# ")[2].strip()


@pytest.mark.parametrize("name", boosted_ukf_ros.__all__)
def test_each_public_name_is_documented(name):
    assert getattr(boosted_ukf_ros, name).__doc__
    assert f"`{name}" in MANUAL


@pytest.mark.parametrize(
    "sample", [Gyro(0, (1, 2)), Attitude(0, (1, 0, 0)), Gyro(0, "abc"), Gyro(None, (1, 2, 3)), (0,)]
)
def test_a_malformed_sample_is_refused(sample):
    with pytest.raises(InputError, match="right size"):
        Estimator().add(sample)


def test_rows_of_another_shape_are_refused():
    with pytest.raises(InputError, match="shape"):
        Estimator().add_rows(np.zeros((5, 4)))


@pytest.mark.parametrize(
    ("parameters", "named"),
    [
        ({"gyro.sigm": 0.1}, "gyro.sigm"),
        ({"gyro.sigma": 0.0}, "gyro.sigma"),
        ({"attitude.sigma": 0}, "attitude.sigma"),
        ({"filter": "kalman"}, "filter"),
        ({"inertia.initial": [1, 0, 1]}, "inertia.initial"),
        ({"replay.enabled": False}, "replay.enabled"),
        ({"prior.mean": [1, 1, 1]}, "prior.covariance"),
        ({"prior.mean": [1, 1, 1], "prior.covariance": [1, 2, 0, 2, 1, 0, 0, 0, 1]}, "definite"),
        ({"prior.mean": [1, 1, 1], "prior.covariance": [2, 1, 0, 0, 2, 0, 0, 0, 2]}, "symmetric"),
        ({"prior.format_version": 3}, "prior.format_version"),
    ],
)
def test_a_wrong_parameter_is_named(parameters, named):
    with pytest.raises(InputError, match=named):
        Estimator(parameters)


def test_before_any_data_the_estimate_is_the_guess():
    estimate = Estimator({"inertia.initial": [3, 4, 5], "inertia.initial_sigma": 0.01}).estimate()
    assert estimate.t is None and estimate.rate is None and not estimate.scale_observed
    np.testing.assert_allclose(estimate.principal_moments, [3, 4, 5], rtol=1e-3)
    np.testing.assert_allclose(estimate.sigma[[0, 3, 5]], [0.03, 0.04, 0.05], rtol=1e-2)
