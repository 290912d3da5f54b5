"""The parameters that a prior file sets."""

from ...parameters.definition import Parameter

FROM_FLIGHT = "estimate of "
"""How `prior.made_by` begins, where the prior is the result of earlier flights."""

PRIOR_FORMAT_VERSION = 2

# fmt: off
PRIOR_PARAMETERS = (
    Parameter("prior.mean", "floats", None, "The prior's mean.", "kg m²", lengths=(3, 6)),
    Parameter("prior.covariance", "floats", None, "The prior's covariance, row-major.",
              "(kg m²)²", lengths=(9, 36)),
    Parameter("prior.format_version", "int", PRIOR_FORMAT_VERSION,
              "The version of the prior file. With 1, any mixture is ignored.",
              at_least=1, at_most=PRIOR_FORMAT_VERSION),
    Parameter("prior.made_by", "str", "",
              "How the prior was made, and a fingerprint of the measurements that went into it."),
    Parameter("prior.mixture.links", "strs", None, "The links whose masses are uncertain."),
    Parameter("prior.mixture.parts", "strs", None, "The joint or link of each choice."),
    Parameter("prior.mixture.choices", "strs", None, "The name of each choice."),
    Parameter("prior.mixture.weights", "floats", None,
              "The weight of each component of a design's mixture, which takes the place of the "
              "mean and covariance.", at_least=0),
    Parameter("prior.mixture.design_weights", "floats", None,
              "The weights by the design alone, before any tumble.", at_least=0),
    Parameter("prior.mixture.means", "floats", None,
              "For each component: the log of the mean moment, and five numbers of shape."),
    Parameter("prior.mixture.factors", "floats", None,
              "For each component: the lower triangle of its covariance's Cholesky factor."),
    Parameter("prior.mixture.properties", "floats", None,
              "For each component, and each link's mass, the total mass and each axis of the "
              "centre of mass: a mean, six slopes and a sigma.", "kg, m"),
    Parameter("prior.mixture.odds", "floats", None,
              "For each component: the probability of each choice.", at_least=0),
)
# fmt: on
