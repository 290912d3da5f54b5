"""Predict one segment of a recording, open loop, with several inertias."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from ..filters.innovations import robust_residuals
from ..prior.tumble import inputs_at, signal_of
from ..prior.tumble_fit import GATE_SIGMAS, find_spikes
from ..samples import GYRO, MOMENTUM, SIGNALS, TIME, TORQUE, Array, full_rows, present
from ..simulation.integration import Drive, propagate_body
from ..simulation.known_effects import KnownEffects, Lowpass, lagged
from .attitudes import attitude_rates, attitudes_of, has_attitude

STEADY = "steady spin"
"""The name of the prediction that needs no inertia: the rate stays as it is."""

FEWEST_SAMPLES = 12
_GYRO_LEAD_IN = 0.2
_ATTITUDE_LEAD_IN = 0.5  # the rate must be found from it too
_GAP_PERIODS = 10
_MOST_TRACED = 150
_SPHERE = np.array([1.0, 0.0, 0.0, 1.0, 0.0, 1.0])
_BARE = KnownEffects({})
_SETTLED = 5.0  # time constants, after which the lag's unknown start is under 1% of its output
_MOST_SKIPPED = 0.25  # of a segment, while its inputs are not known yet


class Vehicle(NamedTuple):
    """What is known beside the inertia."""

    effects: KnownEffects
    late: Mapping[str, float]
    """By signal, the seconds to take from its stamps."""
    bias: Array | None
    """The gyro's; None to predict the attitude instead."""
    rate_noise: float
    """rad/s an axis, which the noise of the wheels puts into a predicted rate."""


@dataclass(frozen=True)
class Segment:
    """Errors are in rad/s against a gyro, and in rad against an attitude."""

    count: int
    """How many samples were predicted."""
    mean_squares: dict[str, float]
    """Of the error an axis, by the name of the prediction."""
    floor: float
    """The mean square that a perfect inertia leaves: the noise, and its effect on the start."""
    driven: bool
    """Whether torque or wheels acted, which puts the size of the inertia to the test."""
    t: Array
    """The times of some of the samples, for plotting."""
    errors: dict[str, Array]
    """The RMS error an axis around those times."""
    measured: Array
    """The rate at those times, by difference if there is no gyro."""
    rates: dict[str, Array]


def is_driven(rows: Array) -> bool:
    """Whether there is any torque or wheel momentum."""
    return bool(signal_of(rows, TORQUE)[1].any() or signal_of(rows, MOMENTUM)[1].any())


def _longest_run(t: Array) -> slice:
    """The most samples in a row with no gap between them."""
    steps = np.diff(t)
    cuts = np.concatenate([[0], np.flatnonzero(steps > _GAP_PERIODS * np.median(steps)) + 1])
    lengths = np.diff(cuts, append=len(t))
    first = cuts[lengths.argmax()]
    return slice(first, first + lengths.max())


def _restamped(rows: Array, late: Mapping[str, float]) -> Array:
    parts = []
    for name, signal in SIGNALS.items():
        held = rows[present(rows, signal)]
        parts.append(full_rows(len(held)))
        parts[-1][:, TIME], parts[-1][:, signal] = held[:, TIME] - late[name], held[:, signal]
    return np.concatenate(parts)


def _drive(rows: Array, t: Array, effects: KnownEffects) -> Drive:
    """The inputs at each of their own times and at `t`, from its first to its last."""
    inputs = np.concatenate([signal_of(rows, signal)[0] for signal in (TORQUE, MOMENTUM)])
    grid = np.union1d(t, inputs[inputs < t[-1]])
    torque, wheels = inputs_at(grid, rows)
    output = lagged(grid, torque, effects.lag, torque[0])
    whole = (grid, torque, output, torque, effects.momentum(wheels))
    return Drive(*(each[np.searchsorted(grid, t[0]) :] for each in whole))


def _first_attitude(rows: Array, t: Array, rates: Array) -> Rotation:
    """Which tells where gravity is: the nearest sample, turned back to t[0] by the gyro."""
    if not has_attitude(rows).any():
        return Rotation.identity()
    times, turns = attitudes_of(rows)
    nearest = np.abs(times - t[0]).argmin()
    since = rates[: np.searchsorted(t, times[nearest]) + 1].mean(axis=0) * (times[nearest] - t[0])
    return turns[nearest] * Rotation.from_rotvec(-since)


