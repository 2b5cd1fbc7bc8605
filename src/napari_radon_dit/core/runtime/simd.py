"""The Numba decorator for kernels, and vectors of 16 and of 8 floats for them to work on.

They are LLVM's generic types, which it lowers to whatever the processor has (SSE, AVX,
NEON). Loads and stores take an offset in floats into a contiguous array. They check their bounds
only in checked mode, which the environment variable ``RADON_DIT_CHECKED=1`` turns on: then any
access of a kernel outside its arrays raises an IndexError.
Numba's cache does not notice edits to this file: delete the ``__pycache__`` folders after one.
"""

import math
import operator
import os
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .compiling import report_compiles

IS_CHECKED = os.environ.get("RADON_DIT_CHECKED") == "1"
LANES = 16
RUN = 8  # lanes of the short vector, which AVX2 can still shuffle by indices in one instruction
_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, LANES)
_RUN = ir.VectorType(_FLOAT, RUN)
_OPTIONS = {
    "nogil": True,
    "fastmath": {"contract", "reassoc"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,  # nothing calls a kernel from C, so it need not be compiled
}

report_compiles()


def inner_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only kernels call. It needs no way in from Python, nor a cache."""
    return numba.njit(no_cpython_wrapper=True, boundscheck=IS_CHECKED, **_OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile on first use and release the GIL. NaN and infinity keep their meaning."""
    if IS_CHECKED:  # never cached, since the cache cannot tell the two modes apart
        return numba.njit(boundscheck=True, **_OPTIONS)(function)
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the install nor the user's cache folder can be written
        return numba.njit(**_OPTIONS)(function)


def aligned_zeros(shape: tuple[int, ...]) -> Any:
    """Return float32 zeros that start on a cache line, so that no aligned vector spans two."""
    count = math.prod(shape)
    spare = np.zeros(count + LANES, np.float32)
    return spare[-spare.ctypes.data // 4 % LANES :][:count].reshape(shape)


class _VectorType(numba.types.Type):
    def __init__(self, lanes: int) -> None:
        super().__init__(f"float32x{lanes}")
        self.lanes = lanes


_vector = _VectorType(LANES)
_run = _VectorType(RUN)


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(_FLOAT, numba_type.lanes))


def _address(context: Any, builder: Any, signature: Any, args: Any, kind: Any = _VECTOR) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    floats = builder.bitcast(data, _FLOAT.as_pointer())
    return builder.bitcast(builder.gep(floats, [args[1]]), kind.as_pointer())


def _vector_address(context: Any, builder: Any, signature: Any, args: Any, kind: Any) -> Any:
    """Return a vector's address; in checked mode, verify that it lies within the array."""
    if IS_CHECKED:
        array_type = signature.args[0]
        if not array_type.is_contig:
            raise TypeError(f"Vectors need a contiguous array; got {array_type}.")
        array = context.make_array(array_type)(context, builder, args[0])
        offset = args[1]
        floats = builder.sdiv(builder.mul(array.nitems, array.itemsize), offset.type(4))
        _check_within(context, builder, offset, builder.sub(floats, offset.type(kind.count)))
    return _address(context, builder, signature, args, kind)


def _check_within(context: Any, builder: Any, index: Any, last: Any) -> None:
    is_before = builder.icmp_signed("<", index, index.type(0))
    is_beyond = builder.icmp_signed(">", index, last)
    with cgutils.if_unlikely(builder, builder.or_(is_before, is_beyond)):
        context.call_conv.return_user_exc(builder, IndexError, ("A vector is out of bounds.",))


def _shuffle(builder: Any, vector: Any, lanes: Any) -> Any:
    lanes = list(lanes)
    mask = ir.Constant(ir.VectorType(_INT, len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


@intrinsic
def load(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_vector_address(context, builder, signature, args, _VECTOR), align=4)

    return _vector(array, numba.intp), emit


@intrinsic
def store(_: Any, array: Any, offset: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _vector_address(context, builder, signature, args, args[2].type)
        builder.store(args[2], address, align=4)

    return numba.void(array, numba.intp, vector), emit


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    """Hint that this place is needed soon. It is never read, so it may lie outside the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        byte = ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte, _INT, _INT, _INT])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, signature, args), byte)
        builder.call(hint, [address, _INT(0), _INT(3), _INT(1)])

    return numba.void(array, numba.intp), emit


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """Return a vector with ``value`` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), args[0], _INT(0))
        return _shuffle(builder, first, [0] * LANES)

    return _vector(numba.float32), emit


def _folding(span: int) -> Any:
    @intrinsic
    def fold(_: Any, left: Any, right: Any) -> Any:
        """Add neighbouring stretches of ``span`` floats, taking from each vector in turn."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            first = [i - span + LANES if i & span else i for i in range(LANES)]
            halves = (first, [lane + span for lane in first])
            masks = (ir.Constant(ir.VectorType(_INT, LANES), lanes) for lanes in halves)
            return builder.fadd(*(builder.shuffle_vector(*args, mask) for mask in masks))

        return _vector(_vector, _vector), emit

    return fold


# The wider the stretches, the less a processor with short vectors has to shuffle.
fold8 = _folding(8)
fold4 = _folding(4)
fold2 = _folding(2)


@intrinsic
def pair_sums(_: Any, vector: Any) -> Any:
    """Return the sums of the even and of the odd lanes, which adds eight complex numbers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = args[0]
        for half in (8, 4, 2):
            low, high = range(half), range(half, 2 * half)
            total = builder.fadd(_shuffle(builder, total, low), _shuffle(builder, total, high))
        sums = [builder.extract_element(total, _INT(lane)) for lane in (0, 1)]
        return context.make_tuple(builder, signature.return_type, sums)

    return numba.types.UniTuple(numba.float32, 2)(_vector), emit


@intrinsic
def load_run(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_vector_address(context, builder, signature, args, _RUN), align=4)

    return _run(array, numba.intp), emit


@intrinsic
def splat_run(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_RUN, None), args[0], _INT(0))
        return _shuffle(builder, first, [0] * RUN)

    return _run(numba.float32), emit


@intrinsic
def interpolate(_: Any, even: Any, odd: Any, places: Any) -> Any:
    """Interpolate linearly among 16 values, which are given as the even and the odd ones.

    ``places`` count in pairs of values, and lie in [0, 7.5).
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def applied(name: str, vector: Any) -> Any:
            kind = ir.FunctionType(_RUN, [_RUN])
            function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v8f32")
            return builder.call(function, [vector])

        def picked(source: Any, places: Any) -> Any:
            """Pick the lanes below ``places``. LLVM makes this one shuffle where the CPU has it."""
            indices = builder.fptosi(places, ir.VectorType(_INT, RUN))
            result = ir.Constant(_RUN, None)
            for lane in map(_INT, range(RUN)):
                index = builder.extract_element(indices, lane)
                if IS_CHECKED:
                    _check_within(context, builder, index, _INT(RUN - 1))
                value = builder.extract_element(source, index)
                result = builder.insert_element(result, value, lane)
            return result

        nearest_even = applied("rint", args[2])
        away = applied("fabs", builder.fsub(args[2], nearest_even))
        low = picked(args[0], nearest_even)
        difference = builder.fsub(picked(args[1], args[2]), low)
        rise = builder.fmul(difference, builder.fadd(away, away), flags=["contract"])
        return builder.fadd(low, rise, flags=["contract"])

    return _run(_run, _run, _run), emit


def _define(python_operator: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return left(left, left), emit

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures
        if left == right and isinstance(left, _VectorType):
            return lambda left, right: apply(left, right)
        return None

    overload(python_operator)(choose)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
