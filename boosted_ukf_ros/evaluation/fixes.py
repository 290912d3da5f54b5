"""What was assumed of a recording, and the words that mend a command where that was wrong."""

from ..estimation.results.records import Estimate
from ..parameters.parameter_file import format_value
from ..recordings.opening import Recording

_TIME_UNITS = {1e-3: "ms", 1e-6: "us", 1e-9: "ns"}


def fix_words(estimate: Estimate, recording: Recording) -> list[str]:
    """The estimate's fix, to be appended to the command that gave it."""
    words = []
    for name, value in estimate.fix.items():
        # A unit also puts --start, --end and the plots right, which a parameter does not.
        bare = name == "input.time_scale" and recording.assumed.get("time") == "s"
        if bare and value in _TIME_UNITS:
            words += ["--unit", f"time={_TIME_UNITS[value]}"]
        else:
            words += ["-p", f"{name}:={format_value(value)}"]
    return words


def assumptions(recording: Recording) -> str:
    """The units and conventions that neither the files nor the flags have stated."""
    return "; ".join(f"{name}: {text}" for name, text in recording.assumed.items())