class _Flight:
    """The samples of a segment, and a body propagated through it from a state at the first.

    The state is the rate and, against an attitude, a rotation vector from the first sample.
    """

    def __init__(
        self, rows: Array, t: Array, rates: Array, turns: Rotation | None, effects: KnownEffects
    ) -> None:
        self.t, self.measured, self._turns, self._effects = t, rates, turns, effects
        self._drive = _drive(rows, t, effects)
        self._places = np.searchsorted(self._drive.t, t)
        self._first = _first_attitude(rows, t, rates) if turns is None else turns[0]

    def errors(self, elements: Array | None, state: Array, count: int) -> tuple[Array, Array]:
        """The errors and the rates at the first `count` samples; None propagates a steady spin."""
        places, effects = self._places[:count], _BARE if elements is None else self._effects
        t, *inputs = (each[: places[-1] + 1] for each in self._drive)
        drive = Drive(t, *(each * (elements is not None) for each in inputs))
        first = (
            self._first if self._turns is None else self._first * Rotation.from_rotvec(state[3:])
        )
        start = np.roll(first.as_quat(), 1)
        body = np.tile(_SPHERE if elements is None else elements, (len(t), 1))
        wxyz, rates = propagate_body(body, start, state[:3].copy(), drive, effects)
        wxyz, rates = wxyz[places], np.clip(np.nan_to_num(rates[places], nan=1e9), -1e9, 1e9)
        if self._turns is None:
            rates = _as_read(self.t[:count], rates, effects)
            return rates - self.measured[:count], rates
        wxyz[~(np.abs(wxyz).max(axis=1) > 0.25)] = start  # a flight that overflowed
        propagated = Rotation.from_quat(np.roll(wxyz, -1, axis=1))
        return (self._turns[:count].inv() * propagated).as_rotvec(), rates

    def predict(self, elements: Array | None, lead: int, noise: float) -> tuple[Array, Array]:
        """Fit the state to the first `lead` samples; return the later errors and rates."""
        guess = np.median(self.measured[:lead], axis=0)
        state = least_squares(
            lambda x: robust_residuals(
                self.errors(elements, x, lead)[0].ravel() / noise, GATE_SIGMAS
            ),
            guess if self._turns is None else np.append(guess, np.zeros(3)),
            x_scale="jac",
            max_nfev=30,
        ).x
        errors, rates = self.errors(elements, state, len(self.t))
        return errors[lead:], rates[lead:]


def _as_read(t: Array, rates: Array, effects: KnownEffects) -> Array:
    """What the gyro reads. Its filter starts as far behind as a steady acceleration leaves it."""
    sensed, lag = effects.gyro(rates), effects.seconds("gyro_lowpass")
    start = sensed[0] - lag * (sensed[1] - sensed[0]) / (t[1] - t[0])
    return Lowpass(lag).filtered(t, np.vstack([start, sensed[1:]]))


def _flight(rows: Array, vehicle: Vehicle) -> _Flight | None:
    turns = None
    if vehicle.bias is not None:
        t, rates = signal_of(rows, GYRO)
        rates = rates - vehicle.bias
    elif has_attitude(rows).any():
        t, turns = attitudes_of(rows)
        rates = attitude_rates(rows)[1]
        rates = np.concatenate([rates[:1], rates])
    else:
        return None
    wheels = signal_of(rows, MOMENTUM)[0]
    known = np.searchsorted(t, wheels[-1], side="right") if len(wheels) else len(t)
    if known < FEWEST_SAMPLES:
        return None
    # The inputs from before the segment are not at hand, though they act on its first samples.
    begin = [*(signal_of(rows, TORQUE)[0][:1] + _SETTLED * vehicle.effects.lag), *wheels[:1]]
    waits = vehicle.effects.lag or any(vehicle.late.values())
    first = np.searchsorted(t, max(begin)) if begin and waits else 0
    run = np.arange(min(first, int(_MOST_SKIPPED * known)), known)
    run = run[_longest_run(t[run])]
    if len(run) < FEWEST_SAMPLES:
        return None
    return _Flight(rows, t[run], rates[run], None if turns is None else turns[run], vehicle.effects)


def _floor(t: Array, lead: int, vehicle: Vehicle, noise: float) -> float:
    """The noise, and the variance of a mean, or for an attitude of a line, carried forward."""
    if vehicle.bias is None:
        offsets = (t - t[:lead].mean()) ** 2
        return float(noise**2 * (1 + 1 / lead + offsets[lead:].mean() / offsets[:lead].sum()))
    # Behind a filter, `noise` is what is new in a sample, and each holds on to the earlier ones'.
    lowpass = Lowpass(max(vehicle.effects.seconds("gyro_lowpass"), 0.0))
    kept = lowpass.kept(np.diff(t)).mean()
    gyro = noise**2 * (1 / (1 - kept**2) + 1 / (lead * (1 - kept) ** 2))
    return float(gyro + vehicle.rate_noise**2 * (1 + 1 / lead))


def _running_rms(errors: Array) -> Array:
    squares = uniform_filter1d((errors**2).mean(axis=1), 1 + len(errors) // 12)
    return np.asarray(np.sqrt(np.abs(squares)))


def predict_segment(
    rows: Array, bodies: Mapping[str, Array], vehicle: Vehicle, noise: float
) -> Segment | None:
    """Score the named `bodies` in the `vehicle`, against its gyro or else its attitude.

    Each starts from the state that best fits a lead-in, which is not scored. Returns None if
    there are too few samples.
    """
    flight = _flight(_restamped(rows, vehicle.late), vehicle)
    if flight is None:
        return None
    share = _ATTITUDE_LEAD_IN if vehicle.bias is None else _GYRO_LEAD_IN
    lead = max(round(share * len(flight.t)), 4)
    propagated = {
        name: flight.predict(elements, lead, noise)
        for name, elements in {**bodies, STEADY: None}.items()
    }
    best = min((errors for errors, _ in propagated.values()), key=lambda each: np.median(each**2))
    kept = np.flatnonzero(~find_spikes(best))
    stride = -(-len(kept) // _MOST_TRACED)
    traced = kept[::stride]
    return Segment(
        count=len(kept),
        mean_squares={
            name: float(np.mean(each[0][kept] ** 2)) for name, each in propagated.items()
        },
        floor=_floor(flight.t, lead, vehicle, noise),
        driven=is_driven(rows),
        t=flight.t[lead:][traced],
        errors={name: _running_rms(each[0][kept])[::stride] for name, each in propagated.items()},
        measured=flight.measured[lead:][traced],
        rates={name: each[1][traced] for name, each in propagated.items()},
    )
