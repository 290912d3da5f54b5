import re
import sys

import numpy as np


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
