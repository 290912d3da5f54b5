import importlib.util

import numpy as np
import pytest
from designs import DESIGN_FILE, STOWED, TUMBLE
from nodes.harness import NOISE, SMALL_TRAINING

from boosted_ukf_ros.parameters.parameter_file import read_parameter_file
from boosted_ukf_ros.physics.inertia import as_elements


@pytest.mark.skipif(not importlib.util.find_spec("torch"), reason="training needs torch")
@pytest.mark.slow
def test_a_fresh_prior_drives_the_estimator(probe, tmp_path):
    prior = tmp_path / "prior.yaml"
    trainer = probe.start("trainer", {**SMALL_TRAINING, "output": prior})
    assert probe.finish(trainer) == 0, trainer.output
    assert " of " in trainer.output

    probe.start_estimator(NOISE, "--params-file", prior)
    assert probe.figures["filter"] == "boosted_ukf"
    mean = as_elements(read_parameter_file(prior, "estimator")["prior.mean"])
    assert probe.elements == pytest.approx(mean, abs=2)

    probe.start("simulator", {"duration": 40, "speedup": 30})
    probe.reach(39)
    assert probe.elements == pytest.approx(np.array([100, 0, 0, 80, 0, 70]), abs=0.3)


def test_a_design_prior_passes_through_ros(probe, tmp_path):
    prior = tmp_path / "prior.yaml"
    trainer = probe.start("trainer", {"design.file": DESIGN_FILE, "output": prior})
    assert probe.finish(trainer) == 0, trainer.output
    probe.start_estimator(NOISE, "--params-file", prior)
    probe.start("simulator", {**TUMBLE, "duration": 60, "speedup": 40})
    probe.reach(59)
    assert probe.elements == pytest.approx(np.array(STOWED), abs=0.8)
