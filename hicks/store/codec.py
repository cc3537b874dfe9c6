"""How values are written to the store. Each starts with its format version, and nothing is pickled."""

import json
import math
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hicks.store.errors import check_format
from hicks.version import STORE_FORMAT

_HEADER = struct.Struct("<4sII")


def encode_arrays(arrays: dict[str, NDArray[Any]]) -> bytes:
    """A header, a JSON index of names, types and shapes, then each array's bytes in C order."""
    if any(array.dtype.hasobject for array in arrays.values()):
        raise TypeError("Only numeric arrays can be stored.")
    index = json.dumps([[name, array.dtype.str, array.shape] for name, array in arrays.items()]).encode()
    header = _HEADER.pack(b"HKSA", STORE_FORMAT, len(index))
    return b"".join([header, index, *(array.tobytes() for array in arrays.values())])


def format_of(encoded: bytes) -> int:
    """The version of the stored format in which these arrays were written."""
    return int(_HEADER.unpack_from(encoded)[1])


def decode_arrays(encoded: bytes) -> dict[str, NDArray[Any]]:
    _, version, index_length = _HEADER.unpack_from(encoded)
    check_format(version, "A stored array")
    offset = _HEADER.size + index_length
    arrays = {}
    for name, dtype, shape in json.loads(encoded[_HEADER.size : offset]):
        arrays[name] = np.frombuffer(encoded, dtype, math.prod(shape), offset).reshape(shape).copy()
        offset += arrays[name].nbytes
    return arrays
