"""Sixteen numbers as one value, for kernels whose inner loops are too short for a compiler to vectorise.

A kernel reads as scalar code, and LLVM maps each operation onto whatever vector registers the processor has.
Lanes keep the precision of the array that they came from, and scalars take on the precision of the lanes they
meet, so one kernel serves both float32 and float64. The functions here exist only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from hicks.numerics.compile import inline_kernel, kernel

WIDTH = 16

Blocks = NDArray[np.floating[Any]]
"""A C-contiguous array whose last axis holds the lanes."""

Function = TypeVar("Function", bound=Callable[..., Any])


class Lanes(Protocol):
    def __add__(self, other: "Lanes | float") -> "Lanes": ...
    def __sub__(self, other: "Lanes | float") -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...
    def __truediv__(self, other: "Lanes | float") -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __rsub__(self, other: float) -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
    def __rtruediv__(self, other: float) -> "Lanes": ...


class LanesType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element, self.bits = element, element.bitwidth
        super().__init__(f"lanes({element})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, _vector(manager.lookup(lanes.element).get_value_type()))


def _vector(element: Any) -> Any:
    return ir.VectorType(element, WIDTH)


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    vector = context.get_value_type(wanted)
    if given == wanted:
        return value
    if isinstance(given, LanesType):
        return builder.fpext(value, vector) if given.bits < wanted.bits else builder.fptrunc(value, vector)
    scalar = context.cast(builder, value, given, wanted.element)
    first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _vector(ir.IntType(32))(None))


def _elementwise(function: Any, count: int, emit: Callable[..., Any], result: Any = None) -> None:
    """Teach Numba a function of `count` lanes or scalars. `emit` takes a builder and LLVM vectors."""

    def lanes_among(given: Any) -> Any:
        found = {kind for kind in given if not isinstance(kind, types.Integer | types.Float)}
        return found.pop() if len(found) == 1 and all(isinstance(x, LanesType) for x in found) else None

    def typed(*given: Any) -> Any:
        return lanes_among(given) and (result or lanes_among(given))

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes, pairs = lanes_among(signature.args), zip(values, signature.args, strict=True)
        return emit(builder, *(_as_lanes(context, builder, value, kind, lanes) for value, kind in pairs))

    typers = {1: lambda a: typed(a), 2: lambda a, b: typed(a, b), 4: lambda a, b, c, d: typed(a, b, c, d)}
    type_callable(function)(lambda _: typers[count])
    for first in range(count):
        lower_builtin(function, *[types.Number] * first, LanesType, *[types.Any] * (count - first - 1))(
            lowered
        )


def _primitive(emit: Callable[..., Any], result: Any = None) -> Callable[[Function], Function]:
    def register(function: Function) -> Function:
        _elementwise(function, function.__code__.co_argcount, emit, result)
        return function

    return register


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _elementwise(getattr(operator, _name), 2, _arithmetic(_instruction))
    _elementwise(getattr(operator, f"i{_name}"), 2, _arithmetic(_instruction))


def _bits(value: Any) -> tuple[int, int, int]:
    """The size of an element, the size of its fraction, and the bias of its exponent."""
    return (32, 23, 127) if isinstance(value.type.element, ir.FloatType) else (64, 52, 1023)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, x: Any) -> Any:
        signature, label = ir.FunctionType(x.type, [x.type]), f"llvm.{name}.v{WIDTH}f{_bits(x)[0]}"
        return builder.call(cgutils.get_or_insert_function(builder.module, signature, label), [x])

    return emit


def _power_of_two(builder: Any, n: Any) -> Any:
    size, fraction, bias = _bits(n)
    whole = _vector(ir.IntType(size))
    biased = builder.bitcast(builder.fadd(n, n.type([2.0**fraction + bias] * WIDTH)), whole)
    return builder.bitcast(builder.shl(biased, whole([fraction] * WIDTH)), n.type)


def _exponent(builder: Any, x: Any) -> Any:
    size, fraction, bias = _bits(x)
    whole = _vector(ir.IntType(size))
    biased = builder.lshr(builder.bitcast(x, whole), whole([fraction] * WIDTH))
    return builder.sitofp(builder.sub(biased, whole([bias] * WIDTH)), x.type)


def _total(builder: Any, x: Any) -> Any:
    x = builder.fpext(x, _vector(ir.DoubleType())) if _bits(x)[0] == 32 else x
    for half in (8, 4, 2, 1):
        swapped = _vector(ir.IntType(32))([lane ^ half for lane in range(WIDTH)])
        x = builder.fadd(x, builder.shuffle_vector(x, x, swapped))
    return builder.extract_element(x, ir.IntType(32)(0))


@_primitive(lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered(">", a, b), x, y))
def if_above(a: Lanes | float, b: Lanes | float, x: Lanes | float, y: Lanes | float) -> Lanes:
    """Choose x where a > b, and y elsewhere, NaN included."""
    raise NotImplementedError


def _all_above(builder: Any, a: Any, b: Any) -> Any:
    mask = ir.IntType(WIDTH)
    return builder.icmp_signed("==", builder.bitcast(builder.fcmp_ordered(">", a, b), mask), mask(-1))


@_primitive(_all_above, types.boolean)
def all_above(a: Lanes | float, b: Lanes | float) -> bool:
    """Whether a > b in every lane."""
    raise NotImplementedError


@_primitive(lambda builder, like, value: value)
def filled(like: Lanes, value: float) -> Lanes:
    """This value in every lane, in the precision of `like`."""
    raise NotImplementedError


@_primitive(_intrinsic("fabs"))
def magnitude(x: Lanes) -> Lanes:
    raise NotImplementedError


@_primitive(_intrinsic("sqrt"))
def square_root(x: Lanes) -> Lanes:
    raise NotImplementedError


@_primitive(_intrinsic("rint"))
def nearest_whole(x: Lanes) -> Lanes:
    raise NotImplementedError


@_primitive(_power_of_two)
def power_of_two(n: Lanes) -> Lanes:
    """2^n, for whole n within the range of exponents."""
    raise NotImplementedError


@_primitive(_exponent)
def exponent(x: Lanes) -> Lanes:
    """The whole part of log2(x), for positive x."""
    raise NotImplementedError


@_primitive(_total, types.float64)
def total(x: Lanes) -> float:
    """The sum of the lanes, in double precision."""
    raise NotImplementedError


@_primitive(lambda builder, x: ir.IntType(1)(_bits(x)[0] == 32), types.boolean)
def is_single(x: Lanes) -> bool:
    """Whether the lanes have single precision. It is known while compiling, so a branch on it is free."""
    raise NotImplementedError


def load(array: Blocks, index: int | tuple[int, ...]) -> Lanes:
    """Read `array[index]` as lanes, unchecked. An index that names one element gives it in every lane."""
    raise NotImplementedError


def store(array: Blocks, index: int | tuple[int, ...], value: Lanes | float) -> None:
    """Write `array[index] = value`, unchecked."""
    raise NotImplementedError


def prefetch(array: Blocks, index: int | tuple[int, ...]) -> None:
    """Start to bring the lanes `array[index]` into the cache. An index past the array's end does no harm, and
    one that names a single element does nothing."""
    raise NotImplementedError


def keep_compact() -> None:
    """Ask LLVM not to unroll or vectorise this kernel's loops, which would only slow compiling when they are
    short. A kernel that loads or stores lanes has asked already."""
    raise NotImplementedError


def _compact(context: Any, builder: Any, *_: Any) -> Any:
    builder.function.attributes.add("optsize")
    return context.get_dummy_value()


type_callable(keep_compact)(lambda _: lambda: types.none)
lower_builtin(keep_compact)(_compact)


def _spare_axes(array: Any, index: Any) -> int | None:
    is_plain = isinstance(array, types.Array) and array.layout == "C"
    return array.ndim - (len(index) if isinstance(index, types.BaseTuple) else 1) if is_plain else None


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    _compact(context, builder)
    kind, index = signature.args[:2]
    array = context.make_array(kind)(context, builder, values[0])
    is_tuple = isinstance(index, types.BaseTuple)
    parts = (
        zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
        if is_tuple
        else [(values[1], index)]
    )
    offset = context.get_constant(types.intp, 0)
    for (part, part_kind), length in zip(parts, cgutils.unpack_tuple(builder, array.shape), strict=False):
        offset = builder.add(builder.mul(offset, length), context.cast(builder, part, part_kind, types.intp))
    if not _spare_axes(kind, index):
        return builder.gep(array.data, [offset])
    first = builder.gep(array.data, [builder.mul(offset, offset.type(WIDTH))])
    return builder.bitcast(first, context.get_value_type(LanesType(kind.dtype)).as_pointer())


type_callable(load)(
    lambda _: lambda array, index: LanesType(array.dtype) if _spare_axes(array, index) in (0, 1) else None
)
type_callable(store)(
    lambda _: lambda array, index, value: types.none if _spare_axes(array, index) == 1 else None
)
type_callable(prefetch)(
    lambda _: lambda array, index: types.none if _spare_axes(array, index) in (0, 1) else None
)


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes = signature.return_type
    value = builder.load(_address(context, builder, signature, values), align=lanes.bits // 8)
    given = lanes if _spare_axes(*signature.args) else lanes.element
    return _as_lanes(context, builder, value, given, lanes)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes = LanesType(signature.args[0].dtype)
    value = _as_lanes(context, builder, values[2], signature.args[2], lanes)
    builder.store(value, _address(context, builder, signature, values), align=lanes.bits // 8)
    return context.get_dummy_value()


def _prefetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if not _spare_axes(*signature.args):
        return context.get_dummy_value()
    address, whole = _address(context, builder, signature, values), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, whole, whole, whole])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for_reading, second_level, of_data = whole(0), whole(2), whole(1)
    builder.call(function, [builder.bitcast(address, cgutils.voidptr_t), for_reading, second_level, of_data])
    return context.get_dummy_value()


lower_builtin(prefetch, types.Array, types.Any)(_prefetch)
lower_builtin(load, types.Array, types.Any)(_load)
lower_builtin(store, types.Array, types.Any, types.Any)(_store)


@inline_kernel
def add_to(array: Blocks, index: int | tuple[int, ...], value: Lanes) -> None:
    store(array, index, load(array, index) + value)


@kernel
def zero_blocks(blocks: int, rows: int, like: Blocks) -> Blocks:
    """A block x row x lane array of zeros like `like`, placed so that no load straddles a cache line."""
    keep_compact()
    size = blocks * rows * WIDTH
    padded = np.zeros(size + WIDTH, dtype=like.dtype)
    first = (64 - np.int64(padded.ctypes.data) % 64) % 64 // padded.itemsize
    return padded[first : first + size].reshape((blocks, rows, WIDTH))
