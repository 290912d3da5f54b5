"""An estimator with no parameters at all: rough sensors, a body that changes, and a whole day."""

from collections.abc import Iterator

import numpy as np

from ...parameters.definition import Values
from ...physics.inertia import as_elements, is_physical
from . import jobs
from .bench import Bench, Label
from .cells import Trial
from .settings import MOMENTS, TENSOR
from .tables import WORST, table, worst

_BIAS = 0.004
_HOUR = 3600.0
_HOURS = (1, 3, 6, 12, 18, 24)


def _persistent(scenario: Values) -> Trial:
    return Trial({"profile": "persistent"} | scenario, {})


def _rough(random: np.random.Generator) -> Trial:
    start = random.uniform(20, 380)
    return _persistent(
        {
            "body.inertia": TENSOR,
            "gyro.bias": (_BIAS * random.choice([-1.0, 1.0], 3)).tolist(),
            "attitude.rate": 2.0,
            "attitude.sign_flips": 0.5,
        }
        | {f"{signal}.spikes": 0.005 for signal in ("gyro", "attitude")}
        | {f"{signal}.dropouts": [start, start + 8] for signal in ("gyro", "attitude")}
    )


def _changing(random: np.random.Generator, together: bool) -> Trial:
    while True:
        moments = MOMENTS * random.uniform(1.05, 1.25, 1 if together else 3)
        if is_physical(as_elements(moments)):
            change = {"change.time": random.uniform(175, 225), "change.inertia": moments.tolist()}
            return _persistent(change)


def run(bench: Bench) -> Iterator[str]:
    """Yield the part's Markdown."""
    changing: dict[Label, list[Trial]] = {
        ("inertia up, all moments alike",): bench.repeat(0.4, _changing, True),
        ("inertia up, each moment by itself",): bench.repeat(0.4, _changing, False),
    }
    cases: dict[Label, list[Trial]] = {
        ("no change",): bench.repeat(2, lambda _: _persistent({})),
        ("rough sensors",): bench.repeat(0.4, _rough),
    }
    cells = bench.measure("vehicle", {**cases, **changing}, bounded=False)
    yield "## Real vehicles"
    yield (
        "The persistent regime, and an estimator with no parameters. The rough sensors are on a "
        f"full tensor: a gyro bias of {_BIAS:g} rad/s on each axis, attitude at 2 Hz with sign "
        "flips, 0.5% spikes in both, and both out for 8 s at a random time. The inertia goes up by "
        "5 to 25% at a random time between 175 and 225 s, with momentum conserved. Errors are at "
        "the end, in the Frobenius norm; sigmas and NEES are over six elements, so 6 is honest."
    )
    yield table(["Case", *WORST], ([*label, *worst(cell)] for label, cell in cells.items()))
    rows = []
    for label, trials in changing.items():
        pairs = zip(cells[label].event_times("inertia_change"), trials, strict=True)
        delays = [t[0] - trial.scenario["change.time"] for t, trial in pairs if len(t) == 1]
        spread = [min(delays), float(np.median(delays)), max(delays)] if delays else [None] * 3
        rows.append([*label, f"{len(delays)} of {len(trials)}", *spread])
    yield "The time of the event, in seconds after the change:"
    yield table(["Case", "Runs with one event", "Earliest", "Median", "Latest"], rows)


def run_day(bench: Bench) -> Iterator[str]:
    """Yield the Markdown of the part that flies for 24 hours."""
    times = tuple(hour * _HOUR for hour in _HOURS)
    trial = _persistent({"duration": times[-1]})._replace(times=times)
    cases: dict[Label, list[Trial]] = {("persistent",): bench.repeat(0.04, lambda _: trial)}
    (cell,) = bench.measure("day", cases, bounded=False, job=jobs.run_traced).values()
    definite = np.linalg.eigvalsh(cell.stacked("covariance")).min(axis=(0, 2)) > 0
    megabytes = cell.stacked("megabytes").max(axis=0)
    yield "## A whole day"
    yield (
        "The persistent regime for 24 hours at 100 Hz, and an estimator with no parameters. Runs: "
        f"{cell.runs}. Events of any kind: {sum(len(each['events']) for each in cell.outcomes)}. "
        "Memory is what Python and NumPy hold for the estimator and the simulator together."
    )
    yield table(
        ["Hour", "RMS error %", "Sigma %", "Worst, in sigmas", "NEES of 6", "Definite", "MB"],
        (
            [hour, x.rms, x.sigma, x.worst_sigmas, x.nees_all, "yes" if sound else "no", held]
            for hour, x, sound, held in zip(
                _HOURS, map(cell.score, range(len(times))), definite, megabytes, strict=True
            )
        ),
    )
