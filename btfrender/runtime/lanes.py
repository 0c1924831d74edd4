"""SIMD for kernels: a `Lanes` value is one float32 for each of LANES texels.

A kernel is written for one texel, as a shader is, and runs on LANES at once. Arithmetic works as usual, and a scalar
operand is broadcast. A comparison gives 1 or 0 in each lane. LLVM maps the vectors on to the processor's registers,
whatever their width, with the same rounding everywhere.

All these functions but `lanes_buffer` and `aligned` exist only inside kernels.
"""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from .kernels import inlined

LANES = 16  # One AVX-512 register, two of AVX2, or four of NEON.
Lanes = Any  # in annotations

_RSQRT_SEED = 0x5F375A86
_NEWTON_STEPS = 3
_SQUARINGS = 6  # `exp` halves its argument this many times, which brings even the least above −1.
_TAYLOR_TERMS = 6
_LEAST_EXPONENT = -40.0  # Anything less is as good as zero, and would near the slow denormal numbers.
_FLOAT_BYTES = 4
_LANE_NUMBERS = np.arange(LANES, dtype=np.float32)
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDICES = ir.VectorType(_INDEX, LANES)


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")
_SQUARE = types.UniTuple(_LANES, LANES)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Define a function by its signature and its LLVM code. Callers leave out the first argument, numba's context."""
    return intrinsic(definition)


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Give the operands as vectors, broadcasting those that are scalars."""

    def broadcast(kind: Any, value: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), _INDEX(0))
        return builder.shuffle_vector(first, first, _INDICES(None))

    return [value if kind == _LANES else broadcast(kind, value) for kind, value in zip(kinds, values)]


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    return lambda context, builder, signature, values: emit(
        builder, *_vectors(context, builder, signature.args, values)
    )


def _define_operator(function: Callable[..., Any], emit: Callable[..., Any]) -> None:
    type_callable(function)(lambda _: lambda left, right: _LANES if _LANES in (left, right) else None)
    for operands in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(function, *operands)(_lowering(emit))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define_operator(getattr(operator, _prefix + _name), getattr(ir.IRBuilder, _instruction))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _define_operator(
        getattr(operator, _name),
        lambda builder, a, b, symbol=_symbol: builder.uitofp(builder.fcmp_ordered(symbol, a, b), _VECTOR),
    )


def _llvm_function(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32"), operands)

    return emit


@_intrinsic
def splat(_: Any, value: Any) -> Any:
    """Give a scalar in every lane."""
    return _LANES(value), _lowering(lambda _, vector: vector)


@_intrinsic
def sqrt(_: Any, value: Any) -> Any:
    return _LANES(value), _lowering(_llvm_function("sqrt"))


@_intrinsic
def _rough_rsqrt(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        halved = builder.lshr(builder.bitcast(vector, _INDICES), _INDICES([1] * LANES))
        return builder.bitcast(builder.sub(_INDICES([_RSQRT_SEED] * LANES), halved), _VECTOR)

    return _LANES(value), _lowering(emit)


@inlined
def rsqrt(value: Lanes) -> Lanes:
    """Give 1 / √value for a positive value, to about one rounding, without the divider that the kernels queue for.

    The processor's own estimate would differ between makes, so this one starts from the exponent's bits (Lomont 2003).
    """
    estimate, half = _rough_rsqrt(value), -0.5 * value
    for _ in range(_NEWTON_STEPS):
        estimate = fma(fma(half * estimate, estimate, 0.5), estimate, estimate)
    return estimate


@inlined
def exp(value: Lanes) -> Lanes:
    """Give e ** value for a value up to 0, to about 1e-5: a Taylor series at a small part of it, then squared."""
    part, result = maximum(value, _LEAST_EXPONENT) * 2.0**-_SQUARINGS, splat(1)
    for order in range(_TAYLOR_TERMS, 0, -1):
        result = fma(result, part * (1 / order), 1)
    for _ in range(_SQUARINGS):
        result *= result
    return result


@_intrinsic
def floor(_: Any, value: Any) -> Any:
    return _LANES(value), _lowering(_llvm_function("floor"))


@_intrinsic
def fma(_: Any, first: Any, second: Any, addend: Any) -> Any:
    """Give first × second + addend, in one instruction where the processor has one."""
    return _LANES(first, second, addend), _lowering(_llvm_function("fmuladd"))


@_intrinsic
def minimum(_: Any, value: Any, limit: Any) -> Any:
    """Give the lesser value, and `limit` for NaN."""
    return _LANES(value, limit), _lowering(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


@_intrinsic
def maximum(_: Any, value: Any, limit: Any) -> Any:
    """Give the greater value, and `limit` for NaN."""
    return _LANES(value, limit), _lowering(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@_intrinsic
def where(_: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(builder: Any, mask: Any, first: Any, second: Any) -> Any:
        return builder.select(builder.fcmp_unordered("!=", mask, _VECTOR(None)), first, second)

    return _LANES(condition, chosen, otherwise), _lowering(emit)


@_intrinsic
def lane_sum(_: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        return reduce(builder.fadd, (builder.extract_element(vector, _INDEX(lane)) for lane in range(LANES)))

    return types.float32(value), _lowering(emit)


def _address(context: Any, builder: Any, kinds: Any, values: Any) -> tuple[Any, Any]:
    """Give a vector's address from an array and an index, and the floats that its row has left if that may be few."""
    (array_kind, index_kind), (array, index) = kinds[:2], values[:2]
    assert array_kind.dtype == types.float32 and array_kind.layout == "C"
    is_tuple = isinstance(index_kind, types.BaseTuple)
    parts = zip(cgutils.unpack_tuple(builder, index), index_kind) if is_tuple else [(index, index_kind)]
    indices = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    array = context.make_array(array_kind)(context, builder, array)
    remaining = None
    if len(indices) == array_kind.ndim:
        remaining = builder.sub(builder.extract_value(array.shape, array_kind.ndim - 1), indices[-1])
    else:
        indices.append(context.get_constant(types.intp, 0))
    pointer = cgutils.get_item_pointer(context, builder, array_kind, array, indices)
    return builder.bitcast(pointer, _VECTOR.as_pointer()), remaining


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read LANES floats along the last axis of a contiguous array.

    An index without that axis reads from its start. With it, lanes beyond the axis's end are 0.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, remaining = _address(context, builder, signature.args, values)
        if remaining is not None:
            short = builder.icmp_signed("<", remaining, remaining.type(LANES))
            padded = cgutils.alloca_once(builder, _VECTOR)
            with builder.if_then(short, likely=False):
                builder.store(_VECTOR(None), padded)
                cgutils.raw_memcpy(builder, padded, pointer, remaining, _FLOAT_BYTES)
            pointer = builder.select(short, padded, pointer)
        return builder.load(pointer, align=_FLOAT_BYTES)

    return _LANES(array, index), emit


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write where `load` reads. Lanes beyond the last axis's end are dropped."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, remaining = _address(context, builder, signature.args, values)
        (vector,) = _vectors(context, builder, signature.args[2:], values[2:])
        if remaining is None:
            builder.store(vector, pointer, align=_FLOAT_BYTES)
            return
        with builder.if_else(builder.icmp_signed("<", remaining, remaining.type(LANES)), False) as (short, whole):
            with short:
                cgutils.raw_memcpy(
                    builder, pointer, cgutils.alloca_once_value(builder, vector), remaining, _FLOAT_BYTES
                )
            with whole:
                builder.store(vector, pointer, align=_FLOAT_BYTES)

    return types.none(array, index, value), emit


