"""A numba type for LANES doubles that move through the processor together.

Left to itself, LLVM does not vectorise the sweeps: it cannot tell that a bus's row and its
parent's never overlap. With this type the kernels read like scalar code and always become vector
code, as wide as the processor allows.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


lanes = _Lanes()


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _spread(builder: Any, value: Any) -> Any:
    """A double in every lane; a vector as it is."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offset = builder.mul(arguments[1], arguments[1].type(LANES))
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """The row-th run of LANES values in a C-contiguous array. Nothing checks the bounds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return lanes(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments)
        builder.store(_spread(builder, arguments[2]), address, align=8)

    return types.void(array, types.intp, value), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(builder, arguments[0])

    return lanes(types.float64), generate


def _operation(emit: Callable[..., Any], result: Any = lanes) -> Any:
    """An intrinsic of two operands, each lanes or a double."""

    @intrinsic
    def operation(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return emit(builder, *(_spread(builder, value) for value in arguments))

        return result(*(lanes if kind == lanes else types.float64 for kind in (a, b))), generate

    return operation


def _call(builder: Any, name: str, value: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, [value])


def _any_above(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered(">", a, b), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


# Each comparison is false for a NaN, so `maximum` passes over one in its first operand.
maximum = _operation(lambda build, a, b: build.select(build.fcmp_ordered(">", a, b), a, b))
below = _operation(lambda build, a, b: build.uitofp(build.fcmp_ordered("<", a, b), _VECTOR))
any_above = _operation(_any_above, types.boolean)
distance = _operation(lambda build, a, b: _call(build, "fabs", build.fsub(a, b)))
magnitude = _operation(
    lambda build, a, b: _call(build, "sqrt", build.fadd(build.fmul(a, a), build.fmul(b, b)))
)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    apply = _operation(lambda build, a, b: getattr(build, instruction)(a, b, flags=["contract"]))

    @overload(symbol)
    def implementation(a, b):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        # numba compares this signature with the lambda's, annotations included.
        return (lambda a, b: apply(a, b)) if lanes in (a, b) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
