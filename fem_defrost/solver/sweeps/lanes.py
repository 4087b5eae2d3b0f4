"""Lanes: a number for each of `LANES` columns, which a kernel holds in vector registers.

Numba vectorises only the simplest loops. With this type, a kernel that is written for one column solves a
whole bundle. Each function here is defined by its NumPy body, and compiled by the lines below it.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

from fem_defrost.arrays import BoolArray, FloatArray

LANES = 16
Lanes: TypeAlias = Any  # or one number, which stands for itself in every lane

_NUMBER, _INDEX, _LANE = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
_NUMBERS, _TRUTHS = ir.VectorType(_NUMBER, LANES), ir.VectorType(ir.IntType(1), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def unify(self, context: Any, other: Any) -> Any:
        return self if self.name == "lanes" and isinstance(other, types.Number) else None


_lanes, _mask = _VectorType("lanes"), _VectorType("mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _NUMBERS if kind == _lanes else _TRUTHS)


@lower_cast(types.Number, _VectorType)  # type: ignore[untyped-decorator]
def _from_number(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _repeated(builder, context.cast(builder, value, source, types.float64))


def _repeated(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _LANE(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_LANE, LANES)(None))


def _define(function: Callable[..., Any], result: Any, kinds: tuple[Any, ...], emit: Any) -> None:
    """Compile calls with arguments of these kinds as `emit(builder, *values)`. An array comes as a struct."""
    accepted = {_lanes: (_VectorType, types.Number), _mask: _VectorType, types.int64: types.Integer}

    def typer(*given: Any) -> Any:
        fits = len(given) == len(kinds) and all(
            isinstance(each, accepted.get(kind, types.Array)) for each, kind in zip(given, kinds, strict=True)
        )
        is_ours = function.__module__ == __name__ or any(isinstance(each, _VectorType) for each in given)
        return result if fits and is_ours else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        converted = (
            context.cast(builder, value, given, kind)
            if kind in accepted
            else context.make_array(given)(context, builder, value)
            for value, given, kind in zip(values, signature.args, kinds, strict=True)
        )
        return emit(builder, *converted)

    # Numba wants the typer's arguments spelled out.
    spelled = (lambda a: typer(a), lambda a, b: typer(a, b), lambda a, b, c: typer(a, b, c))
    type_callable(function)(lambda _: (*spelled, lambda a, b, c, d: typer(a, b, c, d))[len(kinds) - 1])
    if function.__module__ == __name__:
        lower_builtin(function, *[types.Any] * len(kinds))(lower)
    else:
        pairs = [(_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)]
        for pair in pairs:
            lower_builtin(function, *pair)(lower)


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operator, _lanes, (_lanes, _lanes), getattr(ir.IRBuilder, _instruction))
for _operator, _sign in {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}.items():
    _define(_operator, _mask, (_lanes, _lanes), lambda b, x, y, sign=_sign: b.fcmp_ordered(sign, x, y))
_define(operator.eq, _mask, (_lanes, _lanes), lambda b, x, y: b.fcmp_ordered("==", x, y))
_define(operator.and_, _mask, (_mask, _mask), ir.IRBuilder.and_)
_define(operator.or_, _mask, (_mask, _mask), ir.IRBuilder.or_)


def where(condition: BoolArray, chosen: Lanes, other: Lanes) -> Lanes:
    return np.where(condition, chosen, other)


def larger_size(size: Lanes, value: Lanes) -> Lanes:
    """The larger of `size` and the size of `value`. A value that is NaN doesn't count."""
    return np.fmax(size, np.abs(value))


def is_any(condition: BoolArray) -> bool:
    return bool(condition.any())


def largest(values: Lanes) -> float:
    return float(values.max())


def total(values: Lanes) -> float:
    return float(values.sum())


def _emit_larger_size(builder: Any, size: Any, value: Any) -> Any:
    return _emit_larger(builder, _llvm(builder, f"fabs.v{LANES}f64", _NUMBERS, value), size)


