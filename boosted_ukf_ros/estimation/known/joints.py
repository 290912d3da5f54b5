"""The inertia and the momentum of the links that move, and their slopes by what is uncertain."""

import math
from collections.abc import Iterator

import numpy as np

from ...model import known
from ...model import steps as st
from ...parameters.definition import Values
from ...physics.inertia import DIAGONAL, to_elements, to_matrix
from ...samples import Array, Mask
from ...urdf import Inertial, Robot
from ...urdf.articulation import Articulation, as_parameters, carriers, from_parameters, is_wheel
from ...urdf.robot import TURNING
from ...urdf.vehicle import SPEED, joint_inputs, rotor_speeds
from ..belief.likelihood import Gaussian, decisive
from ..inference.signals import cross
from ..results.records import Payload
from .holding import held
from .pose import Reference

_POSES = 256  # that stand for all, where a mean over the joints' travel is wanted
_TRAVEL = 0.5  # m to each side, of a prismatic joint with no limits
_PAYLOAD_MASS, _PAYLOAD_SIZE = 0.15, 0.5  # sigmas, over the vehicle's mass and radius of gyration
_BAND = (
    3.0  # a rate's noise lies in a band, which a Markov process covers at this times its variance
)
_MOVING = 10.0  # sigmas of a rate
_BEYOND = 0.5  # of a joint's travel; a position that far outside its limits is in another unit


