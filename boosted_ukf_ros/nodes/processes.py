"""Runs nodes as child processes, apart from any other ROS 2 system. Nothing here needs ROS."""

import os
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence

_EXIT_TIMEOUT = 30.0


def private_network() -> dict[str, str]:
    """Environment variables that keep DDS on this machine, in a domain of its own."""
    taken = os.environ.get("ROS_DOMAIN_ID")
    domains = [str(number) for number in range(1, 102) if str(number) != taken]
    return {
        "ROS_DOMAIN_ID": secrets.choice(domains),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        **({"ROS_LOCALHOST_ONLY": "1"} if os.environ.get("ROS_DISTRO") == "humble" else {}),
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }


def assignments(parameters: Mapping[str, object]) -> list[str]:
    """The `-p` arguments that set these parameters."""
    return [word for name, value in parameters.items() for word in ("-p", f"{name}:={value}")]


def node_command(name: str, namespace: str, arguments: Sequence[str] = ()) -> list[str]:
    """The command that runs one of the package's nodes with these ROS arguments."""
    module = [sys.executable, "-m", __name__.partition(".")[0]]
    return [*module, name, "--ros-args", "-r", f"__ns:={namespace}", *arguments]


class Child:
    """A process whose output is kept. As a context manager, it never outlives its block."""

    def __init__(self, command: Sequence[str]) -> None:
        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self.process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=self._output, stderr=subprocess.STDOUT
        )

    def __enter__(self) -> "Child":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._output.close()

    @property
    def running(self) -> bool:
        """Whether it has not exited yet."""
        return self.process.poll() is None

    @property
    def output(self) -> str:
        """All that it has printed so far."""
        self._output.seek(0)
        return self._output.read().decode(errors="replace")

    def stop(self, how: int = signal.SIGINT) -> int:
        """Send a signal, unless it has exited, and return its exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(_EXIT_TIMEOUT)
        except subprocess.TimeoutExpired:
            self.process.kill()
            return self.process.wait()
