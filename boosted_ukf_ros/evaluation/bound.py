"""The Cramér-Rao bound: the least covariance that an unbiased estimate of the inertia can have.

The unknowns are the initial attitude, the initial rate, the inertia, and any effects. A batch pass
of the estimator's own model over noise-free samples, with the parameters held at the truth, sums
their Fisher information. It goes a step at a time, because differences of whole runs fail when the
motion amplifies perturbations.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..estimation.belief.effect_priors import rows_of
from ..estimation.belief.likelihood import Likelihood
from ..filters.belief import Belief, make_belief
from ..filters.innovations import STARTED
from ..filters.method import make_batch_method
from ..filters.run import run_steps
from ..model import coordinates
from ..model import quantities as q
from ..model import steps as st
from ..model.alignment import timing_of
from ..model.effects import EFFECTS, OPTIONAL, PARAMETER_COUNT, PLACES
from ..model.effects.effect import Flight
from ..model.layout import Choice, Model, make_model
from ..model.noise import GYRO, Noise
from ..physics.inertia import DIAGONAL
from ..samples import Array
from ..simulation.scenario import Scenario
from .ideal_steps import ideal_steps

# Sizes are in rad, rad/s and s, and in mean moments where the unit holds a mass.
_INCREMENT = 1e-6  # of a forward difference: far above rounding, and far below any curvature
_UNKNOWN = 1e3  # a sigma that says nothing
_RESOLUTION = 1e-12  # a share of the information that is only the error of those differences
_FIRST_TURN = 3.0  # rad between attitude samples; a filter that knows less drops the attitude
_GATE_SIGMAS = 30.0  # no sample is an outlier

BOUNDED = tuple(name for name, effect in OPTIONAL.items() if not (effect.terms_for or effect.needs))
"""The effects that it can include. A scenario has no single actuators."""


def cramer_rao_bound(
    scenario: Scenario,
    times: Sequence[float] | None = None,
    model: str = "principal",
    prior: Array | None = None,
    effects: Collection[str] | Mapping[str, float] = (),
) -> Array:
    """Return the bound (len(times), 6, 6) on the elements' covariance; by default at the end.

    `model` is `principal` or `full`. With a `prior` covariance (6, 6) this is the Bayesian bound.
    `effects` names those that are unknown too, or maps each to the sigma of its prior; the
    scenario's other effects are known. With no prior, what the motion does not reveal has a sigma
    of hundreds of times the inertia, as the size has beside an unknown gain of the actuators.
    Only the sensors' white noise counts: faults, bias and disturbance could only raise the bound.
    Near 1e-8 of the inertia, the model's allowance for rounding raises it by a few percent.
    """
    wanted = _checked_times(scenario, times)
    for name in {*effects} - {*BOUNDED}:
        raise InputError(f"the bound knows no effect {name!r}, only {', '.join(BOUNDED)}")
    if isinstance(effects, Mapping) and not all(sigma > 0 for sigma in effects.values()):
        raise InputError("the bound needs the sigma of each unknown effect above zero")
    truth, sizes = _true_parameters(scenario)
    chosen = DIAGONAL if model == "principal" else [*range(6)]
    held, sigmas = rows_of(effects, 6), _UNKNOWN * sizes
    sigmas[:6] = _UNKNOWN * math.exp(truth[0])
    for name, sigma in effects.items() if isinstance(effects, Mapping) else ():
        sigmas[PLACES[name]] = sigma
    to_coordinates = np.eye(len(held))
    to_coordinates[:6, :6] = np.linalg.inv(coordinates.jacobian(truth[:6]))

    bounds = np.zeros((len(wanted), 6, 6))
    passes = _information(scenario, truth, sizes, {*effects}, wanted)
    for bound, (information, flight) in zip(bounds, passes, strict=True):
        acting = [name for name in effects if _can_act(name, flight)]
        free = [*chosen, *rows_of(acting)]
        before = np.diag(1 / sigmas[free])
        if prior is not None:
            root = np.linalg.cholesky(prior[np.ix_(chosen, chosen)])
            before[: len(chosen), : len(chosen)] = np.linalg.inv(root)
        data = _root(information) @ to_coordinates[:, np.searchsorted(held, free)]
        spread = np.linalg.inv(np.linalg.qr(np.vstack([data, before]), mode="r"))[: len(chosen)]
        bound[np.ix_(chosen, chosen)] = spread @ spread.T
    return bounds


def expected_likelihood(scenario: Scenario, effects: set[str], bias_sigma: float) -> Likelihood:
    """That of the whole run's noise-free samples, about the truth. Effects are in their own units.

    It is flat in all but the inertia's coordinates and these `effects`. The gyro's bias is unknown.
    """
    truth, sizes = _true_parameters(scenario)
    times, rows = _checked_times(scenario, None), rows_of(effects, 6)
    information = next(_information(scenario, truth, sizes, effects, times, bias_sigma))[0]
    root = _root(information)
    return Likelihood(truth[rows], root.T @ root, np.zeros(len(rows))).among(truth, rows)


def _checked_times(scenario: Scenario, times: Sequence[float] | None) -> Array:
    values = scenario.parameters
    if len(scenario.truth_history()) > 1:
        raise InputError("the bound is for a body whose inertia does not change")
    if any(scenario.rates[each] and not values[f"{each}.sigma"] for each in ("attitude", "gyro")):
        raise InputError("the bound needs gyro.sigma and attitude.sigma above zero")
    wanted = np.array([values["duration"]] if times is None else times, dtype=float)
    if (np.diff(wanted, prepend=0.0, append=values["duration"]) < 0).any():
        raise InputError("the bound's times must ascend, and lie within the run")
    return wanted


def _true_parameters(scenario: Scenario) -> tuple[Array, Array]:
    """The model's parameters for the ideal steps, and the natural size of each."""
    truth, sizes = np.zeros(PARAMETER_COUNT), np.ones(PARAMETER_COUNT)
    truth[:6] = coordinates.point_of(scenario.truth(0.0), 6)
    for name, effect in EFFECTS.items():
        truth[PLACES[name]] = scenario.effects.values.get(name, 0.0)
        if effect.per_moment:
            sizes[PLACES[name]] = math.exp(truth[0])
    # Those steps are at the instants at which samples are taken, so no stamp is late.
    truth[rows_of(["attitude_delay", "wheels_delay"])] = 0.0
    truth[PLACES["torque_delay"]] = max(scenario.effects.seconds("torque_delay"), 0.0)
    return truth, sizes


