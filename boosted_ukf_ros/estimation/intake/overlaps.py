"""Measurements that come twice by different ways: in two recordings, or in one and in the prior."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from ...samples import (
    ATTITUDE,
    FULL_WIDTH,
    GYRO,
    TIME,
    Array,
    Mask,
    checked_rows,
    full_rows,
    held_at,
    widened,
)
from ..belief.design_prior import DesignPrior
from ..belief.prior_belief import Claim
from .fingerprints import DEPTH, NO_READING, TOO_EARLY, Fingerprint, Hasher, Hashes, among

PRIOR_WARNING = (
    "The prior was made from these same measurements. It has been set aside but for its rough "
    "size or its design, so that they count once. Use it for another flight."
)

_SLAB = 1 << 17  # rows that are judged together: 20 MB
_BRIDGE = 4 * DEPTH  # readings; a shorter stretch beside a repeat is one too, rounded or damaged
_ALL_DECIMALS = 12

_Decimals = tuple[int, ...]
"""To how many the gyro and the attitude have been rounded."""


class PriorWatch:
    """Notices the measurements from which the prior was made, by the fingerprint in `made_by`."""

    def __init__(self, made_by: str) -> None:
        self._prior, self._used, self._hasher = Fingerprint(made_by).hashes, Fingerprint(), Hasher()
        self._shared: list[int] = []

    @property
    def noticed(self) -> bool:
        """Whether any of the prior's measurements have come."""
        return bool(self._shared)

    def find(self, rows: Array) -> int | None:
        """Take the next rows; return the place of the one that first gives the prior away."""
        hashes = self._hasher.hashes(rows)
        self._used.add(hashes)
        if self.noticed or not len(self._prior):
            return None
        shared = among(hashes, self._prior)
        self._shared = hashes[shared][:1].tolist()
        return int(shared.any(axis=1).argmax()) if self.noticed else None

    def saved(self) -> str:
        """The fingerprint of all the measurements so far."""
        return self._used.text(self._shared)

    def resume(self, saved: str) -> None:
        """Go on from the measurements of earlier runs."""
        earlier = Fingerprint(saved).hashes
        self._used.add(earlier)
        self._shared = earlier[among(earlier, self._prior)][:1].tolist()


def set_prior_aside(claims: dict[str, Claim]) -> None:
    """Leave of the prior only its design, or else its size within a factor of e."""
    prior = claims.get("prior")
    if isinstance(prior, DesignPrior):
        claims["prior"] = prior.afresh()
    elif prior:
        information = np.zeros_like(prior.information)
        information[0, 0] = 1.0
        claims["prior"] = prior._replace(information=information)


class _Recorded:
    """A recording's readings, to be compared with another's at the decimals that both have."""

    def __init__(self, slabs: list[Array]) -> None:
        self._readings = np.concatenate([np.empty((0, ATTITUDE.stop)), *slabs])
        self.decimals = _decimals(self._readings)
        self._hashes: dict[_Decimals, Hashes] = {}

    def hashes(self, decimals: _Decimals) -> Hashes:
        """In ascending order."""
        if decimals not in self._hashes:
            hashes = Hasher().hashes(_rounded(self._readings, decimals))
            self._hashes[decimals] = np.unique(hashes[hashes > TOO_EARLY])
        return self._hashes[decimals]


