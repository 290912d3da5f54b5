"""What the package ships, and what its manual says of it."""

import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from boosted_ukf_ros.estimation.parameters import ESTIMATOR_PARAMETERS
from boosted_ukf_ros.nodes import shipped
from boosted_ukf_ros.nodes.parameters import ESTIMATOR_NODE_PARAMETERS
from boosted_ukf_ros.parameters.definition import resolve
from boosted_ukf_ros.parameters.parameter_file import read_parameter_file

ROOT = Path(__file__).parents[2]


def test_the_parameter_tables_are_current():
    result = subprocess.run([sys.executable, ROOT / "docs" / "tables.py", "--check"], check=False)
    assert result.returncode == 0, "run `python docs/tables.py`"


def test_the_manual_shows_the_example_that_is_tested():
    example = (ROOT / "examples" / "inertia_subscriber.py").read_text(encoding="utf-8")
    manual = (ROOT / "docs" / "vehicle.md").read_text(encoding="utf-8")
    assert manual.split("```python\n")[1].split("```")[0] in example


def test_pip_and_colcon_agree_on_the_version():
    version = ElementTree.parse(ROOT / "package.xml").findtext("version")
    assert f'version="{version}"' in (ROOT / "setup.py").read_text(encoding="utf-8")


def test_every_line_of_the_vehicle_template_can_be_uncommented(tmp_path):
    lines = shipped.shipped_config("vehicle.yaml").read_text(encoding="utf-8").splitlines()
    filled = [line.replace("    # ", "    ") if ": " in line else line for line in lines]
    (tmp_path / "filled.yaml").write_text("\n".join(filled), encoding="utf-8")
    given = read_parameter_file(tmp_path / "filled.yaml", "estimator")
    assert resolve((*ESTIMATOR_PARAMETERS, *ESTIMATOR_NODE_PARAMETERS), given)["wheels.axes"]


@pytest.mark.parametrize(
    "library", ["lib/python3.12/site-packages", "local/lib/dist-packages", "."]
)
def test_installed_configuration_is_found_in_share(library, tmp_path, monkeypatch):
    share = tmp_path / "share" / "boosted_ukf_ros"
    (share / "config").mkdir(parents=True)
    (share / "package.xml").touch()
    (share / "config" / "prior.yaml").touch()
    monkeypatch.setattr(shipped, "_PACKAGE", tmp_path / library / "boosted_ukf_ros")
    assert shipped.shipped_config("prior.yaml") == share / "config" / "prior.yaml"
