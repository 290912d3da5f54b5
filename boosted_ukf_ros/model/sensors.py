"""What each sensor should read, and how that depends on each quantity.

Each function returns the innovation and the variances of its noise, and adds the derivatives of
the reading to `slopes`, which has a row for each quantity and a column for each axis.
"""

from ..physics.compiled import part
from ..physics.motion import vector_at
from ..physics.rotations import Vec, add_scaled, conjugate, cross, multiply, scaled, to_rodrigues
from ..samples import Array
from . import quantities as q
from . import steps as st
from .lanes import put
from .layout import Model
from .noise import ATTITUDE, GYRO, Noise

_GYRO, _FILTER, _ATTITUDE, _ACCELEROMETER = range(3, 7)  # stages


@part
def _add_terms(
    model: Model, stage: int, first: int, mean: Array, slopes: Array, gain: float
) -> None:
    """Add a stage's terms to the reading at `first`, and `gain` times their derivatives."""
    for n in range(model.stages[stage], model.stages[stage + 1]):
        target, parameter, common = model.terms[n, 0], model.terms[n, 1], model.terms[n, 2]
        value = model.factors[n] * (mean[parameter] - model.origin[parameter])
        mean[target] += value * mean[common]
        slopes[parameter, target - first] += gain * model.factors[n] * mean[common]
        if model.places[common] >= 0:
            slopes[common, target - first] += gain * value


@part
def _variance(sigma: Array, stated: Array, step: Array, at: int, samples: float) -> Vec:
    """That of a mean of samples, scaled by how their messages' own compares with the usual one."""
    x, y, z = sigma[0] ** 2, sigma[1] ** 2, sigma[2] ** 2
    if step[at] > 0.0 and stated[0] > 0.0:
        x, y = x * step[at] / stated[0], y * step[at + 1] / stated[1]
        z *= step[at + 2] / stated[2]
    return scaled(1.0 / max(samples, 1.0), (x, y, z))


@part
def read_gyro(
    model: Model, noise: Noise, mean: Array, step: Array, slopes: Array
) -> tuple[Vec, Vec]:
    """With the filter's time constant T, it reads u + (its last sample - u) T / (T + interval)."""
    interval, lag = step[st.GYRO_INTERVAL], model.gyro_lag
    kept = lag / (lag + interval) if interval > 0.0 else 0.0
    steepness = (1.0 - kept) / (lag + interval) if interval > 0.0 else 0.0
    for k in range(3):
        mean[q.GYRO + k] = mean[q.RATE + k]
        slopes[q.RATE + k, k] += 1.0 - kept
    _add_terms(model, _GYRO, q.GYRO, mean, slopes, 1.0 - kept)
    behind = add_scaled(vector_at(step, st.PREVIOUS_GYRO), -1.0, vector_at(mean, q.GYRO))
    put(mean, q.FILTERED_GYRO, add_scaled(vector_at(mean, q.GYRO), kept, behind))
    put(mean, q.GYRO_BY_LAG, scaled(steepness, behind))
    _add_terms(model, _FILTER, q.FILTERED_GYRO, mean, slopes, 1.0)
    innovation = add_scaled(vector_at(step, st.GYRO), -1.0, vector_at(mean, q.FILTERED_GYRO))
    return innovation, _variance(
        noise.gyro, noise.stated[GYRO], step, st.GYRO_VARIANCE, step[st.GYRO_SAMPLES]
    )


@part
def read_attitude(
    model: Model, noise: Noise, mean: Array, reference: Array, step: Array, slopes: Array
) -> tuple[Vec, Vec]:
    """It reads the attitude of a moment near the step's end, to second order in its age."""
    age, i = step[st.ATTITUDE_AGE], st.QUATERNION
    for k in range(3):
        rate, slowed = mean[q.RATE + k], age * mean[q.ACCELERATION + k]
        mean[q.ATTITUDE + k] = mean[q.ERROR + k] - age * (rate - slowed / 2)
        mean[q.ATTITUDE_BY_DELAY + k] = slowed - rate
        slopes[q.ERROR + k, k] += 1.0
        slopes[q.RATE + k, k] -= age
    _add_terms(model, _ATTITUDE, q.ATTITUDE, mean, slopes, 1.0)
    back = conjugate((reference[0], reference[1], reference[2], reference[3]))
    measured = to_rodrigues(multiply(back, (step[i], step[i + 1], step[i + 2], step[i + 3])))
    innovation = add_scaled(measured, -1.0, vector_at(mean, q.ATTITUDE))
    return innovation, _variance(
        noise.attitude,
        noise.stated[ATTITUDE],
        step,
        st.ATTITUDE_VARIANCE,
        step[st.ATTITUDE_SAMPLES],
    )


@part
def read_accelerometer(
    model: Model, noise: Noise, mean: Array, step: Array, slopes: Array
) -> tuple[Vec, Vec]:
    """Its sample is from the step's start, half a step before the mean that the state holds."""
    lever = vector_at(mean, q.LEVER)
    specific_force = add_scaled(
        vector_at(mean, q.SPECIFIC_FORCE), 1.0, cross(vector_at(mean, q.RATE), lever)
    )
    specific_force = add_scaled(
        specific_force, step[st.DURATION] / 2, vector_at(mean, q.SPECIFIC_FORCE_BY_DELAY)
    )
    put(mean, q.ACCELEROMETER, specific_force)
    for k in range(3):
        slopes[q.SPECIFIC_FORCE + k, k] += 1.0
        slopes[q.RATE + (k + 1) % 3, k] += lever[(k + 2) % 3]
        slopes[q.RATE + (k + 2) % 3, k] -= lever[(k + 1) % 3]
    _add_terms(model, _ACCELEROMETER, q.ACCELEROMETER, mean, slopes, 1.0)
    reading = vector_at(step, st.ACCELEROMETER)
    innovation = add_scaled(reading, -1.0, vector_at(mean, q.ACCELEROMETER))
    return innovation, scaled(noise.accelerometer**2, (1.0, 1.0, 1.0))
