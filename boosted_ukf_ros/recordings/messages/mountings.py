"""Samples in the frames that their messages name, to samples in the body frame."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...samples import ACCELEROMETER, ATTITUDE, FORCE, TORQUE, Array, transform, turn_input
from ...urdf import Pose
from .description import Description

_MOST_FRAMES = 64  # a driver that names a new frame in each message must not fill the memory


class Mountings:
    """Turns each signal by the pose of its frame, unless a parameter gives its mounting."""

    def __init__(self, parameters: Mapping[str, Any], description: Description) -> None:
        self._parameters, self._description = parameters, description
        self._used: dict[tuple[str, str], Pose | None] = {}
        self._accelerometer_frame = ""

    def apply(self, signal: str, frame: str, rows: Array) -> None:
        """Put one signal of `rows`, and what comes with it, into the body frame."""
        if not (frame and self._parameters.get("frames.follow", True)):
            return
        if signal == "gyro" and not self._accelerometer_frame:
            self._accelerometer_frame = frame if np.isfinite(rows[:, ACCELEROMETER]).any() else ""
        if self._parameters.get(f"{signal}.frame") == "world":  # the estimator turns it
            return
        sensor = "gyro" if signal == "attitude" and self._from_imu else signal
        if any(self._parameters.get(f"{sensor}.mounting_rpy") or ()):
            return
        if (signal, frame) not in self._used:
            if len(self._used) == _MOST_FRAMES:
                self._used.popitem()
            self._used[signal, frame] = self._description.pose(frame)
        if (pose := self._used[signal, frame]) is None:
            return
        turn_input(rows, signal, pose.rotation)
        if signal == "attitude" and (pose.rotation != np.eye(3)).any():
            transform(rows, ATTITUDE, self._quaternion_turn(pose.rotation))
        if signal == "torque" and self._parameters.get("torque.about") == "origin":
            pushed = np.isfinite(rows[:, FORCE]).all(axis=1)
            rows[pushed, TORQUE] += np.cross(pose.position, rows[pushed, FORCE])

    @property
    def imu_position(self) -> Array | None:
        """Where the accelerometer is, if its frame is fixed in the body and no parameter says."""
        if self._parameters.get("imu.position") or not self._accelerometer_frame:
            return None
        pose = self._description.pose(self._accelerometer_frame)
        return None if pose is None else pose.position

    def outdated(self) -> bool:
        """Whether the description has since moved a frame that was used."""
        poses = {key: self._description.pose(key[1]) for key in self._used}
        if any(not _alike(poses[key], used) for key, used in self._used.items()):
            return True
        self._used = poses
        return False

    def warnings(self) -> list[str]:
        """For each frame that nothing relates to the others. An attitude's is often the world."""
        used = {key: pose for key, pose in self._used.items() if key[0] != "attitude"}
        body = self._description.body
        distinct = {body if pose else frame.lstrip("/") for (_, frame), pose in used.items()}
        if len(distinct) < 2 and not self._description.knows(body):
            return []
        return [
            f"The {signal} is in the frame {frame:.80}, and neither /tf_static nor "
            f"robot_description relates that to {body}, so the two are taken as aligned. Give the "
            f"transform, or set {'gyro.mounting_rpy, ' * (signal == 'gyro')}frame_id or "
            "frames.follow."
            for (signal, frame), pose in used.items()
            if pose is None
        ][:4]

    @property
    def _from_imu(self) -> bool:
        return bool(self._parameters.get("attitude.from_imu"))

    def _quaternion_turn(self, rotation: Array) -> Array:
        from transforms3d.quaternions import mat2quat, qconjugate, qmult

        # The body's attitude is the sensor's times the mounting's conjugate. The estimator has yet
        # to undo the sender's convention, so the product is put back into that.
        right = np.column_stack([qmult(unit, qconjugate(mat2quat(rotation))) for unit in np.eye(4)])
        order = self._parameters.get("attitude.order", "wxyz")
        convention = np.eye(4)[[order.index(letter) for letter in "wxyz"]]
        convention[1:] *= -1 if self._parameters.get("attitude.inverse") else 1
        return np.asarray(convention.T @ right @ convention)


def _alike(one: Pose | None, other: Pose | None) -> bool:
    """A frame with no pose is taken to be the body's."""
    here = Pose(np.eye(3), np.zeros(3))
    pairs = zip(one or here, other or here, strict=True)
    return all(np.allclose(a, b, rtol=0, atol=1e-9) for a, b in pairs)
