"""Readings of the further inputs: the truth, and white noise."""

import numpy as np

from ..parameters.definition import Values
from ..samples import Array
from .flight import Segment
from .readings import Indices
from .sampling import random_stream


class TelemetrySensor:
    """Reads one of a segment's `telemetry`, with `SIGNAL.sigma` and `SIGNAL.bias` if it has any."""

    def __init__(self, values: Values, signal: str) -> None:
        self._signal, self._sigma = signal, values.get(f"{signal}.sigma", 0.0)
        self._bias = np.array(values.get(f"{signal}.bias", 0.0))
        self._random = random_stream(values, f"{signal}.sigma")

    def read(self, truth: Segment, where: Indices) -> Array:
        """Return a reading for each of the instants `where`."""
        true = truth.telemetry[self._signal][where]
        return np.asarray(true + self._bias + self._random.normal(0, self._sigma, true.shape))