@_intrinsic
def gather_rows(_: Any, table: Any, rows: Any) -> Any:
    """Look up each lane's own row of a table (n, LANES), and give the LANES columns of the result.

    Whole rows are loaded and then transposed in registers, which is several times as fast as a gather per column.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        numbers = builder.fptosi(values[1], _INDICES)
        vectors = []
        for lane in range(LANES):
            row = builder.extract_element(numbers, _INDEX(lane))
            pointer, _ = _address(context, builder, (table, types.int32), (values[0], row))
            vectors.append(builder.load(pointer, align=_FLOAT_BYTES))
        half = LANES // 2
        interleavings = [_INDICES([first + k // 2 + k % 2 * LANES for k in range(LANES)]) for first in (0, half)]
        for _ in range(half.bit_length()):  # So many perfect shuffles transpose a square.
            pairs = zip(vectors[:half], vectors[half:])
            vectors = [builder.shuffle_vector(*pair, order) for pair in pairs for order in interleavings]
        return context.make_tuple(builder, _SQUARE, vectors)

    return _SQUARE(table, rows), emit


@inlined
def transpose(square: NDArray[np.float32]) -> None:
    """Transpose (LANES, LANES) in place."""
    columns = gather_rows(square, load(_LANE_NUMBERS, 0))
    for lane in range(LANES):
        store(square, lane, columns[lane])


def lanes_buffer(*shape: int) -> NDArray[np.float32]:
    """Give zeros (..., LANES), aligned so that no vector straddles two cache lines."""
    spare = np.zeros(np.prod(shape, dtype=int) * LANES + LANES, np.float32)
    start = -spare.ctypes.data // spare.itemsize % LANES
    return spare[start : start + spare.size - LANES].reshape(*shape, LANES)


def aligned(array: NDArray[Any]) -> NDArray[np.float32]:
    """Copy an array to float32 that starts on a cache line. A load that straddles two takes twice as long."""
    copy = lanes_buffer(-(-array.size // LANES)).ravel()[: array.size].reshape(array.shape)
    copy[:] = array
    return copy
