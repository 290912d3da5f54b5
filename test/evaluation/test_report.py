import dataclasses
import html
import re
from xml.etree import ElementTree

import numpy as np
import pytest

from boosted_ukf_ros import Estimator, FoundEffect
from boosted_ukf_ros.evaluation.outcome import estimate_from
from boosted_ukf_ros.evaluation.report.effect_wording import sentence
from boosted_ukf_ros.evaluation.report.page import report_of
from boosted_ukf_ros.evaluation.report.wording import with_sigma
from boosted_ukf_ros.model.effects.effect import AXES, MATRIX
from boosted_ukf_ros.physics.inertia import ELEMENT_NAMES, as_elements
from boosted_ukf_ros.recordings.opening import open_recording
from boosted_ukf_ros.recordings.writing import write_recording
from boosted_ukf_ros.simulation.scenario import Scenario

HOSTILE = '</title><script>alert("x")</script><img src=x onerror=y>'


def report(folder, blocks, parameters, truth=None):
    write_recording(folder / "run.csv", blocks, [])
    recording = open_recording((folder / "run.csv").rename(folder / HOSTILE.replace("/", "|")))
    resolved = Estimator({**parameters, "body.mass": 12.5}).parameters
    outcome = estimate_from([recording], resolved, with_history=True)
    warnings = (f"The topic {HOSTILE} is odd.", *outcome.estimate.warnings)
    outcome = dataclasses.replace(
        outcome,
        estimate=dataclasses.replace(outcome.estimate, warnings=warnings),
        truth=None if truth is None else np.array([*[np.nan] * 4, *truth]),
    )
    return report_of(outcome), outcome.estimate


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    prior = {
        "prior.mean": [108, 74, 75],
        "prior.covariance": [100, 0, 0, 0, 64, 0, 0, 0, 49],
        "prior.made_by": HOSTILE,
    }
    blocks = list(Scenario({"duration": 100, "rate": 20}).blocks())
    return report(tmp_path_factory.mktemp("report"), blocks, prior, as_elements([100, 80, 70]))


def test_the_answer_comes_first_and_every_part_follows(written):
    page = written[0]
    assert re.findall(r'<section id="(\w+)"', page) == [
        "answer", "effects", "budget", "fit", "prediction", "history", "excitation", "truth",
        "urdf", "parameters", "record",
    ]  # fmt: skip
    for words in ('class="verdict good"', ">Prior<", "NEES", "Settling time", "Gyro innovations"):
        assert words in page
    assert "ixx, close up" in page and "over the largest" not in page


def test_names_stay_text_and_nothing_is_fetched(written):
    page = written[0]
    assert "<script" not in page
    assert "<img src=x" not in page
    assert page.count(html.escape(HOSTILE)) == 2  # warning and parameter
    assert page.count(html.escape(HOSTILE.replace("/", "|"))) == 3  # title, heading and record
    targets = re.findall(r'(?:src|href)="([^"]{1,5})', page)
    assert targets
    assert all(each.startswith(("data:", "#")) for each in targets)


def test_a_vehicle_with_effects_has_them_listed_and_is_predicted_well(tmp_path, written):
    drag = {"effects.drag.value": [6, 5, 7]}
    flight = {"duration": 100, "rate": 20, "effects.actuator_lag.value": 0.3, **drag}
    page, _ = report(tmp_path, list(Scenario(flight).blocks()), drag)
    row = re.search(
        r"actuator_lag</code>.*?<span>(\S+) <small>± (\S+?)<.*?<td>ms</td><td>The", page
    )
    assert abs(float(row[1]) - 300) < 4 * float(row[2]) < 60
    assert 'class="verdict good"' in page
    assert "effects.drag.value" in page and "effects.drag.sigma" not in page
    assert "None was found" in written[0]


