"""Reading and writing the lanes, in which a filter's points lie side by side."""

from ..physics.compiled import part
from ..physics.motion import Tensor
from ..physics.rotations import Quat, Vec
from ..physics.simd import set_row
from ..samples import Array
from .quantities import LANES, QUATERNION


@part
def vector_of(lanes: Array, quantity: int, point: int) -> Vec:
    """One point's value of a vector."""
    at = quantity * LANES + point
    return (lanes[at], lanes[at + LANES], lanes[at + 2 * LANES])


@part
def tensor_of(lanes: Array, quantity: int, point: int) -> Tensor:
    """One point's value of a tensor's six elements."""
    return vector_of(lanes, quantity, point) + vector_of(lanes, quantity + 3, point)


@part
def set_vector(lanes: Array, quantity: int, point: int, value: Vec) -> None:
    """Set one point's value of a vector."""
    at = quantity * LANES + point
    lanes[at], lanes[at + LANES], lanes[at + 2 * LANES] = value


@part
def quaternion_of(lanes: Array, point: int) -> Quat:
    """One point's turn from the reference."""
    x, y, z = vector_of(lanes, QUATERNION + 1, point)
    return (lanes[QUATERNION * LANES + point], x, y, z)


@part
def set_quaternion(lanes: Array, point: int, turn: Quat) -> None:
    """Set one point's turn from the reference."""
    lanes[QUATERNION * LANES + point] = turn[0]
    set_vector(lanes, QUATERNION + 1, point, (turn[1], turn[2], turn[3]))


@part
def fill(lanes: Array, quantity: int, width: int, value: float) -> None:
    """Give the first `width` points one value; `width` is a multiple of four."""
    set_row(lanes, quantity * LANES, width, value)


@part
def put(values: Array, at: int, vector: Vec) -> None:
    """Write three consecutive numbers of an array."""
    values[at], values[at + 1], values[at + 2] = vector