def _can_act(name: str, flight: Flight) -> bool:
    if name == "actuator_scale":
        return flight.torque or flight.wheels > 0
    return EFFECTS[name].prior(flight) is not None


def _root(information: Array) -> Array:
    """R with R' R = information, and exactly none in the directions that are hidden."""
    sizes = np.sqrt(np.maximum(information.diagonal(), 1e-300))
    shares, directions = np.linalg.eigh(information / sizes / sizes[:, None])
    return np.asarray((directions * np.sqrt(np.where(shares > _RESOLUTION, shares, 0))).T * sizes)


def _start(scenario: Scenario, model: Model, truth: Array, held: int) -> Belief:
    """On the true motion, of which it knows next to nothing."""
    belief, rates = make_belief(model, held), scenario.rates
    wxyz = np.array(scenario.parameters["body.initial_attitude"])
    belief.mean[:PARAMETER_COUNT], belief.attitude[:] = truth, wxyz / np.linalg.norm(wxyz)
    belief.mean[q.RATE : q.RATE + 3] = scenario.parameters["body.initial_rate"]
    sigma = _UNKNOWN * scenario.parameters["gyro.sigma"]
    belief.covariance[-6:-3, -6:-3] = np.eye(3) * (
        sigma**2 if rates["gyro"] else (_FIRST_TURN * rates["attitude"]) ** 2
    )
    belief.monitor[GYRO, STARTED] = bool(rates["gyro"])
    return belief


def _information(
    scenario: Scenario,
    truth: Array,
    sizes: Array,
    unknown: set[str],
    times: Array,
    bias_sigma: float = 0.0,
) -> Iterator[tuple[Array, Flight]]:
    """At each time: that on the inertia's coordinates and the unknown effects, and what acted."""
    values, rates = scenario.parameters, scenario.rates
    on = tuple(name for name in EFFECTS if name in unknown or truth[PLACES[name]].any())
    model = make_model(Choice(on, in_units=on, bias=bool(bias_sigma)), truth)
    held = rows_of(unknown, 6)
    increments = np.full(q.COUNT, _INCREMENT)
    increments[:PARAMETER_COUNT] *= sizes
    method = make_batch_method(np.array(held, dtype=np.int64), increments, _GATE_SIGMAS)
    sigmas = np.outer([values["gyro.sigma"], values["attitude.sigma"]], np.ones(3))
    noise, belief = (
        Noise(sigmas[0], sigmas[1], sigmas**2),
        _start(scenario, model, truth, len(held)),
    )
    if bias_sigma:
        biases = model.places[q.BIAS : q.BIAS + 3]
        belief.covariance[biases, biases] = bias_sigma**2
    period = 1 / values["rate"]
    timing = timing_of(truth, period if any(EFFECTS[name].timing for name in unknown) else 0.0)
    flight = Flight(1.0, 1.0, period, bool(rates["gyro"]), bool(rates["attitude"]), False, 0.0)

    def information() -> Array:
        lower = np.tril(belief.information[:-1])
        return np.asarray(lower + np.tril(lower, -1).T)

    waiting = times.tolist()
    for block in ideal_steps(scenario, timing):
        while len(block) and waiting:
            steps, block = np.split(
                block, [np.searchsorted(block[:, st.TIME], waiting[0], "right")]
            )
            run_steps(model, method, noise, belief, steps)
            flight = flight._replace(
                torque=flight.torque or bool(steps[:, st.TORQUE : st.TORQUE + 3].any()),
                wheels=flight.wheels + steps[:, st.WHEELS_AFTER : st.WHEELS_AFTER + 3].any(),
            )
            if "gyro_lowpass" in unknown:
                at = held.index(PLACES["gyro_lowpass"][0])
                belief.information[at, at] += _told_by_noise(steps, model.gyro_lag)
            if len(block):
                waiting.pop(0)
                yield information(), flight
        if not waiting:
            return
    yield from ((information(), flight) for _ in waiting)


def _told_by_noise(steps: Array, lag: float) -> float:
    """What the colour of the gyro's noise says of its filter, which noise-free samples leave out.

    The noise is autoregressive with k = T / (T + interval), and says 1 / (1 - k²) of k an axis.
    """
    intervals = steps[steps[:, st.GYRO_INTERVAL] > 0, st.GYRO_INTERVAL]
    kept = lag / (lag + intervals)
    return float(3 * (((1 - kept) / (lag + intervals)) ** 2 / (1 - kept**2)).sum())
