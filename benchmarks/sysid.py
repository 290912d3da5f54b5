"""MuJoCo's `sysid` toolbox beside the estimator, on the two vehicles that MuJoCo flew.

The peer is an output-error fit of the very model that made the flights: a body with lagging
motors, viscous drag, air and a gyro bias. It is also told the noise levels, and that the body
starts at rest. Both get the same rows, and neither gets a guess of the inertia.
"""

import io
import json
import time
from collections.abc import Callable, Iterator

import mujoco
import numpy as np
from mujoco import sysid
from scipy.spatial.transform import Rotation

from boosted_ukf_ros import Estimator, refine
from boosted_ukf_ros.evaluation import scores
from boosted_ukf_ros.evaluation.history import run_estimator
from boosted_ukf_ros.physics.inertia import to_elements
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import ATTITUDE, GYRO, TIME, TORQUE, Array

from .results import Result, at_most
from .vehicles import data_folder, flights

CASES = ("quadrotor", "free_flyer")
_HORIZONS = (16, 4, 1)  # parts of the flight; an open-loop fit must start near its answer
_MODEL = """
<mujoco>
  <option timestep="{step}" integrator="RK4"/>
  <worldbody>
    <body name="body">
      <joint name="ball" type="ball"/>
      <site name="site"/>
      <inertial pos="0 0 0" mass="1" diaginertia="1 1 1"/>
    </body>
  </worldbody>
  <actuator>
    <general name="x" site="site" gear="0 0 0 1 0 0" dyntype="filter"/>
    <general name="y" site="site" gear="0 0 0 0 1 0" dyntype="filter"/>
    <general name="z" site="site" gear="0 0 0 0 0 1" dyntype="filter"/>
  </actuator>
  <sensor>
    <gyro name="gyro" site="site"/>
    <ballquat name="attitude" joint="ball"/>
  </sensor>
</mujoco>
"""


def _tensor(root: Array, size: float) -> Array:
    """From the Cholesky factor of the second moments, so that every trial is a body's."""
    factor = np.zeros((3, 3))
    factor[np.tril_indices(3)] = root
    second = size / 2 * factor @ factor.T
    return np.trace(second) * np.eye(3) - second


def _rough_size(rows: Array) -> float:
    """The ratio of impulse to change of rate, over 20 rows at a time."""
    impulse = np.cumsum(rows[:-1, TORQUE] * np.diff(rows[:, TIME])[:, None], axis=0)[::20]
    return float(np.diff(impulse, axis=0).std() / np.diff(rows[1::20, GYRO], axis=0).std())


def _parameters(size: float, step: float) -> sysid.ParameterDict:
    """Each is scaled to be about 1, or less."""

    def set_inertia(spec, root):
        # MuJoCo's own eigenvectors are too coarse for finite differences.
        body = spec.body("body")
        body.inertia, axes = np.linalg.eigh(_tensor(root.value, size))
        body.iquat = np.roll(Rotation.from_matrix(axes * np.linalg.det(axes)).as_quat(), 1)

    def set_lag(spec, steps):
        for motor in spec.actuators:
            motor.dynprm[0] = step * steps.value[0]

    def set_drag(spec, rate):
        spec.joint("ball").damping[0] = size * rate.value[0]

    def set_air(spec, air):  # it acts on the box that has this inertia and a mass of 1
        spec.option.density = air.value[0] * size**-1.5

    made, diagonal = sysid.ParameterDict(), np.eye(3)[np.tril_indices(3)]
    for name, start, low, high, modifier in (
        ("inertia", diagonal + 0.01, 3.1 * diagonal - 3, np.full(6, 3.0), set_inertia),
        ("lag", 2.0, 0.5, 20.0, set_lag),
        ("drag", 0.05, 0.0, 2.0, set_drag),
        ("air", 0.005, 0.0, 0.1, set_air),
        ("bias", np.zeros(3), -np.ones(3), np.ones(3), None),
        ("heading", np.zeros(3), -np.ones(3), np.ones(3), None),
    ):
        made.add(sysid.Parameter(name, start, low, high, modifier=modifier))
    return made


def fit(rows: Array, gyro_sigma: float, attitude_sigma: float) -> Array:
    """The peer's inertia. `heading` is the turn from the first attitude to the true one."""
    step, size = float(np.diff(rows[:, TIME]).mean()), _rough_size(rows)
    spec, parameters = mujoco.MjSpec.from_string(_MODEL.format(step=step)), _parameters(size, step)
    model, readings = spec.compile(), np.hstack([rows[:, GYRO], rows[:, ATTITUDE]])
    start = sysid.create_initial_state(model, rows[0, ATTITUDE])

    def whitened(values, predicted, measured, *_, **__):
        flown, read = predicted.data, measured.data[:-1]
        seen = ~np.isnan(read[:, 3])
        ours, theirs = (Rotation.from_quat(each[seen][:, [4, 5, 6, 3]]) for each in (flown, read))
        turns = (Rotation.from_rotvec(values["heading"].value) * ours).inv() * theirs
        rates = read[:, :3] - flown[:, :3] - values["bias"].value
        errors = np.vstack([rates / gyro_sigma, turns.as_rotvec() / attitude_sigma])
        return errors, predicted, predicted  # the last two are only for its plots

    for parts in _HORIZONS:
        used = slice(len(rows) // parts)
        times = rows[used, TIME]
        torque = sysid.TimeSeries(times, rows[used, TORQUE])
        sensors = sysid.TimeSeries.from_names(times, readings[used], model)
        residual = sysid.build_residual_fn(
            models_sequences=[sysid.ModelSequences("body", spec, "flight", start, torque, sensors)],
            modify_residual=whitened,
            resample_true=False,
            n_threads=1,
        )
        parameters, _ = sysid.optimize(
            parameters, residual, verbose=False, output=io.StringIO(), x_scale="jac", xtol=1e-5
        )
    return to_elements(_tensor(parameters["inertia"].value, size))


def _medians(case: str, solve: Callable[[Array, dict], Array]) -> Array:
    """The error in percent and the seconds of CPU, over the seeds."""
    found = []
    for path, truth in flights(data_folder() / "flights", case):
        rows = np.concatenate([*open_recording(path).blocks()])
        stated = json.loads(path.with_name(f"{path.name.split('.')[0]}.json").read_text())
        began = time.process_time()
        elements = solve(rows, stated)
        found.append((100 * scores.tensor_error(elements, truth), time.process_time() - began))
    return np.median(found, axis=0)


def measure() -> Iterator[Result]:
    """With no parameters. The error has no target, as only the peer is given the true model."""
    Estimator().warm_up()
    if data_folder() is None:
        return
    ways = {
        "online": lambda rows, _: run_estimator(None, [rows])[0].elements,
        "refined": lambda rows, _: refine([[rows]]).elements,
    }
    for case in CASES:
        peer = _medians(case, lambda rows, s: fit(rows, s["gyro_sigma"], s["attitude_sigma"]))
        for way, solve in ways.items():
            ours = _medians(case, solve)
            error = at_most(f"`{case}`, {way}: error, against sysid", ours[0], peer[0], "%", 1)
            yield error._replace(target="", met=None)
            yield at_most("Its CPU", ours[1], peer[1], "s", 1)
