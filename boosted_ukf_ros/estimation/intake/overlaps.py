"""Measurements that come twice by different ways: in two recordings, or in one and in the prior."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from ...samples import FULL_WIDTH, TIME, Array, Mask, checked_rows, full_rows, held_at, widened
from ..belief.design_prior import DesignPrior
from ..belief.prior_belief import Claim
from .fingerprints import DEPTH, NO_READING, TOO_EARLY, Fingerprint, Hasher, Hashes, among

PRIOR_WARNING = (
    "The prior was made from these same measurements. It has been set aside but for its rough "
    "size or its design, so that they count once. Use it for another flight."
)

_SLAB = 1 << 17  # rows that are judged together: 20 MB
_BRIDGE = 4 * DEPTH  # readings; a shorter stretch beside a repeat is one too, rounded or damaged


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


class Overlaps:
    """Passes on, from one recording after another, the rows that no earlier one has held."""

    def __init__(self, thrusts: int = 0) -> None:
        self._thrusts = thrusts
        self.warnings: list[str] = []
        self.copies: list[int] = []
        """The recordings, numbered from 1, that held nothing new."""
        self._earlier: list[Hashes] = []

    def new_rows(self, blocks: Iterable[Array]) -> Iterator[Array | None]:
        """Yield a recording's new rows, and None where a stretch before them was left out."""
        hasher, own, sources = Hasher(), [np.empty(0, np.int64)], set[int]()
        total = left_out = 0
        held, gap = widened(full_rows(0), self._thrusts), False
        for rows in _slabs(blocks, self._thrusts):
            held = widened(held, rows.shape[1] - FULL_WIDTH)
            hashes = hasher.hashes(rows)
            own.append(hashes[hashes > TOO_EARLY])
            shared = [among(hashes, earlier) for earlier in self._earlier]
            sources |= {number for number, each in enumerate(shared, 1) if each.any()}
            old = _repeated(hashes, np.any([np.zeros(hashes.shape, bool), *shared], axis=0))
            total, left_out = total + len(rows), left_out + int(old.sum())
            for first, end in _runs(old):
                part = rows[first:end]
                if gap and not old[first]:
                    yield from (None, held_at(held, part[0, TIME], part))
                if not (gap := bool(old[first])):
                    yield part
                held = held_at(np.concatenate([held, part]), part[-1, TIME])
        self._earlier.append(np.unique(np.concatenate(own)))
        if left_out:
            self.copies += [len(self._earlier)] * (left_out == total)
            share = "its" if left_out == total else f"{left_out / total:.0%} of its"
            self.warnings.append(
                f"Recording {len(self._earlier)}: {share} measurements are also in recording "
                f"{' and '.join(map(str, sorted(sources)))}, and have been counted once."
            )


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


def _repeated(hashes: Hashes, shared: Mask) -> Mask:
    """Mark the rows of each window that is `shared`, and the short stretches beside them."""
    edges = np.zeros(len(hashes) + 1, dtype=int)
    for sensor in range(hashes.shape[1]):
        places = np.flatnonzero(hashes[:, sensor] != NO_READING)
        ends = np.flatnonzero(shared[places, sensor])
        np.add.at(edges, places[np.maximum(ends - DEPTH + 1, 0)], 1)
        np.add.at(edges, places[ends] + 1, -1)
    old = np.asarray(np.cumsum(edges[:-1]) > 0)
    if old.any():
        for first, end in _runs(old):
            old[first:end] |= (hashes[first:end] != NO_READING).sum(axis=0).max() < _BRIDGE
    return old


def _runs(marks: Mask) -> list[tuple[int, int]]:
    """The first index and the end of each run of equal marks."""
    edges = [0, *(np.flatnonzero(marks[1:] != marks[:-1]) + 1).tolist(), len(marks)]
    return list(pairwise(edges))
