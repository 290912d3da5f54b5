"""From the truth to readings: noise, bias, mounting, conventions and faults."""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from transforms3d.euler import euler2mat, euler2quat

from ..parameters.definition import Values
from ..physics.compiled import kernel
from ..physics.motion import vector_at
from ..physics.rotations import from_rodrigues, multiply
from ..samples import Array
from .flight import Segment
from .known_effects import KnownEffects, Lowpass
from .sampling import random_stream, read_spans

Indices = NDArray[np.intp]


class Sensor(Protocol):
    """Reads one signal, segment after segment."""

    def read(self, truth: Segment, where: Indices) -> Array:
        """Return a reading for each of the instants `where`."""


class _Noise:
    """White noise of `SIGNAL.sigma` an axis, with `SIGNAL.spikes` if the signal has any."""

    def __init__(self, values: Values, signal: str) -> None:
        self._sigma = values[f"{signal}.sigma"]
        self._spikes = values.get(f"{signal}.spikes", 0.0)
        self._spike_sigma = values.get(f"{signal}.spike_sigma", 0.0)
        self._white, self._when, self._size = (
            random_stream(values, f"{signal}.{name}") for name in ("sigma", "spikes", "spike_sigma")
        )

    def draw(self, count: int) -> Array:
        shape = (count, 3)
        noise = self._sigma * self._white.standard_normal(shape) if self._sigma else np.zeros(shape)
        if self._spikes:
            hit = self._when.random(count) < self._spikes
            noise[hit] += self._size.normal(0, self._spike_sigma, (hit.sum(), 3))
        return noise


class GyroSensor:
    """clip(lowpass(R' gain w + bias + noise)), where R turns the IMU's frame into the body's.

    An accelerometer's reading follows in three more columns: clip(R' f + bias + noise).
    """

    def __init__(self, values: Values, effects: KnownEffects) -> None:
        self._values, self._effects = values, effects
        self._lowpass = Lowpass(effects.seconds("gyro_lowpass"))
        self._mounting = euler2mat(*values["gyro.mounting_rpy"])
        self._noise = _Noise(values, "gyro")
        self._accelerometer_noise = _Noise(values, "accelerometer")
        self._walk = random_stream(values, "gyro.bias_walk")
        self._bias, self._time = np.array(values["gyro.bias"]), 0.0

    def read(self, truth: Segment, where: Indices) -> Array:
        rate = self._rate(truth, where)
        if truth.specific_force is None:
            return rate
        specific_force = (
            truth.specific_force.take(where, axis=0) @ self._mounting
            + self._values["accelerometer.bias"]
        )
        specific_force += self._accelerometer_noise.draw(len(where))
        limit = self._values["accelerometer.range"] or math.inf
        return np.hstack([rate, specific_force.clip(-limit, limit)])

    def _rate(self, truth: Segment, where: Indices) -> Array:
        sensed = self._effects.gyro(truth.rate.take(where, axis=0))
        rate = sensed @ self._mounting + self._noise.draw(len(where))
        rate += self._bias
        if self._values["gyro.bias_walk"] and len(where):
            t = truth.t[where]
            sigma = self._values["gyro.bias_walk"] * np.sqrt(np.diff(t, prepend=self._time))
            walk = np.cumsum(sigma[:, None] * self._walk.standard_normal(rate.shape), axis=0)
            rate += walk
            self._bias, self._time = self._bias + walk[-1], t[-1]
        rate = self._lowpass.filtered(truth.t.take(where), rate)
        if limit := self._values["gyro.range"]:
            rate = np.clip(rate, -limit, limit)
        return np.asarray(rate * (180 / math.pi) if self._values["gyro.degrees"] else rate)


@kernel
def _turned(attitudes: Array, mounting: Array, errors: Array) -> Array:
    """q mounting error, for each row."""
    mount = (mounting[0], mounting[1], mounting[2], mounting[3])
    out = np.empty_like(attitudes)
    for k, q in enumerate(attitudes):
        error = multiply(mount, from_rodrigues(vector_at(errors[k], 0)))
        out[k, 0], out[k, 1], out[k, 2], out[k, 3] = multiply((q[0], q[1], q[2], q[3]), error)
    return out


class AttitudeSensor:
    """The star tracker's own attitude, turned by the noise, in the convention it is set to."""

    def __init__(self, values: Values, effects: KnownEffects) -> None:
        self._values, self._effects = values, effects
        self._mounting = euler2quat(*values["attitude.mounting_rpy"])
        self._noise = _Noise(values, "attitude")
        self._flips = random_stream(values, "attitude.sign_flips")

    def read(self, truth: Segment, where: Indices) -> Array:
        true = self._effects.attitude(truth.t[where], truth.attitude.take(where, axis=0))
        wxyz = _turned(true, self._mounting, self._noise.draw(len(where)))
        if self._values["attitude.inverse"]:
            wxyz[:, 1:] *= -1
        if flips := self._values["attitude.sign_flips"]:
            wxyz[self._flips.random(len(where)) < flips] *= -1
        return np.asarray(wxyz[:, ["wxyz".index(name) for name in self._values["attitude.order"]]])


class TorqueSensor:
    """The commanded torque and then any force, miscalibrated, and frozen while it is stale."""

    def __init__(self, values: Values) -> None:
        self._gain = 1 + values["torque.calibration_error"]
        self._noise = _Noise(values, "torque")
        self._force_noise = _Noise(values, "force")
        self._stale = read_spans(values, "torque.stale")
        self._last = np.zeros(1)

    def read(self, truth: Segment, where: Indices) -> Array:
        torque = self._gain * truth.command.take(where, axis=0) + self._noise.draw(len(where))
        if truth.force is not None:
            force = self._gain * truth.force.take(where, axis=0)
            torque = np.hstack([torque, force + self._force_noise.draw(len(where))])
        for span in sorted(self._stale.tolist()):
            first, end = np.searchsorted(truth.t[where], span)
            torque[first:end] = torque[first - 1] if first else self._last
        if len(where):
            self._last = torque[-1].copy()
        return np.asarray(torque)


class WheelSensor:
    """The wheels' summed momentum, miscalibrated like the torque."""

    def __init__(self, values: Values) -> None:
        self._gain = 1 + values["torque.calibration_error"]
        self._noise = _Noise(values, "wheels")

    def read(self, truth: Segment, where: Indices) -> Array:
        momentum = truth.wheels.take(where, axis=0)
        return np.asarray(self._gain * momentum + self._noise.draw(len(where)))


def make_sensors(values: Values, effects: KnownEffects) -> dict[str, Sensor]:
    """Return the four sensors in their state at the start, by signal."""
    return {
        "gyro": GyroSensor(values, effects),
        "attitude": AttitudeSensor(values, effects),
        "torque": TorqueSensor(values),
        "wheels": WheelSensor(values),
    }
