"""Short rows of numbers, four at a time.

The compiler's own vectoriser prepares for long rows that may overlap, and on rows of ten or twenty
that preparation costs more than the work. Places count from the start of a C-contiguous array, and
nothing is checked.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic

from .compiled import hint_loop

_ONE, _INDEX = ir.DoubleType(), ir.IntType(64)
_FOUR = ir.VectorType(_ONE, 4)
intrinsic: Any = _intrinsic  # whose callers leave out the first argument
_FUSED = ("contract",)


class _Rows:
    """Emits the instructions that work on rows, for one number at a time or for four."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.builder = builder
        self.arguments = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.int64)
            if isinstance(kind, types.Integer)
            else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]

    def row(self, data: Any, first: Any, stride: Any = None, number: int = 0) -> Any:
        if number:
            first = self.builder.add(first, self.builder.mul(stride, _INDEX(number)))
        return self.builder.gep(data, [first])

    def _place(self, row: Any, at: Any, kind: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(row, [at]), kind.as_pointer())

    def load(self, row: Any, at: Any, kind: Any) -> Any:
        return self.builder.load(self._place(row, at, kind), align=8, typ=kind)

    def store(self, value: Any, row: Any, at: Any) -> None:
        self.builder.store(value, self._place(row, at, value.type), align=8)

    def spread(self, number: Any, kind: Any) -> Any:
        if kind is _ONE:
            return number
        first = self.builder.insert_element(_FOUR(None), number, _INDEX(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), 4)(None))

    def add_product(self, total: Any, a: Any, b: Any) -> Any:
        return self.builder.fadd(total, self.builder.fmul(a, b, flags=_FUSED), flags=_FUSED)

    def each(self, count: Any, body: Callable[[Any, Any], None], rest: bool = True) -> None:
        """Emit `body(place, kind)` over whole fours, and then over the `rest`."""
        whole = self.builder.and_(count, _INDEX(-4))
        for first, last, kind in ((_INDEX(0), whole, _FOUR), (whole, count, _ONE))[: 1 + rest]:
            stride = _INDEX(4 if kind is _FOUR else 1)
            with cgutils.for_range_slice(self.builder, first, last, stride) as (at, _):
                body(at, kind)
                latch = self.builder.block
            done = ["llvm.loop.isvectorized", ir.IntType(32)(1)]
            hint_loop(latch.terminator, ["llvm.loop.unroll.disable"], done)


@intrinsic
def add_rows(
    _: Any, y: Any, at: Any, count: Any, factors: Any, x: Any, first: Any, stride: Any
) -> Any:
    """y[at + k] += the sum over m of factors[m] x[first + m stride + k], for k below `count`."""

    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        y, at, count, tuple_, x, first, stride = rows.arguments
        factors, target = cgutils.unpack_tuple(rows.builder, tuple_), rows.row(y, at)
        sources = [rows.row(x, first, stride, m) for m in range(len(factors))]

        def body(k: Any, kind: Any) -> None:
            total = rows.load(target, k, kind)
            for factor, source in zip(factors, sources, strict=True):
                total = rows.add_product(
                    total, rows.spread(factor, kind), rows.load(source, k, kind)
                )
            rows.store(total, target, k)

        rows.each(count, body)

    return types.void(y, at, count, factors, x, first, stride), emit


@intrinsic
def set_row(_: Any, y: Any, at: Any, count: Any, value: Any) -> Any:
    """y[at + k] = value, for k below `count`, which is a multiple of four."""

    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        y, at, count, value = rows.arguments
        target, four = rows.row(y, at), rows.spread(value, _FOUR)
        rows.each(count, lambda k, _: rows.store(four, target, k), rest=False)

    return types.void(y, at, count, types.float64), emit


@intrinsic
def add_products(
    _: Any, x: Any, at: Any, count: Any, factor: Any, a: Any, less: Any, b: Any
) -> Any:
    """x[at + k] += factor (x[a + k] - less) x[b + k], for k below `count`, a multiple of four."""

    def emit(*call: Any) -> None:
        rows = _Rows(*call)
        x, at, count, factor, a, less, b = rows.arguments
        target, first, second = (rows.row(x, place) for place in (at, a, b))
        factor, less = rows.spread(factor, _FOUR), rows.spread(less, _FOUR)

        def body(k: Any, kind: Any) -> None:
            own = rows.builder.fmul(factor, rows.builder.fsub(rows.load(first, k, kind), less))
            total = rows.add_product(rows.load(target, k, kind), own, rows.load(second, k, kind))
            rows.store(total, target, k)

        rows.each(count, body, rest=False)

    return types.void(x, at, count, factor, a, less, b), emit


@intrinsic
def three_dots(_: Any, y: Any, at: Any, count: Any, x: Any, first: Any, stride: Any) -> Any:
    """For m below 3, the sum of y[at + k] x[first + m stride + k] over k below `count`.

    `count` is a multiple of four.
    """

    def emit(*call: Any) -> Any:
        rows = _Rows(*call)
        builder, (y, at, count, x, first, stride) = rows.builder, rows.arguments
        own, others = rows.row(y, at), [rows.row(x, first, stride, m) for m in range(3)]
        sums = [cgutils.alloca_once_value(builder, _FOUR(None)) for _ in others]

        def body(k: Any, kind: Any) -> None:
            for total, other in zip(sums, others, strict=True):
                a, b = rows.load(own, k, kind), rows.load(other, k, kind)
                builder.store(rows.add_product(builder.load(total), a, b), total)

        rows.each(count, body, rest=False)
        parts = [
            [builder.extract_element(builder.load(s), _INDEX(k)) for k in range(4)] for s in sums
        ]
        totals = [builder.fadd(builder.fadd(a, c), builder.fadd(b, d)) for a, b, c, d in parts]
        return cgutils.pack_array(builder, totals)

    return types.UniTuple(types.float64, 3)(y, at, count, x, first, stride), emit
