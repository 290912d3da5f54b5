"""The parameters that a prior file sets."""

from ...parameters.definition import Parameter

PRIOR_FORMAT_VERSION = 1

# fmt: off
PRIOR_PARAMETERS = (
    Parameter("prior.mean", "floats", None, "The prior's mean.", "kg m²", lengths=(3, 6)),
    Parameter("prior.covariance", "floats", None, "The prior's covariance, row-major.",
              "(kg m²)²", lengths=(9, 36)),
    Parameter("prior.format_version", "int", PRIOR_FORMAT_VERSION,
              "The version of the prior file.", at_least=1, at_most=PRIOR_FORMAT_VERSION),
    Parameter("prior.made_by", "str", "",
              "How the prior was made, and a fingerprint of the measurements that went into it."),
)
# fmt: on
