import re
import sys

import numpy as np
import pytest


def test_the_demo_converges_on_the_truth_and_writes_a_report(probe, tmp_path):
    report = tmp_path / "demo.html"
    options = ["--duration", "100", "--report", report]
    demo = probe.run([sys.executable, "-m", "boosted_ukf_ros", "demo", *options])
    assert probe.finish(demo) == 0, demo.output

    errors = [float(each) for each in re.findall(r"(?m)^ +\d.* ([\d.]+)%$", demo.output)]
    assert errors[0] > 3 and errors[-1] < 0.5  # the lines between depend on the machine's speed
    table = np.array([line.split()[1:4] for line in demo.output.splitlines()[-7:-1]], dtype=float)
    estimate, sigma, truth = table.T
    assert truth.tolist() == [100, 0, 0, 80, 0, 70]
    assert (np.abs(estimate - truth) < np.minimum(4 * sigma, 0.005 * 70)).all()
    table = np.array([line.split()[1:4] for line in demo.output.splitlines()[-11:-7]], dtype=float)
    estimate, sigma, truth = table.T
    assert truth.tolist() == [200, 0.02, -0.01, 0.05]
    assert (np.abs(estimate - truth) < 5 * sigma).all() and (sigma < [4, 0.02, 0.02, 0.02]).all()
    assert "After 100 s" in demo.output
    assert "<inertial" in report.read_text(encoding="utf-8").replace("&lt;", "<")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "duration", "shown"),
    [("free_flyer", 70, "<h2>Payload"), ("satellite", 2000, "residual_dipole")],
)
def test_an_example_is_flown_over_dds(example, duration, shown, probe, tmp_path):
    options = ["--example", example, "--duration", str(duration), "--report", tmp_path / "a.html"]
    demo = probe.run([sys.executable, "-m", "boosted_ukf_ros", "demo", *options])
    assert probe.finish(demo) == 0, demo.output
    sigmas = [float(each) for each in re.findall(r"(?m)^i[xyz]{2} .* (\S+)  kg m²$", demo.output)]
    assert len(sigmas) == 6 and np.abs(sigmas).max() < 4
    assert shown in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert bool(re.search(r"(?m)^mass ", demo.output)) == (example == "free_flyer")
    if example == "free_flyer":
        mass = float(re.findall(r"payload is found to be (\S+) kg", demo.output)[0])
        assert mass == pytest.approx(4, rel=0.1)
