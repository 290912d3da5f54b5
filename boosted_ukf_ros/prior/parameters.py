"""The parameters of training."""

from ..parameters.definition import Parameter, Values

WEIGHTS = ("lrw", "likelihood", "uniform")
DENSITIES = ("mixture", "flow", "gaussian")

# Design values for the example body, each 5 to 10% away from it.
EXAMPLE_DESIGN = (108.0, 74.0, 75.0)

DESIGN_DRAWS = 20_000
"""Enough to follow a design file's thin curves, in a few hundred configurations."""

# fmt: off
TRAINER_PARAMETERS = (
    Parameter("output", "str", "prior.yaml",
              "The prior file to write. Its samples and weights are written beside it."),
    Parameter("telemetry", "str", "", "A bag or CSV file that holds a measured tumble."),
    Parameter("telemetry.start", "float", 0.0,
              "Where the tumble starts, from the recording's first sample.", "s", at_least=0),
    Parameter("telemetry.end", "float", None,
              "Where the tumble ends. Unset: with the recording.", "s", above=0),
    Parameter("seed", "int", 0, "Seeds every random draw.", at_least=0, at_most=2**63 - 1),
    Parameter("weights", "str", "lrw", "How the tumble weighs the candidates.", choices=WEIGHTS),
    Parameter("inertia.model", "str", None,
              "A prior over the six elements, or over three moments about the body axes. "
              "Unset: over as many numbers as design.inertia has.",
              choices=("full", "principal")),
    Parameter("design.file", "str", "",
              "A YAML file that names a URDF and says what is uncertain of it. It takes the place "
              "of design.inertia and its sigmas."),
    Parameter("design.density", "str", "mixture",
              "How a design file's density is learned: by a mixture fitted to the candidates, by "
              "one fitted to a flow's samples, or as one Gaussian.", choices=DENSITIES),
    Parameter("design.inertia", "floats", None,
              "The design values, as from CAD. Unset: the example's, with a warning.", "kg m²",
              lengths=(3, 6)),
    Parameter("design.sigma", "floats", [0.1],
              "Relative uncertainty of the design's moments: one number, or one for each of xx, "
              "yy and zz.", at_least=1e-6, at_most=1, lengths=(1, 3)),
    Parameter("design.product_sigma", "float", 0.05,
              "Uncertainty of each product of inertia, relative to the geometric mean of its two "
              "moments.", at_least=1e-6, at_most=1),
    Parameter("candidates", "int", None,
              "How many inertias are drawn and propagated. Unset: 2,000; with design.file 20,000, "
              "unless the weights are likelihood's.", at_least=200, at_most=100_000),
    Parameter("tumble.max_turn", "float", 20.0,
              "Use the tumble until the body has turned this far. Over many turns every "
              "candidate drifts out of phase, and all score alike.", "rad", above=0, at_most=200),
    Parameter("gyro.bias_sigma", "float", 0.0,
              "Uncertainty of the gyro's bias during the tumble.", "rad/s",
              at_least=0, at_most=1e3),
    Parameter("torque.scale_sigma", "float", 0.0,
              "Relative calibration uncertainty of torque and wheel momentum in the tumble.",
              at_least=0, at_most=1),
    Parameter("lrw.epochs", "int", 60, "Passes over the candidates.", at_least=1),
    Parameter("lrw.batch", "int", 32, "Size of training and validation batches.", at_least=2),
    Parameter("lrw.validation_fraction", "float", 0.05,
              "The share of the candidates, of lowest error, that form the validation set.",
              above=0, at_most=0.5),
    Parameter("lrw.learning_rate", "float", 3e-4, "Of the reweighted classifier.",
              above=0, at_most=1),
    Parameter("lrw.baseline_learning_rate", "float", 1e-4, "Of the unweighted classifier.",
              above=0, at_most=1),
    Parameter("wfm.epochs", "int", 160,
              "Passes over the candidates; with design.file, over 2,000 of them.", at_least=1),
    Parameter("wfm.batch", "int", 250, "Candidates in a step of Adam.", at_least=2),
    Parameter("wfm.learning_rate", "float", 4e-4, "Of Adam.", above=0, at_most=1),
    Parameter("wfm.schedule", "str", "cosine",
              "Let the learning rate fall to zero, or hold it as the paper does.",
              choices=("cosine", "constant")),
    Parameter("wfm.samples", "int", None,
              "How many samples are generated. Unset: 4,096; with design.file 20,000.",
              at_least=256, at_most=1_000_000),
)
# fmt: on


def candidate_count(values: Values) -> int:
    """Likelihood weights gather their candidates in one place, and so need no more for a design."""
    many = values["design.file"] and values["weights"] != "likelihood"
    return int(values["candidates"] or (DESIGN_DRAWS if many else 2000))


def sample_count(values: Values) -> int:
    """How many samples stand for the learned density."""
    return int(values["wfm.samples"] or (DESIGN_DRAWS if values["design.file"] else 4096))
