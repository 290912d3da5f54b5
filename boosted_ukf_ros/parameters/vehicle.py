"""The parameters that turn a vehicle's own messages into samples, live and in recordings."""

from ..channels import INPUTS
from .definition import Parameter

BODY_FRAME = "base_link"

# fmt: off
VEHICLE_PARAMETERS = (
    Parameter("frame_id", "str", BODY_FRAME,
              "The body frame's name, in tf and in the outputs. If the default names nothing, "
              "the root link of robot_description serves."),
    Parameter("frames.follow", "bool", True,
              "Turn each message from its own frame into the body's, by /tf_static and "
              "robot_description. A mounting that is set wins."),
    Parameter("robot_description", "str", "",
              "A URDF, as text or as a path, in place of the topic of that name."),
    *(Parameter(f"{signal}.field", "str", "",
                f"Where a message of any type holds the {signal} input.") for signal in INPUTS),
    Parameter("imu.position", "floats", None,
              "Where the accelerometer is in the body frame. Unset: from tf, or else 0.", "m",
              lengths=(3,)),
    Parameter("torque.about", "str", "centre_of_mass",
              "The point about which the wrench's torque is stated; origin is the body frame's.",
              choices=("centre_of_mass", "origin")),
    Parameter("wheels.names", "strs", None,
              "The wheels' joint names. Unset: message order, or those of robot_description."),
    Parameter("wheels.axes", "floats", None,
              "Each wheel's spin axis in the body frame, three numbers a wheel. Unset: from "
              "robot_description."),
    Parameter("wheels.inertias", "floats", None,
              "Each wheel's rotor inertia, or one number for all. Unset: from robot_description.",
              "kg m²", above=0),
    Parameter("joints.follow", "bool", True,
              "Follow the moving links of robot_description by their joints' positions."),
    Parameter("joints.tolerance", "float", 0.05,
              "The relative sigma of each link's mass and inertia in the URDF, and of its centre "
              "against its size.", at_least=0, at_most=1),
    Parameter("joints.rotor_speeds", "floats", None,
              "The constant speed of each control moment gyro's rotor, in the URDF's order, or one "
              "for all. Unset: its joint's velocity.", "rad/s", at_least=-1e6, at_most=1e6),
    Parameter("payload.link", "str", "",
              "The link that may hold a payload, from the start or from a grasp on."),
    Parameter("actuators.matrix", "floats", None,
              "The force and torque of each actuator at a thrust of 1: six rows, fx fy fz tx ty "
              "tz, with a number an actuator. The torque input then takes commands."),
    Parameter("actuators.positions", "floats", None,
              "In place of the matrix: where each thruster is, three numbers a thruster.", "m"),
    Parameter("actuators.directions", "floats", None,
              "The direction of each thruster's force on the body, or one direction for all."),
    Parameter("actuators.twists", "floats", None,
              "Each rotor's torque on the body about that direction, for a newton of thrust.", "m"),
    Parameter("actuators.curve", "floats", [0.0, 1.0],
              "The thrust at a command u is c0 + c1 u + c2 u |u| + c3 u³.", "N", lengths=(2, 3, 4)),
    Parameter("actuators.range", "floats", None,
              "The least and the most command that an actuator follows.", lengths=(2,)),
    Parameter("actuators.supply", "str", "",
              "The column, or TOPIC:FIELD, that every thrust is proportional to, such as a tank's "
              "pressure. The inertia then follows the impulse that is used."),
    Parameter("actuators.supply_nominal", "float", None, "Its value at the stated thrusts.",
              above=0),
    Parameter("actuators.names", "strs", None, "Their names. Unset: their places, from 0."),
    Parameter("actuators.arm_length", "float", None,
              "For an autopilot's log, in place of the positions: how far the rotors are from the "
              "centre.", "m", above=0),
    Parameter("actuators.measured", "bool", False,
              "The values are measured rotor speeds, and so samples rather than held commands."),
    Parameter("actuators.unit", "str", "rad/s",
              "That of the rotors' speeds, which their moment of inertia needs.",
              choices=("rad/s", "rpm")),
    Parameter("actuators.calibrated", "bool", True,
              "False: the curve gives only the thrust's shape, in any unit, and the twists are "
              "typical values."),
)
# fmt: on
