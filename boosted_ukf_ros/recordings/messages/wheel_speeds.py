"""Joint speeds to the wheels' momentum, where each driver may send only its own joints."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...errors import InputError
from ...samples import MOMENTUM, Array, Mask
from ..batches import Integers
from ..wheel_faults import TachometerWatch
from ..wheels import MOMENTUM_JOINTS, Wheels, summed_momentum
from .wire import sent

_MOST_KEPT = 4096  # samples of a wheel, while another's driver is behind or silent
_MOST_NAMED = 64  # other joints that a warning may list
_ENOUGH_MESSAGES = 50  # by when every driver has been heard, at any usual rates


class WheelSpeeds:
    """In rows of `width`, a message of only some wheels leaves their speeds from `first` on."""

    def __init__(self, parameters: Mapping[str, Any], first: int) -> None:
        self.parameters, self._first = parameters, first
        self._wheels = Wheels(parameters)
        self.width = first + len(self._wheels.names)
        self._merger = _Merger(len(self._wheels.names))
        self._heard: dict[str, None] = {}
        self._messages, self._watch = 0, TachometerWatch()

    def warnings(self) -> list[str]:
        """Of wheels that no message has had, or else of faulty speeds."""
        missing = [name for name in self._wheels.names if name not in self._heard]
        if not missing or self._messages < _ENOUGH_MESSAGES:
            return self._watch.warnings()
        return [
            f"The wheels are left out: wheels.names has {', '.join(missing)}, "
            f"but the joints are {', '.join(self._heard):.200}."
        ]

    def fill(self, rows: Array, joints: Sequence[str], speeds: Array) -> None:
        """Take the speeds of messages that name the same joints, or none."""
        names = self._wheels.names
        if names and joints and not set(MOMENTUM_JOINTS) <= set(joints):
            places = {
                wheel: joints.index(name) for wheel, name in enumerate(names) if name in joints
            }
            self._messages += len(rows)
            self._heard |= dict.fromkeys(names[wheel] for wheel in places)
            self._heard |= dict.fromkeys(joints if len(self._heard) < _MOST_NAMED else ())
            if len(places) < len(names):
                if max(places.values(), default=-1) >= speeds.shape[1]:
                    raise InputError("the joints have no velocity")
                self._wheels.gains(len(names))  # says what the parameters lack
                own = speeds[:, [*places.values()]]
                rows[:, [self._first + wheel for wheel in places]] = own
                self._watch.add([names[wheel] for wheel in places], own)
                return
        chosen, gains = self._wheels.select(joints, speeds.shape[1])
        rows[:, MOMENTUM] = sent(summed_momentum(speeds[:, chosen], gains))
        labels = [joints[k] if k < len(joints) else f"wheel {k + 1}" for k in chosen]
        self._watch.add(labels, speeds[:, chosen])

    def are_among(self, joints: Sequence[str]) -> bool:
        """Whether a message that names these joints, and some that are no wheels, may have any."""
        return any(self.parameters.values()) or set(MOMENTUM_JOINTS) <= set(joints)

    def partial(self, rows: Array) -> Mask:
        """Mark the rows that hold some wheels' speeds."""
        return np.asarray(~np.isnan(rows[:, self._first :]).all(axis=1))

    def merge(self, rows: Array, stamps: Integers) -> None:
        """Give such a row the momentum of all, and its stamp, if a new instant is complete."""
        if len(places := np.flatnonzero(self.partial(rows))):
            gains = self._wheels.gains(len(self._wheels.names))
            for place in places:
                if merged := self._merger.add(int(stamps[place]), rows[place, self._first :]):
                    stamps[place] = merged[0]
                    rows[place, MOMENTUM] = sent(summed_momentum(merged[1][None], gains))[0]


class _Merger:
    """Interpolates every wheel at the latest instant that all of them have reached."""

    def __init__(self, count: int) -> None:
        self._samples: list[deque[tuple[int, float]]] = [
            deque(maxlen=_MOST_KEPT) for _ in range(count)
        ]
        self._given: int | None = None

    def add(self, stamp: int, speeds: Array) -> tuple[int, Array] | None:
        """Take one message's speeds, NaN where it has none. Return a new instant, if any."""
        for samples, speed in zip(self._samples, speeds.tolist(), strict=True):
            if speed != speed:
                continue
            if samples and stamp < samples[-1][0]:  # time has jumped back
                self._given = None
                for each in self._samples:
                    each.clear()
            samples.append((stamp, speed))
        if not all(self._samples):
            return None
        instant = min(samples[-1][0] for samples in self._samples)
        if instant == self._given or any(samples[0][0] > instant for samples in self._samples):
            return None
        self._given = instant
        return instant, np.array([_speed_at(samples, instant) for samples in self._samples])


def _speed_at(samples: deque[tuple[int, float]], instant: int) -> float:
    """Interpolate, and forget the samples that no later instant needs."""
    while len(samples) > 1 and samples[1][0] <= instant:
        samples.popleft()
    before, speed = samples[0]
    if before == instant:
        return speed
    after, following = samples[1]
    return speed + (following - speed) * (instant - before) / (after - before)
