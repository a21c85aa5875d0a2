"""Compiling with Numba, cached by content, and calling compiled code by its address.

The solver takes a model's functions as addresses, so Numba compiles it once for all models.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.ccallback import CFunc
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from hivfit.solve.cache import FunctionCache, guard_pytensors_cache

# NaN and infinity keep their meaning, for a failed solve is recognised by them.
OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}
POINTER, ARRAY = types.CPointer(types.float64), types.float64[::1]

guard_pytensors_cache()


def _cached(compiler: Any, function: Callable[..., Any]) -> Any:
    compiler._cache = FunctionCache(function)
    return compiler


def compiled(function: Callable[..., Any]) -> Any:
    """For a function that Python calls."""
    return _cached(numba.njit(function, nogil=True, **OPTIONS), function)


def inner(function: Callable[..., Any]) -> Any:
    """For a function that only compiled code calls."""
    return _cached(numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS), function)


def inlined(function: Callable[..., Any]) -> Any:
    """As `inner`, for a short one whose loops unroll where its arguments are constants."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "forceinline": True}
    return _cached(numba.njit(function, **options, **OPTIONS), function)


def merged(function: Callable[..., Any]) -> Any:
    """For a short function that calls long ones. Numba would otherwise optimise those once more, for this one alone."""
    return numba.njit(function, inline="always", **OPTIONS)


@cache
def addressable(function: Callable[..., Any], *arguments: Any, returns: Any = types.void) -> Any:
    """For a function that is called by its address."""
    callback = _cached(CFunc(function, (arguments, returns), locals={}, options=OPTIONS), function)
    callback.compile()
    return callback


def frozen(values: Any, dtype: Any = np.float64) -> np.ndarray:
    """A read-only copy. Numba types a constant array so, and one type means one compilation."""
    array: np.ndarray = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


class Sealed:
    """A nested tuple of arrays, laid out once for a function that takes a pointer to it and then `arguments`.

    Callers then need only two `addresses`: they are quick to call and to compile, and share one copy of the function.
    """

    def __init__(self, value: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._value, (to_value, self._layout) = value, laid_out(value)
        self.addresses = addressable(function, to_value, *arguments).address, self._layout.ctypes.data


def laid_out(value: Any) -> tuple[Any, np.ndarray]:
    """The type of a pointer to `value`, and the memory for it to point to. The caller keeps `value` alive."""
    kind, context = numba.typeof(value), cpu_target.target_context
    layout = np.empty(context.get_abi_sizeof(context.get_data_type(kind)) // 8 + 1)
    _seal(value, layout)
    return types.CPointer(kind), layout


def _borrowed(builder: Any, kind: Any, value: Any) -> Any:
    """Without its arrays' reference counts, for which threads would otherwise contend."""
    if isinstance(kind, types.Array):
        return builder.insert_value(value, value.type.elements[0](None), 0)
    for position, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        part = _borrowed(builder, member, builder.extract_value(value, position))
        value = builder.insert_value(value, part, position)
    return value


@intrinsic
def _lay_out(typing_context: Any, value: Any, layout: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(layout)(context, builder, values[1]).data
        place = builder.bitcast(data, context.get_data_type(value).as_pointer())
        context.pack_value(builder, value, _borrowed(builder, value, values[0]), place)
        return context.get_dummy_value()

    return types.void(value, layout), generate


@compiled
def _seal(value: Any, layout: np.ndarray) -> None:
    _lay_out(value, layout)


@intrinsic
def invoke(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Calls an `addressable` function that returns nothing, with a tuple of arguments of exactly its types."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        unpacked = [builder.extract_value(values[1], position) for position in range(len(arguments))]
        function_type = ir.FunctionType(ir.VoidType(), [value.type for value in unpacked])
        builder.call(builder.inttoptr(values[0], function_type.as_pointer()), unpacked)
        return context.get_dummy_value()

    return types.void(address, arguments), generate


@intrinsic
def pointer(typing_context: Any, array: Any, offset: Any) -> Any:
    """The address of an element of a contiguous array, which the caller must keep alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])

    return POINTER(array, types.intp), generate


@intrinsic
def on_stack(typing_context: Any) -> Any:
    """The address of one float, for as long as the caller runs."""
    return POINTER(), lambda context, builder, signature, values: cgutils.alloca_once(builder, ir.DoubleType())


@intrinsic
def after(typing_context: Any, address: Any, offset: Any) -> Any:
    """The address so many floats further on."""
    return POINTER(address, types.intp), lambda context, builder, signature, values: builder.gep(values[0], [values[1]])


@intrinsic
def keep_alive(typing_context: Any, arrays: Any) -> Any:
    """Numba frees an array after its last use by name, even while a pointer into it is in use."""
    return types.void(arrays), lambda context, *_: context.get_dummy_value()


@intrinsic
def keep_branch(typing_context: Any) -> Any:
    """The optimiser would compute both sides of a short branch and choose one, which has to wait for the test."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
        return context.get_dummy_value()

    return types.void(), generate
