"""Each actuator's thrust reaches the rows, from bags and from tables."""

import numpy as np
import pytest
import thrusters
from robots import write_bag
from thrusters import DESCRIBED, FULL_THRUST, NAMES

from boosted_ukf_ros import InputError
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.samples import FORCE, FULL_WIDTH, GYRO, THRUSTS, TIME, TORQUE, present

FLOWN = thrusters.fly(1.0, duration=3)


def table(path, names, columns):
    text = "\n".join(",".join(map(repr, row)) for row in np.column_stack(columns).tolist())
    path.write_text(f"{','.join(names)}\n{text.replace('nan', '')}\n")
    return path


def commands(path, names=NAMES, duties=FLOWN[:, THRUSTS] / FULL_THRUST):
    return table(path / "commands.csv", ["t", *names], [FLOWN[:, TIME], duties])


def read(*arguments, **options):
    return np.concatenate([*open_recording(*arguments, **options).blocks()])


def assert_commands(rows, flown):
    for part in (TORQUE, FORCE, THRUSTS):
        np.testing.assert_allclose(rows[present(rows, TORQUE), part], flown[:, part], atol=1e-12)


def test_a_bag_s_thrusts_come_with_their_torque_and_hold_at_the_start(tmp_path):
    bag = write_bag(tmp_path / "run", thrusters.records(FLOWN))
    given = DESCRIBED | {"torque.field": "effort"}
    assert_commands(read(bag, given), FLOWN)
    assert_commands(read(bag, given, start=0.98), FLOWN[24:])


def test_a_table_s_commands_are_found_by_name_beside_another_file(tmp_path):
    gyro = table(tmp_path / "gyro.csv", ["t", "wx", "wy", "wz"], [FLOWN[:, TIME], FLOWN[:, GYRO]])
    duties = np.where(FLOWN[:, THRUSTS] > 0, FLOWN[:, THRUSTS] / FULL_THRUST, 0.0)
    duties[1::2][duties[1::2] == 0], duties[5] = np.nan, np.nan
    path = commands(tmp_path, [f"{name} (duty)" for name in NAMES[::-1]], duties[:, ::-1])
    rows = read(gyro, DESCRIBED, files={"torque": path})
    assert_commands(rows, np.delete(FLOWN, 5, axis=0))
    assert present(rows, GYRO).sum() == len(FLOWN)
    assert np.isnan(read(path, DESCRIBED, ignore=["force"])[:, FORCE]).all()


def test_a_missing_command_and_a_unit_for_commands_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"no column for z4 of actuators\.names"):
        read(commands(tmp_path, [*NAMES[:-1], "spare"]), DESCRIBED)
    with pytest.raises(InputError, match=r"actuators\.curve"):
        read(commands(tmp_path), DESCRIBED, units={"torque": "mNm"})


def test_too_many_actuators_give_only_their_wrench(tmp_path):
    names = [f"jet{k}" for k in range(17)]
    path = commands(tmp_path, names, np.ones((len(FLOWN), 17)))
    rows = read(path, {"actuators.names": names, "actuators.matrix": [1.0] * 6 * 17})
    assert rows.shape[1] == FULL_WIDTH and (rows[:, TORQUE] == 17).all()


@pytest.mark.parametrize(("every", "filler", "warned"), [(10, "", 1), (10, None, 1), (2, None, 0)])
def test_rotors_that_are_logged_slowly_get_the_setting_that_mends_it(
    saved, read, every, filler, warned
):
    lines = ["t,wx,wy,wz,a,b"]
    for n in range(1000):
        command = filler if n % every and filler is not None else n // every
        lines.append(f"{n / 100},0,0,1,{command},{command}")
    rotors = {
        "actuators.names": ["a", "b"],
        "actuators.positions": [1, 0, 0, 0, 1, 0],
        "actuators.directions": [0, 0, 1],
    }
    path = saved("\n".join(lines))
    assert read(path, rotors)[1] == []  # thrusters do hold their commands
    warnings = read(path, rotors | {"actuators.twists": [0.01, -0.01]})[1]
    assert sum("SDLOG_PROFILE" in each for each in warnings) == warned
