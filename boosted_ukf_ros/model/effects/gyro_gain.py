"""The gyro's scale and misalignment: it reads (I + E) w."""

import numpy as np

from ...samples import Array
from .. import quantities as q
from .effect import MATRIX, Effect, Flight, Term, independent

_SIGMA = 0.007  # as of a MEMS gyro with its factory calibration, mounted to half a degree


def _prior(flight: Flight) -> Array | None:
    if not flight.gyro:
        return None
    if flight.attitude:
        return independent(_SIGMA, 9)
    # The gyro then defines the frame, so E has next to no part that is a rotation.
    transposed = np.eye(9).reshape(3, 3, 9).transpose(1, 0, 2).reshape(9, 9)
    return _SIGMA**2 * (np.eye(9) + 0.999 * transposed) / 2


GYRO_GAIN = Effect(
    "gyro_gain",
    "The gyro reads (I + E) times the rate; these are the rows of E. Its diagonal holds the scale "
    "errors, and the rest the misalignment in rad.",
    "1",
    MATRIX,
    tuple(Term(q.GYRO + i, 3 * i + k, q.RATE + k) for i in range(3) for k in range(3)),
    _prior,
    indirect=lambda flight: not flight.attitude,
)
