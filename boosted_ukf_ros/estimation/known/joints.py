"""The inertia and the momentum of the links that move, and their slopes by what is uncertain."""

import math
from collections.abc import Iterator

import numpy as np

from ...model import known
from ...model import steps as st
from ...parameters.definition import Values
from ...physics.inertia import DIAGONAL, to_elements, to_matrix
from ...samples import Array
from ...urdf import Inertial, Robot, combine
from ...urdf.articulation import Articulation, as_parameters, from_parameters, is_wheel
from ...urdf.robot import TURNING
from ..belief.likelihood import Gaussian, decisive
from ..results.records import Payload
from .holding import held
from .pose import Reference

_POSES = 256  # that stand for all, where a mean over the joints' travel is wanted
_TRAVEL = 0.5  # m to each side, of a prismatic joint with no limits
_PAYLOAD_MASS, _PAYLOAD_SIZE = 0.15, 0.5  # sigmas, over the vehicle's mass and radius of gyration
_BEYOND = 0.5  # of a joint's travel; a position that far outside its limits is in another unit


class Joints:
    """Turns the joints' positions and rates into columns. Slopes are for a sigma of 1."""

    def __init__(self, robot: Robot, names: list[str], settings: Values) -> None:
        body = settings["frame_id"] if settings["frame_id"] in robot.links else robot.root
        self.names, self._model = names, Articulation(robot, names, body)
        self.payload_link, self._tolerance = settings["payload.link"], settings["joints.tolerance"]
        # The model is linear in the links' errors and the payload, and so lacks their products.
        self._left_out = (
            self._tolerance * (self._tolerance + _PAYLOAD_MASS * bool(self.payload_link))
        ) ** 2
        self._about_origin = settings["torque.about"] == "origin"
        self.width = known.WIDTH if self.payload_link else known.PAYLOAD
        self._links = [*self._model.parts, *filter(None, [self.payload_link])]
        self._nominal = np.concatenate([*map(as_parameters, self._model.parts.values())])
        self._rotors = np.array([is_wheel(robot, name) for name in names])
        joints = [robot.joints[name] for name in names]
        self.turning = [joint.type in TURNING for joint in joints]
        reach = np.where(self.turning, math.pi, _TRAVEL)
        self._limited = np.array([joint.limits is not None for joint in joints])
        self._limits = np.transpose(
            [joint.limits or (-x, x) for joint, x in zip(joints, reach, strict=True)]
        )
        self._heard, self._beyond, self._silent = np.zeros((3, len(names)))
        self._rate = np.zeros(3)

        still = np.zeros((1, len(names)))
        self._centre, self._at_zero = self._model.regressors(still, still, self._links)
        self._body, self._latest = body, still[0]
        self.inertia = self._at_zero[0, :6, : len(self._nominal)] @ self._nominal
        """The URDF's, with each joint at 0."""
        moment = self.inertia[DIAGONAL].mean()
        size = _PAYLOAD_SIZE * math.sqrt(moment / self._model.mass)
        self._payload_sigmas = (
            _PAYLOAD_MASS * self._model.mass * size ** np.repeat([0, 1, 2], [1, 3, 6])
        )
        random = np.random.default_rng(0)
        poses = random.uniform(self._limits[0], self._limits[1], (_POSES, len(names)))
        slopes = self._slopes(poses, random.normal(size=poses.shape) * ~self._rotors)
        self._errors = self._leading_errors(slopes)
        # For each joint: the variance of an element over its travel, and its momentum at 1 rad/s.
        self._spread, self._coupling = np.zeros((2, len(names)))
        for n, alone in enumerate(np.eye(len(names))):
            moved = np.where(alone, np.roll(poses, 1, axis=0), poses)
            states = self._slopes(moved, alone + 0 * poses) @ self._nominal
            self._spread[n] = ((states - slopes @ self._nominal)[:, :6] ** 2).mean(axis=0).max()
            self._coupling[n] = (states[:, 6:] ** 2).mean()

    @property
    def payload_at_zero(self) -> Reference:
        """What a payload adds with each joint at 0, from which its columns are counted."""
        return tuple((self._at_zero[0, :, -10:] * self._payload_sigmas).T.ravel().tolist())

    def fill(self, steps: Array, readings: Array) -> None:
        """`readings` are (n, joints, 4): the position, the rate, its variance and its memory."""
        positions, rates = np.nan_to_num(readings[..., 0]), readings[..., 1]
        silent, heard = np.isinf(readings[..., 2]), ~np.isnan(readings[..., 0])
        self._note(readings[..., 0], silent, steps[:, st.DURATION])
        centre, slopes = self._model.regressors(positions, rates, self._links)
        self._latest = positions[-1]
        slopes -= self._at_zero
        own = slopes[..., : len(self._nominal)]
        blocks = [own @ self._nominal[:, None], own @ self._errors]
        blocks += [slopes[..., -10:] * self._payload_sigmas] if self.payload_link else []
        steps[:, known.JOINTS : self.width] = (
            np.concatenate(blocks, axis=2).swapaxes(1, 2).reshape(len(steps), -1)
        )
        steps[:, known.POSE_VARIANCE] = ((silent + self._left_out * heard) * self._spread).sum(
            axis=1
        )

        self._add_noise(steps, np.where(silent[..., None], 0.0, readings))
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

    def mass_and_centre(self, payload: Payload | None) -> Array:
        """The URDF's, in the latest pose and with any payload; the centre in the body frame."""
        robot, positions = self._model.robot, dict(zip(self.names, self._latest, strict=True))
        poses, parts = robot.poses(positions), [robot.total(positions)]
        if payload:
            place = poses[payload.link].place(payload.centre)
            parts.append(Inertial(payload.mass, place, np.zeros(6)))
        mass, centre, _ = combine(parts)
        return np.append(mass, poses[self._body].inverse().place(centre))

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
        if missing := [*np.array(self.names)[(self._heard == 0) & ~self._rotors]]:
            yield (
                f"No position has come for the joint{'s' * (len(missing) > 1)} "
                f"{', '.join(missing):.200}. What is not heard is taken to stand still; "
                "joints.follow set to false says so."
            )

    def _add_noise(self, steps: Array, readings: Array) -> None:
        """The rates' noise, and what the links' errors leave out, act as the wheels' noise does."""
        _, rates, noises, memories = np.moveaxis(readings, 2, 0)
        variance, memory = (steps[:, at : at + 3] for at in (st.WHEELS_VARIANCE, st.WHEELS_MEMORY))
        left_out, shortest = self._left_out * rates**2, steps[:, st.DURATION, None] + 1e-9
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

    def _slopes(self, positions: Array, rates: Array) -> Array:
        slopes = self._model.regressors(positions, rates, self._links)[1] - self._at_zero
        return slopes[..., : len(self._nominal)]

    def _leading_errors(self, slopes: Array) -> Array:
        """The principal components of what the parts' errors do, over the poses of the `slopes`."""
        root = np.zeros((len(self._nominal),) * 2)
        for n, part in enumerate(self._model.parts.values()):
            root[10 * n : 10 * n + 10, 10 * n : 10 * n + 10] = self._tolerance * _errors_of(part)
        # That all parts are too heavy alike is the one error that no motion of the joints shows.
        features, common = slopes.reshape(-1, len(root)), self._tolerance * self._nominal
        together = features @ common
        root -= np.outer(common, together @ features @ root / (together @ together + 1e-300))
        axes = np.linalg.svd(features @ root, full_matrices=False)[2][: known.LINK_DIRECTIONS - 1]
        largest = axes[range(len(axes)), np.abs(axes).argmax(axis=1)]
        return np.column_stack([common, root @ axes.T * np.sign(largest)])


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
