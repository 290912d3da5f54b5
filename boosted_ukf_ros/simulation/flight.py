"""The true motion, a segment at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..parameters.definition import Values
from ..physics.inertia import to_matrix
from ..samples import SIGNALS, Array
from .articulated import ArticulatedBody
from .body import Body
from .coupling import Load, Propagator, loaded, propagate_articulated, shedding
from .fuel import FuelledBody
from .integration import MODE_ROWS, Drive, angular_accelerations, propagate_body
from .known_effects import KnownEffects, lagged
from .orbit import Orbit
from .profiles import Profile, no_torque
from .sampling import SECOND, Clock, Nanoseconds, nanoseconds, random_stream

_SEGMENT_STEPS = 8192
_MAX_TURN = 20.0  # rad a step; past it `fly` no longer shortens its substeps
_MOMENT = 1e-5  # s over which the wheels' torque is differenced


class Segment(NamedTuple):
    """The truth at every instant of a segment. It begins with the last one of the segment before.

    `command` and `wheels` are the profile's torque and momentum, which are reported. `drive` is
    what reaches the body. With `torque.about: origin`, `command` is stated about the origin.
    """

    instants: Nanoseconds
    inertia: Array
    attitude: Array
    rate: Array
    command: Array
    wheels: Array
    drive: Drive
    sampled: dict[str, NDArray[np.intp]]
    """By signal, the indices of the instants at which it is sampled."""
    force: Array | None
    """The profile's, which is reported."""
    specific_force: Array | None
    """The specific force at the IMU in the body frame, if it has an accelerometer."""
    telemetry: dict[str, Array]
    """The joints' positions, the orbit's signals and the supply, where there are any."""

    @property
    def t(self) -> Array:
        """The instants in seconds."""
        return self.drive.t


def _union(sets: Sequence[Nanoseconds]) -> Nanoseconds:
    """The sorted union; cheap in the usual case that most of the sets are the first."""
    others = [each for each in sets[1:] if len(each) and not np.array_equal(each, sets[0])]
    merged = np.sort(np.concatenate([sets[0], *others]), kind="stable")
    return merged[np.diff(merged, prepend=-1) > 0]


def _indices(instants: Nanoseconds, some: Nanoseconds) -> NDArray[np.intp]:
    """Where `some` of the instants are; cheap in the usual case that they are the last ones."""
    last = np.arange(len(instants) - len(some), len(instants))
    return last if np.array_equal(instants[last], some) else np.searchsorted(instants, some)


class _Held:
    """A vector that is set at some instants and held in between, also across segments."""

    def __init__(self) -> None:
        self._last = np.zeros((1, 3))

    def spread(self, values: Array, where: NDArray[np.intp], count: int) -> Array:
        """Return its value at `count` instants, given those at the indices `where`."""
        lengths = np.diff(where, prepend=0, append=count)
        held = np.repeat(np.concatenate([self._last, values]), lengths, axis=0)
        self._last = held[-1:]
        return held


class _Actuators:
    """Passes commands through a delay and a lag. The first has acted since before the start."""

    def __init__(self, effects: KnownEffects) -> None:
        # A torque that acts before its stamp is one whose stamp is late, which is the link's work.
        self._delay, self._lag = max(nanoseconds(effects.seconds("torque_delay")), 0), effects.lag
        self._due: Nanoseconds = np.empty(0, dtype=np.int64)
        self._commands = np.empty((0, 3))
        self._held = _Held()
        self._output: Array | None = None

    def send(self, instants: Nanoseconds, commands: Array, end: int) -> Nanoseconds:
        """Take commands, and return the further instants before `end` at which any arrives."""
        if self._delay:
            self._due = np.concatenate([self._due, np.where(instants, instants + self._delay, 0)])
            self._commands = np.concatenate([self._commands, commands])
        return self._due[self._due < end]

    def follow(self, instants: Nanoseconds, t: Array, command: Array) -> tuple[Array, Array]:
        """The command that has arrived by each instant, and the output then."""
        if self._delay:
            count = np.searchsorted(self._due, instants[-1], side="right")
            where = np.searchsorted(instants, self._due[:count])
            command = self._held.spread(self._commands[:count], where, len(t))
            self._due, self._commands = self._due[count:], self._commands[count:]
        output = lagged(t, command, self._lag, command[0] if self._output is None else self._output)
        self._output = output[-1]
        return command, output


def _specific_force(linear: Array, rate: Array, angular: Array, lever: Array) -> Array:
    """a + w' x r + w x (w x r), at r from a centre of mass that accelerates by a."""
    return linear + np.cross(angular, lever) + np.cross(rate, np.cross(rate, lever))


def signal_rates(values: Values, profile: Profile, body: Body) -> dict[str, float]:
    """Each signal's sample rate. Wheels are off unless the profile has some or a rate is set."""
    rates = {signal: float(values["rate"]) for signal in SIGNALS}
    if profile.momentum is None:
        rates["wheels"] = 0.0
    if isinstance(body, ArticulatedBody) and body.joints:
        rates["joints"] = float(values["rate"])
    if values["orbit.altitude"]:
        rates["orbit"] = rates["magnetometer"] = float(values["rate"])
    if values["dipole.amplitude"]:
        rates["dipole"] = float(values["rate"])
    if isinstance(body, FuelledBody):
        rates["supply"] = float(values["rate"])
    for signal in rates:
        if values[f"{signal}.rate"] is not None:
            rates[signal] = values[f"{signal}.rate"]
    return rates


