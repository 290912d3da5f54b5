import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil


def a_worker_handles_ctrl_c(process):
    """Whether a worker has come far enough for Python's own handler to be in place."""
    for child in psutil.Process(process.pid).children():
        with suppress(psutil.Error):
            if "LokyProcess" in " ".join(child.cmdline()) and any(
                "numpy" in each.path for each in child.memory_maps()
            ):
                return True
    return False


def test_ctrl_c_while_the_workers_start_gives_one_line(tmp_path):
    command = [sys.executable, "-m", "boosted_ukf_ros", "study", "-o", str(tmp_path)]
    with subprocess.Popen(
        [*command, "--parts", "limit", "--jobs", "2"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while process.poll() is None and not a_worker_handles_ctrl_c(process):
                time.sleep(0.01)
            os.killpg(process.pid, signal.SIGINT)  # as a terminal does
            errors = process.communicate(timeout=300)[1]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 130
    assert "resumes the study" in errors and "Traceback" not in errors
