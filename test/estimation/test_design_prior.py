"""A design prior in flight: size, fuel and configuration from a tumble with no torque."""

from pathlib import Path

import numpy as np
import pytest
from designs import CONFIG, DESIGN_FILE, FLIGHT, TUMBLE, example_prior, likeliest, reading
from flights import fed, fly, outcome, scenario

from boosted_ukf_ros import Estimator, InputError
from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.parameters.parameter_file import read_parameter_file
from boosted_ukf_ros.physics.inertia import DIAGONAL
from boosted_ukf_ros.prior.design_file import read_design_file
from boosted_ukf_ros.recordings.prior_file import write_prior
from boosted_ukf_ros.recordings.writing import write_recording

VERSION_1 = Path(__file__).with_name("prior_version_1.yaml")


def tumbles(design, prior, count):
    """Errors of size and fuel, whether the configuration is right, and the worst sigmas."""
    blueprint = read_design_file(design)
    drawn, found = blueprint.draw(count, np.random.default_rng(1)), []
    fuels = drawn.properties[:, blueprint.weighed_links.index("fuel")]
    for seed, (body, fuel, chosen) in enumerate(
        zip(drawn.elements, fuels, blueprint.chosen(drawn.picks), strict=True)
    ):
        flight = scenario(TUMBLE | {"body.inertia": body, "seed": seed})
        estimator = fed(flight.rows(), parameters=prior)
        result, read = outcome(estimator, flight), reading(estimator)
        assert not result.estimate.scale_observed
        true = dict(each for each, holds in zip(blueprint.choices, chosen, strict=True) if holds)
        size = result.estimate.elements[DIAGONAL].sum() / body[DIAGONAL].sum() - 1
        fuel -= read.masses["fuel"]["value"]
        found.append((size, fuel, likeliest(read) == true, result.sigmas))
    size, fuel, named, sigmas = np.transpose(found)
    return np.mean(size**2) ** 0.5, np.mean(fuel**2) ** 0.5, named.sum(), (sigmas < 4).sum()


def test_a_tumble_gives_the_size_the_fuel_and_the_configuration():
    size, fuel, named, honest = tumbles(DESIGN_FILE, example_prior(), 8)
    assert size < 0.02 and fuel < 3 and named == honest == 8


@pytest.mark.slow
def test_two_hundred_servicers(data_dir, tmp_path):
    """The RMS error of the fuel scatters by a fifth between samples of fifty."""
    design = data_dir / "servicer" / "design.yaml"
    assert main(["train", str(tmp_path / "p.yaml"), "-p", f"design.file:={design}"]) == 0
    prior = read_parameter_file(tmp_path / "p.yaml", "estimator")
    size, fuel, named, honest = tumbles(design, prior, 200)
    assert size < 0.02 and fuel < 6 and named >= 192 and honest >= 196


def test_before_any_data_the_reading_is_the_design():
    found = reading(Estimator(example_prior()))
    assert found.configuration["wing"] == pytest.approx(
        {"deployed": 0.68, "jammed": 0.02, "stowed": 0.3}, abs=0.01
    )
    assert found.masses["fuel"] == pytest.approx({"value": 22.5, "sigma": 45 / 12**0.5}, rel=0.03)
    assert found.mass == pytest.approx(85 + 22.5 + 4.6 + 0.6 * 22, rel=0.01)
    assert reading(Estimator()) is None


@pytest.mark.parametrize(
    "changes",
    [
        {"body.inertia": [30, 24, 21]},
        {"body.inertia": 1.3 * np.array(TUMBLE["body.inertia"]), "profile": "full"},
    ],
    ids=["another shape", "another size"],
)
def test_a_vehicle_that_is_not_in_the_design_gets_the_answer_of_the_data(changes):
    flight = scenario(TUMBLE | {"torque.scale": 0.25} | changes)
    estimator = fed(flight.rows(), parameters=example_prior())
    found, alone = outcome(estimator, flight), outcome(fed(flight.rows()), flight)
    assert found.events == ["prior_conflict"] and reading(estimator) is None
    shapes = (each.estimate.elements / each.estimate.elements[0] for each in (found, alone))
    assert next(shapes) == pytest.approx(next(shapes), abs=2e-4)
    if found.estimate.scale_observed:
        assert (abs(found.estimate.elements - alone.estimate.elements) < alone.estimate.sigma).all()
    assert found.sigmas < 4


