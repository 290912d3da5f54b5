"""The layouts of other tools that say what they hold in a way of their own.

Most need no entry: the names in names.py are enough. A new one is a record in LAYOUTS, and a test.
"""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple


class Layout(NamedTuple):
    """How to know a layout, and what follows from it.

    Patterns are regular expressions. The named groups of `signs` fill the {fields} of `columns`,
    `renames` and `angles`.
    """

    title: str
    signs: tuple[str, ...] = ()
    """Patterns that are all found above the data."""
    last: str = ""
    """The last line above the data, where no row of names can be relied on to show that."""
    shape: str = ""
    """For a file that says nothing: a pattern of most rows, with a letter for each cell. That
    is `i` for a whole number, `n` for any other and `s` for text."""
    separators: str = ",;\t| "
    unit_quaternion: int | None = None
    """With `shape`: the index of the first of four cells whose squares sum to 1."""
    columns: str = ""
    """What the first columns hold, in names that are known. `-` is one that is not read."""
    renames: Mapping[str, str] = MappingProxyType({})
    """The same by pattern of a column's words, which may be referred to as \\1."""
    angles: str = ""
    """As --angles."""
    inverses: tuple[str, ...] = ()
    """Each of these that is found above the data turns the attitude's direction round."""
    notes: str = ""
    """Lines among the data that are not samples."""
    settings: str = ""
    """Notes that bear on the meaning of the data, and so must repeat a line above it."""


def _vector(name: str, axes: str = "xyz") -> str:
    return ",".join(f"{name}.{axis}" for axis in axes)


# CCSDS 504.0-B, versions 1 and 2. From frame A to frame B, with the body as B, its quaternion is
# the Hamilton quaternion that takes body vectors to the other frame. Version 2 has it as x y z w.
_CCSDS = Layout(
    "a CCSDS attitude ephemeris message",
    last=r"^\W*META_STOP",
    inverses=(
        r"^\W*ATTITUDE_DIR\W+B2A",
        r"^\W*REF_FRAME_A\W+(?:SC_BODY|INSTRUMENT|ACTUATOR|GYRO|STARTRACKER|SENSOR|AST|[CD]SS|IMU)",
    ),
    notes=r"COMMENT\b|(?:META|DATA)_(?:START|STOP)|[A-Z_]+ ?=",
    settings=r"OBJECT_ID|REF_FRAME_[AB]|ATTITUDE_(?:DIR|TYPE)|QUATERNION_TYPE|EULER_ROT_SEQ",
)
_AEM, _AEM_QUATERNION = r"^\W*CCSDS_AEM_VERS", r"^\W*ATTITUDE_TYPE\W+QUATERNION"

# `ros2 topic echo --csv` writes a message's fields in order, with no names.
_STAMP = "header.stamp.sec,header.stamp.nanosec,header.frame_id"
_ORIENTATION, _COVARIANCE = _vector("orientation", "xyzw"), ",".join("-" * 9)
_POSE = f"{_vector('position')},{_ORIENTATION}"

LAYOUTS = (
    _CCSDS._replace(
        signs=(_AEM, _AEM_QUATERNION, r"^\W*QUATERNION_TYPE\W+FIRST"), columns="time,qw,qx,qy,qz"
    ),
    _CCSDS._replace(signs=(_AEM, _AEM_QUATERNION), columns="time,qx,qy,qz,qw"),
    _CCSDS._replace(
        signs=(_AEM, r"^\W*ATTITUDE_TYPE\W+EULER", r"^\W*EULER_ROT_SEQ\W+(?P<order>[123XYZ]{3})"),
        columns="time,angle1 (deg),angle2 (deg),angle3 (deg)",
        angles="{order}",
    ),
    Layout(
        "a WebMUST export",
        signs=(r"Parameter List:.*\n(?P<names>.+)",),
        last=r"^\W*DATE TIME",
        columns="time,{names}",
    ),
    Layout(
        "a Motive export",
        signs=(r"Rotation Type\W+(?P<order>[XYZ]{3})\b",),
        renames={r"(.*\brotation [xyz])": r"\1 (deg)"},
        angles="{order}",
    ),
    Layout(
        "a Vicon export",
        signs=(r"^\W*(?:Objects|Segments)\W*\n\W*(?P<rate>\d+(?:\.\d+)?)\W*$", "Sub Frame"),
        renames={"frame": "time (1/{rate} s)"},
    ),
    Layout(
        "a PX4 log",
        signs=(r"^\W*timestamp\W+(?:timestamp_sample\b|gyro_rad\[0\]|q\[0\])",),
        renames={
            "timestamp": "time (us)",
            "timestamp sample": "header.stamp (us)",
            "gyro rad 0": "wx (rad/s)",
            "gyro rad 1": "wy (rad/s)",
            "gyro rad 2": "wz (rad/s)",
            "accelerometer m s2 0": "ax (m/s2)",
            "accelerometer m s2 1": "ay (m/s2)",
            "accelerometer m s2 2": "az (m/s2)",
            "xyz 0": "x",
            "xyz 1": "y",
            "xyz 2": "z",
        },
    ),
    # mavlogdump adds a wall clock, which is coarse; DashWare's files put IMU_ before each name.
    Layout(
        "an export of an ArduPilot log",
        signs=(r"(?i)(?:\b|_)Time[UM]S\b",),
        renames={r"(?:imu\d? )?time([um]s)": r"time (\1)", "timestamp": "wall clock"},
    ),
    Layout(
        "the output of `rostopic echo -p`",
        signs=(r"%time\W+field\b",),
        renames={"field header stamp": "header.stamp (ns)"},
    ),
    Layout(
        "a TUM trajectory: time, position, and a quaternion with the scalar last",
        shape="[in]{8}",
        separators=" \t",
        unit_quaternion=4,
        columns=f"time,{_POSE}",
    ),
    Layout(
        "Imu messages",
        shape="iis[in]{37}",
        columns=f"{_STAMP},{_ORIENTATION},{_COVARIANCE},{_vector('angular_velocity')},"
        f"{_COVARIANCE},{_vector('linear_acceleration')}",
    ),
    Layout(
        "pose messages",
        shape="iis[in]{7}(?:[in]{36})?",
        unit_quaternion=6,
        columns=f"{_STAMP},{_POSE}",
    ),
    Layout(
        "Odometry messages",
        shape="iiss[in]{85}",
        unit_quaternion=7,
        columns=f"{_STAMP},child_frame_id,{_POSE},{','.join('-' * 39)},{_vector('twist.angular')}",
    ),
    Layout(
        "QuaternionStamped messages",
        shape="iis[in]{4}",
        unit_quaternion=3,
        columns=f"{_STAMP},{_vector('quaternion', 'xyzw')}",
    ),
)
