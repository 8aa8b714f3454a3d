"""Vector instructions that Numba does not generate by itself.

A `Row` is a row of a C-contiguous (rows, 8) array of 64-bit values, held in vector registers.
LLVM maps it to whatever width the processor has. The multi-source searches give each of its 512 bits, or lanes, to one
source.

Each function here is a Numba intrinsic, which only a kernel can call. It takes the types of its arguments, and returns
its signature and an `emit` function that writes the LLVM instructions. None checks any bounds.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

WORDS = 8
LANES = 64 * WORDS

_WORD = ir.IntType(64)
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(_WORD, WORDS)


class _RowType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="StmRow")


Row = _RowType()


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    """The address of the `args[1]`-th `vector` in the array `args[0]`."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.int64)
    return builder.gep(builder.bitcast(data, vector.as_pointer()), [index])


def _splat(builder: Any, value: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, count), None)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, count), None))


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _binary_intrinsic(operation: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def combine(typing: Any, left: Any, right: Any) -> Any:
        return Row(Row, Row), lambda context, builder, signature, args: operation(builder, *args)

    return combine


def _add_floats(builder: Any, left: Any, right: Any) -> Any:
    floats = ir.VectorType(ir.DoubleType(), WORDS)
    total = builder.fadd(builder.bitcast(left, floats), builder.bitcast(right, floats))
    return builder.bitcast(total, _VECTOR)


def _every_other_word(first: int) -> Callable[[Any, Any, Any], Any]:
    chosen = ir.Constant(ir.VectorType(_INDEX, WORDS), list(range(first, 2 * WORDS, 2)))
    return lambda builder, left, right: builder.shuffle_vector(left, right, chosen)


either = _binary_intrinsic(lambda builder, left, right: builder.or_(left, right))
both = _binary_intrinsic(lambda builder, left, right: builder.and_(left, right))
differ = _binary_intrinsic(lambda builder, left, right: builder.xor(left, right))
add = _binary_intrinsic(lambda builder, left, right: builder.add(left, right))
subtract = _binary_intrinsic(lambda builder, left, right: builder.sub(left, right))
add_floats = _binary_intrinsic(_add_floats)
even_words = _binary_intrinsic(_every_other_word(0))
odd_words = _binary_intrinsic(_every_other_word(1))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args, _VECTOR), align=8)

    return Row(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _address(context, builder, signature, args, _VECTOR), align=8)

    return types.void(array, index, Row), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching array[index] into the cache. The index may be out of range."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args, context.get_data_type(array.dtype))
        byte = builder.bitcast(address, ir.IntType(8).as_pointer())
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), byte, _INDEX(0), _INDEX(3), _INDEX(1))

    return types.void(array, index), emit


@intrinsic
def repeat(typing: Any, word: Any) -> Any:
    """A row of eight copies of `word`."""
    return Row(types.int64), lambda context, builder, signature, args: _splat(builder, args[0], WORDS)


@intrinsic
def shift_up(typing: Any, row: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.shl(args[0], _splat(builder, args[1], WORDS))

    return Row(Row, types.int64), emit


@intrinsic
def shift_down(typing: Any, row: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.lshr(args[0], _splat(builder, args[1], WORDS))

    return Row(Row, types.int64), emit


@intrinsic
def any_bit(typing: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        merged = _call(builder, "llvm.vector.reduce.or.v8i64", _WORD, args[0])
        return builder.icmp_unsigned("!=", merged, _WORD(0))

    return types.boolean(Row), emit


@intrinsic
def count_bits(typing: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        counts = _call(builder, "llvm.ctpop.v8i64", _VECTOR, args[0])
        return _call(builder, "llvm.vector.reduce.add.v8i64", _WORD, counts)

    return types.int64(Row), emit


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The index of the lowest set bit of a word that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], cgutils.true_bit)

    return types.int64(types.int64), emit


@intrinsic
def highest_bit(typing: Any, word: Any) -> Any:
    """The index of the highest set bit of a word that is not zero."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(_WORD(63), builder.ctlz(args[0], cgutils.true_bit))

    return types.int64(types.int64), emit


@intrinsic
def spell(typing: Any, out: Any, at: Any, rows: Any, first: Any, stride: Any, planes: Any) -> Any:
    """Convert bit planes to 512 numbers, and write them to `out`, starting at `out.flat[at]`.

    Entry j becomes one less than the number whose bit p is bit j of row `first + p * stride` of `rows`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        entry = ir.IntType(out.dtype.bitwidth)
        vector = ir.VectorType(entry, 64)
        source = builder.bitcast(context.make_array(rows)(context, builder, args[2]).data, _VECTOR.as_pointer())
        totals = [cgutils.alloca_once_value(builder, ir.Constant(vector, None)) for _ in range(WORDS)]
        with cgutils.for_range(builder, args[5]) as loop:
            plane = builder.sub(builder.sub(args[5], _WORD(1)), loop.index)
            row = builder.gep(source, [builder.add(args[3], builder.mul(plane, args[4]))])
            for index, total in enumerate(totals):
                word = builder.load(builder.gep(builder.bitcast(row, _WORD.as_pointer()), [_WORD(index)]))
                minus_bits = builder.sext(builder.bitcast(word, ir.VectorType(ir.IntType(1), 64)), vector)
                so_far = builder.load(total)
                builder.store(builder.sub(builder.add(so_far, so_far), minus_bits), total)
        start = builder.gep(context.make_array(out)(context, builder, args[0]).data, [args[1]])
        for index, total in enumerate(totals):
            address = builder.gep(builder.bitcast(start, vector.as_pointer()), [_WORD(index)])
            builder.store(builder.sub(builder.load(total), _splat(builder, entry(1), 64)), address, align=1)

    return types.void(out, types.int64, rows, types.int64, types.int64, types.int64), emit
