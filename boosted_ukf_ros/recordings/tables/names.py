"""What a column's name says: which signal and axis it holds, under which topic, in what unit."""

import re
import unicodedata
from typing import NamedTuple

from ...channels import TABULAR
from .numerals import PLAIN_CHARACTERS
from .units import is_unit

ROLES = {
    **{name: {role: role[-1] for role in each.columns.split()} for name, each in TABULAR.items()},
    "angles": {"roll": "x", "pitch": "y", "yaw": "z"},
    "turns": {f"angle{axis}": axis for axis in "123"},
}
"""For each kind of columns: the standard names, as --column takes them, and the axis of each."""
ATTITUDE_KINDS = ("attitude", "angles", "turns")
"""A quaternion; angles about x, y and z; and angles in the order of their turns."""
SIGNAL_OF = {
    role: "attitude" if kind in ATTITUDE_KINDS else kind for kind in ROLES for role in ROLES[kind]
}
MAX_NAME = 500
# Each pattern is matched against a name's words, and gives what stands before them, and the axis.
_PATTERNS = {
    "gyro": r"(.*?)\b(?:angular ?vel(?:ocity)?|ang ?vel|(?:angular|rotation|body) ?rate"
    r"|gyro(?:s[ck]ope?)?|gyr|omega|twist angular) ?([xyz])|()(?:w|ω|g|rate|w rs s) ?([xyz])",
    "attitude": r"(.*?)\b(?:(?:quaternion|quat|attitude|orientation)(?: q)?|rotation|rot)"
    r" ?([wxyz0-4])|()(?:q|q rs) ?([wxyz0-4])",
    "angles": r"(|.*\b(?:euler|att|attitude|orientation|rotation|angles?|pose|rpy|imu|mocap) )"
    r"(roll|pitch|yaw)(?: angle)?"
    r"|(.*?)\b(?:euler(?: angles?)?|angle|rotation|rot|orientation) ?([xyz])",
    "turns": r"()(?:euler|euler ?angle|angle) ?([123])",
    "torque": r"(.*?)\b(?:torque|tau|τ) ?([xyz])|()t ?([xyz])",
    "wheels": r"()(?:h|(?:wheels? ?)?momentum) ?([xyz])|(.*?)\bmomentum ([xyz]) velocity",
    "accelerometer": r"(?!.*\b(?:angular|ang|free|user|gravity) ?acc)"
    r"(.*?)\b(?:(?:linear ?)?acceleration|accelerometer|acce?l?|specific force)"
    r"(?: b| body)? ?([xyz])|()(?:a|a rs s) ?([xyz])",
    "force": r"(?!.*\bspecific force)(.*?)\bforce ?([xyz])|()f ?([xyz])",
    **{
        name: f"(){each.columns.partition('_')[0]} ([xyz])"
        for name, each in TABULAR.items()
        if each.is_optional
    },
}
# Vicon's RX, RY, RZ and RW, which may stand under the name of a body.
_SHORT = re.compile(r"((?:.* )?r) ?([wxyz])")
_TIME_RANKS = (
    r"t",
    r"(?:(?:unix|epoch|utc|elapsed|sample|sim) ?)?(?:time(?: ?stamp)?|stamp)(?: utc| elapsed)?"
    r"|date ?time(?: utc)?|zeit|temps|tiempo|tempo|tijd|czas|čas|время|时间|時間",
    r"(?:seconds )?elapsed|seconds|secs?|epoch|utc|date|ts|millis|micros"
    r"|time[mun]s|time boot|sample ?time ?fine",
)


class Name(NamedTuple):
    """A header cell taken apart."""

    text: str
    words: str
    """Lower case, without the unit, separated by single spaces."""
    unit: str
    labels: str = ""
    """The words that stand above it in a header of several rows."""

    @property
    def time_rank(self) -> int | None:
        """None unless it names the time; lower for a likelier name."""
        ranks = (rank for rank, form in enumerate(_TIME_RANKS) if re.fullmatch(form, self.words))
        return next(ranks, None)

    def axis_of(self, signal: str) -> tuple[str, str] | None:
        """If it names an axis of `signal`: the words before the axis, and the axis."""
        short = _SHORT.fullmatch(self.words) if signal in ("attitude", "angles") else None
        if short and (self.labels or short[1] == "r"):
            return (short[1], short[2]) if short[2] in ROLES[signal].values() else None
        match = re.fullmatch(_PATTERNS[signal], self.words)
        # With spaces, as phones write it, linear acceleration has gravity taken out.
        if not match or "linear acceleration" in self.text.lower():
            return None
        axis = match[2] or match[4]
        at = match.start(2 if match[2] else 4)
        return self.words[:at].strip(), ROLES["angles"].get(axis, axis)

    @property
    def is_signal(self) -> bool:
        """Whether it names an axis of any signal."""
        return any(map(self.axis_of, _PATTERNS))

    @property
    def is_known(self) -> bool:
        """Whether it names the time or any signal."""
        return self.time_rank is not None or self.is_signal


def position_of(text: str) -> int:
    """The index of the column that `#3` stands for, or -1 if `text` is no position."""
    match = re.fullmatch(r"#([0-9]{1,6})", text.strip())
    return int(match[1]) - 1 if match else -1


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
    elif re.fullmatch("time[mun]s", words):  # as ArduPilot writes it
        unit = words[4:]
    return Name(text, words, unit or (words if words in ("millis", "micros", "seconds") else ""))
