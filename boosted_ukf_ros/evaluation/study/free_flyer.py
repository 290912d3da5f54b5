"""The design that the study learns: a made-up free flyer of some 12 kg, in 12 configurations.

It has a water tank, an arm of two links that may hold a tool, and a sliding camera mast.
"""

from ...prior.blueprint import Blueprint
from ...prior.design_file import make_blueprint
from ...urdf import parse_urdf

TANK = "water"

# Name, mass, centre, moments, and the roll, pitch and yaw of their axes.
_LINKS = (
    ("hull", 8.0, "0.004 -0.01 0.012", (0.142, 0.128, 0.151), "0.1 -0.2 0.3"),
    (TANK, 1.0, "0 0 0", (0.0015, 0.0015, 0.0015), "0 0 0"),
    ("upper_arm", 0.45, "0.09 0 0", (0.0001, 0.0013, 0.0013), "0 0 0"),
    ("forearm", 0.35, "0.08 0 0", (0.0001, 0.0008, 0.0008), "0 0 0"),
    ("tool", 0.5, "0.03 0 0", (0.0002, 0.0005, 0.0006), "0.7 0 0"),
    ("camera", 0.3, "0 0 0.02", (0.0002, 0.0002, 0.0001), "0 0 0"),
)
# Name, type, parent, child, origin and axis.
_JOINTS = (
    ("tank_mount", "fixed", "hull", TANK, "-0.13 0.09 -0.08", "1 0 0"),
    ("shoulder", "continuous", "hull", "upper_arm", "0.16 0 0.1", "0 1 0"),
    ("elbow", "continuous", "upper_arm", "forearm", "0.18 0.03 0", "0 0.6 0.8"),
    ("grip", "fixed", "forearm", "tool", "0.17 0 0", "1 0 0"),
    ("mast", "prismatic", "hull", "camera", "-0.05 -0.12 0.15", "0 -0.3 1"),
)
_UNCERTAIN = {
    "links": {
        "hull": {"mass_sigma": 0.01, "inertia_sigma": 0.01, "product_sigma": 0.003},
        TANK: {"mass_range": [0, 3], "position_sigma": 0.002},
        "forearm": {"mass_sigma": 0.02},
        "tool": {"present": 0.4, "mass_range": [0.2, 0.9], "position_sigma": 0.004},
    },
    "joints": {
        "shoulder": {"positions": {"parked": 1.5, "ready": 0.6, "out": -0.3}, "odds": [6, 3, 1]},
        "elbow": {"positions": {"bent": 0.8}},
        "mast": {"positions": {"down": 0.0, "up": 0.25}},
    },
}  # fmt: skip


def free_flyer() -> Blueprint:
    """The design, as its URDF and design file would give it."""
    links = (
        f'<link name="{name}"><inertial><origin xyz="{centre}" rpy="{rpy}"/><mass value="{mass}"/>'
        f'<inertia ixx="{x}" ixy="0" ixz="0" iyy="{y}" iyz="0" izz="{z}"/></inertial></link>'
        for name, mass, centre, (x, y, z), rpy in _LINKS
    )
    joints = (
        f'<joint name="{name}" type="{kind}"><parent link="{parent}"/><child link="{child}"/>'
        f'<origin xyz="{origin}"/><axis xyz="{axis}"/></joint>'
        for name, kind, parent, child, origin, axis in _JOINTS
    )
    return make_blueprint(parse_urdf("".join(["<robot>", *links, *joints, "</robot>"])), _UNCERTAIN)