def test_a_tumble_weighs_the_design_until_it_comes_again_or_the_inertia_changes(tmp_path):
    first = scenario(TUMBLE | {"duration": 30, "gyro.sigma": 1e-3, "seed": 9})
    write_recording(tmp_path / "first.csv", first.blocks())
    given = f"design.file:={DESIGN_FILE}", "weights:=likelihood", "candidates:=500"
    options = ["--telemetry", str(tmp_path / "first.csv"), *(x for p in given for x in ("-p", p))]
    assert main(["train", str(tmp_path / "p.yaml"), *options]) == 0
    prior = read_parameter_file(tmp_path / "p.yaml", "estimator")
    before = reading(Estimator(prior))
    assert before.configuration["wing"]["stowed"] > 0.99
    assert abs(before.masses["fuel"]["value"] - 30) < 3 * before.masses["fuel"]["sigma"] < 6

    twice = fed(first.rows(), parameters=prior).estimate()
    once = fed(first.rows(), parameters=example_prior()).estimate()
    assert "same measurements" in " ".join(twice.warnings)
    spread = (np.linalg.eigvalsh(each.covariance)[:3] for each in (twice, once))
    ratios = next(spread) / next(spread)  # all would be a half if the tumble counted twice
    assert ratios[0] == pytest.approx(1, rel=0.15) and ratios == pytest.approx(1, rel=0.35)

    flight = scenario(FLIGHT | {"rate": 20})
    estimator = fed(flight.rows(), parameters=prior)
    outcome(estimator, flight).assert_within(4)
    assert outcome(estimator, flight).events == ["inertia_change"]
    after = reading(estimator)
    assert likeliest(after) == {"wing": "deployed", "boom": "retracted", "lander": "present"}
    assert after.masses["fuel"]["value"] == pytest.approx(30, abs=3)


def test_a_version_1_file_loads_and_is_written_as_before(tmp_path):
    prior = read_parameter_file(VERSION_1, "estimator")
    assert Estimator(prior).estimate().elements == pytest.approx(prior["prior.mean"], abs=0.5)
    write_prior(
        tmp_path / "p.yaml", *(prior[f"prior.{x}"] for x in ("mean", "covariance", "made_by"))
    )
    assert (tmp_path / "p.yaml").read_text() == VERSION_1.read_text()


def test_a_later_prior_replaces_the_mixture_or_is_warned_of():
    later = read_parameter_file(CONFIG / "prior.yaml", "estimator")
    assert reading(Estimator(example_prior() | later)) is None
    del later["prior.format_version"]
    assert "prior.mean is not the mean" in Estimator(example_prior() | later).estimate().warnings[0]


@pytest.mark.parametrize(
    "settings", [{"inertia.drift": 1e-4}, {"replay.enabled": False, "gyro.sigma": 0.005}]
)
def test_other_settings_take_the_mixture(settings):
    found = fly(TUMBLE, example_prior() | settings)
    found.assert_within(4)
    assert found.estimate.sigma[0] < 0.03 * found.truth[0]


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("means", lambda x: x[:-1], "means must have"),
        ("means", lambda x: [1e9, *x[1:]], "no number beyond"),
        ("factors", lambda x: [0.0, *x[1:]], "singular"),
        ("weights", lambda x: [0.0] * len(x), "not all be zero"),
        ("weights", lambda x: None, "must be given"),
        ("choices", lambda x: x[1:], "a name for each"),
        ("links", lambda x: x[1:], "properties must have"),
    ],
)
def test_a_damaged_mixture_is_named(name, damage, cause):
    name = f"prior.mixture.{name}"
    with pytest.raises(InputError, match=cause):
        Estimator(example_prior() | {name: damage(example_prior()[name])})
