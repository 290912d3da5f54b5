"""The truth that `estimate` scores against: mass, centre and six elements, NaN where unknown."""

import os
import re
from contextlib import suppress
from typing import Any

import numpy as np

from ..errors import InputError
from ..evaluation.mass import four
from ..evaluation.result_file import read_result, require_one_frame
from ..parameters.parameter_file import load_yaml
from ..physics.inertia import as_elements, to_elements, to_matrix
from ..recordings.opening import Recording
from ..samples import Array


def recorded_truth(recording: Recording) -> Array | None:
    """That of a simulated bag, in which a mass of 0 is none."""
    truth = recording.truth
    return None if truth is None else np.array([truth[0] or np.nan, *truth[1:]])


def given_truth(text: str, frame: str) -> tuple[Array, Array]:
    """3, 6 or 3 x 3 numbers, as they are or under `inertia` in a JSON or YAML file.

    The elements' covariance comes second: zeros, unless the file is itself a result.
    """
    document: Any = {"inertia": re.findall(r"[^\s,;\[\]]+", text)}
    if os.path.isfile(text):
        document = load_yaml(text)
    elements, covariance = _inertia(document, text), np.zeros((6, 6))
    if "format_version" in document and "covariance" in document:
        covariance = (result := read_result(text)).covariance
        require_one_frame([(text, result.frame), ("the recording", frame)])
    with suppress(TypeError, ValueError):
        others = four(document.get("mass"), document.get("centre_of_mass"))
        if others.shape == (4,) and not (np.isinf(others).any() or others[0] <= 0):
            return np.concatenate([others, elements]), covariance
    raise InputError(
        f"--truth {text:.80}: `mass` must be a positive number, and `centre_of_mass` three numbers"
    )


def _inertia(document: Any, text: str) -> Array:
    try:
        numbers = np.array(document["inertia"], dtype=float).ravel()
    except (KeyError, TypeError, ValueError):
        numbers = np.empty(0)
    if len(numbers) == 9 and np.allclose(square := numbers.reshape(3, 3), square.T, atol=0):
        numbers = to_elements(square)
    if len(numbers) in (3, 6) and np.isfinite(numbers).all():
        elements = as_elements(numbers)
        if np.linalg.eigvalsh(to_matrix(elements))[0] > 0:
            return elements
    raise InputError(
        f"--truth {text:.80} is neither a positive definite inertia (ixx,iyy,izz or "
        "ixx,ixy,ixz,iyy,iyz,izz) nor a file that has one under `inertia`"
    )
