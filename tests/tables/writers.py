"""Writers of the formats for which no library here has one: R's serialization, and SAS's own files."""

import ctypes
import struct

import numpy as np
import polars as pl
import pytest
from pyreadstat import _readstat_writer

_NULL = struct.pack(">i", 254)


def _ints(*values):
    return struct.pack(f">{len(values)}i", *values)


def _text(value):
    return _ints(9, -1) if value is None else _ints(9 | 8 << 12, len(value.encode())) + value.encode()


def _pairs(items):
    return b"".join(_ints(2 | 1 << 10, 1) + _text(name) + value for name, value in items.items()) + _NULL


def r_vector(values, attributes=None):
    """An R vector of text, integers or doubles, or a list of serialized objects."""
    first = next(value for value in values if value is not None)
    if isinstance(first, bytes):
        kind, body = 19, b"".join(values)
    elif isinstance(first, str):
        kind, body = 16, b"".join(map(_text, values))
    elif isinstance(first, int):
        kind = 10 if isinstance(first, bool) else 13
        body = _ints(*(-(2**31) if value is None else value for value in values))
    else:
        kind, body = 14, np.array(values, dtype=">f8").tobytes()
    given = {name: x if isinstance(x, bytes) else r_vector(x) for name, x in (attributes or {}).items()}
    flags = kind | ("class" in given) << 8 | bool(given) << 9
    return _ints(flags, len(values)) + body + (_pairs(given) if given else b"")


def r_frame(columns):
    """A data frame, from a polars one or from serialized columns by name."""
    if isinstance(columns, pl.DataFrame):
        columns = {column.name: r_vector(column.to_list()) for column in columns}
    return r_vector(list(columns.values()), {"names": list(columns), "class": ["data.frame"]})


def r_call(function, argument):
    """A promise to call a function, which R itself would keep as soon as the object was used."""
    return _ints(5, 6, 1) + _text(function) + _ints(2) + r_vector([argument]) + _NULL + _NULL


def rds(content):
    return b"X\n" + _ints(2, 0x40400, 0x20300) + content


def rda(**objects):
    return b"RDX2\n" + rds(_pairs(objects))


def sas7bdat(frame, path, formats=None):
    """Write doubles and text with ReadStat's writer, which pyreadstat holds but does not offer."""
    library, pointer = ctypes.CDLL(_readstat_writer.__file__), ctypes.c_void_p
    if not hasattr(library, "readstat_begin_writing_sas7bdat"):
        pytest.skip("This build of pyreadstat hides ReadStat's writer.")
    library.readstat_writer_init.restype = library.readstat_add_variable.restype = pointer
    writer, chunks, variables = pointer(library.readstat_writer_init()), [], []

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, pointer, ctypes.c_size_t, pointer)
    def write(content, length, _):
        chunks.append(ctypes.string_at(content, length))
        return length

    library.readstat_set_data_writer(writer, write)
    for name, dtype in frame.schema.items():
        kind, width = (0, 64) if dtype == pl.String else (5, 8)
        variables.append(
            pointer(library.readstat_add_variable(writer, name.encode(), kind, ctypes.c_size_t(width)))
        )
        if name in (formats or {}):
            library.readstat_variable_set_format(variables[-1], formats[name].encode())
    assert library.readstat_begin_writing_sas7bdat(writer, None, ctypes.c_long(frame.height)) == 0
    for row in frame.rows():
        library.readstat_begin_row(writer)
        for variable, value in zip(variables, row, strict=True):
            if value is None:
                library.readstat_insert_missing_value(writer, variable)
            elif isinstance(value, str):
                library.readstat_insert_string_value(writer, variable, value.encode())
            else:
                library.readstat_insert_double_value(writer, variable, ctypes.c_double(value))
        library.readstat_end_row(writer)
    assert library.readstat_end_writing(writer) == 0
    library.readstat_writer_free(writer)
    path.write_bytes(b"".join(chunks))
