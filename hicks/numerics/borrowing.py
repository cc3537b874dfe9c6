"""Arrays that kernels pass around without counting references.

Numba counts one atomically whenever an array is sliced, or passed alone or within a tuple. For small kernels
that share large tuples, that is a sixth of their time. The functions here exist only inside kernels.
"""

from typing import Any, TypeVar

from numba import types
from numba.extending import lower_builtin, type_callable

Value = TypeVar("Value")


def borrowed(value: Value) -> Value:
    """This array, or this tuple of arrays, numbers and such tuples, with no share in its memory.

    The original must outlive it. A kernel's arguments do; anything else needs `keep_alive`. Never return it
    to Python.
    """
    raise NotImplementedError


def keep_alive(value: object) -> None:
    """Hold this value until here. Numba frees each after its last use."""
    raise NotImplementedError


def _disowned(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    if isinstance(kind, types.BaseTuple):
        for place, member in enumerate(kind):
            part = _disowned(context, builder, member, builder.extract_value(value, place))
            value = builder.insert_value(value, part, place)
    elif context.data_model_manager[kind].contains_nrt_meminfo():
        raise TypeError(f"{kind} cannot be borrowed")
    return value


def _borrowed(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _disowned(context, builder, signature.return_type, values[0])


type_callable(borrowed)(lambda _: lambda value: value)
lower_builtin(borrowed, types.Any)(_borrowed)
type_callable(keep_alive)(lambda _: lambda value: types.none)
lower_builtin(keep_alive, types.Any)(lambda context, *_: context.get_dummy_value())
