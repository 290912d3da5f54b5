"""Chooses the noise levels by the likelihood, with the constants integrated out."""

import math
from collections.abc import Callable

import numpy as np

from ...filters.innovations import ACCEPTED, ALARMS, COLOUR, SQUARES, WINDOWS
from ...samples import Array
from ..belief.evidence import DECISIVE, UNUSUAL
from .account import Levels, Setup

_FACTORS = {"gyro": 1.4, "attitude": 1.4, "wheels": 1.6, "wheel_memory": 3.0}  # of one move
_MOVE, _FIRST_MOVES = 2.0, 8.0  # the same for added noise, and on the way up from none
_WORTH_A_MOVE = 0.5  # in log-likelihood
_BIAS_WALK_SPAN = 100.0  # s; before that, a wandering bias cannot be told from a disturbance
# A filter that follows a torque within fewer samples than this compares the gyro with the wheels'
# jitter and not with their motion, and finds a body that is far too heavy.
_SLOW_SAMPLES = 32
_WALKED = 1.8  # a walk's step, over the white noise for which fourth differences take it
_MIXTURES = ((0.25, 1.0), (1.0, 0.25))  # first tries: the shares of white noise and of a walk
_FIRST_MEMORY = 8.0  # periods
_PARAMETERS = {
    "wheels": "wheels.sigma",
    "acceleration": "disturbance.density",
    "torque_walk": "disturbance.density",
    "bias_walk": "gyro.bias_walk",
}


def stated_levels(setup: Setup) -> set[str]:
    """The levels that the user or the messages have stated."""
    stated = {name for name, key in _PARAMETERS.items() if setup.parameters[key] is not None}
    return stated | {sensor.name for sensor in setup.stats.sensors if sensor and sensor.given}


def price(levels: Levels, setup: Setup) -> float:
    """-log of the odds of the levels. A walk of a sensor can mimic a disturbance, so it is dear."""
    dear = stated_levels(setup) | {"attitude_walk", "bias_walk", "attitude_colour"}
    moved = [name for name, rest in Levels()._asdict().items() if getattr(levels, name) != rest]
    return sum(2 * DECISIVE if name in dear else UNUSUAL for name in moved)


def colour_of(monitor: Array) -> Array:
    """How much larger than for white noise the innovations' averages are, beyond doubt."""
    count = np.maximum(monitor[:, ACCEPTED, None], 1)
    squares = monitor[:, COLOUR : COLOUR + len(WINDOWS)] / count
    doubt = 1.1 + 4 * np.sqrt(np.array(WINDOWS) / count)
    return np.where(squares > doubt, squares, 1.0)


def _missized(monitor: Array) -> Array:
    """For each sensor, the RMS of its whitened innovations if that is clearly not 1."""
    count = np.maximum(monitor[:, ACCEPTED], 1)
    squares = monitor[:, SQUARES] / count
    off = (count > 8) & (np.abs(squares - 1) > 0.06 + 3 / np.sqrt(count))
    return np.where(off, np.sqrt(np.maximum(squares, 0.01)), 1.0)


def is_rough(monitor: Array) -> bool:
    """Whether the innovations are too large, too small or too slow for the noise in use."""
    return bool(
        monitor[:, ALARMS].any() or (_missized(monitor) != 1).any() or colour_of(monitor).max() > 1
    )


def _ranges(setup: Setup, span: float) -> dict[str, tuple[float, float]]:
    """For each added noise, from what the whole span barely shows to what swamps a step."""
    stats = setup.stats
    low, high = stats.disturbances(span)
    ranges = {"acceleration": (2 * low, high)}
    if "slow_torque" in setup.statements.open:
        fastest = stats.acceleration / math.sqrt(span)
        if setup.wheel_sigma:
            fastest = min(fastest, low * span / (_SLOW_SAMPLES * stats.period) ** 2)
        ranges["torque_walk"] = (20 * low / span, fastest)
    if all(stats.periods):
        gyro, attitude = stats.density(0), stats.density(1)
        ranges["attitude_walk"] = (max(10 * attitude / span, gyro / 2), stats.period**-0.5)
        if stats.bias_sigma and span > _BIAS_WALK_SPAN:
            ranges["bias_walk"] = (10 * gyro / span, 10 * stats.bias_sigma / math.sqrt(span))
    return ranges


