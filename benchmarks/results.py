"""A line of the benchmark's table."""

from typing import NamedTuple

from boosted_ukf_ros.evaluation.study.tables import number


class Result(NamedTuple):
    """What was measured for this package and for its peer, and whether the target holds."""

    work: str
    ours: str
    peer: str
    ratio: str
    target: str
    met: bool | None


def faster(work: str, ours: float, peer: float, times: float) -> Result:
    """Seconds for one step, which must be `times` fewer than the peer's."""
    shown = (f"{number(1e6 * each, 3)} µs" for each in (ours, peer))
    return Result(
        work, *shown, f"{peer / ours:.0f}× as fast", f"{times}×", bool(peer >= times * ours)
    )


def at_most(work: str, ours: float, peer: float, unit: str, times: float) -> Result:
    """A cost that must be at most `times` the peer's."""
    shown = (f"{number(each, 3)} {unit}" for each in (ours, peer))
    return Result(
        work, *shown, f"{ours / peer:.2g}×", f"at most {times}×", bool(ours <= times * peer)
    )


def within(work: str, seconds: float, most: float) -> Result:
    """A time that has no peer."""
    return Result(work, f"{seconds:.2g} s", "", "", f"within {most:g} s", bool(seconds <= most))
