"""The parameters that only the nodes have. Nothing here needs ROS."""

from ..channels import INPUTS
from ..parameters.definition import Parameter

# fmt: off
ESTIMATOR_NODE_PARAMETERS = (
    Parameter("publish.rate", "float", 10.0,
              "How often the outputs are published, by the wall clock.", "Hz",
              at_least=0.001, at_most=100),
    Parameter("hardware_id", "str", "",
              "The vehicle's own name or serial number, for the diagnostics. Empty: the node's."),
    Parameter("state.file", "str", "",
              "Where the state is saved, and resumed from. Empty: nowhere."),
    Parameter("state.interval", "float", 10.0,
              "Time between saves, by the wall clock, while the state changes.", "s", at_least=0.1),
    Parameter("start_paused", "bool", False,
              "Learn nothing until ~/pause is called with false, as for a vehicle in its dock."),
    Parameter("input.expected", "strs", None,
              "The inputs whose silence is a fault. Unset: the gyro, torque or wheels, and any "
              "that has been heard.", choices=tuple(INPUTS)),
    Parameter("input.backlog", "int", 100_000,
              "How many messages may wait for the filter. Past that, all of them are dropped.",
              at_least=100, at_most=10_000_000),
)

SIMULATOR_NODE_PARAMETERS = (
    Parameter("speedup", "float", 1.0, "Simulated seconds in each second of wall time.",
              at_least=1e-3),
    Parameter("subscribers", "int", 1,
              "Start when the inputs have this many subscribers; 0 starts at once.", at_least=0),
    Parameter("clock.rate", "float", 40.0,
              "The most /clock messages in a second of wall time; 0 publishes none. None are "
              "published while another node does so.", "Hz",
              at_least=0, at_most=1000),
    Parameter("recording", "str", "", "A bag or a table to play in place of a simulated run."),
    Parameter("recording_options", "str", "",
              "How to read it: the options of `estimate` that choose topics and columns, and "
              "its -p and --params-file."),
)
# fmt: on
