"""The parameters of `plan`, beside the estimator's own."""

from ...parameters.definition import Parameter

# fmt: off
PLAN_PARAMETERS = (
    Parameter("plan.duration", "float", None, "The length of the manoeuvre.", "s",
              above=0, at_most=1e6),
    Parameter("plan.rate", "float", 10.0, "Rows a second, and the rate of the sensors.", "Hz",
              at_least=0.01, at_most=1e5),
    Parameter("plan.attitude_rate", "float", None,
              "The rate of the attitude sensor. Unset: `plan.rate`.", "Hz", above=0, at_most=1e5),
    Parameter("plan.max_rate", "float", None, "The limit of the body's whole rate.", "rad/s",
              above=0, at_most=1e3),
    Parameter("plan.max_torque", "floats", None,
              "The limit of each wheel or actuator where they are described, and else of each "
              "body axis: one number for all, or one for each.", "N m", above=0, at_most=1e12),
    Parameter("plan.max_momentum", "floats", None,
              "The same for the wheels' momentum. With it the plan is for wheels.", "N m s",
              above=0, at_most=1e12),
    Parameter("plan.axis", "floats", None,
              "The one axis about which the body turns, as on a table or a rig. Unset: all three, "
              "or the only one that the wheels or actuators have.", lengths=(3,)),
)
# fmt: on
