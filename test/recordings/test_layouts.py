"""One motion, written as other tools write it, reads back as the same samples."""

import argparse
import re
import shlex

import numpy as np
import pytest
from transforms3d.euler import quat2euler
from transforms3d.quaternions import quat2axangle

from boosted_ukf_ros.errors import InputError
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.recordings.reading_flags import add_reading_options, open_from_arguments
from boosted_ukf_ros.samples import ATTITUDE, GYRO, TIME

COUNT, STEP_MS, EPOCH = 60, 20, 1_760_000_000
_RANDOM = np.random.default_rng(3)
RATES = _RANDOM.normal(size=(COUNT, 3))
QUATERNIONS = _RANDOM.normal(size=(COUNT, 4))
QUATERNIONS /= np.linalg.norm(QUATERNIONS, axis=1, keepdims=True) * np.sign(QUATERNIONS[:, :1])


def text_of(top, row, separator=",", bottom=""):
    """`top`, and then `row` for each sample. Its fields are those below."""
    lines = []
    for n, (w, q) in enumerate(zip(RATES, QUATERNIONS, strict=True)):
        ms, (axis, angle) = n * STEP_MS, quat2axangle(q)
        vectors = {
            "w": w, "dps": np.degrees(w), "counts": np.degrees(w) * 16.4, "other": w + 1,
            "wxyz": q, "xyzw": np.roll(q, -1), "inverse": q * (1, -1, -1, -1), "p": (1.5, 2.5, 3.5),
            "rpy": np.degrees(quat2euler(q, "sxyz")), "rpy_rad": quat2euler(q, "sxyz"),
            "xyz": np.degrees(quat2euler(q, "rxyz")), "zxz": np.degrees(quat2euler(q, "rzxz")),
            "rotvec": axis * angle, "mrp": q[1:] / (1 + q[0]), "z9": [0] * 9, "z36": [0] * 36,
        }  # fmt: skip
        fields = {name: separator.join(f"{x:.10f}" for x in v) for name, v in vectors.items()}
        fields |= {"n": n, "t": ms / 1000, "us": 7_000_000 + ms * 1000, "ticks": 5000 + ms * 10}
        fields |= {"sec": EPOCH + ms // 1000, "nsec": ms % 1000 * 10**6, "usec": ms % 1000 * 1000}
        fields |= {"ns": EPOCH * 10**9 + ms * 10**6, "late": EPOCH * 10**9 + ms * 10**6 + n**3}
        lines.append(row.format(**fields, clock=f"08:00:{ms / 1000:06.3f}"))
    return "\n".join([*filter(None, [top]), *lines, bottom])


def aem(row, *settings, frames=("EME2000", "SC_BODY_1"), bottom="DATA_STOP\n"):
    top = ["CCSDS_AEM_VERS = 1.0", "CREATION_DATE = 2026-01-01T00:00:00", "", "META_START"]
    top += [f"REF_FRAME_A = {frames[0]}", f"REF_FRAME_B = {frames[1]}", *settings, "META_STOP"]
    return text_of("\n".join([*top, "", "DATA_START", "COMMENT 2 of 3"]), row, " ", bottom)


def columns(**names):
    return " ".join(f"--column {role}={name}" for role, name in names.items())


XYZ = "--column wx=#{} --column wy=#{} --column wz=#{}"
MOTIVE = "Format Version,1.23,Rotation Type,{},Length Units,Meters\n\n,Type{}\n,Name{}\n,{}\n{}"
MOTIVE_TWO = text_of(
    MOTIVE.format(
        "Quaternion", ",Rigid Body" * 14, ",wand" * 7 + ",sat" * 7,
        (",Rotation" * 4 + ",Position" * 3) * 2, "Frame,Time (Seconds)" + ",X,Y,Z,W,X,Y,Z" * 2,
    ),
    "{n},{t},0,0,0,1,{p},{xyzw},{p}",
)  # fmt: skip
VICON = (
    "Objects\n50\n,,Global Angle (Quaternion) sat:sat,,,,,\n"
    "Frame,Sub Frame,RX,RY,RZ,{}TX,TY,TZ\n,,{},mm,mm,mm"
)
VICON_HELICAL = text_of(VICON.format("", "rad,rad,rad"), "{n},0,{rotvec},{p}")
POSE = "position.x,position.y,position.z,orientation.x,orientation.y,orientation.z,orientation.w"
ROSTOPIC = "%time,field.header.stamp," + ",".join(f"field.pose.{x}" for x in POSE.split(","))
TWO_IMUS = "TimeUS,I,GyrX,GyrY,GyrZ"
XSENS = "// Firmware Version: 1.2\nPacketCounter\tSampleTimeFine\tGyr_X\tGyr_Y\tGyr_Z"
QUATERNION, FIRST = "ATTITUDE_TYPE = QUATERNION", "QUATERNION_TYPE = FIRST"

RATE_LAYOUTS = {
    "ros2 echo of an Imu": (text_of("", "{sec},{nsec},imu,0,0,0,0,{z9},{w},{z9},0,0,0,{z9}"), ""),
    "ros2 echo of a twist": (
        text_of("", "{sec},{nsec},base,{p},{w}"),
        "--column t=#1+#2 " + XYZ.format(7, 8, 9),
    ),
    "sec and nanosec": (text_of("stamp.sec,stamp.nanosec,gx,gy,gz", "{sec},{nsec},{w}"), ""),
    "secs and nsecs beside a time of receipt": (
        text_of("Time,header.stamp.secs,header.stamp.nsecs,gx,gy,gz", "{late},{sec},{nsec},{w}"),
        "",
    ),
    "a timeval": (text_of("tv_sec;tv_usec;gx;gy;gz", "{sec};{usec};{w}", ";"), ""),
    "a timeval with no names": (
        text_of("", "{sec} {usec} {w}", " "),
        "--column t=#1+#2 --unit time=s+us " + XYZ.format(3, 4, 5),
    ),
    "the time twice": (text_of("time_s,time_us,gx,gy,gz", "{t},{us},{w}"), "--column t=time_s"),
    "two IMUs": (text_of(TWO_IMUS, "{us},1,{other}\n{us},0,{w}"), ""),
    "the second of two IMUs": (text_of(TWO_IMUS, "{us},0,{other}\n{us},1,{w}"), "--where I=1"),
    "sensors by name": (
        text_of("sensor,time,x,y,z", "ACC,{t},{p}\nGYRO,{t},{w}"),
        "--where sensor=gyro " + XYZ.format(3, 4, 5),
    ),
    "mavlogdump": (
        text_of(
            "timestamp,TimeUS,I,GyrX,GyrY,GyrZ,T",
            "{sec},{us},0,{w},31.{ticks}\n{sec},{us},1,{other},32.{ticks}",
        ),
        "",
    ),
    "vectors in cells": (
        text_of(",t,p,R,w", '{n},{t},"[{p}]","[[{p}], [{p}], [{p}]]","[{w}]"'),
        "",
    ),
    "vectors with no quotes": (text_of("time,gyro (deg/s),mode", "{t},[{dps}],1"), ""),
    "NumPy's vectors": (
        text_of("t;spin", "{t};[ {w} ]", " "),
        XYZ.replace("#{}", "spin[{}]").format(*"xyz"),
    ),
    "an unread vector": (text_of("t,pwm,a,b,c", '{t},"[{p}]",{w}'), XYZ.format(3, 4, 5)),
    "DashWare": (text_of("IMU_TimeUS,IMU_GyrX,IMU_GyrY,IMU_GyrZ,IMU_T", "{us},{w},31"), ""),
    "a rising temperature": (text_of("T,time,wx,wy,wz", "31.{ticks},{t},{w}"), ""),
    "a temperature by its unit": (text_of("t (°C),time,wx,wy,wz", "31.{ticks},{t},{w}"), ""),
    "a t that is no clock": (text_of("t,b,c,time,wx,wy,wz", "{other},{t},{w}"), ""),
    "a t that stands still": (text_of("t,time,wx,wy,wz", "20,{t},{w}"), ""),
    "an ArduPilot log": (
        text_of(
            "FMT, 128, 89, IMU, QBfff, TimeUS,I,GyrX,GyrY,GyrZ\nPARM, 5, RATE, 1",
            "IMU, {us}, 0, {w}\nIMU, {us}, 1, {other}\nBARO, {us}, 3",
            ", ",
        ),
        "--where #1=IMU --where #3=0 --column t=#2 --unit time=us " + XYZ.format(4, 5, 6),
    ),
    "EuRoC": (
        text_of("#timestamp [ns]," + ",".join(f"w_RS_S_{a} [rad s^-1]" for a in "xyz"), "{ns},{w}"),
        "",
    ),
    "PX4": (text_of("timestamp,gyro_rad[0],gyro_rad[1],gyro_rad[2]", "{us},{w}"), ""),
    "PX4 rates": (
        text_of("timestamp,timestamp_sample,xyz[0],xyz[1],xyz[2]", "{late},{us},{w}"),
        "--column wx=xyz[0] --column wy=xyz[1] --column wz=xyz[2]",
    ),
    "Xsens": (text_of(XSENS, "{n}\t{ticks}\t{w}", "\t"), "--unit time=0.0001s"),
    "counts under a preamble": (
        text_of("Logger 2, serial 41\nstarted at 12:30\nrate,50", "{n},{counts}"),
        "--column t=#1 --unit time=1/50s --unit 'gyro=1/16.4 deg/s' " + XYZ.format(2, 3, 4),
    ),
    "decimal commas and no header": (
        text_of("", "{t};{dps}", ";").replace(".", ","),
        "--column t=#1 --unit gyro=dps " + XYZ.format(2, 3, 4),
    ),
    "a date and a time with no names": (
        text_of("# rig 3 on the second day", "2026-01-05 {clock} {w}", " "),
        "--column t=#1+#2 " + XYZ.format(3, 4, 5),
    ),
    "ticks since 1601": (
        text_of("", "134000000{us:08}0,{w}"),
        "--column t=#1 --unit time=100ns " + XYZ.format(2, 3, 4),
    ),
    "sentences": (
        text_of("", "$GYR,{t},{w},*7F\n$GPS,{t},A"),
        "--where #1=$GYR --column t=#2 " + XYZ.format(3, 4, 5),
    ),
    "a tag and a trailing separator": (
        text_of("", "imu0;ok;{t};{w};", ";"),
        "--column t=#3 " + XYZ.format(4, 5, 6),
    ),
    "a remark for a header": (
        text_of("% time wx wy wz, all of rig 3", "  {t:8.3f}   {w}", "   "),
        "--column t=#1 " + XYZ.format(2, 3, 4),
    ),
    "a preamble of keys": (
        text_of("version,1.3\ntimestamp,1644159993\ntscale,0.02\nt,gx,gy,gz", "{n},{w}"),
        "--unit time=0.02s",
    ),
    "merged cells": (text_of(",Gyroscope,,,Magnetometer,,\nTime,X,Y,Z,X,Y,Z", "{t},{w},{p}"), ""),
    "no time": (text_of("gx,gy,gz", "{w}"), "--column t=#0 --unit time=20ms"),
    "an IMU's own angles": (text_of("t,gx,gy,gz,roll,pitch,yaw", "{t},{w},{rpy}"), ""),
    "later flags": (
        text_of("a,b (s),wx,wy,wz", "{n},{us},{w}"),
        "--column t=c --column t=b --unit time=ms --unit time=us",
    ),
}
ATTITUDE_LAYOUTS = {
    "TUM": (text_of("# a path\n# timestamp tx ty tz qx qy qz qw", "{t} {p} {xyzw}", " "), ""),
    "TUM with no header": (text_of("# a path", "{t} {p} {xyzw}", " "), ""),
    "eight other columns": (
        text_of("", "{t} {p} {wxyz}", " "),
        columns(t="#1", qw="#5", qx="#6", qy="#7", qz="#8"),
    ),
    "a translation": (text_of("time,tx,ty,tz,qw,qx,qy,qz", "{t},{p},{wxyz}"), ""),
    "a translation in mm": (text_of("t,qw,qx,qy,qz,tx (mm),ty (mm),tz (mm)", "{t},{wxyz},{p}"), ""),
    "Motive": (MOTIVE_TWO, "--attitude-topic sat"),
    "Motive's angles": (
        text_of(
            MOTIVE.format(
                "XYZ",
                ",Rigid Body" * 6,
                ",sat" * 6,
                ",Rotation" * 3 + ",Position" * 3,
                "Frame,Time (Seconds),X,Y,Z,X,Y,Z",
            ),
            "{n},{t},{xyz},{p}",
        ),
        "",
    ),
    "Vicon": (text_of(VICON.format("RW,", ",,,"), "{n},0,{xyzw},{p}"), ""),
    "Vicon's helical angles": (VICON_HELICAL, "--angles rotvec"),
    "rostopic": (text_of(ROSTOPIC, "{late},{ticks}00000,{p},{xyzw}"), ""),
    "rostopic with no stamps": (text_of(ROSTOPIC, "{ns},0,{p},{xyzw}"), ""),
    "ros2 echo of a pose": (text_of("", "{sec},{nsec},map,{p},{xyzw}"), ""),
    "ros2 echo of a quaternion": (text_of("", "{sec},{nsec},,{xyzw}"), ""),
    "degrees": (text_of("time,roll (deg),pitch (deg),yaw (deg)", "{t},{rpy}"), ""),
    "degrees with no unit": (text_of("time,Roll,Pitch,Yaw", "{t},{rpy}"), ""),
    "radians with no unit": (text_of("time,roll,pitch,yaw", "{t},{rpy_rad}"), ""),
    "other angles": (
        text_of("time,phi,theta,psi", "{t},{xyz}"),
        columns(roll="phi", pitch="theta", yaw="psi") + " --angles xyz",
    ),
    "3-1-3": (
        text_of("", "{t},{zxz}"),
        columns(t="#1", angle1="#2", angle2="#3", angle3="#4") + " --angles 3-1-3",
    ),
    "Rodrigues": (
        text_of("t,s1,s2,s3", "{t},{mrp}"),
        columns(roll="s1", pitch="s2", yaw="s3") + " --angles mrp",
    ),
    "EuRoC": (
        text_of(
            "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m],"
            + ",".join(f" q_RS_{a} []" for a in "wxyz"),
            "{ns},{p},{wxyz}",
        ),
        "",
    ),
    "PX4": (text_of("timestamp,timestamp_sample,q[0],q[1],q[2],q[3]", "{late},{us},{wxyz}"), ""),
    "STK": (
        text_of(
            "stk.v.11.0\nBEGIN Attitude\nNumberOfAttitudePoints 60\n"
            "ScenarioEpoch 1 Jan 2026 00:00:00.000\nAttitudeTimeQuaternions\n",
            "{t} {xyzw}",
            " ",
            "END Attitude\n",
        ),
        columns(t="#1", qx="#2", qy="#3", qz="#4", qw="#5"),
    ),
    "Xsens": (
        text_of("PacketCounter,SampleTimeFine,Quat_q0,Quat_q1,Quat_q2,Quat_q3", "{n},{us},{wxyz}"),
        "--unit time=us",
    ),
    "ArduPilot": (
        text_of("TimeUS,Q1,Q2,Q3,Q4", "{us},{wxyz}"),
        columns(qw="Q1", qx="Q2", qy="Q3", qz="Q4"),
    ),
    "AEM": (aem("2026-01-05T{clock} {xyzw}", QUATERNION), ""),
    "AEM with rates": (aem("2026-005T{clock} {wxyz} {dps}", f"{QUATERNION}/RATE", FIRST), ""),
    "AEM B2A": (aem("2026-005T{clock} {inverse}", QUATERNION, FIRST, "ATTITUDE_DIR = B2A"), ""),
    "AEM from the body": (
        aem("2026-005T{clock} {inverse}", QUATERNION, FIRST, frames=("SC_BODY_1", "ICRF")),
        "",
    ),
    "AEM angles": (
        aem("2026-005T{clock} {zxz}", "ATTITUDE_TYPE = EULER_ANGLE", "EULER_ROT_SEQ = 313"),
        "",
    ),
    "WebMUST": (
        text_of(
            "# Parameter List:\nQ0,Q1,Q2,Q3\n# Number of samples:\n60,60,60,60,240\n\n# DATE TIME"
            + "".join(f",P{n} - AVG [SAT]" for n in range(4)),
            "2026-01-05 {clock},{wxyz}",
        ),
        "",
    ),
}


@pytest.fixture
def opened(saved):
    def opened(content, flags=""):
        parser = argparse.ArgumentParser()
        add_reading_options(parser)
        return open_from_arguments(saved(content), parser.parse_args(shlex.split(flags)), {})

    return opened


def rows_of(recording):
    rows = np.concatenate(list(recording.blocks()))
    np.testing.assert_allclose(rows[:, TIME], np.arange(COUNT) * STEP_MS / 1000, atol=1e-9)
    return rows


@pytest.mark.parametrize("name", RATE_LAYOUTS)
def test_rates_in_other_layouts(opened, name):
    recording = opened(*RATE_LAYOUTS[name])
    np.testing.assert_allclose(rows_of(recording)[:, GYRO], RATES, atol=1e-8)
    assert recording.signals == {"gyro"}


@pytest.mark.parametrize("name", ATTITUDE_LAYOUTS)
def test_attitudes_in_other_layouts(opened, name):
    recording = opened(*ATTITUDE_LAYOUTS[name])
    found = rows_of(recording)[:, ATTITUDE]
    np.testing.assert_allclose(found * np.sign(found[:, :1]), QUATERNIONS, atol=1e-8)
    assert recording.signals == {"attitude"}


def test_odometry_gives_both(opened):
    rows = rows_of(opened(text_of("", "{sec},{nsec},map,base,{p},{xyzw},{z36},{p},{w},{z36}")))
    np.testing.assert_allclose(rows[:, 1:8], np.hstack([RATES, QUATERNIONS]), atol=1e-8)


@pytest.mark.parametrize(
    ("layout", "said"),
    [
        (RATE_LAYOUTS["two IMUs"], "whose I is 0 are read; --where I=1"),
        (RATE_LAYOUTS["ros2 echo of an Imu"], "read as Imu messages"),
        (ATTITUDE_LAYOUTS["TUM"], "--unit torque=Nm"),
        (ATTITUDE_LAYOUTS["degrees"], "about z, then the new y, then the new x"),
        (ATTITUDE_LAYOUTS["degrees with no unit"], "read as deg"),
        (ATTITUDE_LAYOUTS["rostopic with no stamps"], "stamps in a.csv are zero"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_choice_that_the_file_left_open_is_said(opened, layout, said):
    assert said in " ".join(opened(*layout).warnings)


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("t,qw,qx,qy,qz,tx,ty,tz", ""),
        ("t,tx,ty,tz,qw,qx,qy,qz", ""),
        ("time,qw,qx,qy,qz,tx,ty,tz", ""),
        ("time,tx (Nm),ty (Nm),tz (Nm),qx,qy,qz,qw", ""),
        ("time,tx,ty,tz,qx,qy,qz,qw", "--unit torque=Nm"),
    ],
)
def test_a_torque_beside_an_attitude_is_still_a_torque(opened, header, flags):
    assert "torque" in opened(f"{header}\n0.5,1,0,0,0,1,0,0\n", flags).signals


def test_a_vector_of_the_wrong_length_is_refused_with_its_line(opened):
    with pytest.raises(InputError, match=r"line 62.*\[1 2 3 4\]"):
        opened(text_of("t,w", '{t},"[{w}]"', bottom='9,"[1, 2, 3, 4]"\n'))


def test_a_current_or_a_mode_is_no_instance(opened):
    currents = np.random.default_rng(0).integers(0, 2, COUNT)
    for values in (currents, np.arange(COUNT) // 25):
        rows_of(opened(text_of("t,I,wx,wy,wz", "{t},{{}},{w}").format(*values)))


def test_a_yaw_angle_alone_is_a_planar_attitude(opened):
    recording = opened("t,yaw (deg),tz\n0,0,1\n0.5,90,1\n1,,1\n")
    found = np.concatenate(list(recording.blocks()))[:, ATTITUDE]
    assert found[1] == pytest.approx([0.5**0.5, 0, 0, 0.5**0.5]) and not found[:2, 1:3].any()
    assert np.isnan(found[2]).all() and "roll or pitch" in recording.warnings[0]


REFUSED = {
    r"no header.*#2 \(1.5000.*--column t=#1 --column wx=#2": (text_of("", "{t},{p}"), ""),
    r"#2 a, #3 b.*--column wx=#2": (text_of("t,a,b,c", "{t},{w}"), ""),
    "wx=#9: there is no such column.*#4 wz": (text_of("t,wx,wy,wz", "{t},{w}"), "--column wx=#9"),
    "t=#1\\+#2": (text_of("", "{sec},{nsec},{w}"), "--column t=#1 " + XYZ.format(3, 4, 5)),
    "--where NAME=VALUE": (text_of("t,unit,wx,wy,wz", "{t},0,{w}\n{t},1,{other}"), ""),
    "no sample with I=2": (RATE_LAYOUTS["two IMUs"][0], "--where I=2"),
    "J=2: there is no such column": (RATE_LAYOUTS["two IMUs"][0], "--where J=2"),
    "--unit time=0.0001s": (ATTITUDE_LAYOUTS["Xsens"][0], ""),
    "time between rows": (RATE_LAYOUTS["no time"][0], "--column t=#0"),
    "0s is not a known unit": (RATE_LAYOUTS["Xsens"][0], "--unit time=0s"),
    "wand.*sat.*--attitude-topic": (MOTIVE_TWO, ""),
    "--angles rotvec": (VICON_HELICAL, ""),
    "zzx is not an order": (VICON_HELICAL, "--angles zzx"),
    "turns twice about z": (VICON_HELICAL, "--angles zxz"),
    "no angles are read": (RATE_LAYOUTS["PX4"][0], "--angles xyz"),
    "ICRF differs from the start": (
        aem("2026-005T{clock} {xyzw}", QUATERNION, bottom="META_START\nREF_FRAME_A = ICRF\n"),
        "",
    ),
}


@pytest.mark.parametrize("hint", REFUSED)
def test_a_refusal_shows_the_way_on(opened, hint):
    with pytest.raises(InputError, match=hint):
        list(opened(*REFUSED[hint]).blocks())


def test_one_tumble_in_ten_layouts_needs_no_flag(data_dir):
    found = {"gyro": [], "attitude": []}
    for path in (data_dir / "cases" / "layouts").iterdir():
        recording = open_recording(path)
        (signal,) = recording.signals
        rows = np.concatenate(list(recording.blocks()))
        np.testing.assert_allclose(rows[:, TIME], np.arange(1001) / 50, atol=1e-9)
        values = rows[:, GYRO if signal == "gyro" else ATTITUDE]
        found[signal].append(values[:, :, None] * values[:, None, :])  # the same for q and -q
    for first, *others in found.values():
        np.testing.assert_allclose(others, [first] * len(others), atol=1e-5)


@pytest.mark.parametrize("separator", ["\t", ", ", ";"])
def test_a_header_of_several_rows_survives_a_spreadsheet(opened, separator):
    text = "Capture Start Time,8.00," + ATTITUDE_LAYOUTS["Motive's angles"][0]
    rows_of(opened(text.replace(",", separator).replace(".", "," if separator == ";" else ".")))


def test_a_stamp_in_two_columns_survives_a_spreadsheet(opened):
    text = RATE_LAYOUTS["sec and nanosec"][0].replace("1760000", '"1,760,000,')
    text = re.sub(r'(?m)^("1,760,000,...)', r'\1"', text)
    rows_of(opened(text + "Total,29400000000,1,2,3\n"))
