"""Explicit SIMD for Numba: a vector of float32 lanes as one value.

Numba's automatic vectorizer gives up on a loop body as large as a finite element. With these types
a kernel is written as scalar code and compiled to vectors. LLVM maps them to whatever registers the
processor has. They exist in compiled code only.
"""

import operator
from collections.abc import Callable
from typing import Annotated, Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from klinfer.native.target import HAS_AVX2, HAS_AVX512, LANES

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)

# Only compiled code calls these, so wrappers for Python would be compiled for nothing.
_OPTIONS: Any = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inlined = njit(forceinline=True, **_OPTIONS)
routine = njit(**_OPTIONS)


class _LanesType(types.Type):
    pass


class _CursorType(types.Type):
    pass


_lanes = _LanesType("Lanes")
_cursor = _CursorType("LanesCursor")
_floats = types.CPointer(types.float32)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_CursorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR.as_pointer())
)

Lanes = Any  # LANES float32 values; supports + - * and unary -
# Addresses, which a kernel's caller gives as arrays. They support [i] and + i, unchecked.
Cursor = Annotated[Any, _cursor, "float32"]  # of consecutive Lanes
Floats = Annotated[Any, _floats, "float32"]
Integers = Annotated[Any, types.CPointer(types.int32), "int32"]
Doubles = Annotated[Any, types.CPointer(types.float64), "float64"]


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


def _prefetch(builder: Any, address: Any) -> Any:
    read, second_level, data = map(ir.IntType(32), (0, 2, 1))
    address = builder.bitcast(address, cgutils.voidptr_t)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, second_level, data)
    return cgutils.voidptr_t(None)


def _spread_pair(builder: Any, address: Any) -> Any:
    pair = builder.load(
        builder.bitcast(address, ir.VectorType(ir.FloatType(), 2).as_pointer()), align=4
    )
    return builder.shuffle_vector(pair, pair, _INTEGERS([0, 1] * (LANES // 2)))


def _unzip(builder: Any, a: Any, b: Any) -> list[Any]:
    """Return the even and the odd ones of the first 2 LANES values of a and b."""
    places = (_INTEGERS(list(range(start, 2 * LANES, 2))) for start in (0, 1))
    return [builder.shuffle_vector(a, b, half) for half in places]


def _call(builder: Any, name: str, result: Any, *arguments: Any, **flags: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(
        cgutils.get_or_insert_function(builder.module, kind, name), arguments, **flags
    )


def _sum(builder: Any, value: Any) -> Any:
    name, zero = f"llvm.vector.reduce.fadd.v{LANES}f32", ir.FloatType()(0)
    return _call(builder, name, zero.type, zero, value, fastmath=["reassoc"])


def _add_short_products(builder: Any, total: Any, a: Any, b: Any) -> Any:
    shorts = [builder.bitcast(v, ir.VectorType(ir.IntType(16), 2 * LANES)) for v in (a, b)]
    if HAS_AVX512 or HAS_AVX2:
        name = "llvm.x86.avx512.pmaddw.d.512" if HAS_AVX512 else "llvm.x86.avx2.pmadd.wd"
        sums = _call(builder, name, _INTEGERS, *shorts)
    else:
        wide = ir.VectorType(ir.IntType(32), 2 * LANES)
        products = builder.mul(*(builder.sext(v, wide) for v in shorts))
        sums = builder.add(*_unzip(builder, products, products))
    return builder.bitcast(builder.add(builder.bitcast(total, _INTEGERS), sums), _VECTOR)


def _registers(_typing: Any, count: Any) -> Any:
    """Return a Cursor to `count` zeros. It must be a literal or a global, and no expression.

    They become registers where loops of constant length index them.
    """

    def emit(_context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        kind = ir.ArrayType(_VECTOR, count.literal_value)
        address = cgutils.alloca_once(builder, kind)
        builder.store(kind(None), address)
        return builder.bitcast(address, _VECTOR.as_pointer())

    return _cursor(count), emit


registers: Any = intrinsic(prefer_literal=True)(_registers)
splat = _primitive(_lanes(types.float32), _spread)
splat_pair = _primitive(_lanes(_floats), _spread_pair)  # p[0], p[1], p[0], p[1], …
# a₀ + a₁, a₂ + a₃, …, b₀ + b₁, …
add_pairs = _primitive(_lanes(_lanes, _lanes), lambda code, a, b: code.fadd(*_unzip(code, a, b)))
maximum = _choose(">")
minimum = _choose("<")
sum_of_lanes = _primitive(types.float32(_lanes), _sum)
lane = _primitive(types.float32(_lanes, types.intp), lambda code, v, i: code.extract_element(v, i))
floats = _primitive(_floats(_cursor), lambda code, p: code.bitcast(p, ir.FloatType().as_pointer()))
prefetch = _primitive(types.none(_floats), _prefetch)  # a hint, harmless at any address
# Integers travel as the bits of Lanes. Each lane of a and b holds two int16, and of the total one
# int32, to which this adds their two products.
add_short_products = _primitive(_lanes(_lanes, _lanes, _lanes), _add_short_products)
from_integers = _primitive(
    _lanes(_lanes), lambda code, v: code.sitofp(code.bitcast(v, _INTEGERS), _VECTOR)
)
_exponent_from_low_bits = _primitive(_lanes(_lanes), _power_of_two)
_negate = _primitive(_lanes(_lanes), lambda code, a: code.fneg(a))
_advance = _primitive(_cursor(_cursor, types.intp), lambda code, p, i: code.gep(p, [i]))
_skip = _primitive(_floats(_floats, types.intp), lambda code, p, i: code.gep(p, [i]))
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
overload(operator.add)(lambda p, i: (lambda p, i: _skip(p, i)) if p == _floats else None)
overload(operator.getitem)(lambda p, i: (lambda p, i: _load(p, i)) if p == _cursor else None)
overload(operator.setitem)(
    lambda p, i, v: (lambda p, i, v: _save(p, i, v)) if p == _cursor else None
)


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
