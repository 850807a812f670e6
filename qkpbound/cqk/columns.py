"""Vectors as the kernels see them: an address and a step.

Every kernel thus has one signature, whatever the inputs' precision or flags and whichever are
scalars. A column owns nothing, so whoever makes one keeps its array alive.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, register_jitable

from qkpbound.cqk import simd
from qkpbound.support.types import Floats


class Column(NamedTuple):
    address: int
    step: int  # in bytes: 8 for float64, 4 for float32, 0 for a float64 scalar stored eight times


SCALAR = -1
VECTOR = types.Array(types.float64, 1, "C", readonly=True)

_COLUMN = types.NamedUniTuple(types.int64, 2, Column)
_DOUBLE, _SINGLE, _LONG = ir.DoubleType(), ir.FloatType(), ir.IntType(64)


@lru_cache(maxsize=64)
def constant(value: float) -> Floats:
    """A scalar in the form that `column` takes: an empty view on a full set of lanes."""
    return np.full(simd.WIDTH, value + 0.0)[:0]


def column(array: Floats) -> Column:
    """The column of a contiguous array, or of a `constant`."""
    return Column(array.ctypes.data, array.itemsize if array.size else 0)


@register_jitable
def tail(whole: Column, start: int) -> Column:
    return Column(whole.address + start * whole.step, whole.step)


def entry_point(function: Any, *signature: Any) -> Callable[[], Any]:
    """A getter of one lazily compiled version of a kernel, which skips numba's type dispatch.

    The caller answers for the types. Read-only and writable arrays then share the one version.
    """
    return cache(lambda: function.compile(signature))


@intrinsic
def column_of(_: Any, value: Any) -> Any:
    """Inside a kernel, the column of a contiguous float array, a `constant` or a number."""

    def of_array(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(value)(context, builder, values[0])
        width = _LONG(value.dtype.bitwidth // 8)
        step = builder.select(cgutils.is_null(builder, array.nitems), _LONG(0), width)
        return context.make_tuple(builder, _COLUMN, [builder.ptrtoint(array.data, _LONG), step])

    def of_number(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        slot = cgutils.alloca_once_value(builder, simd.broadcast(builder, values[0]))
        return context.make_tuple(builder, _COLUMN, [builder.ptrtoint(slot, _LONG), _LONG(0)])

    if isinstance(value, types.Number):
        return _COLUMN(types.float64), of_number
    if isinstance(value, types.Array) and value.layout == "C" and value.dtype in types.real_domain:
        return _COLUMN(value), of_array
    return None


@intrinsic
def length_of(_: Any, value: Any) -> Any:
    """Inside a kernel, the size of an array, or SCALAR for a number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if isinstance(value, types.Array):
            return context.make_array(value)(context, builder, values[0]).nitems
        return _LONG(SCALAR)

    return types.int64(value), lower


def _either(builder: Any, test: Any, yes: Callable[[], Any], no: Callable[[], Any]) -> Any:
    """Emit `yes() if test else no()`, where `yes` is the usual case."""
    outcomes = []
    with builder.if_else(test, likely=True) as branches:
        for branch, emit in zip(branches, (yes, no), strict=True):
            with branch:
                outcomes.append((emit(), builder.block))
    if outcomes[0][0] is None:
        return None
    merged = builder.phi(outcomes[0][0].type)
    for value, block in outcomes:
        merged.add_incoming(value, block)
    return merged


def _access(builder: Any, source: Any, index: Any, lanes: bool, emit: Callable[..., Any]) -> Any:
    """Emit `emit(pointer, its type)` for whichever precision the column has at run time."""
    address, step = cgutils.unpack_tuple(builder, source, 2)
    place = builder.add(address, builder.mul(index, step))

    def with_type(element: Any) -> Any:
        kind = ir.VectorType(element, simd.WIDTH) if lanes else element
        return emit(builder.inttoptr(place, kind.as_pointer()), kind)

    wide = builder.icmp_signed("!=", step, _LONG(4))
    return _either(builder, wide, lambda: with_type(_DOUBLE), lambda: with_type(_SINGLE))


def _resize(builder: Any, value: Any, kind: Any) -> Any:
    if value.type == kind:
        return value
    widen = getattr(kind, "element", kind) == _DOUBLE
    return builder.fpext(value, kind) if widen else builder.fptrunc(value, kind)


def _whole_or_masked(
    builder: Any, count: Any, whole: Callable[[], Any], masked: Callable[[Any], Any]
) -> Any:
    """Masks are kept for the last lanes of a vector, as some processors emulate them slowly."""

    def last_lanes() -> Any:
        lanes = ir.VectorType(_LONG, simd.WIDTH)(list(range(simd.WIDTH)))
        return masked(builder.icmp_signed("<", lanes, simd.broadcast(builder, count)))

    return _either(builder, builder.icmp_signed(">=", count, _LONG(simd.WIDTH)), whole, last_lanes)


def _masked_name(action: str, kind: Any) -> str:
    return f"llvm.masked.{action}.v{simd.WIDTH}{kind.element.intrinsic_name}.p0"


@intrinsic
def load(_: Any, source: Any, index: Any, size: Any, fill: Any) -> Any:
    """The lanes from `index` on, with `fill` in those at or past `size`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source, index, size, fill = values
        wide = simd.LANES.machine_type

        def whole(pointer: Any, kind: Any) -> Any:
            return _resize(builder, builder.load(pointer, align=1), wide)

        def masked(mask: Any) -> Any:
            def emit(pointer: Any, kind: Any) -> Any:
                padding = _resize(builder, simd.broadcast(builder, fill), kind)
                arguments = pointer, ir.IntType(32)(1), mask, padding
                lanes = simd.call(builder, _masked_name("load", kind), kind, *arguments)
                return _resize(builder, lanes, wide)

            return _access(builder, source, index, True, emit)

        count = builder.sub(size, index)
        return _whole_or_masked(
            builder, count, lambda: _access(builder, source, index, True, whole), masked
        )

    return simd.LANES(_COLUMN, types.int64, types.int64, types.float64), lower


@intrinsic
def store(_: Any, target: Any, index: Any, size: Any, lanes: Any) -> Any:
    """Write the lanes from `index` on, stopping at `size`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target, index, size, lanes = values

        def emit(pointer: Any, kind: Any) -> None:
            value = _resize(builder, lanes, kind)

            def whole() -> None:
                builder.store(value, pointer, align=1)

            def masked(mask: Any) -> None:
                arguments = value, pointer, ir.IntType(32)(1), mask
                simd.call(builder, _masked_name("store", kind), ir.VoidType(), *arguments)

            _whole_or_masked(builder, builder.sub(size, index), whole, masked)

        _access(builder, target, index, True, emit)

    return types.none(_COLUMN, types.int64, types.int64, simd.LANES), lower


@intrinsic
def get(_: Any, source: Any, index: Any) -> Any:
    """One entry, as a float64."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def emit(pointer: Any, kind: Any) -> Any:
            return _resize(builder, builder.load(pointer, align=1), _DOUBLE)

        return _access(builder, values[0], values[1], False, emit)

    return types.float64(_COLUMN, types.int64), lower


@intrinsic
def put(_: Any, target: Any, index: Any, value: Any) -> Any:
    """Write one entry."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def emit(pointer: Any, kind: Any) -> None:
            builder.store(_resize(builder, values[2], kind), pointer, align=1)

        _access(builder, values[0], values[1], False, emit)

    return types.none(_COLUMN, types.int64, types.float64), lower
