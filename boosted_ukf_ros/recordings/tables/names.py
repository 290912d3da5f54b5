"""What a column's name says: which signal and axis it holds, under which topic, in what unit."""

import re
import unicodedata
from typing import NamedTuple

from .cells import PLAIN_CHARACTERS
from .units import is_unit

STANDARD = {
    "gyro": ("wx", "wy", "wz"),
    "attitude": ("qw", "qx", "qy", "qz"),
    "torque": ("tx", "ty", "tz"),
    "wheels": ("hx", "hy", "hz"),
    "accelerometer": ("ax", "ay", "az"),
    "force": ("fx", "fy", "fz"),
}
MAX_NAME = 500
# Each pattern is matched against a name's words, and gives what stands before them, and the axis.
_PATTERNS = {
    "gyro": r"(.*?)\b(?:angular ?vel(?:ocity)?|ang ?vel|(?:angular|rotation|body) ?rate"
    r"|gyro(?:s[ck]ope?)?|gyr|omega|twist angular) ?([xyz])|()(?:w|ω|g|rate) ?([xyz])",
    "attitude": r"(.*?)\b(?:quaternion|quat|attitude|orientation) ?([wxyz0-4])|()q ?([wxyz0-4])",
    "torque": r"(.*?)\b(?:torque|tau|τ) ?([xyz])|()t ?([xyz])",
    "wheels": r"()(?:h|(?:wheels? ?)?momentum) ?([xyz])|(.*?)\bmomentum ([xyz]) velocity",
    "accelerometer": r"(?!.*\b(?:angular|ang|free|user|gravity) ?acc)"
    r"(.*?)\b(?:(?:linear ?)?acceleration|accelerometer|acce?l?|specific force) ?([xyz])"
    r"|()a ?([xyz])",
    "force": r"(?!.*\bspecific force)(.*?)\bforce ?([xyz])|()f ?([xyz])",
}
_TIME_RANKS = (
    r"t",
    r"(?:(?:unix|epoch|utc|elapsed|sample|sim) ?)?(?:time(?: ?stamp)?|stamp)(?: utc| elapsed)?"
    r"|date ?time(?: utc)?|zeit|temps|tiempo|tempo|tijd|czas|čas|время|时间|時間",
    r"(?:seconds )?elapsed|seconds|secs?|epoch|utc|date|ts|millis|micros",
)


class Name(NamedTuple):
    """A header cell taken apart."""

    text: str
    words: str
    """Lower case, without the unit, separated by single spaces."""
    unit: str

    @property
    def time_rank(self) -> int | None:
        """None unless it names the time; lower for a likelier name."""
        ranks = (rank for rank, form in enumerate(_TIME_RANKS) if re.fullmatch(form, self.words))
        return next(ranks, None)

    def axis_of(self, signal: str) -> tuple[str, str] | None:
        """If it names an axis of `signal`: the words before the axis, and the axis."""
        match = re.fullmatch(_PATTERNS[signal], self.words)
        # With spaces, as phones write it, linear acceleration has gravity taken out.
        if not match or "linear acceleration" in self.text.lower():
            return None
        axis = match[2] or match[4]
        at = match.start(2 if match[2] else 4)
        return self.words[:at].strip(), axis

    @property
    def is_known(self) -> bool:
        """Whether it names the time or any signal."""
        return self.time_rank is not None or any(map(self.axis_of, _PATTERNS))


def words_of(text: str) -> str:
    """`/imu/angular_velocity.X` becomes `imu angular velocity x`."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).lower()))


def parse_name(cell: str) -> Name:
    """Split off the unit of `wx (deg/s)`, `wx [deg/s]`, `wx / deg/s`, `wx_dps` or `t in ms`."""
    text = cell.strip().strip("\ufeff")[:MAX_NAME].translate(PLAIN_CHARACTERS)
    base, unit = text, ""
    for match in re.finditer(r"[(\[{]([^()\[\]{}]*)[)\]}]", text):
        inside = match[1].strip()
        if not re.fullmatch(r"[0-9wxyz]", inside):  # q[0] and gyro(x) give an axis, not a unit
            base = base.replace(match[0], " ")
            unit = unit if is_unit(unit) else inside.strip("-")
    if not unit:
        for gap in list(re.finditer(r" in |[ _,/]+", base))[-4:]:
            before, after = base[: gap.start()], base[gap.end() :]
            if before.strip("_#% ") and after != "1" and is_unit(after):
                base, unit = before, after
                break
    words = words_of(base)
    if text == "%time":  # as `rostopic echo -p` writes it
        unit = "ns"
    return Name(text, words, unit or (words if words in ("millis", "micros", "seconds") else ""))
