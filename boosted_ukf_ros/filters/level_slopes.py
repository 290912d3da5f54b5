"""The likelihood's gradient and Fisher information by the noise levels, in the same pass.

For each level, the filter carries the derivative dP of its covariance, and a column of the
sensitivity matrix, as for a parameter. With the whitening W of an update and its whitened
innovation z, let G = W H P, dG = W H dP and M = W (H dP H' + dR) W'. Then, beside what
`update.condition` does for every column:

    column += dG' z - G' M z        dP -= dG' G + G' dG - G' M G
    gradient += (z' M z - trace(M)) / 2        information += trace(M M) / 2
"""

import math

from ..model import quantities as q
from ..model.layout import Model
from ..model.noise import CORNERS, Noise
from ..physics.compiled import part
from ..physics.motion import Tensor, apply, vector_at
from ..physics.rotations import Vec, add_scaled, dot, scaled
from ..physics.simd import add_rows, set_row
from ..samples import Array
from .belief import Belief
from .update import whiten

# The rows of a level's table: G; H dP, which becomes dG - M G / 2; and the columns of M.
TABLE_ROWS, _OWN, _SPREAD = 7, 3, 6


@part
def project_slopes(
    model: Model, noise: Noise, belief: Belief, slopes: Array, sensor: int, r: Vec, tables: Array
) -> None:
    """Write H dP and H dP H' + dR for each level. The variances `r` are at a level of 1."""
    _, n, stride = belief.covariance_slopes.shape
    for level in range(len(tables)):
        table, dp = tables[level], belief.covariance_slopes[level]
        set_row(table, _OWN * stride, 3 * stride, 0.0)
        for i in range(n):
            for axis in range(3):
                h = slopes[model.states[i], axis]
                if h != 0.0:
                    add_rows(table, (_OWN + axis) * stride, stride, (h,), dp, i * stride, 0)
        dr = scaled(noise.levels[1 + level, sensor] if sensor < 2 else 0.0, r)
        x, y, z = (dr[0], 0.0, 0.0), (0.0, dr[1], 0.0), (0.0, 0.0, dr[2])
        for i in range(n):
            row = vector_at(slopes[model.states[i]], 0)
            x, y = add_scaled(x, table[_OWN, i], row), add_scaled(y, table[_OWN + 1, i], row)
            z = add_scaled(z, table[_OWN + 2, i], row)
        for k, value in enumerate((x[0], x[1], x[2], y[1], y[2], z[2])):
            table[_SPREAD, k] = value


@part
def _whitened(w: Tensor, s: Tensor) -> Tensor:
    """W S W'."""
    first, second, third = (w[0], 0.0, 0.0), (w[1], w[3], 0.0), (w[2], w[4], w[5])
    x, y = whiten(w, apply(s, first)), whiten(w, apply(s, second))
    return (x[0], x[1], x[2], y[1], y[2], dot(third, apply(s, third)))


@part
def condition_slopes(
    belief: Belief, gain: Array, w: Tensor, z: Vec, tables: Array, counted: bool
) -> None:
    """After `condition`, which has left G in `gain`."""
    count, n, stride = belief.covariance_slopes.shape
    first = belief.sensitivity.shape[1] - count
    for level in range(count):
        table, dp = tables[level], belief.covariance_slopes[level]
        m = _whitened(w, vector_at(table[_SPREAD], 0) + vector_at(table[_SPREAD], 3))
        for i in range(n):
            g = (gain[0, i], gain[1, i], gain[2, i])
            dg, mg = whiten(w, (table[3, i], table[4, i], table[5, i])), apply(m, g)
            belief.sensitivity[i, first + level] += dot(add_scaled(dg, -1.0, mg), z)
            table[0, i], table[1, i], table[2, i] = scaled(-1.0, g)
            table[3, i], table[4, i], table[5, i] = add_scaled(dg, -0.5, mg)
        for i in range(n):
            factors = (table[3, i], table[4, i], table[5, i], table[0, i], table[1, i], table[2, i])
            add_rows(dp, i * stride, stride, factors, table, 0, stride)
        for k in range(6):
            table[_SPREAD, k] = m[k]
        if counted:
            trace = m[0] + m[3] + m[5]
            belief.information[-1, first + level] += (dot(z, apply(m, z)) - trace) / 2
            belief.volume_slopes[level] += trace / 2
            for other in range(level + 1):
                o = tables[other, _SPREAD]
                both = (m[0] * o[0] + m[3] * o[3] + m[5] * o[5]) / 2
                both += m[1] * o[1] + m[2] * o[2] + m[4] * o[4]
                belief.information[first + level, first + other] += both


@part
def _scale_states(p: Array, at: int, factor: float) -> None:
    for k in range(at, at + 3):
        for i in range(len(p)):
            p[k, i] *= factor
            p[i, k] *= factor


@part
def _integrate(matrix: Array, at: int, dt: float, rows: int) -> None:
    """Add dt times three rows to the next three; and the same of the columns of so many `rows`."""
    for k in range(at, at + 3):
        for i in range(matrix.shape[1]):
            matrix[k + 3, i] += dt * matrix[k, i]
    for k in range(at, at + 3):
        for i in range(rows):
            matrix[i, k + 3] += dt * matrix[i, k]


@part
def _drive_vibration(belief: Belief, at: int, dt: float) -> None:
    for k in range(q.VIBRATION, q.VIBRATION + 3):
        belief.mean[k + 3] += dt * belief.mean[k]
    _integrate(belief.sensitivity, at, dt, 0)
    _integrate(belief.members, at, dt, 0)
    _integrate(belief.covariance, at, dt, len(belief.covariance))
    for dp in belief.covariance_slopes:
        _integrate(dp, at, dt, len(dp))


@part
def decay_coloured_noise(model: Model, noise: Noise, belief: Belief, dt: float) -> None:
    """Each Gauss-Markov process keeps exp(-corner dt) of its value.

    The gyro's is two in a row, so that its spectrum falls as steeply as that of filtered vibration.
    """
    p, s, count = belief.covariance, belief.sensitivity, len(belief.covariance_slopes)
    for process in range(4):
        state, corner = q.DISTURBANCE + 3 * process, CORNERS + min(process, 2)
        at = model.places[state]
        if at < 0:
            continue
        kept = math.exp(-dt * noise.levels[0, corner])
        _scale_states(p, at, kept)
        for k in range(3):
            belief.mean[state + k] *= kept
            for i in range(s.shape[1]):
                s[at + k, i] *= kept
            for i in range(belief.members.shape[1]):
                belief.members[at + k, i] *= kept
        for level in range(count):
            dp, faster = belief.covariance_slopes[level], dt * noise.levels[1 + level, corner]
            _scale_states(dp, at, kept)
            for k in range(at, at + 3 * (faster != 0.0)):
                s[k, s.shape[1] - count + level] -= faster * belief.mean[state + k - at]
                for i in range(len(p)):
                    dp[k, i] -= faster * p[k, i]
                    dp[i, k] -= faster * p[k, i]
    if model.places[q.VIBRATION] >= 0:
        _drive_vibration(belief, model.places[q.VIBRATION], dt)
