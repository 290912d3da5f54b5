import subprocess
import sys

import pytest

from boosted_ukf_ros import InputError
from boosted_ukf_ros.files import atomic_path, write_text


def test_a_write_that_fails_leaves_the_old_file_and_no_other(tmp_path):
    write_text(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), atomic_path(tmp_path / "a") as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_a_killed_writers_scratch_is_removed_and_a_live_ones_is_not(tmp_path):
    killed = (
        "import os, sys; from boosted_ukf_ros.files import atomic_path\n"
        "with atomic_path(sys.argv[1]) as scratch: scratch.write_text('half'); os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", killed, tmp_path / "a"]).returncode == 9
    assert len([*tmp_path.iterdir()]) == 1
    with atomic_path(tmp_path / "a") as scratch:
        scratch.write_text("slow")
        write_text(tmp_path / "a", "quick")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "slow"}


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_text(tmp_path / "link", "new")
    assert (tmp_path / "link").is_symlink() and (tmp_path / "real").read_text() == "new"


@pytest.mark.parametrize("name", [".", "file/below"])
def test_a_place_that_cannot_hold_a_file_is_named(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        write_text(tmp_path / name, "new")
