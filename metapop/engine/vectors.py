"""Vectors of a fixed number of lanes, for the loops that Numba does not vectorise well.

They are LLVM's generic vectors, which it splits to fit any processor. The lanes are fixed here, so
a sum has the same order, and the same rounding, everywhere. Indices are not checked.
"""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, vector.lanes))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: int) -> Any:
    """Of the vector that starts at arguments[0][arguments[1]]."""
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, arguments[0]).data
    start = builder.gep(data, [context.cast(builder, arguments[1], index, types.intp)])
    return builder.bitcast(start, context.get_value_type(Vector(array.dtype, lanes)).as_pointer())


def chosen_lanes(builder: Any, first: Any, second: Any, picks: Sequence[int]) -> Any:
    """These lanes of the two vectors, laid end to end."""
    mask = ir.VectorType(ir.IntType(32), len(picks))(list(picks))
    return builder.shuffle_vector(first, second, mask)


def _repeated(builder: Any, value: Any, lanes: int) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, lanes), None)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, blank, ir.Constant(ir.VectorType(ir.IntType(32), lanes), None)
    )


@intrinsic(prefer_literal=True)
def _load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, lanes.literal_value)
        return builder.load(address, align=1)

    return Vector(array.dtype, lanes.literal_value)(array, index, lanes), build


@intrinsic
def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, value = (
            _address(context, builder, signature, arguments, vector.lanes),
            arguments[2],
        )
        if vector.dtype != array.dtype:
            widen = builder.uitofp if isinstance(array.dtype, types.Float) else builder.zext
            value = widen(value, context.get_value_type(Vector(array.dtype, vector.lanes)))
        builder.store(value, address, align=1)

    return types.void(array, index, vector), build


@intrinsic
def _store_halves(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, 2 * vector.lanes)
        builder.store(arguments[2], builder.bitcast(address, arguments[2].type.as_pointer()), 4)

    return types.void(array, index, vector), build


@intrinsic(prefer_literal=True)
def _repeat(_: Any, value: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, arguments[0], lanes.literal_value)

    return Vector(value, lanes.literal_value)(value, lanes), build


