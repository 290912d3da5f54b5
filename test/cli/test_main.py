import argparse
import importlib.metadata
import importlib.util
import subprocess
import sys

import pytest

from boosted_ukf_ros.cli.main import COMMANDS, NODES, main
from boosted_ukf_ros.cli.options import given_parameters
from boosted_ukf_ros.parameters.flags import add_parameter_options


def test_the_overview_lists_every_command_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "boosted_ukf_ros", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in (*COMMANDS, *NODES))
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "yaml" in imported
    assert not imported & {"numba", "scipy", "rclpy", "rosbags", "torch", "matplotlib"}


@pytest.mark.parametrize("arguments", [[], ["estimat"], ["estimate", "--no-such-flag"]])
def test_bad_usage_exits_with_2(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


def test_a_node_without_ros_names_the_command_that_installs_it(monkeypatch, capsys):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert main(["estimator", "--ros-args"]) == 2
    assert 'pip install ".[ros]"' in capsys.readouterr().err


def test_later_parameters_win_and_a_node_s_own_are_set_aside(tmp_path):
    path = tmp_path / "p.yaml"
    path.write_text(
        "/**:\n  ros__parameters:\n"
        "    {gyro.sigma: 2, gyro.scale: 2, use_sim_time: true, publish.rate: 5}\n"
    )
    parser = argparse.ArgumentParser()
    add_parameter_options(parser)
    args = parser.parse_args(
        ["-p", "gyro.sigma:=1", "--params-file", str(path), "-p", "gyro.scale:=3"]
    )
    assert given_parameters(args, "estimator") == {"gyro.sigma": 2, "gyro.scale": 3}


def test_the_version_is_that_of_the_installed_package(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out.split()[1] == importlib.metadata.version("boosted_ukf_ros")


def test_a_full_disk_under_the_output_is_a_message(tmp_path):
    command = [sys.executable, "-m", "boosted_ukf_ros", "simulate", str(tmp_path / "run.csv")]
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*command, "-p", "duration:=0.1"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert (done.returncode, done.stderr) == (2, "error: No space left on device\n")
