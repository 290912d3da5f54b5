import subprocess
import sys

from numba.core.caching import NullCache

from boosted_ukf_ros.cli.main import main
from boosted_ukf_ros.filters.run import run_steps


def test_after_compile_an_estimate_compiles_nothing(tmp_path, capsys):
    assert main(["compile"]) == 0
    assert run_steps.stats.cache_path in capsys.readouterr().out
    flight = str(tmp_path / "flight.csv")
    assert main(["simulate", flight, "-p", "duration:=5"]) == 0
    command = [sys.executable, "-m", "boosted_ukf_ros", "estimate", flight]
    done = subprocess.run(command, capture_output=True, text=True)
    assert "Verdict" in done.stdout and "Compiling" not in done.stderr


def test_compile_refuses_when_nothing_would_be_kept(monkeypatch, capsys):
    monkeypatch.setattr(run_steps, "_cache", NullCache())
    assert main(["compile"]) == 2
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
