"""A tachometer with no sign, or with a dead band, is named. A sound one is not."""

import numpy as np
import pytest
from robots import NOW, serialised

from boosted_ukf_ros.recordings.messages import Connection, MessageDecoder

WHEELS = {
    "wheels.names": ["a", "b", "c"],
    "wheels.axes": np.eye(3).ravel().tolist(),
    "wheels.inertias": [1e-4],
}
STATE = "sensor_msgs/msg/JointState"


def swings(count, noise=0.3):
    """Wheels a and b reverse, and c does not."""
    phases = np.linspace(0, 1, count)[:, None] * [23, 17, 11] + [0, 1, 2]
    speeds = 300 * np.sin(phases) + [100, 50, 400]
    return speeds + np.random.default_rng(0).normal(0, noise, speeds.shape)


def stale(speeds):
    counted = np.abs(speeds) > 40
    latest = np.maximum.accumulate(counted * np.arange(len(speeds))[:, None])
    return np.take_along_axis(speeds, latest, axis=0)


FAULTS = {
    "no sign": (np.abs, "unsigned"),
    "held": (stale, "stale near zero"),
    "read as zero": (lambda speeds: speeds * (np.abs(speeds) > 40), "stale near zero"),
}
SOUND = {
    "reversing": lambda speeds: speeds,
    "coarse": lambda speeds: (speeds / 30).round() * 30,
    "coarse, with no zero": lambda speeds: (np.floor(speeds / 30) + 0.5) * 30,
    "slowly sampled": lambda speeds: speeds[::25],
    "resting between slews": lambda speeds: np.maximum(speeds, 0),
    "stopping smoothly": lambda speeds: speeds**2 / 400,
    "slowing to a bias": lambda speeds: np.abs(speeds) + 30,
    "switching between two speeds": lambda speeds: 200 * np.sign(speeds) + speeds / 100,
    "bouncing beside a negative speed": lambda speeds: np.abs(speeds) * [1, 1, -1],
}


@pytest.fixture
def of_table(saved, read):
    def warnings(speeds):
        lines = (f"{k},0,0,0,{a},{b},{c}" for k, (a, b, c) in enumerate(speeds.tolist()))
        return read(saved("\n".join(["t,wx,wy,wz,a,b,c", *lines, ""])), WHEELS)[1]

    return warnings


@pytest.mark.parametrize("count", [600, 20000])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_in_a_table_is_named_with_its_wheels(of_table, fault, count):
    change, words = FAULTS[fault]
    (warning,) = of_table(change(swings(count)))
    assert words in warning and " of a, b " in warning


@pytest.mark.parametrize("noise", [0, 0.3, 10])
@pytest.mark.parametrize("case", SOUND)
def test_sound_speeds_get_no_warning(of_table, case, noise):
    assert of_table(SOUND[case](swings(1500, noise))) == []


@pytest.mark.parametrize("drivers", [["abc"], ["a", "bc"]])
@pytest.mark.parametrize("fault", ["no sign", "held"])
def test_a_fault_is_named_as_the_messages_come(fault, drivers):
    (change, words), decoder = FAULTS[fault], MessageDecoder(WHEELS)
    for k, speeds in enumerate(change(swings(600)).tolist()):
        for names in drivers:
            own = [speeds["abc".index(name)] for name in names]
            data = serialised(STATE, stamp=NOW + k * 10**8, name=[*names], velocity=own)
            decoder.decode([(Connection.of("wheels", STATE, ""), NOW, data)])
        warnings = decoder.warnings
    assert len(warnings) == 1 and words in warnings[0] and " of a, b " in warnings[0]
