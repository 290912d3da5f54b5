"""Messages as robots publish them, serialised by rosbags, and a robot's description."""

import numpy as np
from rosbags import rosbag2
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from transforms3d.euler import euler2mat, euler2quat

NOW = 1_766_004_369 * 10**9
STORE = get_typestore(Stores.ROS2_JAZZY)
RATES, MOTORS = "pilot_msgs/msg/Rates", "pilot_msgs/msg/Motors"
for kind, text in {
    RATES: "uint64 timestamp\nuint64 timestamp_sample\nuint8 id\nfloat32[3] xyz\nfloat64[4] q",
    "px4_msgs/msg/SensorCombined": "uint64 timestamp\nfloat32[3] gyro_rad\nuint32 gyro_integral_dt"
    "\nint32 accelerometer_timestamp_relative\nfloat32[3] accelerometer_m_s2",
    "px4_msgs/msg/EscReport": "uint64 timestamp\nuint32 esc_errorcount\nint32 esc_rpm",
    "px4_msgs/msg/EscStatus": "uint64 timestamp\nuint8 esc_count\npx4_msgs/EscReport[8] esc",
    "pilot_msgs/msg/Motor": "string state\nint16 rpm",
    MOTORS: "bool armed\nuint32 time_boot_ms\nfloat64 t\npilot_msgs/Motor[] esc",
}.items():
    STORE.register(get_types_from_msg(text, kind))

IMU_RPY, IMU_XYZ = (0.1, -0.2, 0.9), (0.1, 0.05, -0.08)
IMU_TURN, IMU_WXYZ = euler2mat(*IMU_RPY), euler2quat(*IMU_RPY)


def _link(name, mass, moments, centre="0 0 0"):
    inertia = 'ixx="{}" iyy="{}" izz="{}" ixy="0" ixz="0" iyz="0"'.format(*moments)
    inertial = f'<origin xyz="{centre}"/><mass value="{mass}"/><inertia {inertia}/>'
    return f'<link name="{name}"><inertial>{inertial}</inertial></link>'


def _joint(name, kind, child, xyz=(0, 0, 0), rpy=(0, 0, 0)):
    origin = '<origin xyz="{} {} {}" rpy="{} {} {}"/>'.format(*xyz, *rpy)
    ends = f'<parent link="base_link"/><child link="{child}"/><axis xyz="0 0 1"/>'
    return f'<joint name="{name}" type="{kind}">{origin}{ends}</joint>'


WHEEL_AXES = {"spin_a": (0, 0, 1), "spin_b": (1, 0, 0), "spin_c": (0, -1, 0)}
ROTOR = 0.02
URDF = "".join(
    [
        '<robot name="sat">',
        _link("base_link", 200, (100, 80, 70)),
        '<link name="imu_link"/>',
        _joint("imu", "fixed", "imu_link", IMU_XYZ, IMU_RPY),
        *(_link(f"rotor_{name}", 1, (ROTOR / 2, ROTOR / 2, ROTOR)) for name in "abc"),
        _joint("spin_a", "continuous", "rotor_a"),
        _joint("spin_b", "continuous", "rotor_b", rpy=(0, np.pi / 2, 0)),
        _joint("spin_c", "continuous", "rotor_c", rpy=(np.pi / 2, 0, 0)),
        _link("boom", 0.1, (1e-3, 1e-3, 1e-3), "0.5 0 0"),
        _joint("shoulder", "continuous", "boom"),
        "</robot>",
    ]
)


def build(kind, values):
    """A message from nested dicts, or from lists in the order of the fields. The rest is zero."""
    fields = STORE.fielddefs[kind][1]
    if not isinstance(values, dict):
        values = dict(zip((name for name, _ in fields), values, strict=True))
    assert set(values) <= {name for name, _ in fields}
    return STORE.types[kind](**{name: _value(*about, values.get(name)) for name, about in fields})


def _value(node, detail, value):
    if node == Nodetype.NAME:
        return build(detail, {} if value is None else value)
    if node == Nodetype.BASE:
        return ("" if detail[0] == "string" else 0) if value is None else value
    (inner, item), length = detail
    items = [None] * length * (node == Nodetype.ARRAY) if value is None else value
    items = [_value(inner, item, each) for each in items]
    return items if inner == Nodetype.NAME or item[0] == "string" else np.array(items, item[0])


def serialised(kind, stamp=None, frame="", **values):
    if stamp is not None:
        values["header"] = {"stamp": divmod(stamp, 10**9), "frame_id": frame}
    return bytes(STORE.serialize_cdr(build(kind, values), kind))


def xyzw(wxyz):
    return np.roll(wxyz, -1)


def transforms(*links):
    """A TFMessage of (parent, child, translation, w x y z)."""
    listed = [
        {"header": {"frame_id": parent}, "child_frame_id": child, "transform": [xyz, xyzw(wxyz)]}
        for parent, child, xyz, wxyz in links
    ]
    return "tf2_msgs/msg/TFMessage", serialised("tf2_msgs/msg/TFMessage", transforms=listed)


def described(urdf=URDF):
    return "std_msgs/msg/String", serialised("std_msgs/msg/String", data=urdf)


def write_bag(path, records, storage="MCAP"):
    """Write (topic, time in ns, type, bytes)."""
    plugin, links = rosbag2.StoragePlugin[storage], {}
    with rosbag2.Writer(path, version=8, storage_plugin=plugin) as writer:
        for topic, time, kind, data in records:
            if topic not in links:
                links[topic] = writer.add_connection(topic, kind, typestore=STORE)
            writer.write(links[topic], time, data)
    return path
