"""The few machine operations that Numba lacks. LLVM lowers them for whatever processor it finds.

A *row* is a count per lane. Arrays of rows come from `workspace`.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tbs_sim.kernels.compiler.masks import LANES, MASK, WORDS
from tbs_sim.kernels.compiler.memory import CACHE_LINE

BLOCK = 4  # buckets counted down at once
_ROW = ir.VectorType(ir.IntType(8), LANES)
_WIDE_ROW = ir.VectorType(ir.IntType(16), LANES)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_MASK_BYTES = ir.VectorType(ir.IntType(8), LANES // 8)
_BLOCK = ir.VectorType(WORDS.element, BLOCK * WORDS.count)
_ROWS = types.uint8[:, ::1]
_BLOCKS = types.Array(MASK, 2, "C")


def _pointer(context: Any, builder: Any, array_type: Any, rows: Any, row: Any, vector: Any) -> Any:
    array = context.make_array(array_type)(context, builder, rows)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, row, builder.extract_value(array.shape, 0))
    return builder.gep(builder.bitcast(array.data, vector.as_pointer()), [row])


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(cgutils.int32_t, len(order)), order))


def _has_mask_registers(context: Any) -> bool:
    return "+avx512bw" in context.codegen().magic_tuple()[2]


def _step(context: Any, builder: Any, rows_type: Any, arguments: Any, by: int) -> Any:
    """Add `by` to the masked lanes of a row, and return the new row."""
    rows, row, mask = arguments
    vector = ir.VectorType(ir.IntType(rows_type.dtype.bitwidth), LANES)
    pointer = _pointer(context, builder, rows_type, rows, row, vector)
    before = builder.load(pointer, align=CACHE_LINE)
    if _has_mask_registers(context):
        after = builder.select(builder.bitcast(mask, _FLAGS), builder.add(before, vector([by] * LANES)), before)
    else:
        # LLVM would unpack the bits one by one. Give each lane its byte of the mask, and test its own bit there.
        spread = _shuffle(builder, builder.bitcast(mask, _MASK_BYTES), [lane // 8 for lane in range(LANES)])
        own_bit = _ROW([1 << lane % 8 for lane in range(LANES)])
        minus_one = builder.sext(builder.icmp_unsigned("==", builder.and_(spread, own_bit), own_bit), vector)
        after = builder.sub(before, minus_one) if by > 0 else builder.add(before, minus_one)
    builder.store(after, pointer, align=CACHE_LINE)
    return after


@intrinsic
def increment(_typing: Any, rows: Any, row: Any, mask: Any) -> Any:
    """Add one to the masked lanes of `rows[row]`."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        _step(context, builder, rows, arguments, 1)
        return context.get_dummy_value()

    return types.none(rows, types.int64, MASK), generate


@intrinsic
def decrement(_typing: Any, rows: Any, row: Any, mask: Any) -> Any:
    """Take one from the masked lanes of `rows[row]`; return the mask of the lanes that have some left."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        after = _step(context, builder, rows, arguments, -1)
        return builder.bitcast(builder.icmp_signed("!=", after, after.type(None)), WORDS)

    return MASK(rows, types.int64, MASK), generate


@intrinsic
def rebalance(_typing: Any, rows: Any, reserves: Any, row: Any, keep: Any) -> Any:
    """Leave up to `keep` of each lane's total in `rows[row]`, and the rest in the 16 bits of `reserves[row]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        narrow = _pointer(context, builder, _ROWS, arguments[0], arguments[2], _ROW)
        wide = _pointer(context, builder, signature.args[1], arguments[1], arguments[2], _WIDE_ROW)
        total = builder.zext(builder.load(narrow, align=CACHE_LINE), _WIDE_ROW)
        total = builder.add(total, builder.load(wide, align=CACHE_LINE))
        most = builder.insert_element(ir.Constant(_WIDE_ROW, None), arguments[3], cgutils.int32_t(0))
        most = _shuffle(builder, most, [0] * LANES)
        kept = builder.select(builder.icmp_signed("<", total, most), total, most)
        builder.store(builder.trunc(kept, _ROW), narrow, align=CACHE_LINE)
        builder.store(builder.sub(total, kept), wide, align=CACHE_LINE)
        return context.get_dummy_value()

    return types.none(_ROWS, types.int16[:, ::1], types.int64, types.int16), generate


@intrinsic
def count_down(_typing: Any, counters: Any, lowest: Any, bits: Any, lists: Any, row: Any, need: Any) -> Any:
    """In the lanes of `need`, take a seat from the bucket that `lists[row]` names; return the lanes that had one.

    `counters[lowest + i, b]` is bit i of (seats - 1) of bucket b in every lane, so the top one of the `bits` marks an
    empty bucket. One borrow, passed up the bits, subtracts in `BLOCK` buckets and all lanes at once.
    """

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        counters, lowest, bits, lists, row, need = arguments

        def plane(bit: Any) -> Any:
            return _pointer(context, builder, _BLOCKS, counters, builder.add(lowest, bit), _BLOCK)

        empty = builder.load(plane(builder.sub(bits, bits.type(1))), align=CACHE_LINE)
        listed = builder.load(_pointer(context, builder, _BLOCKS, lists, row, _BLOCK), align=CACHE_LINE)
        needed = _shuffle(builder, need, [*range(WORDS.count)] * BLOCK)
        takers = builder.and_(builder.and_(listed, needed), builder.not_(empty))
        borrow = cgutils.alloca_once_value(builder, takers)
        with cgutils.for_range(builder, bits) as loop:
            pointer = plane(loop.index)
            before = builder.load(pointer, align=CACHE_LINE)
            builder.store(builder.xor(before, builder.load(borrow)), pointer, align=CACHE_LINE)
            builder.store(builder.and_(builder.load(borrow), builder.not_(before)), borrow)
        while (half := takers.type.count // 2) >= WORDS.count:
            takers = builder.or_(*(_shuffle(builder, takers, [*range(at, at + half)]) for at in (0, half)))
        return takers

    return MASK(_BLOCKS, types.int64, types.int64, _BLOCKS, types.int64, MASK), generate


@intrinsic
def lowest_bit(_typing: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return types.int64(types.uint64), generate


@intrinsic
def call_function(_typing: Any, address: Any, product: Any, time: Any, sold: Any, free: Any, settings: Any) -> Any:
    """Call the C function at `address` with two numbers, and the data and length of three arrays."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = list(arguments[1:3])
        for kind, value in zip(signature.args[3:], arguments[3:], strict=True):
            array = context.make_array(kind)(context, builder, value)
            values += [array.data, array.nitems]
        function = ir.FunctionType(ir.IntType(64), [value.type for value in values])
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), values)

    return types.int64(types.int64, types.int64, types.float64, sold, free, settings), generate
