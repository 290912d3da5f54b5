"""The simulator's parameters. The defaults are the paper's scenario.

A name that the estimator also has means the same there: giving both the same value undoes it.
"""

from ..model.parameters import VALUE_PARAMETERS
from ..parameters.definition import Parameter
from ..samples import SIGNALS

PROFILES = ("full", "windowed", "persistent", "none", "wheel_slew", "file")
MAX_RATE = 1e5
MAX_TIME = 1e7


# fmt: off
def _link_parameters(signal: str) -> tuple[Parameter, ...]:
    """When a signal is sampled, and what happens to its messages on the way."""
    return (
        Parameter(f"{signal}.rate", "float", None,
                  f"Sample rate of the {signal} signal; 0 turns it off. Unset: `rate`.", "Hz",
                  at_least=0, at_most=MAX_RATE),
        Parameter(f"{signal}.jitter", "float", 0.0,
                  "Each sample is taken up to this fraction of a period late, and stamped so.",
                  at_least=0, at_most=0.9),
        Parameter(f"{signal}.latency", "float", 0.0,
                  "Each sample is stamped this long after it was taken.", "s",
                  at_least=0, at_most=600),
        Parameter(f"{signal}.delay", "float", 0.0,
                  "Each message arrives this long after its stamp.", "s", at_least=0, at_most=600),
        Parameter(f"{signal}.delay_jitter", "float", 0.0,
                  "A further random delay of up to this, which can reorder messages.", "s",
                  at_least=0, at_most=600),
        Parameter(f"{signal}.loss", "float", 0.0, "The probability that a message is lost.",
                  at_least=0, at_most=1),
        Parameter(f"{signal}.dropouts", "floats", None,
                  "Spans with no messages: start, end, start, end and so on.", "s", at_least=0),
        Parameter(f"{signal}.nans", "float", 0.0, "The probability that a message holds a NaN.",
                  at_least=0, at_most=1),
    )


SIMULATOR_PARAMETERS = (
    Parameter("profile", "str", "full", "What drives the body.", choices=PROFILES),
    Parameter("profile_file", "str", "",
              "For the file profile: a CSV with t, and tx ty tz or hx hy hz or both."),
    Parameter("seed", "int", 0, "The same seed gives the same data.", at_least=0),
    Parameter("duration", "float", 400.0, "Length of the run.", "s", above=0, at_most=MAX_TIME),
    Parameter("rate", "float", 100.0,
              "Rate of the simulation's steps, and of each signal that has no rate of its own.",
              "Hz", at_least=0.01, at_most=MAX_RATE),
    Parameter("body.inertia", "floats", [100.0, 80.0, 70.0], "The true inertia at the start.",
              "kg m²", at_least=-1e15, at_most=1e15, lengths=(3, 6)),
    Parameter("body.initial_rate", "floats", [0.1, 0.1, 0.1], "Angular velocity at the start.",
              "rad/s", at_least=-1e3, at_most=1e3, lengths=(3,)),
    Parameter("body.initial_attitude", "floats", [1.0, 0.0, 0.0, 0.0],
              "Body-to-inertial quaternion at the start, w x y z.",
              at_least=-1e3, at_most=1e3, lengths=(4,)),
    Parameter("body.drift", "float", 0.0,
              "Steady relative growth of the inertia, with momentum conserved; may be negative.",
              "1/s", at_least=-1, at_most=1),
    Parameter("change.time", "float", None,
              "When the inertia changes, with momentum conserved. Unset: never.", "s",
              at_least=0, at_most=MAX_TIME),
    Parameter("change.factor", "float", None, "The change multiplies the inertia by this.",
              at_least=1e-3, at_most=1e3),
    Parameter("change.inertia", "floats", None, "The inertia after the change.", "kg m²",
              at_least=-1e15, at_most=1e15, lengths=(3, 6)),
    Parameter("change.ramp", "float", 0.0, "How long the change takes.", "s",
              at_least=0, at_most=MAX_TIME),
    Parameter("push.time", "float", None,
              "When a push that nobody reports begins. Unset: never.", "s",
              at_least=0, at_most=MAX_TIME),
    Parameter("push.duration", "float", 1.0, "How long the push lasts.", "s",
              above=0, at_most=MAX_TIME),
    Parameter("push.torque", "floats", [2.0, -2.0, 2.0], "The push, before `torque.scale`.",
              "N m", lengths=(3,)),
    Parameter("disturbance.density", "float", 0.0, "Unreported white torque about each axis.",
              "N m/√Hz", at_least=0, at_most=1e12),
    Parameter("gyro.sigma", "float", 0.005, "Noise of a sample.", "rad/s", at_least=0, at_most=1e3),
    Parameter("gyro.bias", "floats", [0.0], "Bias at the start: one number, or one an axis.",
              "rad/s", lengths=(1, 3)),
    Parameter("gyro.bias_walk", "float", 0.0, "Random walk of the bias.", "rad/s/√s",
              at_least=0, at_most=1e3),
    Parameter("gyro.range", "float", None, "Readings saturate at this. Unset: never.", "rad/s",
              above=0),
    Parameter("gyro.spikes", "float", 0.0, "The probability that a sample is an outlier.",
              at_least=0, at_most=1),
    Parameter("gyro.spike_sigma", "float", 0.5, "Size of an outlier, an axis.", "rad/s",
              at_least=0, at_most=1e6),
    Parameter("gyro.degrees", "bool", False, "Report deg/s, as a faulty driver does."),
    Parameter("gyro.mounting_rpy", "floats", [0.0, 0.0, 0.0],
              "Roll, pitch and yaw of the IMU in the body frame.", "rad", lengths=(3,)),
    Parameter("gyro.report_variance", "bool", False, "State the noise in each message."),
    Parameter("attitude.sigma", "float", 0.01, "Noise about each axis.", "rad",
              at_least=0, at_most=10),
    Parameter("attitude.spikes", "float", 0.0, "The probability that a sample is an outlier.",
              at_least=0, at_most=1),
    Parameter("attitude.spike_sigma", "float", 0.5, "Size of an outlier, an axis.", "rad",
              at_least=0, at_most=10),
    Parameter("attitude.sign_flips", "float", 0.0, "The probability that q is sent as -q.",
              at_least=0, at_most=1),
    Parameter("attitude.inverse", "bool", False, "Send the inertial-to-body quaternion."),
    Parameter("attitude.order", "str", "wxyz", "What is put into the fields w, x, y, z.",
              choices=("wxyz", "xyzw", "zwxy")),
    Parameter("attitude.mounting_rpy", "floats", [0.0, 0.0, 0.0],
              "Roll, pitch and yaw of the star tracker in the body frame.", "rad", lengths=(3,)),
    Parameter("torque.scale", "float", 1.0,
              "Multiplies the profile's torque and wheel momentum, and the push. Scale it with "
              "the inertia, and a body of any size moves in the same way.", at_least=0),
    Parameter("torque.sigma", "float", 0.0, "Noise of the reported torque.", "N m",
              at_least=0, at_most=1e12),
    Parameter("torque.calibration_error", "float", 0.0,
              "Reported torque and wheel momentum are too large by this fraction.",
              above=-1, at_most=1e3),
    Parameter("torque.stale", "floats", None,
              "Spans in which messages repeat the last value: start, end and so on.", "s",
              at_least=0),
    Parameter("wheels.sigma", "float", 0.0, "Noise of the reported wheel momentum.", "N m s",
              at_least=0, at_most=1e12),
    *(parameter for signal in SIGNALS for parameter in _link_parameters(signal)),
    *VALUE_PARAMETERS,
)
# fmt: on
