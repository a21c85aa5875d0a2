"""A whole axis of an array as a few machine vectors, for generated code.

The compiler vectorises a loop of a few dozen steps badly, for much of it falls to the scalar remainder.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

DOUBLE, INDEX, BIT = ir.DoubleType(), ir.IntType(32), ir.IntType(1)
CHUNK = 8  # LLVM handles well only vectors whose length is a power of two
VECTOR = ir.VectorType(DOUBLE, CHUNK)


def padded(width: int) -> int:
    return -(-width // CHUNK) * CHUNK


class Lanes(types.Type):
    """Chunks of floats. Those in the last chunk beyond the axis's end mean nothing."""

    def __init__(self, width: int) -> None:
        self.chunks = padded(width) // CHUNK
        super().__init__(name=f"Lanes{self.chunks}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.ArrayType(VECTOR, lanes.chunks))


def _chunks(builder: Any, value: Any, lanes: Lanes) -> list[Any]:
    """A scalar goes to every lane."""
    if value.type != DOUBLE:
        return list(cgutils.unpack_tuple(builder, value, lanes.chunks))
    first = builder.insert_element(VECTOR(ir.Undefined), value, INDEX(0))
    return [builder.shuffle_vector(first, first, ir.VectorType(INDEX, CHUNK)(None))] * lanes.chunks


def _masks(width: int) -> list[Any]:
    return [
        ir.VectorType(BIT, CHUNK)([BIT(first + lane < width) for lane in range(CHUNK)])
        for first in range(0, width, CHUNK)
    ]


def _places(builder: Any, array: Any, offset: Any, lanes: Lanes) -> list[Any]:
    first = builder.bitcast(builder.gep(array, [offset]), VECTOR.as_pointer())
    return [builder.gep(first, [INDEX(chunk)]) for chunk in range(lanes.chunks)]


def _llvm(builder: Any, name: str, result: Any, arguments: list[Any], **options: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}"), arguments, **options)


def _define(function: Callable[..., Any], instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return next((side for side in (left, right) if isinstance(side, Lanes)), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (_chunks(builder, value, signature.return_type) for value in values)
        return cgutils.pack_array(builder, list(map(getattr(builder, instruction), left, right)))

    type_callable(function)(lambda context: typer)
    for sides in ((Lanes, Lanes), (Lanes, types.Float), (types.Float, Lanes)):
        lower_builtin(function, *sides)(generate)


for _function, _instruction in (
    (operator.add, "fadd"),
    (operator.sub, "fsub"),
    (operator.mul, "fmul"),
    (operator.truediv, "fdiv"),
):
    _define(_function, _instruction)


@intrinsic(prefer_literal=True)
def load(typing_context: Any, array: Any, offset: Any, width: Any) -> Any:
    lanes = Lanes(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name = f"masked.load.v{CHUNK}f64.p0"
        chunks = [
            _llvm(builder, name, VECTOR, [place, INDEX(8), mask, VECTOR(None)])
            for place, mask in zip(
                _places(builder, values[0], values[1], lanes), _masks(width.literal_value), strict=True
            )
        ]
        return cgutils.pack_array(builder, chunks)

    return lanes(array, types.intp, width), generate


@intrinsic(prefer_literal=True)
def store(typing_context: Any, array: Any, offset: Any, width: Any, value: Any) -> Any:
    lanes = Lanes(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        places, masks = _places(builder, values[0], values[1], lanes), _masks(width.literal_value)
        for chunk, place, mask in zip(_chunks(builder, values[3], lanes), places, masks, strict=True):
            _llvm(builder, f"masked.store.v{CHUNK}f64.p0", ir.VoidType(), [chunk, place, INDEX(8), mask])
        return context.get_dummy_value()

    return types.void(array, types.intp, width, value), generate


@intrinsic(prefer_literal=True)
def total(typing_context: Any, value: Any, width: Any) -> Any:
    """The sum over the axis."""
    lanes = Lanes(width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(_masks(width.literal_value), _chunks(builder, values[0], lanes), strict=True)
        summed = functools.reduce(builder.fadd, (builder.select(*pair, VECTOR(None)) for pair in pairs))
        name = f"vector.reduce.fadd.v{CHUNK}f64"
        return _llvm(builder, name, DOUBLE, [DOUBLE(-0.0), summed], fastmath=("reassoc", "nsz"))

    return types.float64(value, width), generate


@intrinsic(prefer_literal=True)
def stack(typing_context: Any, size: Any) -> Any:
    """Room for a literal number of floats, until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(
            cgutils.alloca_once(builder, ir.ArrayType(DOUBLE, size.literal_value)), DOUBLE.as_pointer()
        )

    return types.CPointer(types.float64)(size), generate