class Overlaps:
    """Passes on, from one recording after another, the rows that no earlier one has held."""

    def __init__(self, thrusts: int = 0) -> None:
        self._thrusts = thrusts
        self.warnings: list[str] = []
        self.copies: list[int] = []
        """The recordings, numbered from 1, that held nothing new."""
        self._earlier: list[_Recorded] = []

    def new_rows(self, blocks: Iterable[Array]) -> Iterator[Array | None]:
        """Yield a recording's new rows, and None where a stretch before them was left out."""
        hashers, own, sources = defaultdict[_Decimals, Hasher](Hasher), [], set[int]()
        total = left_out = 0
        held, gap = widened(full_rows(0), self._thrusts), False
        for rows in _slabs(blocks, self._thrusts):
            held = widened(held, rows.shape[1] - FULL_WIDTH)
            own.append(rows[:, : ATTITUDE.stop].copy())
            old = self._repeated(own[-1], hashers, sources)
            total, left_out = total + len(rows), left_out + int(old.sum())
            for first, end in _runs(old):
                part = rows[first:end]
                if gap and not old[first]:
                    yield from (None, held_at(held, part[0, TIME], part))
                if not (gap := bool(old[first])):
                    yield part
                held = held_at(np.concatenate([held, part]), part[-1, TIME])
        self._earlier.append(_Recorded(own))
        if left_out:
            self.copies += [len(self._earlier)] * (left_out == total)
            share = "its" if left_out == total else f"{left_out / total:.0%} of its"
            self.warnings.append(
                f"Recording {len(self._earlier)}: {share} measurements are also in recording "
                f"{' and '.join(map(str, sorted(sources)))}, and have been counted once."
            )

    def _repeated(self, rows: Array, hashers: dict[_Decimals, Hasher], sources: set[int]) -> Mask:
        """Mark the rows that earlier recordings hold, and add the numbers of those to `sources`."""
        own, old = _decimals(rows), np.zeros(len(rows), bool)
        common = [tuple(map(min, own, earlier.decimals)) for earlier in self._earlier]
        hashes = {each: hashers[each].hashes(_rounded(rows, each)) for each in {own, *common}}
        for number, (earlier, decimals) in enumerate(zip(self._earlier, common, strict=True), 1):
            if (shared := among(hashes[decimals], earlier.hashes(decimals))).any():
                old |= _in_windows(hashes[decimals], shared)
                sources.add(number)
        for first, end in _runs(old) if old.any() else ():
            old[first:end] |= (hashes[own][first:end] != NO_READING).sum(axis=0).max() < _BRIDGE
        return old


def _decimals(rows: Array) -> _Decimals:
    """The fewest that leave each sensor's readings as they are."""
    readings = [rows[:, sensor][np.abs(rows[:, sensor]) < 1e100] for sensor in (GYRO, ATTITUDE)]
    return tuple(
        next((n for n in range(_ALL_DECIMALS) if (each.round(n) == each).all()), _ALL_DECIMALS)
        for each in readings
    )


def _rounded(rows: Array, decimals: _Decimals) -> Array:
    rows = rows.copy()
    for sensor, count in zip((GYRO, ATTITUDE), decimals, strict=True):
        if count < _ALL_DECIMALS:
            with np.errstate(over="ignore"):
                rows[:, sensor] = rows[:, sensor].round(count)
    return rows


def _slabs(blocks: Iterable[Array], thrusts: int) -> Iterator[Array]:
    """The same rows in blocks of one size, so that no verdict depends on how they came."""
    held, count, further = [widened(full_rows(0), thrusts)], 0, thrusts
    for block in blocks:
        if (more := (block := checked_rows(block, thrusts)).shape[1] - FULL_WIDTH) > further:
            held, further = [widened(each, more) for each in held], more
        held.append(widened(block, further))
        count += len(block)
        if count >= _SLAB:
            *whole, rest = np.split(np.concatenate(held), range(_SLAB, count + 1, _SLAB))
            yield from whole
            held, count = [rest], len(rest)
    if count:
        yield np.concatenate(held)


def _in_windows(hashes: Hashes, shared: Mask) -> Mask:
    """Mark the rows of each window that is `shared`."""
    edges = np.zeros(len(hashes) + 1, dtype=int)
    for sensor in range(hashes.shape[1]):
        places = np.flatnonzero(hashes[:, sensor] != NO_READING)
        ends = np.flatnonzero(shared[places, sensor])
        np.add.at(edges, places[np.maximum(ends - DEPTH + 1, 0)], 1)
        np.add.at(edges, places[ends] + 1, -1)
    return np.asarray(np.cumsum(edges[:-1]) > 0)


def _runs(marks: Mask) -> list[tuple[int, int]]:
    """The first index and the end of each run of equal marks."""
    edges = [0, *(np.flatnonzero(marks[1:] != marks[:-1]) + 1).tolist(), len(marks)]
    return list(pairwise(edges))
