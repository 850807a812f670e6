"""Eight float64 lanes as a numba type, with the usual operators.

The passes need what numba's own vectoriser does not give: minimum and maximum reductions, a
comparison as a bit mask, no scalar remainder loop, and one compiled loop for float32, float64 and
scalar inputs. The code is generic LLVM, which splits the lanes to fit any processor.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from qkpbound.support.jit import compiled

F = TypeVar("F", bound=Callable[..., Any])
Lanes: TypeAlias = Any
Mask: TypeAlias = Any

WIDTH = 8

_DOUBLE, _INT, _LONG = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_DOUBLES, _BITS = ir.VectorType(_DOUBLE, WIDTH), ir.VectorType(ir.IntType(1), WIDTH)


class _LanesType(types.Type):
    machine_type = _DOUBLES


class _MaskType(types.Type):
    machine_type = _BITS


@register_model(_LanesType)
@register_model(_MaskType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.machine_type)


LANES, _MASK = _LanesType("qkpbound.Lanes"), _MaskType("qkpbound.Mask")


def inlined(function: F) -> F:
    """Compile a helper that only kernels call, so that it may take and return lanes."""
    return compiled(function, forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True)


def call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    """Emit a call of an LLVM intrinsic."""
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def broadcast(builder: Any, value: Any) -> Any:
    """Emit a vector with the scalar in every lane."""
    blank = ir.Constant(ir.VectorType(value.type, WIDTH), ir.Undefined)
    return _shuffle(builder, builder.insert_element(blank, value, _INT(0)), [0] * WIDTH)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, len(order))(order))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Adapt `emit(builder, *vectors)` to numba, broadcasting any float among the arguments."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [broadcast(builder, v) if v.type == _DOUBLE else v for v in values]
        return emit(builder, *vectors)

    return lower


def _binary(operation: Any, operand: Any, result: Any, emit: Callable[..., Any]) -> None:
    pairs = [(operand, operand), (operand, types.float64), (types.float64, operand)]
    type_callable(operation)(lambda _: lambda p, q: result if (p, q) in pairs else None)
    for pair in pairs:
        lower_builtin(operation, *pair)(_lowering(emit))


def _unary(operation: Any, operand: Any, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda _: lambda p: operand if p == operand else None)
    lower_builtin(operation, operand)(_lowering(emit))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, p, q: builder.fcmp_ordered(symbol, p, q)


def _choice(symbol: str) -> Callable[..., Any]:
    return lambda builder, p, q: builder.select(builder.fcmp_ordered(symbol, p, q), p, q)


def _math(name: str) -> Callable[..., Any]:
    return lambda builder, *vectors: call(builder, f"llvm.{name}.v{WIDTH}f64", _DOUBLES, *vectors)


def _register_operators() -> None:
    for name, emit in [("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")]:
        _binary(getattr(operator, name), LANES, LANES, getattr(ir.IRBuilder, emit))
    for name, symbol in [("lt", "<"), ("le", "<="), ("gt", ">"), ("ge", ">="), ("eq", "==")]:
        _binary(getattr(operator, name), LANES, _MASK, _comparison(symbol))
    _binary(operator.iadd, LANES, LANES, ir.IRBuilder.fadd)
    _binary(operator.and_, _MASK, _MASK, ir.IRBuilder.and_)
    _binary(operator.or_, _MASK, _MASK, ir.IRBuilder.or_)
    _unary(operator.invert, _MASK, ir.IRBuilder.not_)
    _unary(operator.neg, LANES, ir.IRBuilder.fneg)
    _unary(abs, LANES, _math("fabs"))


_register_operators()


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            low = _shuffle(builder, vector, list(range(half)))
            high = _shuffle(builder, vector, list(range(half, 2 * half)))
            vector = combine(builder, low, high)
        return builder.extract_element(vector, _INT(0))

    return _lowering(emit)


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The value in every lane."""
    return LANES(types.float64), _lowering(lambda builder, vector: vector)


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    return LANES(mask, chosen, other), _lowering(ir.IRBuilder.select)


@intrinsic
def minimum(_: Any, p: Any, q: Any) -> Any:
    """The smaller in each lane, and q where either is NaN."""
    return LANES(p, q), _lowering(_choice("<"))


@intrinsic
def maximum(_: Any, p: Any, q: Any) -> Any:
    """The larger in each lane, and q where either is NaN."""
    return LANES(p, q), _lowering(_choice(">"))


@intrinsic
def fma(_: Any, p: Any, q: Any, addend: Any) -> Any:
    """p*q + addend, rounded once where the processor can."""
    return LANES(p, q, addend), _lowering(_math("fmuladd"))


@intrinsic
def copysign(_: Any, size: Any, sign: Any) -> Any:
    return LANES(size, sign), _lowering(_math("copysign"))


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    return types.float64(lanes, types.int64), _lowering(ir.IRBuilder.extract_element)


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    return types.float64(lanes), _reduction(ir.IRBuilder.fadd)


@intrinsic
def least(_: Any, lanes: Any) -> Any:
    return types.float64(lanes), _reduction(_choice("<"))


@intrinsic
def greatest(_: Any, lanes: Any) -> Any:
    return types.float64(lanes), _reduction(_choice(">"))


@intrinsic
def bits(_: Any, mask: Any) -> Any:
    """The mask as an integer, with lane k in bit k."""

    def emit(builder: Any, vector: Any) -> Any:
        return builder.zext(builder.bitcast(vector, ir.IntType(WIDTH)), _LONG)

    return types.int64(mask), _lowering(emit)


@intrinsic
def pop_lowest(_: Any, word: Any) -> Any:
    """The position of the lowest set bit, and the word without that bit."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (value,) = values
        rest = builder.and_(value, builder.sub(value, _LONG(1)))
        position = builder.cttz(value, cgutils.true_bit)
        return context.make_tuple(builder, signature.return_type, [position, rest])

    return types.UniTuple(types.int64, 2)(types.int64), lower
