"""The command line: choose a command, import only that, and turn bad input into a message."""

import argparse
import atexit
import codecs
import gc
import importlib
import importlib.util
import io
import os
import sys
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from .options import printable

COMMANDS = {
    "demo": "run the simulator and the estimator as ROS 2 processes, and compare with the truth",
    "plan": "write a manoeuvre within a vehicle's limits, and predict its sigma",
    "simulate": "write a simulated recording, as CSV or a bag",
    "train": "write a prior",
    "estimate": "estimate the inertia from a bag, a table or an autopilot's log",
    "batch": "estimate each of many recordings, in parallel",
    "validate": "test whether a stored result explains another recording",
    "compare": "test whether results agree, combine them, and list them by epoch",
    "study": "run the Monte Carlo comparison of the filters",
    "compile": "fill the compile cache now, as for an install or a container image",
}
NODES = ("simulator", "estimator", "trainer")
_PROGRAM = "boosted-ukf"
_COMPILING = "Compiling, which takes {} on a desktop computer. "
_CACHED = "Later runs load the result from a cache."
_UNCACHED = "To do that only once, set NUMBA_CACHE_DIR to a folder that can be written."
_WITHOUT_FILTER = ("simulate", "train")
_PACKAGE = __name__.partition(".")[0]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. Its exit status is 0, 1 for a test that fails, or 2 for bad input."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        codecs.register_error(_PROGRAM, _spell_out)
        sys.stdout.reconfigure(errors=_PROGRAM)
    try:
        status = _dispatch(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 0 if arguments[0] in NODES else 130
    except BrokenPipeError:  # as in `| head`
        _drop_output()
        return 141
    except OSError as error:  # a full disk, under standard output or the temporary folder
        where = f"{error.filename}: " if error.filename else ""
        print(f"error: {printable(f'{where}{error.strerror or error}')}", file=sys.stderr)
        try:
            sys.stdout.flush()
        except OSError:
            _drop_output()
        return 2
    return status


def require_ros(what: str) -> None:
    """Raise an error with the command that installs ROS 2, unless it is there."""
    if importlib.util.find_spec("rclpy") is None:
        raise InputError(
            f"{what} needs ROS 2: source your installation, "
            'or run `pip install ".[ros]"` in the project\'s folder'
        )


def _drop_output() -> None:
    """Keep Python from failing again when it flushes standard output at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """Write what the terminal's encoding lacks."""
    assert isinstance(error, UnicodeEncodeError)
    return {"±": "+/-", "²": "^2", "°": " deg"}.get(error.object[error.start], "?"), error.start + 1


def _dispatch(arguments: list[str]) -> int:
    name = _overview().parse_args(arguments[:1]).command
    if name in NODES:
        require_ros(f"the {name} node")
        return int(importlib.import_module(f"{_PACKAGE}.nodes.{name}").main(arguments[1:]))
    # Numba's start-up makes many long-lived objects. Sweeping them often, and again at exit, would
    # add half a second to every command.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    command = importlib.import_module(f"{_PACKAGE}.cli.{name}")
    parser = argparse.ArgumentParser(prog=f"{_PROGRAM} {name}", description=COMMANDS[name])
    command.add_arguments(parser)
    parsed = parser.parse_intermixed_args(arguments[1:])
    from ..physics.compiled import has_cache, on_compiling

    notice = _COMPILING.format("some seconds" if name in _WITHOUT_FILTER else "up to a minute")
    notice += _CACHED if has_cache() else _UNCACHED
    with on_compiling(lambda: print(notice, file=sys.stderr, flush=True)):
        return int(command.run(parsed))


class _Version(argparse.Action):
    """Looks the version up only when asked, as that is slow."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from ..evaluation.provenance import package_version

        print(f"{_PROGRAM} {package_version()}")
        parser.exit()


def _overview() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=_PROGRAM,
        description="Estimate a rigid body's inertia tensor from its motion.",
        epilog=f"`{_PROGRAM} COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        commands.add_parser(name, help=summary)
    for name in NODES:
        commands.add_parser(name, help=f"run the {name} node, with --ros-args as usual")
    return parser
