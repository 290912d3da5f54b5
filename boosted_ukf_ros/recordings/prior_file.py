"""The prior file: a mean, a covariance and perhaps a mixture, as ROS 2 parameters for any node."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..files import write_text
from ..parameters.parameter_file import format_parameter_file
from ..samples import Array, Vector

FORMAT_VERSION = 1
MIXTURE_FORMAT_VERSION = 2  # only a file that needs it, so that older releases read the others
_COMMENT = """\
A prior for the inertia estimator. Load it with --params-file.
The mean is ixx iyy izz, or ixx ixy ixz iyy iyz izz, in kg m^2.
The covariance is row-major over the same numbers, in (kg m^2)^2."""


def write_prior(
    path: str | Path,
    mean: Vector,
    covariance: Array,
    made_by: str,
    mixture: Mapping[str, Any] | None = None,
) -> None:
    """Write a prior over 3 or 6 elements atomically, with every digit kept.

    `mixture` holds the `prior.mixture.*` parameters of a design.
    """
    matrix = np.asarray(covariance, dtype=float).reshape(len(mean), len(mean))
    values = {
        "prior.format_version": MIXTURE_FORMAT_VERSION if mixture else FORMAT_VERSION,
        "prior.made_by": made_by.encode(errors="replace").decode(),
        "prior.mean": np.asarray(mean, dtype=float),
        "prior.covariance": ((matrix + matrix.T) / 2).ravel(),
        **(mixture or {}),
    }
    write_text(path, format_parameter_file(values, _COMMENT))