class Joints:
    """Turns the joints' positions and rates into columns. Slopes are for a sigma of 1."""

    def __init__(self, robot: Robot, names: list[str], settings: Values) -> None:
        body = settings["frame_id"] if settings["frame_id"] in robot.links else robot.root
        self.names, self._model = names, Articulation(robot, names, body)
        self.payload_link, self._tolerance = settings["payload.link"], settings["joints.tolerance"]
        # The model lacks the products of the links' errors, and the directions that matter least.
        self._left_out = self._tolerance**4
        self._about_origin = settings["torque.about"] == "origin"
        self.width = known.WIDTH if self.payload_link else known.PAYLOAD
        self._links = [*self._model.parts, *filter(None, [self.payload_link])]
        self._nominal = np.concatenate([*map(as_parameters, self._model.parts.values())])
        self._rotors = np.array([is_wheel(robot, name) for name in names])
        joints = [robot.joints[name] for name in names]
        self.inputs, speeds = joint_inputs(robot, settings), rotor_speeds(robot, settings)
        """The positions that are read, and then the gimballed rotors' speeds."""
        rotors = [name.removesuffix(SPEED) for name in self.inputs[len(names) :]]
        self._spun = [names.index(name) for name in rotors]
        self._speeds = np.array([speeds[name] for name in rotors])
        self._gimbals = np.array([np.isin(names, carriers(robot, name)) for name in names])
        self.turning = [joint.type in TURNING for joint in joints] + [False] * len(rotors)
        reach = np.where(self.turning[: len(names)], math.pi, _TRAVEL)
        self._limited = np.array([joint.limits is not None for joint in joints])
        self._limits = np.transpose(
            [joint.limits or (-x, x) for joint, x in zip(joints, reach, strict=True)]
        )
        self._heard, self._timed, self._beyond, self._silent = np.zeros((4, len(names)))
        self._rate, self.have_moved = np.zeros(3), False

        still = np.zeros((1, len(names)))
        self._centre, self._at_zero, _ = self._model.regressors(still, still, self._links)
        self.inertia = self._at_zero[0, :6, : len(self._nominal)] @ self._nominal
        """The URDF's, with each joint at 0."""
        moment = self.inertia[DIAGONAL].mean()
        size = _PAYLOAD_SIZE * math.sqrt(moment / self._model.mass)
        self._payload_sigmas = (
            _PAYLOAD_MASS * self._model.mass * size ** np.repeat([0, 1, 2], [1, 3, 6])
        )
        random = np.random.default_rng(0)
        poses = random.uniform(self._limits[0], self._limits[1], (_POSES, len(names)))
        # For each joint: the variance of an element over its travel; the square of its momentum
        # at 1 rad/s, with a payload's mass at its sigma; and the links' share of that.
        self._spread, self._coupling, self._own = np.zeros((3, len(names)))
        usual = self._states(poses, 0 * poses)
        for n, alone in enumerate(np.eye(len(names))):
            states = self._states(
                np.where(alone, np.roll(poses, 1, axis=0), poses), alone + 0 * poses
            )
            self._spread[n] = ((states - usual)[:, :6, 0] ** 2).mean(axis=0).max()
            self._coupling[n] = (states[:, 6:, :2] ** 2).sum(axis=2).mean()
            self._own[n] = (states[:, 6:, 0] ** 2).mean() / (self._coupling[n] + 1e-300)
        self.payload_covariance = (usual[:, :6, 1:] @ usual[:, :6, 1:].swapaxes(1, 2)).mean(axis=0)
        """That of what a payload may add to the elements, in any pose."""
        rates = random.normal(size=poses.shape) * ~self._rotors
        # A gyro's rotor holds more momentum than any arm.
        rates[:, self._spun] = moment / np.sqrt(self._coupling[self._spun])
        rates[:, self._spun] *= random.normal(size=(_POSES, len(rotors)))
        poses[:, self._spun] = 0.0
        _, slopes, shifts = self._model.regressors(poses, rates, self._links)
        own = (slopes - self._at_zero)[..., : len(self._nominal)]
        self._errors = self._leading_errors(own, shifts)

    @property
    def payload_at_zero(self) -> Reference:
        """What a payload adds with each joint at 0, from which its columns are counted."""
        return tuple((self._at_zero[0, :, -10:] * self._payload_sigmas).T.ravel().tolist())

    def fill(self, steps: Array, readings: Array) -> None:
        """`readings` are (n, inputs, 4): the value, its rate, the rate's variance and memory."""
        readings, spun = self._with_speeds(readings)
        positions, rates = np.nan_to_num(readings[..., 0]), readings[..., 1]
        silent, heard = np.isinf(readings[..., 2]), ~np.isnan(readings[..., 0])
        self._note(readings[..., 0], silent, steps[:, st.DURATION])
        self.have_moved |= bool((rates**2 > _MOVING**2 * readings[..., 2]).any())
        centre, slopes, shifts = self._model.regressors(positions, rates, self._links)
        slopes -= self._at_zero
        own = slopes[..., : len(self._nominal)]
        blocks = [own @ self._nominal[:, None], own @ self._errors]
        blocks += [slopes[..., -10:] * self._payload_sigmas] if self.payload_link else []
        steps[:, known.CENTRE : known.JOINTS] = centre - self._centre
        steps[:, known.JOINTS : min(self.width, known.MASS)] = _side_by_side(blocks)
        if self.payload_link:
            weights = (shifts[..., -10:] * self._payload_sigmas)[..., : known.WEIGHTS]
            steps[:, known.MASS] = self._model.mass
            steps[:, known.LINKS_SHIFT :] = _side_by_side(
                [shifts[..., :-10] @ self._errors, weights]
            )
        steps[:, known.POSE_VARIANCE] += ((silent + self._left_out * heard) * self._spread).sum(
            axis=1
        )

        self._add_noise(steps, np.where(silent[..., None], 0.0, readings), spun)
        if self._about_origin:
            steps[:, st.TORQUE : st.TORQUE + 3] -= np.cross(
                centre - self._centre, steps[:, st.FORCE : st.FORCE + 3]
            )
        rate = held(steps[:, st.GYRO : st.GYRO + 3], self._rate)
        state, self._rate = blocks[0][..., 0], rate[-1]
        steps[:, st.MOVED : st.MOVED + 3] = state[:, 6:] + (
            to_matrix(state[:, :6]) * rate[:, None]
        ).sum(axis=2)

    def payload(self, found: Gaussian, may_have_changed: bool) -> Payload | None:
        """From the posterior of its parameters; None unless its mass is beyond doubt."""
        if (
            not self.payload_link
            or found.mean[0] <= 0
            or not decisive(found.mean[0] ** 2 / found.covariance[0, 0], 1)
        ):
            return None

        def properties(point: Array) -> Array:
            reduced, centre, inertia = from_parameters(point * self._payload_sigmas)
            return np.r_[reduced / max(1 - reduced / self._model.mass, 1e-3), centre, inertia]

        ten, increment = properties(found.mean), 1e-6 * found.mean[0]
        slopes = (
            np.array([properties(found.mean + increment * each) - ten for each in np.eye(10)]).T
            / increment
        )
        variances = np.diag(slopes @ found.covariance @ slopes.T).copy()
        variances[0] += (self._tolerance * ten[0] ** 2 / self._model.mass) ** 2
        if may_have_changed:  # it may be gone, or be another
            variances += ten**2 + (self._payload_sigmas / np.repeat([1, ten[0], 1], [1, 3, 6])) ** 2
        sigmas = np.sqrt(variances)
        return Payload(
            self.payload_link,
            float(ten[0]),
            float(sigmas[0]),
            ten[1:4],
            sigmas[1:4],
            to_matrix(ten[4:]),
            to_matrix(sigmas[4:]),
        )

    def warnings(self) -> Iterator[str]:
        """Of joints that were never heard, went silent, or are far outside their limits."""
        for n, name in enumerate(self.names):
            if self._silent[n]:
                yield (
                    f"The joint {name} was silent for {self._silent[n]:.3g} s. That time teaches "
                    "nothing, and while it lasts sigma covers all of the joint's travel."
                )
            if self._beyond[n]:
                yield (
                    f"The joint {name} reads {self._beyond[n]:.3g}, far outside its limits in the "
                    "URDF. Positions must be in rad or m; a table's header can give another unit."
                )
        if unknown := [self.names[n] for n in self._spun if not self._timed[n]]:
            yield (
                f"No speed has come for {', '.join(unknown):.200}, and positions show none beyond "
                f"half a turn a sample. Give the joint's velocity, a column {unknown[0]}{SPEED}, "
                "or joints.rotor_speeds."
            )
        wheels = self._rotors & ~self._gimbals.any(axis=1)
        wheels[self._spun] = True
        if missing := [*np.array(self.names)[(self._heard == 0) & ~wheels]]:
            yield (
                f"No position has come for the joint{'s' * (len(missing) > 1)} "
                f"{', '.join(missing):.200}. What is not heard is taken to stand still; "
                "joints.follow set to false says so."
            )

    def _with_speeds(self, readings: Array) -> tuple[Array, Mask]:
        """A rotor of known speed stands at 0, as it may turn too fast for samples of that."""
        joints, heard = np.split(readings, [len(self.names)], axis=1)
        joints, spun = joints.copy(), np.zeros(joints.shape[:2], dtype=bool)
        for n, stated, (speed, _, noise, memory) in zip(
            self._spun, self._speeds, heard.transpose(1, 2, 0), strict=True
        ):
            if not np.isnan(stated):
                speed, noise, memory = np.array([[stated], [0.0], [0.0]]) + np.zeros(len(heard))
            spun[:, n] = at = ~np.isnan(speed)
            noise = noise * np.where(np.isinf(noise), 1.0, memory**2)
            joints[at, n] = np.column_stack([0 * speed, speed, noise, memory])[at]
        self._timed += spun.sum(axis=0)
        return joints, spun

    def _add_noise(self, steps: Array, readings: Array, spun: Mask) -> None:
        """The joints' noise, and what the links' errors leave out, act as the wheels' noise."""
        _, rates, noises, memories = np.moveaxis(readings, 2, 0)
        variance, memory = (steps[:, at : at + 3] for at in (st.WHEELS_VARIANCE, st.WHEELS_MEMORY))
        left_out, shortest = (
            self._left_out * self._own * rates**2 * ~spun,
            steps[:, st.DURATION, None] + 1e-9,
        )
        # An error in a joint's position turns the momentum of all that it carries.
        carried = ((rates**2 * self._coupling)[..., None] * self._gimbals).sum(axis=1)
        noises = _BAND * noises * (1 + memories**2 * carried / (self._coupling + 1e-300))
        # One process stands for all, with the same variance and the same new part in each step.
        renewal = noises / np.maximum(memories, shortest) + left_out * np.abs(rates)
        renewal = (renewal * self._coupling).sum(axis=1, keepdims=True) + variance / np.maximum(
            memory, shortest
        )
        added = ((noises + left_out) * self._coupling).sum(axis=1, keepdims=True)
        variance += added
        np.divide(variance, renewal, out=memory, where=added * renewal > 0)

    def _note(self, positions: Array, silent: Array, durations: Array) -> None:
        self._heard += (~np.isnan(positions)).sum(axis=0)
        self._silent += durations @ silent
        low, high = self._limits
        outside = np.maximum(low - positions, positions - high) > _BEYOND * (high - low)
        worst = np.where(outside & self._limited, np.abs(positions), 0.0).max(axis=0)
        self._beyond = np.maximum(self._beyond, worst)

    def _states(self, positions: Array, rates: Array) -> Array:
        """(n, 9, k): the URDF's, and then those of each parameter of a payload at its sigma."""
        slopes = self._model.regressors(positions, rates, self._links)[1]
        own, held = np.split(slopes, [len(self._nominal)], axis=2)
        return np.dstack([own @ self._nominal, held * self._payload_sigmas[: held.shape[2]]])

    def _leading_errors(self, slopes: Array, shifts: Array) -> Array:
        """The principal components of what the parts' errors do, over the poses of the `slopes`."""
        root = np.zeros((len(self._nominal),) * 2)
        for n, part in enumerate(self._model.parts.values()):
            root[10 * n : 10 * n + 10, 10 * n : 10 * n + 10] = self._tolerance * _errors_of(part)
        if self.payload_link:  # beside which an error counts by how far it moves the centre, too
            a, b = (
                shifts[..., :-10],
                self._model.mass * self._payload_sigmas[0] * shifts[..., [-10]],
            )
            inertia = np.einsum("nik,nj,ijl->nlk", a[:, :3], b[:, :3, 0], known.PAIRED)
            momentum = cross(a[:, :3], b[:, 3:]) + cross(b[:, :3], a[:, 3:])
            slopes = np.hstack([slopes, inertia, momentum])
        # That all parts are too heavy alike is the one error that no motion of the joints shows.
        features, common = slopes.reshape(-1, len(root)), self._tolerance * self._nominal
        together = features @ common
        root -= np.outer(common, together @ features @ root / (together @ together + 1e-300))
        axes = np.linalg.svd(features @ root, full_matrices=False)[2][: known.LINK_DIRECTIONS - 1]
        largest = axes[range(len(axes)), np.abs(axes).argmax(axis=1)]
        return np.column_stack([common, root @ axes.T * np.sign(largest)])


def _side_by_side(slopes: list[Array]) -> Array:
    """As a step has them: all that belongs to one parameter, and then the next."""
    return np.concatenate(slopes, axis=2).swapaxes(1, 2).reshape(len(slopes[0]), -1)


def _errors_of(part: Inertial) -> Array:
    """Columns: a part that is twice as dense, is moved by its own size, or has another shape."""
    moments = np.maximum(part.inertia[DIAGONAL], 0.0)
    size = math.sqrt(moments.sum() / 2 / part.mass) if part.mass else 0.0
    ahead, back = (
        [
            as_parameters(part._replace(centre=part.centre + sign * size * axis))
            for axis in np.eye(3)
        ]
        for sign in (1, -1)
    )
    shapes = np.eye(6, 10, 4) * to_elements(np.sqrt(np.outer(moments, moments)))[:, None] / 2
    return np.vstack([as_parameters(part), np.subtract(ahead, back) / 2, shapes]).T
