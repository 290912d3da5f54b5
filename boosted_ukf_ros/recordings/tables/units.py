"""Units, however they are spelt, as factors to SI."""

import functools
import math
import re
import unicodedata

from ...physics.constants import GRAVITY

_ANGLES = {
    **dict.fromkeys(["rad", "radian", "radians"], 1.0),
    **dict.fromkeys(["deg", "degree", "degrees", "°"], math.pi / 180),
    **dict.fromkeys(["rev", "revs"], math.tau),
    "mrad": 1e-3,
    "urad": 1e-6,
    "mdeg": math.pi / 180e3,
    "arcsec": math.pi / 648e3,
}
_TIMES = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "msecs", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(
        ["us", "usec", "usecs", "micros", "microsec", "microsecond", "microseconds"], 1e-6
    ),
    **dict.fromkeys(["ns", "nsec", "nsecs", "nanos", "nanosec", "nanosecond", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minute", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hour", "hours"], 3600.0),
    **dict.fromkeys(["d", "day", "days"], 86400.0),
}
_RATES = {
    **{
        f"{angle}/{time}": size / _TIMES[time]
        for angle, size in _ANGLES.items()
        for time in ("s", "sec", "second", "min", "h", "hr")
    },
    **{angle + end: _ANGLES[angle] for angle in ("rad", "deg") for end in ("s", "ps", "sec")},
    "1/s": 1.0,
    "dps": math.pi / 180,
    "mdps": math.pi / 180e3,
    "rpm": math.tau / 60,
    "krpm": math.tau / 0.06,
}
_TORQUES = {"nm": 1.0, "mnm": 1e-3, "unm": 1e-6, "knm": 1e3, "ncm": 1e-2, "nmm": 1e-3}
_MOMENTA = {**{f"{name}s": size for name, size in _TORQUES.items()}, "kgm2/s": 1.0}
_ACCELERATIONS = {
    **dict.fromkeys(["m/s2", "m/s/s", "m/sec2", "mps2", "mss", "ms2"], 1.0),
    **dict.fromkeys(["g", "gs"], GRAVITY),
    "mg": GRAVITY * 1e-3,
    "ug": GRAVITY * 1e-6,
    "cm/s2": 1e-2,
    "mm/s2": 1e-3,
    "ft/s2": 0.3048,
}
_FORCES = {
    **dict.fromkeys(["n", "newton", "newtons"], 1.0),
    "mn": 1e-3,
    "un": 1e-6,
    "kn": 1e3,
    "kgf": GRAVITY,
    "lbf": GRAVITY * 0.45359237,
}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?"
_WITH_FACTOR = re.compile(rf"([+-]?{_NUMBER})(?: */ *({_NUMBER}))?[ *]*(.*)")

UNITS = {
    "time": _TIMES,
    "rate": _RATES,
    "quaternion": dict.fromkeys(["1", "unitless", "dimensionless", "none"], 1.0),
    "torque": _TORQUES,
    "momentum": _MOMENTA,
    "acceleration": _ACCELERATIONS,
    "force": _FORCES,
    "angle": _ANGLES,
    "length": {**dict.fromkeys(["m", "meters", "metres"], 1.0), "km": 1e3, "cm": 1e-2, "mm": 1e-3},
    "field": {
        "tesla": 1.0,
        "t": 1.0,
        "mt": 1e-3,
        "ut": 1e-6,
        "nt": 1e-9,
        "gauss": 1e-4,
        "mgauss": 1e-7,
    },
    "dipole": {"am2": 1.0, "mam2": 1e-3},
}
"""By quantity: the size of each unit, under its plain spelling."""


@functools.lru_cache(maxsize=1024)
def plain_unit(text: str) -> str:
    """One spelling for `N·m`, `N m` and `Nm`, or for `rad s⁻¹` and `rad per s`."""
    text = text.replace("Â", "").replace("º", "°").replace("˚", "°")  # Â: UTF-8 read as Latin-1
    text = unicodedata.normalize("NFKC", text).lower().replace("μ", "u").replace("−", "-")
    text = re.sub(r"s\^?-1$", "/s", text.strip()).replace("per", "/")
    text = re.sub(r"s\^?-2$", "/s2", text)
    return re.sub(r"[\s_.*·⋅^-]", "", text)


def unit_size(quantity: str, text: str) -> float | None:
    """The SI value of one `text`, or None if that is no unit of `quantity`."""
    return UNITS[quantity].get(plain_unit(text))


def scaled_size(quantity: str, text: str) -> float | None:
    """As `unit_size`, but a factor may lead: `0.02s`, `1/16.4 deg/s`, `-1 rpm`."""
    size, match = unit_size(quantity, text), _WITH_FACTOR.fullmatch(text.strip())
    if size is not None or not match:
        return size
    size, divisor = unit_size(quantity, match[3] or "1"), float(match[2] or 1)
    scaled = float(match[1]) / divisor * size if size and divisor else 0.0
    return (
        scaled
        if math.isfinite(scaled) and (scaled > 0 or (scaled < 0 and quantity != "time"))
        else None
    )


def is_unit(text: str) -> bool:
    """Whether `text` is a unit of anything that is read. A `t` at a name's end is no tesla."""
    return plain_unit(text) != "t" and any(plain_unit(text) in sizes for sizes in UNITS.values())