def _emit_larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _emit_any(builder: Any, condition: Any) -> Any:
    bits = builder.bitcast(condition, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _folded(builder: Any, values: Any, join: Any) -> Any:
    """Halves are joined until one lane is left, so the order is the same on every machine."""
    while (half := values.type.count // 2) > 0:
        picks = (ir.VectorType(_LANE, half)(list(range(start, start + half))) for start in (0, half))
        values = join(builder, *(builder.shuffle_vector(values, values, pick) for pick in picks))
    return builder.extract_element(values, _LANE(0))


_define(where, _lanes, (_mask, _lanes, _lanes), ir.IRBuilder.select)
_define(larger_size, _lanes, (_lanes, _lanes), _emit_larger_size)
_define(is_any, types.boolean, (_mask,), _emit_any)
_define(largest, types.float64, (_lanes,), lambda b, values: _folded(b, values, _emit_larger))
_define(total, types.float64, (_lanes,), lambda b, values: _folded(b, values, ir.IRBuilder.fadd))


def get(rows: FloatArray, row: int) -> Lanes:
    """A row of an array that is `LANES` wide."""
    return rows[row].copy()


def put(rows: FloatArray, row: int, values: Lanes) -> None:
    rows[row] = values


def read(array: FloatArray, row: int, first: int) -> Lanes:
    """Consecutive entries in a row of a contiguous array, or in a vector as row 0. Those outside it are 0."""
    places, entries = first + np.arange(LANES), np.atleast_2d(array)[row]
    return np.where((places >= 0) & (places < len(entries)), entries.take(places, mode="clip"), 0.0)


def write(array: FloatArray, row: int, first: int, values: Lanes) -> None:
    """Likewise. Those beyond the row's end are dropped."""
    part = array[row, first : first + LANES]
    part[:] = np.broadcast_to(values, LANES)[: len(part)]


def prefetch(array: FloatArray, row: int, first: int) -> None:
    """Ask for these entries ahead of need. They may lie outside the array."""


def _width(builder: Any, array: Any) -> Any:
    return builder.extract_value(array.shape, array.shape.type.count - 1)


def _address(builder: Any, array: Any, row: Any, width: Any, first: Any) -> Any:
    entry = builder.gep(array.data, [builder.add(builder.mul(row, width), first)])
    return builder.bitcast(entry, _NUMBERS.as_pointer())


def _emit_get(builder: Any, rows: Any, row: Any) -> Any:
    return builder.load(_address(builder, rows, row, _INDEX(LANES), _INDEX(0)), align=8)


def _emit_put(builder: Any, rows: Any, row: Any, values: Any) -> None:
    builder.store(values, _address(builder, rows, row, _INDEX(LANES), _INDEX(0)), align=8)


def _emit_access(builder: Any, array: Any, row: Any, first: Any, values: Any = None) -> Any:
    """Read, or write `values`. Only a bundle that reaches outside its row takes the slower, masked way."""
    width = _width(builder, array)
    address, found = _address(builder, array, row, width, first), cgutils.alloca_once(builder, _NUMBERS)
    starts = builder.sub(width, _INDEX(LANES - 1))
    starts = builder.select(builder.icmp_signed(">", starts, _INDEX(0)), starts, _INDEX(0))
    with builder.if_else(builder.icmp_unsigned("<", first, starts), likely=True) as (inside, across):
        with inside:
            if values is None:
                builder.store(builder.load(address, align=8), found)
            else:
                builder.store(values, address, align=8)
        with across:
            places = builder.add(_repeated(builder, first), ir.VectorType(_INDEX, LANES)(list(range(LANES))))
            own = (address, _LANE(8), builder.icmp_unsigned("<", places, _repeated(builder, width)))
            if values is None:
                builder.store(
                    _llvm(builder, f"masked.load.v{LANES}f64.p0", _NUMBERS, *own, _NUMBERS(None)), found
                )
            else:
                _llvm(builder, f"masked.store.v{LANES}f64.p0", ir.VoidType(), values, *own)
    return builder.load(found) if values is None else None


def _emit_prefetch(builder: Any, array: Any, row: Any, first: Any) -> None:
    for line in range(0, LANES, 8):
        address = _address(builder, array, row, _width(builder, array), builder.add(first, _INDEX(line)))
        _llvm(builder, "prefetch.p0", ir.VoidType(), address, _LANE(0), _LANE(2), _LANE(1))


_PLACE = (types.Array, types.int64, types.int64)
_define(get, _lanes, _PLACE[:2], _emit_get)
_define(put, types.none, (*_PLACE[:2], _lanes), _emit_put)
_define(read, _lanes, _PLACE, _emit_access)
_define(write, types.none, (*_PLACE, _lanes), _emit_access)
_define(prefetch, types.none, _PLACE, _emit_prefetch)