def true_motion(
    values: Values, profile: Profile, body: Body, effects: KnownEffects
) -> Iterator[Segment]:
    """Propagate the body from 0 to `duration`, stopping at every step and every sample.

    The profile's torque is a command: it is updated whenever it is reported, or at every step if
    it is not. So is its force.
    """
    rates = signal_rates(values, profile, body)
    clocks = {
        signal: Clock(rate, values[f"{signal}.jitter"], random_stream(values, f"{signal}.jitter"))
        for signal, rate in rates.items()
    }
    disturbance = random_stream(values, "disturbance")
    clocks["step"] = Clock(values["rate"], 0.0, disturbance)
    noise = values["disturbance.density"] * math.sqrt(values["rate"])
    start = values["push.time"]
    push = [] if start is None else [start, start + values["push.duration"]]
    corners = np.array([nanoseconds(t) for t in (*push, *body.corners())], dtype=np.int64)
    scale, commanded, disturbed = values["torque.scale"], _Held(), _Held()
    actuators, swings = _Actuators(effects), np.zeros((MODE_ROWS, 2))
    thrusters, thrust = _Actuators(effects), _Held()
    feels, position = values["accelerometer.enabled"], values["imu.position"] or np.zeros(3)
    wxyz = np.array(values["body.initial_attitude"])
    wxyz, rate = wxyz / np.linalg.norm(wxyz), np.array(values["body.initial_rate"])
    propagate: Propagator = propagate_body
    if isinstance(body, ArticulatedBody):
        propagate = propagate_articulated
    orbit, coils = Orbit(values) if values["orbit.altitude"] else None, _Held()
    tank = body if isinstance(body, FuelledBody) else None

    span = nanoseconds(_SEGMENT_STEPS / max(values["rate"], *rates.values()))
    now, finish = 0, nanoseconds(values["duration"]) + 1
    for end in (*range(span, finish, span), finish):
        ticks = {name: clock.before(end) for name, clock in clocks.items()}
        extra = corners[(corners > now) & (corners < end)]
        updates = ticks["torque" if rates["torque"] else "step"]
        commands = scale * profile.torque(updates / SECOND)
        arrivals = actuators.send(updates, commands, end)
        instants = _union([ticks["step"], np.array([now]), extra, arrivals, *ticks.values()])
        where = {name: _indices(instants, each) for name, each in ticks.items()}
        t, steps = instants / SECOND, where.pop("step")
        updated = where["torque"] if rates["torque"] else steps
        command = commanded.spread(commands, updated, len(t))
        arrived, output = actuators.follow(instants, t, command)
        force, specific_force, telemetry, acting = None, None, {}, np.zeros(3)
        if profile.force:
            forces = values["force.scale"] * profile.force(updates / SECOND)
            thrusters.send(updates, forces, end)
            force = thrust.spread(forces, updated, len(t))
            acting = thrusters.follow(instants, t, force)[1]
        shift = tank.shift(t) if tank else np.zeros(3)
        if tank:  # the thrusters stay where they are while the centre moves
            share, moved = tank.share(t), np.cross(shift, acting)
            arrived, output, acting = (share * x for x in (arrived - moved, output - moved, acting))
            telemetry["supply"] = values["actuators.supply_nominal"] * share
        torque = arrived.copy()
        if noise:
            torque += disturbed.spread(disturbance.normal(0, noise, (len(steps), 3)), steps, len(t))
        if push:
            pushed = (instants >= corners[0]) & (instants < corners[1])
            torque[pushed] += scale * np.array(values["push.torque"])
        wheels = scale * (profile.momentum or no_torque)(t)
        drive = Drive(t, arrived, output, torque, effects.momentum(wheels))
        if isinstance(body, ArticulatedBody):
            state, telemetry["joints"] = body.state(t), body.positions(t)
            inertia = state[:, 4:10].copy()
            drive = drive._replace(momentum=drive.momentum + state[:, 10:])
        else:
            inertia = body.elements(t)
        swung = np.zeros((len(t) if feels else 0, MODE_ROWS, 2))
        loads: list[Load] = [shedding(t, shed)] if (shed := body.shed(t)).any() else []
        if orbit:
            sent = where["dipole"] if rates.get("dipole") else steps
            telemetry["dipole"] = coils.spread(orbit.command(t[sent]), sent, len(t))
            loads.append(orbit.load(t, inertia, telemetry["dipole"]))
        attitudes, turning = loaded(propagate, loads)(
            inertia, wxyz, rate, drive, effects, swings, swung
        )
        if not np.abs(turning).max() < _MAX_TURN * values["rate"]:
            raise InputError(
                f"by {t[-1]:g} s the body spins too fast to simulate: scale the torque to its "
                "inertia with torque.scale, or raise rate"
            )
        if orbit:
            telemetry |= {"orbit": orbit.position(t), "magnetometer": orbit.field(t, attitudes)}
        if profile.force or feels:
            mass, centre = np.split(body.mass_and_centre(t), [1], axis=1)
        if force is not None and values["torque.about"] == "origin":
            command = command + np.cross(centre - shift, force)
        if feels:
            gained = scale * (profile.momentum or no_torque)(t + _MOMENT) - wheels
            taken = effects.momentum(wheels + gained / _MOMENT) - drive.momentum
            taken += np.einsum("nij,nj->ni", to_matrix(body.growth(t)), turning)
            angular = angular_accelerations(
                inertia, attitudes, turning, swung, drive, taken, effects.torque, effects.modes
            )
            linear = effects.gain * acting / mass if profile.force else acting
            specific_force = _specific_force(linear, turning, angular, position - centre)
        yield Segment(
            instants,
            inertia,
            attitudes,
            turning,
            command,
            wheels,
            drive,
            where,
            force,
            specific_force,
            telemetry,
        )
        now, wxyz, rate = instants[-1], attitudes[-1], turning[-1]
