"""Eight floats in a vector register, for kernels whose loops are too short for the compiler to vectorise.

They have +, −, × and /, also with a number on the left. LLVM splits them up on a processor with narrower
registers. Numba does not notice a change to this file: clear the cache of the kernels that use it.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from solver.aoadmm.kernels.compiling import inlined
from solver.common.arrays import Floats

WIDTH = 8
Lanes = Any
_VECTOR, _SUFFIX, _INT = ir.VectorType(ir.DoubleType(), WIDTH), f"v{WIDTH}f64", ir.IntType(32)
_CACHE_LINE = 64

intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic
"""What it decorates is called without its first argument."""


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _LanesType) -> None:
        super().__init__(manager, lanes, _VECTOR)


_LANES = _LanesType()


@inlined
def aligned_zeros(rows: int, length: int) -> Floats:
    """With each row filled up to whole lanes, so that all of those lie within a cache line."""
    width = -(-length // WIDTH) * WIDTH
    buffer = np.zeros(rows * width + WIDTH)
    first = -np.int64(buffer.ctypes.data) % _CACHE_LINE // buffer.itemsize
    return buffer[first : first + rows * width].reshape(rows, width)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index_kinds = signature.args[:2]
    if kind.layout != "C":
        raise TypeError(f"lanes would mix up the entries of an {kind}")
    indices = zip(cgutils.unpack_tuple(builder, arguments[1]), index_kinds, strict=True)
    place = [context.cast(builder, index, own, types.intp) for index, own in indices]
    array = context.make_array(kind)(context, builder, arguments[0])
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, array, place), _VECTOR.as_pointer()
    )


@intrinsic
def load(_: Any, array: Any, indices: Any) -> Any:
    """The entries of a contiguous array from these `indices` on. Nothing checks that there are eight."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _LANES(array, indices), emit


@intrinsic
def store(_: Any, array: Any, indices: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, indices, _LANES), emit


def _first_lanes(builder: Any, count: Any) -> Any:
    kind = ir.VectorType(count.type, WIDTH)
    return builder.icmp_signed("<", kind(list(range(WIDTH))), _spread(builder, kind, count))


def _spread(builder: Any, kind: Any, number: Any) -> Any:
    first = builder.insert_element(kind(None), number, _INT(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT, WIDTH)(None))


def _llvm(builder: Any, name: str, arguments: Any, returns: Any = _VECTOR) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), arguments)


@intrinsic
def _load_masked(_: Any, array: Any, indices: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, mask = _address(context, builder, signature, arguments), _first_lanes(builder, arguments[2])
        return _llvm(builder, f"masked.load.{_SUFFIX}.p0", [address, _INT(8), mask, _VECTOR(None)])

    return _LANES(array, indices, types.int64), emit


@intrinsic
def _store_masked(_: Any, array: Any, indices: Any, count: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, mask = _address(context, builder, signature, arguments), _first_lanes(builder, arguments[2])
        _llvm(builder, f"masked.store.{_SUFFIX}.p0", [arguments[3], address, _INT(8), mask], ir.VoidType())

    return types.void(array, indices, types.int64, _LANES), emit


@inlined
def load_first(array: Floats, indices: Any, count: int) -> Lanes:
    """At most `count` entries, and zeros after them. Masks are slow on some processors, so few are used."""
    return load(array, indices) if count >= WIDTH else _load_masked(array, indices, count)


@inlined
def store_first(array: Floats, indices: Any, count: int, lanes: Lanes) -> None:
    """The reverse of `load_first`."""
    if count >= WIDTH:
        store(array, indices, lanes)
    else:
        _store_masked(array, indices, count, lanes)


@intrinsic
def sum_of(_: Any, lanes: Any) -> Any:
    """The sum of the lanes, by halves."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = arguments[0]
        while half := sums.type.count // 2:
            halves = (ir.VectorType(_INT, half)(list(range(first, first + half))) for first in (0, half))
            sums = builder.fadd(*(builder.shuffle_vector(sums, sums, places) for places in halves))
        return builder.extract_element(sums, _INT(0))

    return types.float64(_LANES), emit


@intrinsic
def repeated(_: Any, number: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, _VECTOR, arguments[0])

    return _LANES(types.float64), emit


@intrinsic
def any_above(_: Any, left: Any, right: Any) -> Any:
    """Whether `left` is the greater in some lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flags = builder.bitcast(builder.fcmp_ordered(">", *arguments), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return types.boolean(_LANES, _LANES), emit


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    """The square roots."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _llvm(builder, f"sqrt.{_SUFFIX}", arguments)

    return _LANES(_LANES), emit


def _of_two(emit: Callable[[Any, Any], Any]) -> Any:
    def function(_: Any, left: Any, right: Any) -> Any:
        return _LANES(_LANES, _LANES), lambda context, builder, signature, arguments: emit(builder, arguments)

    return intrinsic(function)


with_sign_of = _of_two(lambda builder, arguments: _llvm(builder, f"copysign.{_SUFFIX}", arguments))
# These two pass on a NaN on the left.
larger = _of_two(lambda builder, pair: builder.select(builder.fcmp_ordered("<", *pair), *pair[::-1]))
smaller = _of_two(lambda builder, pair: builder.select(builder.fcmp_ordered(">", *pair), *pair[::-1]))


def _define(operators: list[Callable[..., Any]], instruction: str) -> None:
    operation = _of_two(
        lambda builder, arguments: getattr(builder, instruction)(*arguments, flags=["contract"])
    )

    def implementation(left, right):  # type: ignore[no-untyped-def]  # Numba compares the annotations too.
        if left == right == _LANES:
            return lambda left, right: operation(left, right)
        if isinstance(left, types.Number) and right == _LANES:
            return lambda left, right: operation(repeated(left), right)
        return None

    for own in operators:
        overload(own)(implementation)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul, operator.imul], "fmul")
_define([operator.truediv], "fdiv")