@intrinsic
def _where_equal(_: Any, codes: Any, index: Any, code: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = builder.load(
            _address(context, builder, signature, arguments, vector.lanes), align=1
        )
        equal = builder.icmp_unsigned("==", found, _repeated(builder, arguments[2], vector.lanes))
        return builder.select(equal, arguments[3], ir.Constant(arguments[3].type, None))

    return vector(codes, index, codes.dtype, vector), build


@intrinsic
def _pair(_: Any, first: Any, second: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        turns = [lane + side for lane in range(first.lanes) for side in (0, first.lanes)]
        mixed = chosen_lanes(builder, arguments[0], arguments[1], turns)
        return builder.bitcast(mixed, ir.VectorType(ir.IntType(16), first.lanes))

    return Vector(types.uint16, first.lanes)(first, second), build


@intrinsic
def _as_floats(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.uitofp(arguments[0], context.get_value_type(signature.return_type))

    return Vector(types.float32, vector.lanes)(vector), build


@intrinsic
def _total(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, lanes = arguments[0], vector.lanes
        if vector.dtype != types.float32:
            value = builder.uitofp(value, ir.VectorType(ir.FloatType(), lanes))
        while lanes > 1:
            lanes //= 2
            halves = (range(start, start + lanes) for start in (0, lanes))
            value = builder.fadd(*(chosen_lanes(builder, value, value, half) for half in halves))
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float32(vector), build


@intrinsic
def _equal_bits(_: Any, codes: Any, index: Any, code: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = builder.load(_address(context, builder, signature, arguments, 64), align=1)
        equal = builder.icmp_unsigned("==", found, _repeated(builder, arguments[2], 64))
        return builder.bitcast(equal, ir.IntType(64))

    return types.uint64(codes, index, codes.dtype), build


@intrinsic
def _less_bits(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compare = builder.fcmp_ordered if left.dtype == types.float32 else builder.icmp_signed
        return builder.bitcast(compare("<", *arguments), ir.IntType(64))

    return types.uint64(left, right), build


@intrinsic
def _where_set(_: Any, bits: Any, chosen: Any, other: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(arguments[0], ir.VectorType(ir.IntType(1), 64))
        return builder.select(flags, *arguments[1:])

    return other(types.uint64, chosen, other), build


@intrinsic
def _high_halves(_: Any, vector: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _upper(builder, arguments[0])

    return Vector(types.uint16, vector.lanes)(vector), build


@intrinsic
def _multiply_high(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.VectorType(ir.IntType(32), left.lanes)
        return _upper(builder, builder.mul(*(builder.zext(one, wide) for one in arguments)))

    return left(left, right), build


def _upper(builder: Any, value: Any) -> Any:
    shifted = builder.lshr(value, value.type([16] * value.type.count))
    return builder.trunc(shifted, ir.VectorType(ir.IntType(16), value.type.count))


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(
            _address(context, builder, signature, arguments, 1), cgutils.voidptr_t
        )
        options = [cgutils.int32_t(value) for value in (0, 2, 1)]  # to read, into the second cache
        kind = ir.FunctionType(ir.VoidType(), [one.type for one in (address, *options)])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, *options])

    return types.void(array, index), build


@intrinsic
def _first_bit(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), build


@intrinsic
def _count_bits(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), build


def _define(operation: Any, instruction: str) -> None:
    """Between two like vectors, or a vector and a whole number for all its lanes."""

    @type_callable(operation)
    def result(_: Any) -> Any:
        def of(left: Any, right: Any) -> Any:
            fits = left == right or isinstance(right, types.Integer)
            return left if isinstance(left, Vector) and fits else None

        return of

    @lower_builtin(operation, Vector, Vector)
    @lower_builtin(operation, Vector, types.Integer)
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (vector, other), (left, right) = signature.args, arguments
        if other != vector:
            lane = context.cast(builder, right, other, vector.dtype)
            right = _repeated(builder, lane, vector.lanes)
        prefix = "f" if isinstance(vector.dtype, types.Float) else ""
        return getattr(builder, prefix + instruction)(left, right)


_define(operator.add, "add")
_define(operator.iadd, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.and_, "and_")
_define(operator.xor, "xor")
_define(operator.lshift, "shl")
_define(operator.rshift, "lshr")

# load(array, index, lanes): that many elements, from the index on.
load: Any = _load
# store(array, index, vector): unsigned lanes are widened to the array's type.
store: Any = _store
# store_halves(array, index, vector): each lane of 64 bits as two elements of 32.
store_halves: Any = _store_halves
# repeat(value, lanes): the value in every lane.
repeat: Any = _repeat
# where_equal(codes, index, code, vector): the lanes whose code, from the index on, is this; else 0.
where_equal: Any = _where_equal
# pair(first, second): two vectors of bytes, as the low and high halves of 16-bit lanes.
pair: Any = _pair
# as_floats(vector): its unsigned lanes in single precision.
as_floats: Any = _as_floats
# total(vector): the sum of its lanes in single precision, by halves.
total: Any = _total
# equal_bits(codes, index, code): a bit for each of 64 codes from the index on, set if it is this.
equal_bits: Any = _equal_bits
# less_bits(left, right): a bit for each of 64 lanes, set if the left one is less. All have a sign.
less_bits: Any = _less_bits
# where_set(bits, chosen, other): of 64 lanes, the chosen one where the bit is set.
where_set: Any = _where_set
# high_halves(vector): the upper 16 bits of lanes of 32.
high_halves: Any = _high_halves
# multiply_high(left, right): the upper 16 bits of the products of lanes of 16.
multiply_high: Any = _multiply_high
# prefetch(array, index): start to fetch that element, which need not exist.
prefetch: Any = _prefetch
# first_bit(bits): the place of the lowest one that is set, or 64 if none is.
first_bit: Any = _first_bit
# count_bits(bits): how many are set.
count_bits: Any = _count_bits
