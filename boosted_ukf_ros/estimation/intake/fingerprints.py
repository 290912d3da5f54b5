"""Recognises measurements by their values alone, whatever their file, clock or row layout.

Each run of `WINDOW` readings of the gyro, or of the attitude, has a hash. It is taken over the
leading bits of the readings, which tell motions apart, and of their third differences, which tell
the noise of two flights apart. Most hashes therefore survive a table's rounding.

Prior files and state files hold these hashes, so another way of hashing needs another `_TAG`.
"""

import base64
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...physics.compiled import kernel, part
from ...samples import ATTITUDE, GYRO, Array

Hashes = NDArray[np.int64]

WINDOW = 32  # readings; so many that even a coarse gyro at rest does not repeat them by chance
DEPTH = WINDOW + 3  # readings that a hash depends on, with those of the first third difference
NO_READING, TOO_EARLY = -1, 0  # in the place of a hash

_VALUE_BITS, _NOISE_BITS = 6, 2  # of the mantissa
_BYTES = 6  # of a hash: a day at 100 Hz matches a fingerprint by chance 4 times in a million
_KEPT = 64  # hashes in a fingerprint, which finds an overlap of 5% in 96 cases of 100
_TAG = "measurements-1:"
_IN_TEXT = re.compile(re.escape(_TAG) + r"((?:[A-Za-z0-9_-]{8})+)")
_COLUMNS = ((GYRO.start, GYRO.stop), (ATTITUDE.start, ATTITUDE.stop))
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio
_DROPPED_BITS = np.uint64(64 - 8 * _BYTES)

_SENSOR = np.dtype(
    [
        ("readings", np.int64),
        ("value", float, 4),
        ("change", float, 4),
        ("bend", float, 4),
        ("codes", np.uint64, WINDOW),  # a ring, with a code for each reading
        ("sum", np.uint64),
    ]
)


class Hasher:
    """Hashes a stream of rows, in the same way however it is cut into blocks."""

    def __init__(self) -> None:
        self._sensors = np.zeros(len(_COLUMNS), _SENSOR)

    def hashes(self, rows: Array) -> Hashes:
        """(n, 2): for the gyro and the attitude, the hash of the window that ends in each row."""
        hashes = np.full((len(rows), len(_COLUMNS)), NO_READING, dtype=np.int64)
        _hash(np.ascontiguousarray(rows, dtype=float), self._sensors, hashes)
        return hashes


class Fingerprint:
    """A bounded sample of hashes: the smallest, of which any two overlapping streams share some."""

    def __init__(self, text: str = "") -> None:
        """Read the fingerprint that `text` holds among its words, if it holds one."""
        data = b"".join(map(base64.urlsafe_b64decode, _IN_TEXT.findall(text)))
        found = [
            int.from_bytes(data[at : at + _BYTES], "big") for at in range(0, len(data), _BYTES)
        ]
        self.hashes: Hashes = np.unique(np.array(found, dtype=np.int64))

    def add(self, hashes: Hashes) -> None:
        """Take in more measurements."""
        bound = self.hashes[_KEPT - 1] if len(self.hashes) >= _KEPT else math.inf
        smaller = hashes[(hashes > TOO_EARLY) & (hashes < bound)]
        if len(smaller):
            self.hashes = np.union1d(self.hashes, smaller)[:_KEPT]

    def text(self, also: Iterable[int] = ()) -> str:
        """One word, with the hashes `also` beside the smallest; empty if there is no hash."""
        hashes = sorted({*self.hashes.tolist(), *also})
        data = b"".join(each.to_bytes(_BYTES, "big") for each in hashes)
        return _TAG + base64.urlsafe_b64encode(data).decode() if data else ""


def signed(made_by: str, recordings: Iterable[Iterable[Array]], inherited: str = "") -> str:
    """A prior's `made_by`, with the fingerprint of the recordings that it was made from.

    `inherited` is the `made_by` of a prior that went into this one. Each recording's first hash is
    included, so that playing it from its start is noticed at once.
    """
    fingerprint, firsts = Fingerprint(), []
    for blocks in recordings:
        hasher, first = Hasher(), list[int]()
        for rows in blocks:
            hashes = hasher.hashes(rows)
            fingerprint.add(hashes)
            first = first or hashes[hashes > TOO_EARLY][:1].tolist()
        firsts += first
    earlier = Fingerprint(inherited).hashes[: 3 * _KEPT].tolist()  # a chain of priors stays small
    return "; ".join(filter(None, [made_by, fingerprint.text([*firsts, *earlier])]))


def among(hashes: Hashes, known: Hashes) -> NDArray[np.bool_]:
    """Mark the hashes that are in the sorted array `known`."""
    if not len(known):
        return np.zeros(hashes.shape, dtype=bool)
    return np.asarray(known.take(np.searchsorted(known, hashes), mode="clip") == hashes)


@part
def _mix(code: Any) -> Any:
    code = (code ^ (code >> np.uint64(32))) * _MIXER
    return (code ^ (code >> np.uint64(29))) * _MIXER


@part
def _leading(value: float, bits: int) -> Any:
    """The sign, the exponent and the first `bits` of the mantissa; one code for both zeros."""
    pattern = np.float64(value).view(np.uint64)
    return pattern >> np.uint64(52 - bits) if value != 0.0 else np.uint64(0)


@kernel
def _hash(rows: Array, sensors: Any, hashes: Hashes) -> None:
    for i in range(len(rows)):
        for index in range(len(_COLUMNS)):
            sensor, (start, stop) = sensors[index], _COLUMNS[index]
            size, moved = 0.0, False
            for k in range(stop - start):
                size += abs(rows[i, start + k])
                moved |= rows[i, start + k] != sensor.value[k]
            if not (moved and size < math.inf):
                continue
            code = np.uint64(0)
            for k in range(stop - start):
                value = rows[i, start + k]
                change = value - sensor.value[k]
                bend = change - sensor.change[k]
                noise = _leading(bend - sensor.bend[k], _NOISE_BITS)
                code = code * _MIXER + (_leading(value, _VALUE_BITS) << np.uint64(16) | noise)
                sensor.value[k], sensor.change[k], sensor.bend[k] = value, change, bend
            # A code covers four readings in order, so the plain sum of the codes keeps the order.
            code, slot = _mix(code), sensor.readings % WINDOW
            sensor.sum += code - sensor.codes[slot]
            sensor.codes[slot] = code
            sensor.readings += 1
            whole = np.int64(_mix(sensor.sum) >> _DROPPED_BITS)
            hashes[i, index] = whole if sensor.readings >= DEPTH else TOO_EARLY
