"""Attitudes that are written as three numbers."""

import re
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...samples import Array

ROLL_PITCH_YAW = "zyx"
"""As in REP 103 and in aviation: yaw, then pitch and roll about the axes as they have turned."""
_VECTORS = {"rotvec": "a rotation vector", "mrp": "modified Rodrigues parameters"}


class Angles(NamedTuple):
    """What the three numbers are."""

    form: str
    """A key of _VECTORS, or the body axes of three turns in a row."""
    by_axis: bool
    """Whether the numbers are for x, y and z, or else in the order of the turns."""

    @property
    def meaning(self) -> str:
        """In words."""
        return _VECTORS.get(self.form) or f"turns about {', then the new '.join(self.form)}"

    def quaternions(self, numbers: Array) -> Array:
        """(n, 3) in radians to (n, 4), w x y z. An absent sample stays so, and a broken one."""
        from scipy.spatial.transform import Rotation  # slow to import, and seldom needed

        result = np.full((len(numbers), 4), np.inf)
        result[np.isnan(numbers).all(axis=1)] = np.nan
        with np.errstate(over="ignore"):
            usable = np.isfinite(np.square(numbers).sum(axis=1))
        if not usable.any():
            return result
        if self.form in _VECTORS:
            rotation = getattr(Rotation, f"from_{self.form}")(numbers[usable])
        else:
            order = ["xyz".index(axis) for axis in self.form] if self.by_axis else [0, 1, 2]
            rotation = Rotation.from_euler(self.form.upper(), numbers[usable][:, order])
        result[usable] = np.roll(rotation.as_quat(), 1, axis=1)
        return result


def parse_angles(text: str, by_axis: bool) -> Angles:
    """Read the value of --angles: `zyx`, `3-1-3`, `rotvec` or `mrp`."""
    form = text.lower().replace("-", "").translate(str.maketrans("123", "xyz"))
    if form not in _VECTORS:
        if not re.fullmatch(r"([xyz])(?!\1)([xyz])(?!\2)[xyz]", form):
            raise InputError(f"--angles {text} is not an order such as zyx or 313, rotvec or mrp")
        if by_axis and form[0] == form[2]:
            raise InputError(
                f"--angles {text} turns twice about {form[0]}, so name the columns in the order "
                "of the turns, with --column angle1=NAME, and likewise angle2 and angle3"
            )
    return Angles(form, by_axis)
