"""Loops over short arrays. A `count` is a multiple of `WIDTH`.

LLVM's own vectorised loops check for overlap and end in a scalar tail, which at some dozens of numbers is most of
their cost. Each number is worked out as in a plain loop, so every processor gives the same.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

WIDTH = 8
STRIDE = 16  # numbers that are searched at once
GROUP = 64  # numbers that have a bit each in one word
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO = ir.IntType(64)(0)
_FLOATS, _INTS = types.float64[::1], types.int64[::1]


def _vectors(context: Any, builder: Any, numbers: Any, count: Any, kind: Any = _FLOATS, start: Any = _ZERO) -> Any:
    array = context.make_array(kind)(context, builder, numbers)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, builder.sub(builder.add(start, count), count.type(1)), array.nitems)
    vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
    return builder.bitcast(builder.gep(array.data, [start]), vector.as_pointer())


def _spread(builder: Any, number: Any, width: int = WIDTH) -> Any:
    vector = ir.VectorType(number.type, width)(None)
    for lane in range(width):
        vector = builder.insert_element(vector, number, cgutils.int32_t(lane))
    return vector


def _loop(builder: Any, count: Any) -> Any:
    return cgutils.for_range(builder, builder.udiv(count, count.type(WIDTH)))


@intrinsic
def add_multiple(_typing: Any, target: Any, factor: Any, source: Any, count: Any) -> Any:
    """`target[:count] += factor * source[:count]`"""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        target, source = (_vectors(context, builder, arguments[at], arguments[3]) for at in (0, 2))
        factor = _spread(builder, arguments[1])
        with _loop(builder, arguments[3]) as loop:
            before, added = (builder.load(builder.gep(each, [loop.index]), align=8) for each in (target, source))
            builder.store(builder.fadd(before, builder.fmul(factor, added)), builder.gep(target, [loop.index]), align=8)
        return context.get_dummy_value()

    return types.none(_FLOATS, types.float64, _FLOATS, types.int64), generate


@intrinsic
def add_row(_typing: Any, target: Any, start: Any, factor: Any, table: Any, row: Any, count: Any) -> Any:
    """`target[start:][:count] += factor * table.reshape(-1, count)[row]`, in whole numbers."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        target, start, factor, table, row, count = arguments
        target = _vectors(context, builder, target, count, _INTS, start)
        source = _vectors(context, builder, table, count, _INTS, builder.mul(row, count))
        with _loop(builder, count) as loop:
            before, added = (builder.load(builder.gep(each, [loop.index]), align=8) for each in (target, source))
            after = builder.add(before, builder.mul(_spread(builder, factor), added))
            builder.store(after, builder.gep(target, [loop.index]), align=8)
        return context.get_dummy_value()

    return types.none(_INTS, types.int64, types.int64, _INTS, types.int64, types.int64), generate


@intrinsic
def least(_typing: Any, source: Any, count: Any) -> Any:
    """`min(0, *source[:count])`"""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        def lower(one: Any, other: Any) -> Any:
            return builder.select(builder.fcmp_ordered("<", one, other), one, other)

        source, lowest = _vectors(context, builder, *arguments), cgutils.alloca_once_value(builder, _VECTOR(None))
        with _loop(builder, arguments[1]) as loop:
            builder.store(lower(builder.load(builder.gep(source, [loop.index]), align=8), builder.load(lowest)), lowest)
        lanes = [builder.extract_element(builder.load(lowest), cgutils.int32_t(lane)) for lane in range(WIDTH)]
        while len(lanes) > 1:
            lanes = [*map(lower, lanes[::2], lanes[1::2])]
        return lanes[0]

    return types.float64(_FLOATS, types.int64), generate


@intrinsic
def outside(_typing: Any, source: Any, low: Any, high: Any, count: Any) -> Any:
    """A bit for each of `source[:count]`, a `GROUP` at most: whether it lies below `low` or above `high`."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        source, count = _vectors(context, builder, arguments[0], arguments[3]), arguments[3]
        low, high = (_spread(builder, each) for each in arguments[1:3])
        bits = cgutils.alloca_once_value(builder, count.type(0))
        with _loop(builder, count) as loop:
            own = builder.load(builder.gep(source, [loop.index]), align=8)
            flags = builder.or_(builder.fcmp_ordered("<", own, low), builder.fcmp_ordered(">", own, high))
            flags = builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), count.type)
            flags = builder.shl(flags, builder.mul(loop.index, count.type(WIDTH)))
            builder.store(builder.or_(builder.load(bits), flags), bits)
        return builder.load(bits)

    return types.uint64(_FLOATS, types.float64, types.float64, types.int64), generate


@intrinsic
def above(_typing: Any, source: Any, start: Any, end: Any, level: Any) -> Any:
    """A bit for each of `source[start:end]`, a `STRIDE` at most: whether it lies above `level`, which is 0 or more."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        numbers, start, end, level = arguments
        vector, flags = ir.VectorType(start.type, STRIDE), ir.VectorType(ir.IntType(1), STRIDE)
        first = _vectors(context, builder, numbers, builder.sub(end, start), _INTS, start)
        inside = builder.icmp_signed("<", vector([*range(STRIDE)]), _spread(builder, builder.sub(end, start), STRIDE))
        load = ir.FunctionType(vector, [first.type, cgutils.int32_t, flags, vector])
        load = cgutils.get_or_insert_function(builder.module, load, f"llvm.masked.load.v{STRIDE}i64.p0")
        own = builder.call(load, [first, cgutils.int32_t(8), inside, vector(None)])
        higher = builder.icmp_signed(">", own, _spread(builder, level, STRIDE))
        return builder.zext(builder.bitcast(higher, ir.IntType(STRIDE)), start.type)

    return types.uint64(_INTS, *[types.int64] * 3), generate
