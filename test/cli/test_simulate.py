import numpy as np
import pytest

from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.simulation.scenario import Scenario


def test_the_csv_holds_the_scenarios_samples(tmp_path):
    path = tmp_path / "run.csv"
    options = ["-p", "duration:=2", "-p", "seed:=4", "-p", "attitude.rate:=3", "-p", "speedup:=5"]
    assert main(["simulate", str(path), *options]) == 0
    expected = Scenario({"duration": 2, "seed": 4, "attitude.rate": 3}).rows()
    expected = np.delete(expected, np.s_[14:20], axis=1)  # a table has no variances
    np.testing.assert_array_equal(np.genfromtxt(path, delimiter=",")[1:], expected)


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("profil:=none", "did you mean profile"),
        ("body.inertia:=[1e-5, 1e-5, 1e-5]", "torque.scale"),
    ],
)
def test_a_bad_scenario_leaves_a_message_and_no_file(tmp_path, capsys, assignment, cause):
    assert main(["simulate", str(tmp_path / "run.csv"), "-p", "duration:=1", "-p", assignment]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
