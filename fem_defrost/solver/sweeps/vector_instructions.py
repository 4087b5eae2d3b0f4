"""The LLVM instructions behind `lanes.py`, and the types by which Numba knows them. There is no physics here.

An emitter takes llvmlite's builder and the values of a call's arguments, and builds the call's result.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, lower_cast, models, register_model, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])

LANES = 16
CACHE_LINE = 8  # numbers

_INT32 = ir.IntType(32)
_INT64 = ir.IntType(64)
_NUMBERS = ir.VectorType(ir.DoubleType(), LANES)
_TRUTHS = ir.VectorType(ir.IntType(1), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def unify(self, context: Any, other: Any) -> Any:
        """Let a variable start as one number, and go on as lanes."""
        return self if self.name == "lanes" and isinstance(other, types.Number) else None


VECTOR = _VectorType("lanes")
MASK = _VectorType("mask")
# The types that may be passed for an argument of each kind. Any other argument is an array.
_ACCEPTED = {VECTOR: (_VectorType, types.Number), MASK: _VectorType, types.int64: types.Integer}


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _NUMBERS if kind == VECTOR else _TRUTHS)


@lower_cast(types.Number, _VectorType)  # type: ignore[untyped-decorator]
def _from_number(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _in_every_lane(builder, context.cast(builder, value, source, types.float64))


def compiled_as(emitter: Any, kinds: tuple[Any, ...], result: Any) -> Callable[[Function], Function]:
    """Make kernels run an emitter's instructions for a function, with arguments and result of these kinds."""

    def define(function: Function) -> Function:
        _declare(function, kinds, result, needs_vector=False)
        lower_builtin(function, *[types.Any] * len(kinds))(_lowering(emitter, kinds))
        return function

    return define


def _define_operator(function: Any, emitter: Any, kind: Any, result: Any) -> None:
    """Define a binary operator, for the operands of which at least one is a vector."""
    _declare(function, (kind, kind), result, needs_vector=True)
    for pair in [(_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)]:
        lower_builtin(function, *pair)(_lowering(emitter, (kind, kind)))


def _declare(function: Any, kinds: tuple[Any, ...], result: Any, needs_vector: bool) -> None:
    """Tell Numba's inference of types what a call returns."""

    def result_of(*given: Any) -> Any:
        if needs_vector and not any(isinstance(each, _VectorType) for each in given):
            return None
        pairs = zip(given, kinds, strict=True)
        return (
            result
            if all(isinstance(each, _ACCEPTED.get(kind, types.Array)) for each, kind in pairs)
            else None
        )

    spelled_out = {  # Numba takes no *arguments here
        1: lambda a: result_of(a),
        2: lambda a, b: result_of(a, b),
        3: lambda a, b, c: result_of(a, b, c),
        4: lambda a, b, c, d: result_of(a, b, c, d),
    }
    type_callable(function)(lambda _: spelled_out[len(kinds)])


