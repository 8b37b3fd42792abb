"""R's serialization format, version 3, as "R Internals" describes it."""

import gzip
import struct

import numpy as np

NA_INTEGER = -(2**31)
NA_REAL = struct.unpack(">d", bytes.fromhex("7ff00000000007a2"))[0]
_NULL = struct.pack(">i", 254)


class R:
    """An object with attributes; in their names, `_` stands for a dot."""

    def __init__(self, content, **attributes):
        self.content = content
        self.attributes = {name.rstrip("_").replace("_", "."): value for name, value in attributes.items()}


def array(values, **attributes):
    values = np.asarray(values)
    return R(values.ravel(order="F"), dim=np.array(values.shape), **attributes)


def named(**members):
    return R(tuple(members.values()), names=list(members))


def factor(values):
    levels = sorted(set(values) - {None})
    codes = [NA_INTEGER if value is None else levels.index(value) + 1 for value in values]
    return R(np.array(codes), levels=levels, class_=["factor"])


def frame(length, row_names=None, **columns):
    rows = row_names or np.array([NA_INTEGER, -length])
    return R(tuple(columns.values()), names=list(columns), class_=["data.frame"], row_names=rows)


def sequence(length):
    """1:length, in the compact form that does not store its numbers."""
    kind = _pairs(
        [(None, _symbol("compact_intseq")), (None, _symbol("base")), (None, _object(np.array([13])))]
    )
    return struct.pack(">i", 238) + kind + _object(np.array([length, 1.0, 1.0])) + _NULL


def rds(value):
    return gzip.compress(_header() + _object(value))


def rdata(**objects):
    return gzip.compress(
        b"RDX3\n" + _header() + _pairs((name, _object(value)) for name, value in objects.items())
    )


def _header():
    return b"X\n" + struct.pack(">4i", 3, 0x40400, 0x30500, 5) + b"UTF-8"


def _string(text):
    return (
        struct.pack(">2i", 9, -1)
        if text is None
        else struct.pack(">2i", 0x8009, len(text.encode())) + text.encode()
    )


def _symbol(name):
    return struct.pack(">i", 1) + _string(name)


def _pairs(pairs):
    cells = (
        struct.pack(">i", 0x402) + _symbol(name) + item if name else struct.pack(">i", 2) + item
        for name, item in pairs
    )
    return b"".join(cells) + _NULL


def _object(value):
    """An array is a vector of numbers, a list one of text, a tuple a list, and `R(None)` an S4 object."""
    if value is None or isinstance(value, bytes):
        return value or _NULL
    value = value if isinstance(value, R) else R(value)
    content = value.content
    if content is None:
        kind, body = 25, b""
    elif isinstance(content, np.ndarray):
        kind = {"b": 10, "i": 13, "f": 14}[content.dtype.kind]
        body = content.astype(">f8" if kind == 14 else ">i4").tobytes()
    else:
        kind, write = (16, _string) if isinstance(content, list) else (19, _object)
        body = b"".join(map(write, content))
    length = b"" if content is None else struct.pack(">i", len(content))
    attributes = _pairs((name, _object(item)) for name, item in value.attributes.items())
    return (
        struct.pack(">i", kind | 0x200 * bool(value.attributes))
        + length
        + body
        + attributes * bool(value.attributes)
    )
