"""The parameters that turn a vehicle's own messages into samples, live and in recordings."""

from .definition import Parameter

# fmt: off
VEHICLE_PARAMETERS = (
    Parameter("imu.position", "floats", None,
              "Where the accelerometer is in the body frame. Unset: from tf, or else 0.", "m",
              lengths=(3,)),
    Parameter("wheels.names", "strs", None, "The wheels' joint names. Unset: message order."),
    Parameter("wheels.axes", "floats", None,
              "Each wheel's spin axis in the body frame, three numbers a wheel."),
    Parameter("wheels.inertias", "floats", None,
              "Each wheel's rotor inertia, or one number for all.", "kg m²", above=0),
)
# fmt: on
