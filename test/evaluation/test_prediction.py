import tracemalloc

import numpy as np
import pytest
from multirotor import ELEMENTS, MEASURED, fly, rows_of

from boosted_ukf_ros.estimation.parameters import ESTIMATOR_PARAMETERS
from boosted_ukf_ros.estimation.refinement import fit_recording
from boosted_ukf_ros.evaluation.prediction import ESTIMATE, STEADY, predict_held_out
from boosted_ukf_ros.evaluation.time_bins import take_survey
from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.samples import GYRO, TIME, TORQUE, full_rows
from boosted_ukf_ros.simulation.scenario import Scenario

GUESS = {"inertia.initial": [110, 72, 77]}


def simulate(**more):
    given = {key.replace("__", "."): value for key, value in more.items()}
    return Scenario({"duration": 120, "rate": 20, **given}).rows()


def predict(rows, given=GUESS, blocks=5):
    parts = np.array_split(rows, blocks)
    return predict_held_out(parts, fit_recording(parts, given))


def test_the_estimate_predicts_to_the_noise_and_a_wrong_guess_does_not():
    found = predict(simulate(gyro__spikes=0.005, gyro__dropouts=[95, 99]))
    assert found.driven
    assert found.noise == pytest.approx(0.005, rel=0.1)
    assert found.errors[ESTIMATE] < 1.3 * found.noise
    assert 2 * found.noise < found.errors["guess"] < found.errors[STEADY]


def test_the_held_out_part_never_reaches_the_fit():
    rows = simulate()
    clean = predict(rows, given := GUESS | {"change.detect": False})
    rows[rows[:, TIME] > clean.split, TORQUE] *= 2
    spoilt = predict(rows, given)
    assert (spoilt.early.elements == clean.early.elements).all()
    assert all(each.t[0] > clean.split for each in clean.segments)
    assert spoilt.errors[ESTIMATE] > 4 * clean.errors[ESTIMATE]


def test_the_score_does_not_depend_on_the_blocks():
    rows = simulate()
    assert predict(rows, blocks=1).errors == pytest.approx(predict(rows, blocks=60).errors)


def test_attitude_alone_is_scored_as_an_angle():
    found = predict(simulate(gyro__rate=0, attitude__sign_flips=0.3))
    assert found.unit == "rad"
    assert found.errors[ESTIMATE] < 1.6 * found.noise < found.errors["guess"] / 2


def test_mounting_and_latency_are_undone():
    sensor = {"gyro.mounting_rpy": [0.3, -0.5, 1.0], "torque.latency": 0.5}
    found = predict(simulate(**sensor), GUESS | sensor)
    assert found.errors[ESTIMATE] < 1.3 * found.noise


EFFECTS = {
    "effects.torque_delay.value": [0.27],
    "effects.actuator_lag.value": [0.3],
    "effects.gyro_lowpass.value": [0.15],
    "effects.gyro_gain.value": [0.04, 0.03, 0, -0.03, -0.04, 0.02, 0, 0.03, 0.04],
    "effects.drag.value": [3, 2, 4],
    "effects.gravity_offset.value": [0.03, -0.02, 0.04],
}


@pytest.mark.parametrize(
    ("flight", "effects"),
    [
        ({"attitude.rate": 1}, EFFECTS),
        ({"gyro.rate": 0}, {name: each for name, each in EFFECTS.items() if "gyro" not in name}),
        (
            {"profile": "wheel_slew", "torque.scale": 5},
            {"effects.wheels_delay.value": [0.4], "effects.wheel_offset.value": [2, -1, 3]},
        ),
    ],
)
def test_stated_effects_are_flown(flight, effects):
    found = predict(simulate(**flight, **effects), GUESS | effects | {"effects.find": False})
    assert 0.8 * found.noise < found.errors[ESTIMATE] < 1.6 * found.noise


@pytest.mark.parametrize(
    ("flight", "named"),
    [
        ({"effects.actuator_lag.value": 0.3, "effects.drag.value": [6, 5, 7]}, "drag"),
        ({"gyro.latency": 0.2, "gyro.sigma": 1e-3}, "gyro_delay"),
    ],
)
def test_found_effects_are_flown(flight, named):
    flights = [predict(simulate(**flight, seed=seed)) for seed in range(3)]
    assert all(named in [each.name for each in found.early.effects] for found in flights)
    assert np.median([found.errors[ESTIMATE] / found.noise for found in flights]) < 1.4


def test_a_multirotor_is_predicted_for_as_long_as_the_gusts_allow():
    guess = {"inertia.initial": (1.5 * ELEMENTS).tolist()}
    found = predict(rows_of(fly(gusts=0.2), MEASURED), MEASURED | guess)
    assert 0.5 * found.noise < found.errors[ESTIMATE] < 2 * found.noise
    assert 1.5 * found.errors[ESTIMATE] < found.errors["guess"] < found.errors[STEADY]


def test_a_free_tumble_with_no_guess_tests_the_shape():
    found = predict(simulate(profile="none"), {})
    assert not found.driven
    assert set(found.errors) == {ESTIMATE, STEADY}
    assert found.errors[ESTIMATE] < 1.3 * found.noise < found.errors[STEADY] / 2


def test_a_short_recording_is_not_scored():
    assert predict(simulate(duration=1)) is None


def test_a_survey_of_hours_is_small_and_keeps_a_single_pulse():
    def blocks():
        for start in range(0, 500_000, 5000):
            rows = full_rows(5000)
            rows[:, TIME] = np.arange(start, start + 5000) / 50
            rows[:, GYRO], rows[:, TORQUE] = 0.1, 0
            rows[77, TORQUE] = 3.0 * (start == 250_000)
            yield rows

    tracemalloc.start()
    survey = take_survey(blocks(), 10_000, resolve(ESTIMATOR_PARAMETERS))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6  # the rows are 80 MB
    assert (survey.envelopes["rate"] == 0.1).all()
    assert np.flatnonzero(survey.envelopes["torque"][1, :, 0]).tolist() == [200]
