"""Vectors of a fixed number of *lanes* (elements), for loops that Numba vectorises badly.

They are LLVM's generic vectors, which it splits to fit any processor. The lanes are fixed here, so
a sum has the same order, and the same rounding, everywhere. Indices are not checked.

Each operation is a Numba *intrinsic*. It is called without its first argument. When that call is
compiled it gets the arguments' types, and returns the signature and a `build` that emits the code.
"""

import operator
from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from metapop.engine.compiled import intrinsic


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
    """The address of the vector that starts at arguments[0][arguments[1]]."""
    array, index = signature.args[:2]
    data = context.make_array(array)(context, builder, arguments[0]).data
    start = builder.gep(data, [context.cast(builder, arguments[1], index, types.intp)])
    return builder.bitcast(start, context.get_value_type(Vector(array.dtype, lanes)).as_pointer())


def chosen_lanes(builder: Any, first: Any, second: Any, picks: Sequence[int]) -> Any:
    """A vector of the lanes `picks` of two vectors that are laid end to end."""
    mask = ir.VectorType(ir.IntType(32), len(picks))(list(picks))
    return builder.shuffle_vector(first, second, mask)


def _repeated(builder: Any, value: Any, lanes: int) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, lanes), None)
    first = builder.insert_element(blank, value, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, blank, ir.Constant(ir.VectorType(ir.IntType(32), lanes), None)
    )


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The vector of `lanes` elements from the index on."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, lanes.literal_value)
        return builder.load(address, align=1)

    return Vector(array.dtype, lanes.literal_value)(array, index, lanes), build


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from the index on. Unsigned lanes are widened to the array's type."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, vector.lanes)
        value = arguments[2]
        if vector.dtype != array.dtype:
            widen = builder.uitofp if isinstance(array.dtype, types.Float) else builder.zext
            value = widen(value, context.get_value_type(Vector(array.dtype, vector.lanes)))
        builder.store(value, address, align=1)

    return types.void(array, index, vector), build


@intrinsic
def store_halves(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write each 64-bit lane as two 32-bit elements."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, 2 * vector.lanes)
        builder.store(arguments[2], builder.bitcast(address, arguments[2].type.as_pointer()), 4)

    return types.void(array, index, vector), build


@intrinsic(prefer_literal=True)
def repeat(_: Any, value: Any, lanes: Any) -> Any:
    """A vector with the value in every lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, arguments[0], lanes.literal_value)

    return Vector(value, lanes.literal_value)(value, lanes), build


@intrinsic
def where_equal(_: Any, codes: Any, index: Any, code: Any, vector: Any) -> Any:
    """The vector, with 0 in each lane whose element of codes[index:] is not `code`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = builder.load(
            _address(context, builder, signature, arguments, vector.lanes), align=1
        )
        equal = builder.icmp_unsigned("==", found, _repeated(builder, arguments[2], vector.lanes))
        return builder.select(equal, arguments[3], ir.Constant(arguments[3].type, None))

    return vector(codes, index, codes.dtype, vector), build


@intrinsic
def pair(_: Any, first: Any, second: Any) -> Any:
    """Two vectors of bytes, as the low and high halves of 16-bit lanes."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        turns = [lane + side for lane in range(first.lanes) for side in (0, first.lanes)]
        mixed = chosen_lanes(builder, arguments[0], arguments[1], turns)
        return builder.bitcast(mixed, ir.VectorType(ir.IntType(16), first.lanes))

    return Vector(types.uint16, first.lanes)(first, second), build


@intrinsic
def as_floats(_: Any, vector: Any) -> Any:
    """A vector of unsigned whole numbers, in single precision."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.uitofp(arguments[0], context.get_value_type(signature.return_type))

    return Vector(types.float32, vector.lanes)(vector), build


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of a vector of single precision, found by adding its halves again and again."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value, lanes = arguments[0], vector.lanes
        while lanes > 1:
            lanes //= 2
            halves = (range(start, start + lanes) for start in (0, lanes))
            value = builder.fadd(*(chosen_lanes(builder, value, value, half) for half in halves))
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float32(vector), build


@intrinsic
def equal_bits(_: Any, codes: Any, index: Any, code: Any) -> Any:
    """A bit for each of 64 codes from the index on, set if it is `code`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = builder.load(_address(context, builder, signature, arguments, 64), align=1)
        equal = builder.icmp_unsigned("==", found, _repeated(builder, arguments[2], 64))
        return builder.bitcast(equal, ir.IntType(64))

    return types.uint64(codes, index, codes.dtype), build


@intrinsic
def less_bits(_: Any, left: Any, right: Any) -> Any:
    """A bit for each of 64 lanes, set if the left one is less. Whole numbers count as signed."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        compare = builder.fcmp_ordered if left.dtype == types.float32 else builder.icmp_signed
        return builder.bitcast(compare("<", *arguments), ir.IntType(64))

    return types.uint64(left, right), build


@intrinsic
def where_set(_: Any, bits: Any, chosen: Any, other: Any) -> Any:
    """For each of 64 lanes, `chosen` if its bit is set, and otherwise `other`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(arguments[0], ir.VectorType(ir.IntType(1), 64))
        return builder.select(flags, *arguments[1:])

    return other(types.uint64, chosen, other), build


@intrinsic
def high_halves(_: Any, vector: Any) -> Any:
    """The upper 16 bits of each 32-bit lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _upper(builder, arguments[0])

    return Vector(types.uint16, vector.lanes)(vector), build


@intrinsic
def multiply_high(_: Any, left: Any, right: Any) -> Any:
    """The upper 16 bits of the product in each 16-bit lane."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.VectorType(ir.IntType(32), left.lanes)
        return _upper(
            builder, builder.mul(*(builder.zext(argument, wide) for argument in arguments))
        )

    return left(left, right), build


def _upper(builder: Any, value: Any) -> Any:
    shifted = builder.lshr(value, value.type([16] * value.type.count))
    return builder.trunc(shifted, ir.VectorType(ir.IntType(16), value.type.count))


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to bring that element into the cache. It need not exist."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(
            _address(context, builder, signature, arguments, 1), cgutils.voidptr_t
        )
        options = [cgutils.int32_t(value) for value in (0, 2, 1)]  # to read, into the second cache
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in (address, *options)])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, *options])

    return types.void(array, index), build


@intrinsic
def first_bit(_: Any, bits: Any) -> Any:
    """The place of the lowest bit that is set, or 64 if none is."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.uint64), build


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    """How many bits are set."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.uint64), build


def _define(operation: Any, instruction: str) -> None:
    """Give vectors an operator, with a like vector or a whole number on its right."""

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
