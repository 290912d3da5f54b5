"""A step of Fisher scoring on the noise levels, from the derivatives that one pass carries.

A level is at rest (no added noise, or a factor of 1) until the data outweighs its prior odds.
"""

import math
from collections.abc import Sequence

import numpy as np

from ...filters.innovations import ALARMS, is_white, samples_in
from ...model.noise import Levels
from ...samples import Array, Mask
from ..belief.likelihood import DECISIVE, UNUSUAL, block, invert, symmetric
from .hypothesis import Hypothesis, Setup
from .window import Pass, Window

_REST = Levels()._asdict()
_CORNERS = {f"{name}_corner": f"coloured_{name}" for name in ("torque", "attitude", "gyro")}
_DENSITIES = {name for name, rest in _REST.items() if not rest} - _CORNERS.keys()
_TORQUES = ("white_torque", "coloured_torque")
_SETTINGS = {"wheels": "wheels.sigma", "bias_walk": "gyro.bias_walk"}
_SETTINGS |= dict.fromkeys(_TORQUES, "disturbance.density")
_BIAS_WALK_SPAN = 100.0  # s; before that, a wandering bias cannot be told from a disturbance
_FIRST_MEMORY = 8.0  # periods of the attitude sensor
_STEEPEST = 50.0  # the largest factor on a level in one step of scoring
_FEW_SAMPLES = 100.0  # a density that explains fewer can be set to zero without losing the body
# Fitted parameters absorb part of a disturbance, so the likelihood at their best values puts it too
# low. The marginal likelihood gains about this much for each factor of e on a level.
# The coloured torque's power at low frequencies goes with its density over its corner squared.
_OCCAM_SLOPES = {
    "white_torque": 0.5,
    "coloured_torque": 2.0,
    "turning_torque": 1.0,
    "torque_corner": -6.0,
}
_FIRST_PARTS = 3.0  # an expected disturbance starts at what such a part of the window shows


def _stated(setup: Setup) -> set[str]:
    """The levels that the user or the messages have stated."""
    stated = {name for name, key in _SETTINGS.items() if setup.settings[key] is not None}
    return stated | {sensor.name for sensor in setup.stats.sensors if sensor and sensor.given}


def _odds_against(name: str, setup: Setup) -> float:
    """Their log. A sensor's slow noise can mimic a disturbance, so it needs more evidence."""
    dear = name in {*_stated(setup), "attitude_walk", "bias_walk", "coloured_attitude"}
    return 2 * DECISIVE if dear else UNUSUAL


def added_noise(levels: Levels) -> list[str]:
    """The levels that are not at rest."""
    return [
        name
        for name, rest in _REST.items()
        if getattr(levels, name) != rest and name not in _CORNERS
    ]


def is_noisy(hypothesis: Hypothesis) -> bool:
    """Whether it needs more noise than the sensors show."""
    levels = hypothesis.levels._asdict()
    more = any(levels[name] > _REST[name] for name in added_noise(hypothesis.levels))
    return more or bool(hypothesis.regimes)


def level_cost(levels: Levels, setup: Setup) -> float:
    """-log of the prior odds of the levels."""
    return sum(_odds_against(name, setup) for name in {*added_noise(levels)} - {"turning_torque"})


def _corner_limits(window: Window, name: str) -> tuple[float, float]:
    """Below these, coloured noise is as good as a walk; and above, as white noise."""
    stats = window.setup.stats
    if name == "gyro_corner":
        return 1 / (_FIRST_MEMORY * stats.period), 2 / stats.period
    return 1 / window.span, 0.5 / (stats.periods[1] * (name == "attitude_corner") or stats.period)


def free_levels(
    window: Window, hypothesis: Hypothesis, last: Pass | None
) -> tuple[Levels, list[str]]:
    """The levels with their corners in range, and those whose derivatives are worth a pass's time.

    A sensor's are, once the `last` pass has left innovations that are not white. Coloured noise
    needs states, so it is tried only beside the noise that mimics it.
    """
    setup, levels, stats = window.setup, hypothesis.levels, window.setup.stats
    if not window.is_whole:
        return levels, []
    (gyro, attitude), disturbed = stats.periods, levels.white_torque or levels.coloured_torque
    doubted = last is not None and not is_white(last.monitor)
    tried = {
        "gyro": doubted and gyro and stats.sensors[0],
        "attitude": doubted and attitude and stats.sensors[1],
        "wheels": setup.wheels_are_noisy(hypothesis),
        "white_torque": True,
        "coloured_torque": disturbed,
        "attitude_walk": doubted and gyro and attitude,
        "bias_walk": doubted
        and gyro
        and attitude
        and stats.bias_sigma
        and window.span > _BIAS_WALK_SPAN,
        "coloured_attitude": attitude and (levels.attitude_walk or (disturbed and not gyro)),
        "coloured_gyro": gyro and bool(setup.rotors),
    }
    free = [name for name in Levels._fields if tried.get(name) or name in added_noise(levels)]
    corners = {"torque_corner": 0.0, "attitude_corner": 1 / (_FIRST_MEMORY * (attitude or 1.0))}
    corners["gyro_corner"] = 0.5 / stats.period
    for name, density in _CORNERS.items():
        if getattr(levels, density):
            free, corners[name] = [*free, name], getattr(levels, name) or corners[name]
        slowest, fastest = _corner_limits(window, name)
        corners[name] = min(max(corners[name], slowest), fastest)
    return levels._replace(**corners), free


