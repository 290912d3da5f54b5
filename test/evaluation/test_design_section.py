import re
from types import SimpleNamespace

import pytest
from designs import TUMBLE, example_prior, reading
from flights import fed, scenario

from boosted_ukf_ros.evaluation.report.design_section import design_section

HOSTILE = "<script>$x_{$"


def section(changes, parameters):
    estimator = fed(scenario(TUMBLE | {"duration": 60} | changes).rows(), parameters=parameters)
    facts = {"events": (), "truth": None}
    facts |= {"estimate": estimator.estimate(), "parameters": estimator.parameters}
    return design_section(SimpleNamespace(**facts), reading(estimator))


def test_the_section_names_the_vehicle_and_names_stay_text():
    links = [HOSTILE, *example_prior()["prior.mixture.links"][1:]]
    found = section({}, example_prior() | {"prior.mixture.links": links})
    assert "&lt;script&gt;" in found and "<script" not in found
    assert re.search(r"wing: stowed</th><td>&gt; 99.9%</td><td>(29|30)\.\d%", found)
    assert float(re.search(r"fuel \(kg\)</th><td>([\d.]+)", found)[1]) == pytest.approx(30, abs=4)
    assert found.count("<img") == 3


def test_a_stranger_gets_the_picture_alone_and_no_design_no_section():
    found = section({"body.inertia": [30, 24, 21]}, example_prior())
    assert "contradicts" in found and "<table" not in found and "<img" in found
    assert section({"duration": 5}, {}) is None
