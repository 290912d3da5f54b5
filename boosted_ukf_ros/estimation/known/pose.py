"""From the inertia that is estimated to that of the whole vehicle at one step.

The one that is estimated has each joint at 0 and no fuel used. Of a payload it holds what that adds
in the pose from which it was learned: until a joint moves, the two cannot be told apart, and in
this way only their sum has to be known.
"""

import functools
import math

import numpy as np

from ...model import coordinates, known
from ...model import quantities as q
from ...model.effects import PARAMETER_COUNT, PLACES
from ...model.effects.effect import Term
from ...model.hinge import Hinge
from ...physics.inertia import DIAGONAL, to_matrix
from ...samples import Array
from ..belief.likelihood import Gaussian

Reference = tuple[float, ...]
"""The payload's columns of a step, or nothing."""


def reference_of(step: Array) -> Reference:
    """That of a step's pose."""
    return tuple(step[known.PAYLOAD : known.MASS].tolist())


@functools.lru_cache(maxsize=16)
def known_terms(
    logged: frozenset[str], driven: bool, reference: Reference, about_origin: bool = False
) -> tuple[Term, ...]:
    """For `Choice.known`. Links act only on a body that has a size, and so is `driven`."""
    moves = driven and "joints" in logged
    terms = [*known.gradient_terms(moves)] if "orbit" in logged else []
    terms += known.state_terms(q.ONE, known.JOINTS) if moves else ()
    if moves and reference:
        terms += known.shift_terms(PLACES["links"], PLACES["payload"], about_origin)
    slopes = payload_slopes(reference) * driven
    for k, parameter in np.argwhere(slopes).tolist():
        for target in (q.ADDED_BEFORE, q.ADDED_AFTER):
            terms.append((target + k, parameter, q.ONE, q.PER_GAIN, -slopes[k, parameter]))
    return tuple(map(Term._make, terms))


def payload_slopes(reference: Reference) -> Array:
    """Those of the elements in a pose, by all parameters."""
    slopes = np.zeros((6, PARAMETER_COUNT))
    if reference:
        slopes[:, PLACES["payload"]] = np.reshape(reference, (-1, known.STATE))[:, :6].T
    return slopes


def referred(parameters: Gaussian, size: int, old: Reference, new: Reference) -> Gaussian:
    """The same body, with its payload in another pose."""
    slopes = payload_slopes(new) - payload_slopes(old)
    return _plus(parameters, size, np.zeros(6), slopes, 0.0, None)


def _whole_step(step: Array) -> Array:
    return np.pad(step, (0, max(known.WIDTH - len(step), 0)))


def _shifts(step: Array) -> Array:
    """The slopes of the centre of mass by all parameters: through the links, and the payload."""
    slopes = np.zeros((2, 3, PARAMETER_COUNT))
    rows = [*PLACES["links"], *PLACES["payload"][: known.WEIGHTS]]
    columns = step[known.LINKS_SHIFT : known.WIDTH].reshape(-1, known.SHIFT)[:, :3]
    slopes[(np.arange(len(rows)) >= known.LINK_DIRECTIONS).astype(int), :, rows] = columns
    return slopes


def _added(step: Array, reference: Reference, point: Array) -> tuple[Array, Array, float]:
    """What a step adds to the elements, its slopes by the parameters near a `point`, a variance."""
    step = _whole_step(step)
    slopes = payload_slopes(reference_of(step)) - payload_slopes(reference)
    slopes[:, PLACES["links"]] = step[known.LINKS : known.PAYLOAD].reshape(-1, known.STATE)[:, :6].T
    slopes[:, PLACES["fuel_inertia"]] = step[known.IMPULSE] * np.eye(6)
    (a, b), paired = _shifts(step), step[known.MASS] * known.PAIRED
    product = (b @ point @ paired).T @ a + (a @ point @ paired).T @ b
    return (
        step[known.JOINTS :][:6] + product @ point / 2,
        slopes - product,
        step[known.POSE_VARIANCE],
    )


def at_step(
    parameters: Gaussian, size: int, step: Array, reference: Reference, hinge: Hinge | None
) -> Gaussian:
    """The parameters, with the whole vehicle's inertia at a step in the first `size`."""
    return _plus(parameters, size, *_added(step, reference, parameters.mean), hinge)


def change_between(parameters: Gaussian, earlier: Array, later: Array) -> Gaussian:
    """That of the elements, from one step to another."""
    old, new = (_added(step, (), parameters.mean) for step in (earlier, later))
    offset, slopes = new[0] - old[0], new[1] - old[1]
    return Gaussian(offset + slopes @ parameters.mean, slopes @ parameters.covariance @ slopes.T)


def moved_mass(step: Array, loaded: bool) -> tuple[Array, Array]:
    """What a step adds to the mass and the centre: an offset, and slopes by all parameters.

    That is the fuel, the joints and, if it is `loaded`, how far the payload moves the centre.
    """
    step, slopes = _whole_step(step), np.zeros((4, PARAMETER_COUNT))
    slopes[1:] = _shifts(step)[1] * loaded
    slopes[:, [*PLACES["fuel_mass"], *PLACES["fuel_centre"]]] = step[known.IMPULSE] * np.eye(4)
    return np.append(0.0, step[known.CENTRE : known.JOINTS]), slopes


def _plus(
    parameters: Gaussian,
    size: int,
    offset: Array,
    slopes: Array,
    variance: float,
    hinge: Hinge | None,
) -> Gaussian:
    """Add `offset + slopes @ parameters`, and an error of that `variance`, to the elements."""
    mean, change = parameters.mean.copy(), np.eye(len(parameters.mean))
    added = offset + slopes @ mean
    if not (slopes.any() or offset.any() or variance):
        return parameters
    if hinge:  # only the moment about its axis counts
        weights, moment = (
            to_matrix(np.eye(6)) @ hinge.axis @ hinge.axis,
            math.exp(hinge.log_moment(mean)),
        )
        whole = max(moment + float(weights @ added), 1e-3 * moment)
        mean[0], back = (
            mean[0] + math.log(whole / moment),
            np.outer(np.eye(size)[0], weights / whole),
        )
        change[0, :6] += (moment / whole - 1) * hinge.slopes
        change[:size] += back @ slopes
    else:
        elements = coordinates.elements_of(mean[:size]) + added
        if elements[DIAGONAL].sum() <= 0:
            return parameters
        mean[:size] = coordinates.point_of(elements, size)
        back = np.linalg.pinv(coordinates.jacobian(mean[:size]))
        change[:size] = back @ slopes
        change[:size, :size] += back @ coordinates.jacobian(parameters.mean[:size])
    covariance = change @ parameters.covariance @ change.T
    covariance[:size, :size] += variance * back @ back.T
    return Gaussian(mean, covariance)
