import subprocess
import sys

import numba
from flights import fly

from boosted_ukf_ros.estimation import compiling
from boosted_ukf_ros.filters.run import _fuse, run_steps
from boosted_ukf_ros.model.alignment import align


def test_what_is_compiled_ahead_is_what_a_flight_needs(monkeypatch):
    monkeypatch.setattr(compiling, "start_without_blas", lambda: None)
    compiling.compile_on_two_cores()
    compiling._compile_the_rest()
    fly({"duration": 10, "effects.torque_delay.value": 0.1})
    assert len(align.signatures) == 1
    for function in (run_steps, _fuse.inner):  # other tests may have used the EnKF
        assert [each[1][4] for each in function.signatures].count(numba.none) == 1


def test_the_helper_runs_to_its_end_unless_its_parent_is_gone(tmp_path, monkeypatch):
    command = [sys.executable, "-m", compiling.__name__]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as helper:
        assert helper.wait() == 0
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    orphan = subprocess.run(command, input=b"", capture_output=True)
    assert (orphan.returncode, orphan.stderr) == (1, b"")
