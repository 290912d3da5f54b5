"""The shipped example design, for the tests of its prior."""

from functools import cache
from pathlib import Path

from boosted_ukf_ros.estimation.results.design_result import read_design
from boosted_ukf_ros.parameters.parameter_file import read_parameter_file
from boosted_ukf_ros.prior.training import train_prior

CONFIG = Path(__file__).resolve().parents[1] / "config"
DESIGN_FILE = str(CONFIG / "design.yaml")
FLIGHT = read_parameter_file(CONFIG / "design_flight.yaml", "simulator")
STOWED = FLIGHT["body.inertia"]  # with 30 kg of fuel, the lander, and the boom retracted
TUMBLE = {"profile": "none", "body.inertia": STOWED, "rate": 20}


def as_parameters(prior):
    moments = {"prior.mean": prior.mean, "prior.covariance": prior.covariance.ravel()}
    return moments | prior.design.as_parameters()


@cache
def example_prior():
    return as_parameters(train_prior({"design.file": DESIGN_FILE, "weights": "uniform"}, None))


def reading(estimator):
    ledger, present = estimator._learner.ledger, estimator._learner.present()
    return read_design(ledger.prior_belief, ledger.all_runs(present).on_inertia(), ledger.elapsed)


def likeliest(found):
    return {part: max(odds, key=odds.get) for part, odds in found.configuration.items()}
