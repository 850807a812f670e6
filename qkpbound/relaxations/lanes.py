"""One row of the factor as a numba value that stays in registers.

numba's own vectoriser keeps an accumulator in memory, for fear of aliases. The code here is generic
LLVM, which splits the lanes to fit any processor.
"""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from qkpbound.support.types import Floats

Row: TypeAlias = Any
# An array whose entries are whole rows. The rank is part of its type, and so of a kernel's code.
Table: TypeAlias = Any

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)


def as_table(matrix: Floats) -> Table:
    """A view of a contiguous float32 array."""
    return matrix.view(_record(matrix.shape[-1]))[..., 0]


@cache
def _record(rank: int) -> Any:
    return np.dtype([("lanes", np.float32, (rank,))])


class _RowType(types.Type):
    def __init__(self, rank: int) -> None:
        self.rank = rank
        super().__init__(f"qkpbound.Row{rank}")


@register_model(_RowType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(_FLOAT, numba_type.rank))


def _row_of(table: Any) -> _RowType:
    return _RowType(table.dtype.size // 4)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    row = context.get_value_type(_row_of(signature.args[0]))
    return builder.bitcast(builder.gep(data, [index]), row.as_pointer())


def _product(context: Any, builder: Any, kind: Any, factor: Any, row: Any) -> Any:
    if not isinstance(kind, _RowType):
        blank = ir.Constant(row.type, ir.Undefined)
        number = context.cast(builder, factor, kind, types.float32)
        zeros = ir.Constant(ir.VectorType(_INT, row.type.count), None)
        factor = builder.shuffle_vector(
            builder.insert_element(blank, number, _INT(0)), blank, zeros
        )
    return builder.fmul(factor, row, flags=["contract"])


@intrinsic
def load(_: Any, table: Any, index: Any) -> Any:
    """One row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _row_of(table)(table, index), emit


@intrinsic
def store(_: Any, table: Any, index: Any, row: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(table, index, row), emit


@intrinsic
def zero(_: Any, table: Any) -> Any:
    """A row of zeros, of the table's rank."""

    def emit(context: Any, _builder: Any, signature: Any, _arguments: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _row_of(table)(table), emit


@intrinsic
def times(_: Any, factor: Any, row: Any) -> Any:
    """factor * row, where the factor is a number or a row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _product(context, builder, signature.args[0], *arguments)

    return row(factor, row), emit


@intrinsic
def add(_: Any, base: Any, factor: Any, row: Any) -> Any:
    """base + factor * row."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        term = _product(context, builder, signature.args[1], *arguments[1:])
        return builder.fadd(arguments[0], term, flags=["contract"])

    return row(base, factor, row), emit


@intrinsic
def total(_: Any, row: Any) -> Any:
    """The sum of the lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        # Halving first keeps a long row's sum from becoming a chain of single additions.
        lanes = arguments[0]
        parts = [
            builder.shuffle_vector(
                lanes, lanes, ir.Constant(ir.VectorType(_INT, 16), list(range(k, k + 16)))
            )
            for k in range(0, lanes.type.count, 16)
        ]
        while len(parts) > 1:
            parts = [*parts[2:], builder.fadd(*parts[:2])]
        kind = ir.FunctionType(_FLOAT, [_FLOAT, parts[0].type])
        reduce = cgutils.get_or_insert_function(
            builder.module, kind, "llvm.vector.reduce.fadd.v16f32"
        )
        return builder.call(reduce, [_FLOAT(-0.0), parts[0]], fastmath=["fast"])

    return types.float32(row), emit
