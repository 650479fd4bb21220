"""Explicit SIMD for Numba: eight float32 lanes as one value.

Numba's automatic vectorizer gives up on a loop body as large as a finite element. With these types
a kernel is written as scalar code and compiled to vectors. LLVM maps them to whatever registers the
processor has. They exist in compiled code only.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from klinfer.arrays import Array

LANES = 8
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)

Lanes = Any  # eight float32 values; supports + - * and unary -
Cursor = Any  # the address of consecutive Lanes; supports [i] and + i, with no bounds check

inlined = njit(forceinline=True, error_model="numpy")
routine = njit(error_model="numpy")


class _LanesType(types.Type):
    pass


class _CursorType(types.Type):
    pass


_lanes = _LanesType("Lanes")
_cursor = _CursorType("LanesCursor")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_CursorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR.as_pointer())
)


def aligned(*shape: int) -> Array:
    """Return float32 zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    padded = np.zeros(size + 16, np.float32)
    start = -padded.ctypes.data % 64 // 4
    return padded[start : start + size].reshape(shape)


def _primitive(signature: Any, emit: Callable[..., Any]) -> Any:
    """Make a compiled function of one to three arguments from `emit(builder, *arguments)`."""
    typed = signature, lambda _context, builder, _signature, values: emit(builder, *values)
    by_arity = {1: lambda _, a: typed, 2: lambda _, a, b: typed, 3: lambda _, a, b, c: typed}
    return intrinsic(by_arity[len(signature.args)])


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _choose(comparison: str) -> Any:
    return _primitive(
        _lanes(_lanes, _lanes),
        lambda code, a, b: code.select(code.fcmp_ordered(comparison, a, b), a, b),
    )


def _power_of_two(builder: Any, biased: Any) -> Any:
    shifted = builder.shl(builder.bitcast(biased, _INTEGERS), _INTEGERS([23] * LANES))
    return builder.bitcast(shifted, _VECTOR)


def _store(builder: Any, address: Any, index: Any, value: Any) -> Any:
    builder.store(value, builder.gep(address, [index]), align=4)
    return cgutils.voidptr_t(None)


splat = _primitive(_lanes(types.float32), _spread)
maximum = _choose(">")
minimum = _choose("<")
lane = _primitive(types.float32(_lanes, types.intp), lambda code, v, i: code.extract_element(v, i))
_exponent_from_low_bits = _primitive(_lanes(_lanes), _power_of_two)
_from_address = _primitive(
    _cursor(types.uintp), lambda code, a: code.inttoptr(a, _VECTOR.as_pointer())
)
_negate = _primitive(_lanes(_lanes), lambda code, a: code.fneg(a))
_advance = _primitive(_cursor(_cursor, types.intp), lambda code, p, i: code.gep(p, [i]))
_load = _primitive(
    _lanes(_cursor, types.intp), lambda code, p, i: code.load(code.gep(p, [i]), align=4)
)
_save = _primitive(types.none(_cursor, types.intp, _lanes), _store)


def _define_arithmetic(instruction: str, *operators: Callable[..., Any]) -> None:
    # "contract" lets a product and a sum fuse. Nothing is reordered, so each lane rounds alike.
    apply = _primitive(
        _lanes(_lanes, _lanes),
        lambda code, a, b: getattr(code, instruction)(a, b, flags=["contract"]),
    )
    for function in operators:
        overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _lanes else None)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub, operator.isub)
_define_arithmetic("fmul", operator.mul, operator.imul)
overload(operator.neg)(lambda a: (lambda a: _negate(a)) if a == _lanes else None)
overload(operator.add)(lambda p, i: (lambda p, i: _advance(p, i)) if p == _cursor else None)
overload(operator.getitem)(lambda p, i: (lambda p, i: _load(p, i)) if p == _cursor else None)
overload(operator.setitem)(
    lambda p, i, v: (lambda p, i, v: _save(p, i, v)) if p == _cursor else None
)


@inlined
def cursor(array: Array) -> Cursor:
    """View a C-contiguous float32 array as consecutive Lanes. The caller keeps it alive."""
    return _from_address(array.ctypes.data)


@inlined
def exp2(x: Lanes) -> Lanes:
    """Return 2^x to float32 accuracy, for x in [−126, 127]."""
    # Adding 1.5 × 2²³ rounds to an integer, which lands in the low bits with the exponent's bias.
    magic = splat(12582912.0 + 127.0)
    rounded = x + magic
    t = (x - (rounded - magic)) * splat(0.6931471805599453)
    series = splat(1 / 24) + t * (splat(1 / 120) + t * splat(1 / 720))
    series = splat(1.0) + t * (splat(1.0) + t * (splat(0.5) + t * (splat(1 / 6) + t * series)))
    return series * _exponent_from_low_bits(rounded)
