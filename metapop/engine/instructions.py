"""Vector operations for which some x86 processors have an instruction that LLVM does not find.

Each is on whole numbers, and has a plain form for other processors that gives the same result.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from metapop.engine.compiled import inner, intrinsic
from metapop.engine.vectors import chosen_lanes, count_bits, load, repeat, store

# The processor's feature, the instruction that `weigh_pairs` then uses, and its 16-bit lanes.
_MULTIPLY_AND_ADD = (
    ("+avx512bw", "llvm.x86.avx512.pmaddubs.w.512", 32),
    ("+avx2", "llvm.x86.avx2.pmadd.ub.sw", 16),
)
# For each value of a byte, eight numbers that begin with the places of its set bits.
_BITS = (np.arange(256)[:, None] >> np.arange(8)) & 1
_PLACES = np.argsort(1 - _BITS, kind="stable").astype(np.uint32).ravel()
_COUNTING = np.arange(16, dtype=np.uint32)


def _has(context: Any, feature: str) -> bool:
    """Whether the processor that is compiled for has it. Numba keys its cache on that too."""
    return feature in context.codegen().magic_tuple()[2].split(",")


@intrinsic
def weigh_pairs(_: Any, weights: Any, pairs: Any) -> Any:
    """In each 16-bit lane, the product of the low bytes plus that of the high bytes.

    The result must be below 2¹⁵ and the bytes of `pairs` below 2⁷, as x86 takes both as signed.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for feature, name, lanes in _MULTIPLY_AND_ADD:
            if _has(context, feature):
                return _in_pieces(builder, name, lanes, arguments)
        mask, shift = (arguments[0].type([value] * pairs.lanes) for value in (255, 8))
        low = builder.mul(*(builder.and_(value, mask) for value in arguments))
        return builder.add(low, builder.mul(*(builder.lshr(value, shift) for value in arguments)))

    return pairs(weights, pairs), build


def _in_pieces(builder: Any, name: str, lanes: int, arguments: Any) -> Any:
    """Apply an instruction that takes the bytes of this many lanes to two longer vectors."""
    octets, words = ir.VectorType(ir.IntType(8), 2 * lanes), ir.VectorType(ir.IntType(16), lanes)
    kind = ir.FunctionType(words, [octets, octets])
    instruction, pieces = cgutils.get_or_insert_function(builder.module, kind, name), []
    for start in range(0, arguments[0].type.count, lanes):
        parts = (
            chosen_lanes(builder, value, value, range(start, start + lanes)) for value in arguments
        )
        pieces.append(builder.call(instruction, [builder.bitcast(part, octets) for part in parts]))
    while len(pieces) > 1:
        both = range(2 * pieces[0].type.count)
        pieces = [
            chosen_lanes(builder, pieces[k], pieces[k + 1], both) for k in range(0, len(pieces), 2)
        ]
    return pieces[0]


@intrinsic
def can_compress(_: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return ir.IntType(1)(_has(context, "+avx512bw"))

    return types.boolean(), build


@intrinsic
def compress(_: Any, vector: Any, bits: Any) -> Any:
    """Those of 16 lanes whose bit is set, moved to the front; only where `can_compress`."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = arguments[0]
        if not _has(context, "+avx512bw"):
            return values
        mask = builder.bitcast(arguments[1], ir.VectorType(ir.IntType(1), 16))
        kind = ir.FunctionType(values.type, [values.type, values.type, mask.type])
        name = "llvm.x86.avx512.mask.compress.v16i32"
        instruction = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(instruction, [values, values, mask])

    return vector(vector, types.uint16), build


@intrinsic
def pause(_: Any) -> Any:
    """Tell the processor that this thread is waiting, so that another can use the core."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        if _has(context, "+avx2"):
            kind, name = ir.FunctionType(ir.VoidType(), []), "llvm.x86.sse2.pause"
            builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [])

    return types.void(), build


@inner
def append_places(queue: np.ndarray, length: int, bits: np.uint64, first: int) -> int:
    """Append `first` plus the place of each set bit to the queue, and return its new length."""
    if can_compress():
        places = repeat(np.uint32(first), 16) + load(_COUNTING, 0, 16)
        for part in range(4):
            word = (bits >> np.uint64(16 * part)) & np.uint64(65535)
            store(queue, length, compress(places, np.uint16(word)))
            places += repeat(np.uint32(16), 16)
            length += count_bits(word)
        return length
    start = repeat(np.uint32(first), 8)
    for part in range(8):
        byte = (bits >> np.uint64(8 * part)) & np.uint64(255)
        store(queue, length, start + load(_PLACES, byte * np.uint64(8), 8))
        start += repeat(np.uint32(8), 8)
        length += count_bits(byte)
    return length