def explained_shares(done: Pass) -> dict[str, float]:
    """For each level, the degrees of freedom that its noise takes from a sample, of at most 3."""
    last, levels = done.checkpoints[-1], done.hypothesis.levels._asdict()
    scale = 2 / max(samples_in(done.monitor), 1.0)
    slopes = zip(done.free, last.belief.volume_slopes.tolist(), strict=True)
    return {name: scale * slope * levels[name] for name, slope in slopes}


def improved_levels(
    window: Window, done: Pass, moved: Hypothesis, share: float
) -> tuple[Levels, float]:
    """A `share` of the step, once the parameters have `moved`; and its predicted gain."""
    setup, end, levels = window.setup, done.checkpoints[-1], done.hypothesis.levels
    if not done.free:
        return levels, 0.0
    # No effect is exactly as modelled, so a vehicle that has one is expected to be disturbed too.
    expected = (moved.found or levels.coloured_torque) and "white_torque" not in _stated(setup)
    expected = expected and (window.shows_spectrum or bool(setup.rotors))
    if expected and not (levels.white_torque and levels.coloured_torque):
        span = window.span / _FIRST_PARTS
        white = setup.stats.disturbances(span)[0]
        slow, turns = white * (math.pi / span) ** 2, 0.0 if setup.rotors else 0.5
        coloured = levels.coloured_torque or slow * (1 - turns)
        turning = levels.turning_torque or slow * turns
        levels = levels._replace(coloured_torque=coloured, turning_torque=turning)
        return levels._replace(white_torque=levels.white_torque or white), UNUSUAL
    count, table = len(end.held), end.belief.information
    move = (moved.point - done.hypothesis.point)[end.held]
    gradient = table[-1, count:] - table[count:-1, :count] @ move
    alone = _OCCAM_SLOPES["turning_torque"] * ("turning_torque" not in done.free)
    slopes = _OCCAM_SLOPES | {"coloured_torque": _OCCAM_SLOPES["coloured_torque"] + alone}
    occam = bool(expected) * np.array([slopes.get(name, 0.0) for name in done.free])
    information = symmetric(table[count:-1, count:])
    values, gain = _scored(window, done, gradient, information, occam, share)
    return levels._replace(**dict(zip(done.free, values.tolist(), strict=True))), share * gain


def _scored(
    window: Window, done: Pass, gradient: Array, information: Array, occam: Array, share: float
) -> tuple[Array, float]:
    names, setup = done.free, window.setup

    def among(kind: Sequence[str]) -> Mask:
        return np.array([name in kind for name in names])

    values, rest = (
        np.array([each[name] for name in names])
        for each in (done.hypothesis.levels._asdict(), _REST)
    )
    density, corner = among([*_DENSITIES]), among([*_CORNERS])
    least, most = np.array(
        [_corner_limits(window, name) if name in _CORNERS else (0, math.inf) for name in names]
    ).T
    least += rest * np.where(among([*_stated(setup), "wheels"]), 1.0, 1e-4)

    # A level above zero moves by factors, with Levenberg's damping.
    unit = np.where(values > 0, values, (information.diagonal() + 1e-300) ** -0.5)
    gradient, information = gradient * unit, information * np.outer(unit, unit)
    samples, own = (
        2 * unit * done.checkpoints[-1].belief.volume_slopes,
        information.diagonal().copy(),
    )
    excess, gradient = 2 * gradient / (samples + 1e-300), gradient + occam
    steepness = np.where(corner, 0.7, 0.25 * density * (gradient < 0))
    information += np.diag(
        (values > 0) * (0.5 + np.abs(occam) / 4 + steepness * np.abs(gradient)) + 1e-9
    )

    def newton(on: Mask) -> tuple[Array, float]:
        rows, step = np.flatnonzero(on), np.zeros(len(names))
        step[rows] = invert(block(information, rows)) @ gradient[rows]
        return step, float(step @ gradient) / 2

    on = (values != rest) & ~np.where(gradient > 0, values >= most, values <= least)
    step, gain = newton(on)
    # The level that gains most beyond its prior odds joins. If the filter has lost the body, the
    # derivatives tell only of a disturbance.
    lost, worth = done.monitor[:, ALARMS].any(), 0.0
    for k in np.flatnonzero((values == rest) & (among(_TORQUES) | (not lost))).tolist():
        other, more = newton(on | (np.arange(len(names)) == k))
        net = more - gain - _odds_against(names[k], setup)
        if (other[k] > 0 or least[k] < rest[k]) and net > worth:
            worth, step = net, other
    factors = np.where(
        density | corner, np.exp(np.minimum(step, 2.0)), np.maximum(1 + step, 1 / _STEEPEST)
    )
    target = np.where(values > 0, values * factors**share, share * np.maximum(step, 0.0) * unit)

    # Far from its best value, scoring moves a density slowly. From below, MacKay's fixed-point step
    # jumps to it. From above it falls steeply, or to zero if it explains little.
    if (far := density & (step > 0) & (excess > 1) & (samples > 0)).any():
        k = int(np.argmax(far * gradient**2 / information.diagonal()))
        target[k] = max(
            target[k], values[k] + share**2 * (values[k] + unit[k] / samples[k]) * excess[k]
        )
    falls = density & (gradient < -own) & (samples > 16 * occam)
    harmless = (occam == 0) & (samples < _FEW_SAMPLES)
    target[falls] = (values / _STEEPEST**share * ~harmless)[falls]
    return np.clip(target, least, most), float(step @ gradient) / 2