@pytest.mark.parametrize(
    ("effect", "against", "text"),
    [
        (("gyro_delay", [0.043], [0.002], "s", [""]), "attitude",
         "The gyro is 43.0 ± 2.0 ms late, against the attitude"),
        (("torque_delay", [-0.25], [0.011], "s", [""]), "gyro",
         "The torque acts 250 ± 11 ms before its stamp, against the gyro"),
        (("drag", [2e-6, -1e-10, 3e-6], [1e-7, 2e-7, 1e-7], "N m s", AXES), None,
         "Drag (x y z): [2.00 0.00 3.00] ± 0.20 × 10⁻⁶ N m s"),
        (("gyro_gain", [k / 100 for k in range(9)], [0.01] * 9, "1", MATRIX), None,
         "Gyro gain: [0.0 1.0 2.0; 3.0 4.0 5.0; 6.0 7.0 8.0] ± 1.0 %"),
        (("new_one", [0.0], [0.0], "N m", [""]), None, "New one: 0.0000000 ± 0.0000000 N m"),
    ],
)  # fmt: skip
def test_an_effect_in_words(effect, against, text):
    assert sentence(FoundEffect(*effect, "", against)) == text


def urdf_block(page):
    return html.unescape(re.search(r"<pre.*?>(.*?)</pre>", page, re.S)[1])


def test_the_urdf_block_is_xml_that_holds_the_estimate(written):
    page, estimate = written
    block = ElementTree.fromstring(urdf_block(page))
    values = [float(block.find("inertia").get(name)) for name in ELEMENT_NAMES]
    assert values == pytest.approx(estimate.elements, rel=1e-8)
    assert block.find("mass").get("value") == "12.5"


def test_a_small_body_is_shown_in_a_smaller_unit_but_pasted_in_si(tmp_path):
    small = {"body.inertia": [0.01, 0.008, 0.007], "torque.scale": 1e-4}
    blocks = list(Scenario({**small, "duration": 100, "rate": 20}).blocks())
    page, _ = report(tmp_path, blocks, {})
    unit, first = re.search(r'<th scope="col">([^<]*)</th>.*?<td>(\S+)', page).groups()
    assert (unit, float(first)) == ("10⁻³ kg m²", pytest.approx(10, rel=0.01))
    pasted = ElementTree.fromstring(urdf_block(page)).find("inertia").get("ixx")
    assert float(pasted) == pytest.approx(0.01, rel=0.01)


def test_a_tumble_plots_its_ratios_and_its_urdf_block_says_that_the_size_is_open(tmp_path):
    scenario = Scenario({"profile": "none", "duration": 100, "rate": 20})
    page, _ = report(tmp_path, list(scenario.blocks()), {})
    assert "Least moment over the largest" in page and "close up" not in page
    block = urdf_block(page)
    assert "If the size is off" in " ".join(block.split())
    assert max(map(len, block.splitlines())) <= 100
    assert ElementTree.fromstring(block).tag == "inertial"


@pytest.mark.parametrize(
    ("value", "sigma", "text"),
    [
        (100.1234, 0.012, "100.123 ± 0.012"),
        (-0.0001, 0.47, "0.00 ± 0.47"),
        (1234567.0, 230000.0, "1.23e+06 ± 2.3e+05"),
        (-0.0, 0.0, "0"),
    ],
)
def test_a_value_is_shown_to_the_second_digit_of_its_sigma(value, sigma, text):
    assert with_sigma(value, sigma) == text


@pytest.mark.parametrize("duration", [0.001, 0.05])
def test_a_recording_of_almost_nothing_gives_a_page_that_says_so(tmp_path, duration):
    page, _ = report(tmp_path, list(Scenario({"duration": duration}).blocks()), {})
    assert 'class="verdict bad"' in page
    assert "Not tested" in page
    assert not re.search(r">[^<]*\bnan\b", page)


def test_a_bag_that_is_no_free_body_is_not_trusted(tmp_path, data_dir):
    blocks = list(open_recording(data_dir / "bags" / "imu_recording", end=30).blocks())
    page, _ = report(tmp_path, blocks, {})
    assert 'class="verdict bad"' in page
    assert "no block to paste" in page and "&lt;inertial" not in page