def _lowering(emitter: Any, kinds: tuple[Any, ...]) -> Any:
    """Wrap an emitter so that it gets its arguments cast to these kinds, and an array as a struct."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = []
        for value, given, kind in zip(values, signature.args, kinds, strict=True):
            if kind in _ACCEPTED:
                arguments.append(context.cast(builder, value, given, kind))
            else:
                arguments.append(context.make_array(given)(context, builder, value))
        return emitter(builder, *arguments)

    return lower


def _compare(sign: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.fcmp_ordered(sign, first, second)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define_operator(_operator, getattr(ir.IRBuilder, _instruction), VECTOR, VECTOR)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define_operator(getattr(operator, _name), partial(_compare, _sign), VECTOR, MASK)
_define_operator(operator.and_, ir.IRBuilder.and_, MASK, MASK)
_define_operator(operator.or_, ir.IRBuilder.or_, MASK, MASK)


def select(builder: Any, condition: Any, chosen: Any, other: Any) -> Any:
    return builder.select(condition, chosen, other)


def larger_size(builder: Any, size: Any, value: Any) -> Any:
    return _larger(builder, _intrinsic(builder, f"fabs.v{LANES}f64", _NUMBERS, value), size)


def is_any(builder: Any, condition: Any) -> Any:
    bits = builder.bitcast(condition, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def largest(builder: Any, values: Any) -> Any:
    return _reduced(builder, values, _larger)


def total(builder: Any, values: Any) -> Any:
    return _reduced(builder, values, ir.IRBuilder.fadd)


def get(builder: Any, rows: Any, row: Any) -> Any:
    return builder.load(_address(builder, rows, row, _INT64(LANES), _INT64(0)), align=8)


def put(builder: Any, rows: Any, row: Any, values: Any) -> None:
    builder.store(values, _address(builder, rows, row, _INT64(LANES), _INT64(0)), align=8)


def read(builder: Any, array: Any, row: Any, first: Any) -> Any:
    """Only a bundle that reaches outside its row takes the slower, masked way."""
    width = _width(builder, array)
    address = _address(builder, array, row, width, first)
    found = cgutils.alloca_once(builder, _NUMBERS)
    with builder.if_else(_is_inside(builder, first, width), likely=True) as (inside, across):
        with inside:
            builder.store(builder.load(address, align=8), found)
        with across:
            arguments = (address, _INT32(8), _lanes_inside(builder, first, width), _NUMBERS(None))
            builder.store(_intrinsic(builder, f"masked.load.v{LANES}f64.p0", _NUMBERS, *arguments), found)
    return builder.load(found)


def write(builder: Any, array: Any, row: Any, first: Any, values: Any) -> None:
    width = _width(builder, array)
    address = _address(builder, array, row, width, first)
    with builder.if_else(_is_inside(builder, first, width), likely=True) as (inside, across):
        with inside:
            builder.store(values, address, align=8)
        with across:
            arguments = (values, address, _INT32(8), _lanes_inside(builder, first, width))
            _intrinsic(builder, f"masked.store.v{LANES}f64.p0", ir.VoidType(), *arguments)


def prefetch(builder: Any, array: Any, row: Any, first: Any) -> None:
    options = (_INT32(0), _INT32(2), _INT32(1))  # for reading, into the second cache, as data
    for line in range(0, LANES, CACHE_LINE):
        address = _address(builder, array, row, _width(builder, array), builder.add(first, _INT64(line)))
        _intrinsic(builder, "prefetch.p0", ir.VoidType(), address, *options)


def _in_every_lane(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INT32, LANES)(None))


def _intrinsic(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values)


def _larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _reduced(builder: Any, values: Any, join: Any) -> Any:
    """Join halves until one lane is left, so that the order is the same on every machine."""
    while values.type.count > 1:
        half = values.type.count // 2
        picks = [ir.VectorType(_INT32, half)(list(range(start, start + half))) for start in (0, half)]
        values = join(builder, *(builder.shuffle_vector(values, values, pick) for pick in picks))
    return builder.extract_element(values, _INT32(0))


def _width(builder: Any, array: Any) -> Any:
    return builder.extract_value(array.shape, array.shape.type.count - 1)


def _address(builder: Any, array: Any, row: Any, width: Any, first: Any) -> Any:
    entry = builder.gep(array.data, [builder.add(builder.mul(row, width), first)])
    return builder.bitcast(entry, _NUMBERS.as_pointer())


def _is_inside(builder: Any, first: Any, width: Any) -> Any:
    """Whether all lanes from `first` on lie in the row. Compared without sign, a negative place is huge."""
    limit = builder.sub(width, _INT64(LANES - 1))
    limit = builder.select(builder.icmp_signed(">", limit, _INT64(0)), limit, _INT64(0))
    return builder.icmp_unsigned("<", first, limit)


def _lanes_inside(builder: Any, first: Any, width: Any) -> Any:
    places = builder.add(_in_every_lane(builder, first), ir.VectorType(_INT64, LANES)(list(range(LANES))))
    return builder.icmp_unsigned("<", places, _in_every_lane(builder, width))