class NoiseSearch:
    """Climbs the likelihood, one level at a time.

    `run` gives the cost and the monitor of a pass at some levels, and `start` those of the first.
    The sources of noise that are `expected` need no evidence.
    """

    def __init__(
        self,
        setup: Setup,
        span: float,
        levels: Levels,
        expected: list[str],
        start: tuple[float, Array],
        run: Callable[[Levels], tuple[float, Array]],
    ) -> None:
        self._setup, self._run, self._ranges = setup, run, _ranges(setup, max(span, 1e-9))
        self._stated, self._tried = stated_levels(setup), {levels: start}
        self._expected = [name for name in expected if name in self._ranges.keys() - self._stated]
        self.levels, self._best, self._monitor = levels, start[0] + self._price(levels), start[1]

    def _price(self, levels: Levels) -> float:
        """Of a noise that is expected, any density is as likely as another.

        The search then ends at the larger densities that the data allows, and not at the least.
        """
        total = price(levels._replace(**dict.fromkeys(self._expected, 0.0)), self._setup)
        for name in self._expected:
            density = getattr(levels, name)
            total += math.log(self._ranges[name][0] / density) if density else DECISIVE
        return total

    def climb(self, wheels: bool) -> float:
        """Move the levels that are worth a pass, and return the change of the log-likelihood.

        Data that fits costs few passes.
        """
        first = self._tried[self.levels][0]
        if is_rough(self._monitor) or self.levels != Levels():
            self._resize_sensors()
        self._remember()
        for name in self._ranges:
            if getattr(self.levels, name):
                self._adjust(name, _MOVE, self._ranges[name][0] / 4, self._ranges[name][1])
            elif is_rough(self._monitor) or (self._hidden(name) and name not in self._stated):
                self._add(name)
        for name in ("wheels", "wheel_memory") if wheels else ():
            # Smoothing hides the wheels' noise from the innovations, but not from the inertia.
            if (
                is_rough(self._monitor)
                or self.levels[:4] != Levels()[:4]
                or self.levels.acceleration
            ):
                self._adjust(name, _FACTORS[name], 1.0, 1e3)
        last = self._best - self._price(self.levels)
        return abs(first - last) if last < math.inf else 0.0

    @property
    def has_hint(self) -> bool:
        """Whether levels that were tried and left have earned half the price of an unusual one."""
        least = min(cost for cost, _ in self._tried.values())
        return least < self._best - self._price(self.levels) - UNUSUAL / 2

    def _remember(self) -> None:
        """Give the attitude's noise a memory. Other noise stands in for it, so both move."""
        stats, start = self._setup.stats, self.levels
        coloured = colour_of(self._monitor)[1].max() > 1 or start.attitude_walk
        if not start.attitude_colour and stats.periods[1]:
            density = _WALKED * float(stats.sigma(1).mean()) / math.sqrt(stats.periods[1])
            calm = {"acceleration": start.acceleration / _FIRST_MOVES**2, "torque_walk": 0.0}
            base = start._replace(attitude_walk=0.0, **({} if stats.periods[0] else calm))
            suspect = coloured or (not stats.periods[0] and start != Levels())
            for white, share in _MIXTURES if suspect else ():
                trial = base._replace(attitude=white, attitude_memory=_FIRST_MEMORY)
                self._try(trial._replace(attitude_colour=share * density), _WORTH_A_MOVE)
        if self.levels.attitude_colour:
            self._adjust("attitude_memory", _MOVE, _MOVE, 1e4)
            self._adjust("attitude_colour", _FACTORS["attitude"], 0.0, math.inf)
        if not self.levels.attitude_colour:
            self.levels = self.levels._replace(attitude_memory=1.0)

    def _hidden(self, name: str) -> bool:
        """Whether a source can be there though the innovations look white."""
        slow = name == "torque_walk" and self.levels.acceleration > 0
        return name == "acceleration" or name in self._expected or slow

    def _gain(self, name: str, value: float) -> float:
        """Try a level, and keep it if that is worth it."""
        least = _WORTH_A_MOVE if value != getattr(Levels(), name) else 0.0
        return self._try(self.levels._replace(**{name: value}), least)

    def _try(self, trial: Levels, least: float) -> float:
        cost, monitor = self._tried[trial] = self._tried.get(trial) or self._run(trial)
        gain = self._best - cost - self._price(trial)
        if gain > least:
            self.levels, self._best, self._monitor = trial, cost + self._price(trial), monitor
        return gain

    def _resize_sensors(self) -> None:
        """To what the innovations show. Beside a disturbance they show too little, so climb too."""
        for index, name in enumerate(("gyro", "attitude")):
            least = 1.0 if name in self._stated else 0.01
            for _ in range(3):
                factor = float(_missized(self._monitor)[index])
                value = max(factor * getattr(self.levels, name), least)
                if value == getattr(self.levels, name) or self._gain(name, value) <= _WORTH_A_MOVE:
                    break
            heard = self._monitor[index, ACCEPTED] > 8
            if heard and (
                getattr(self.levels, name) != 1 or colour_of(self._monitor)[index, 0] > 1
            ):
                self._adjust(name, _FACTORS[name], least, 1e3)

    def _adjust(self, name: str, factor: float, low: float, high: float) -> None:
        """Go down or up while that pays, or else try the level without it."""
        start, rest, loss = getattr(self.levels, name), getattr(Levels(), name), 0.0
        for stride in (1 / factor, factor):
            while low <= (value := getattr(self.levels, name) * stride) <= high:
                gain = self._gain(name, value)
                if gain <= _WORTH_A_MOVE:
                    loss = max(loss, -gain) if (stride < 1) == (start > rest) else loss
                    break
            if getattr(self.levels, name) != start:
                break
        now = self.levels
        if (
            getattr(now, name) != rest
            and name not in self._expected
            and loss < self._due(name)
            and getattr(now, name) <= max(start, 2 * rest)
        ):
            self._gain(name, rest)

    def _due(self, name: str) -> float:
        return price(Levels()._replace(**{name: 2.0}), self._setup)

    def _add(self, name: str) -> None:
        """Try a source of noise that has been off, from the faintest up for as long as it helps."""
        value, high = self._ranges[name]
        last = self._price(self.levels) - self._price(self.levels._replace(**{name: value}))
        while value <= high:
            gain = self._gain(name, value)
            if getattr(self.levels, name):
                self._adjust(name, _FIRST_MOVES, value, high)
                self._adjust(name, _MOVE, value / 4, high)
                return
            # Beside a larger noise the faintest rungs make no difference at all.
            if gain < last - (_WORTH_A_MOVE / 2 if self.levels != Levels() else 0.0):
                return
            value, last = value * _FIRST_MOVES, max(gain, last)
