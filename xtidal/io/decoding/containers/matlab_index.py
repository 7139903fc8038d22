"""Single variables of a MATLAB file, without loading the others."""

import io
import math
import struct
import zlib
from collections.abc import Container, Iterable
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from xtidal.io.decoding import limits
from xtidal.io.decoding.containers.matlab_limits import (
    CELL,
    COMPLEX,
    COMPRESSED,
    HEADER_BYTES,
    MATRIX,
    STRUCT,
    check_variable,
    elements,
)
from xtidal.messages.errors import XtidalError
from xtidal.numerics.arrays import Array

_LEVEL_5 = b"\x00\x01IM"
_PEEK = 1024
_NUMERIC = range(6, 16)
_NUMBER_TYPES = {
    1: "i1", 2: "u1", 3: "<i2", 4: "<u2", 5: "<i4", 6: "<u4", 7: "<f4", 9: "<f8", 12: "<i8",
    13: "<u8",
}  # fmt: skip


class Element(NamedTuple):
    """Where a variable lies in its file, and its size in bytes once it is unpacked."""

    offset: int
    stored: int
    unpacked: int


def index(path: Path) -> dict[str, Element]:
    """Return the variables of a little-endian file of level 5; nothing for any other file.

    The index ends at the first damage. Only the start of each variable is read.
    """
    state = path.stat()
    return _index(path.absolute(), state.st_size, state.st_mtime_ns)[0]


def is_whole(path: Path) -> bool:
    """Say whether the index reaches the end of the file."""
    state = path.stat()
    return _index(path.absolute(), state.st_size, state.st_mtime_ns)[1]


@lru_cache(maxsize=1)
def _index(path: Path, size: int, _modified: int) -> tuple[dict[str, Element], bool]:
    found: dict[str, Element] = {}
    with path.open("rb", buffering=0) as file:
        if file.read(HEADER_BYTES)[-4:] != _LEVEL_5:
            return found, False
        offset = HEADER_BYTES
        while offset < size:
            file.seek(offset)
            start = file.read(_PEEK)
            try:
                kind, stored = struct.unpack_from("<II", start)
                if kind == COMPRESSED:
                    start = zlib.decompressobj().decompress(start[8 : 8 + stored], _PEEK // 4)
                kind, unpacked = struct.unpack_from("<II", start)
                name = _name(start)
            except (struct.error, zlib.error):
                break
            if kind != MATRIX or offset + 8 + stored > size:
                break
            found[name] = Element(offset, 8 + stored, 8 + unpacked)
            offset += 8 + stored
    return found, offset == size


def _name(matrix: bytes | memoryview) -> str:
    # After the tag come the array's flags, its dimensions, and its name.
    (dimensions,) = struct.unpack_from("<I", matrix, 28)
    at = 32 + -(-dimensions // 8) * 8
    _, short, length = struct.unpack_from("<HHI", matrix, at)
    start, length = (at + 4, short) if short else (at + 8, length)
    return bytes(matrix[start : start + length]).decode("latin-1")


def stored_bytes(path: Path, wanted: Iterable[Element]) -> list[bytes]:
    """Return variables as the file holds them."""
    try:
        with path.open("rb", buffering=0) as file:
            return [(file.seek(one.offset), file.read(one.stored))[1] for one in wanted]
    except OSError as error:
        raise XtidalError(f"{path} can no longer be read: {error.strerror}.") from None


def decode(stored: Iterable[bytes], name: str) -> dict[str, Any]:
    """Return variables from `stored_bytes`, squeezed; `field` reaches into their structs."""
    from scipy.io import loadmat

    try:
        matrices = [_unpacked(variable) for variable in stored]
        for matrix in matrices:
            check_variable(memoryview(matrix)[8:], name)
        parts = [b"MATLAB 5.0".ljust(HEADER_BYTES - 4) + _LEVEL_5, *matrices]
        content = loadmat(io.BytesIO(b"".join(parts)), squeeze_me=True, struct_as_record=False)
    except XtidalError:
        raise
    except Exception as error:
        # A damaged file can fail anywhere in the library, with any kind of exception.
        raise XtidalError(f"{name} is a damaged MATLAB file: {error}") from error
    return {key: value for key, value in content.items() if key[:2] != "__"}


def columns(
    stored: bytes, name: str, members: Container[str], path: Path
) -> dict[str, Array | None]:
    """Return those of some fields that the struct `name` has, as one-dimensional arrays.

    A field is None unless it is a row or column of real numbers, or one cell that holds such. This
    is three times as fast as `decode`, which builds all the struct's other fields too.
    """
    try:
        matrix = memoryview(_unpacked(stored))
        if _name(matrix) != name:
            raise ValueError("it has changed since it was opened")
        parts = (content for _, content in elements(matrix[8:]))
        flags, shape = islice(parts, 2)
        if flags[0] != STRUCT or set(np.frombuffer(shape, "<i4")) != {1}:
            return {}
        _, width, names = islice(parts, 3)
        padded = np.frombuffer(names, f"S{struct.unpack('<I', width)[0]}").tolist()
        fields = (one.partition(b"\0")[0].decode("latin-1") for one in padded)
        return {n: _numbers(part) for n, part in zip(fields, parts, strict=True) if n in members}
    except (ValueError, TypeError, IndexError, struct.error) as error:
        raise XtidalError(f"{path} is a damaged MATLAB file: {error}") from error


def _numbers(matrix: memoryview, in_cell: bool = False) -> Array | None:
    if not len(matrix):
        return np.empty(0)
    (_, flags), (_, shape), _, *rest = islice(elements(matrix), 4)
    (bits,), sizes = struct.unpack_from("<I", flags), np.frombuffer(shape, "<i4").tolist()
    if not math.prod(sizes):
        return np.empty(0)
    kind, content = rest[0]
    if bits & 0xFF == CELL and set(sizes) == {1} and not in_cell:
        return _numbers(content, in_cell=True)
    if bits & 0xFF not in _NUMERIC or bits & COMPLEX or kind not in _NUMBER_TYPES:
        return None
    values = np.frombuffer(content, _NUMBER_TYPES[kind])
    if len(values) != math.prod(sizes):
        raise ValueError("an array does not hold what its size declares")
    return values if len(values) == max(sizes, default=1) else None


def field(value: Any, path: str, default: Any = None) -> Any:
    """Return a field such as "qc.range.min" of a struct, be it a dict or scipy's object."""
    for name in path.split("."):
        value = (value if isinstance(value, dict) else getattr(value, "__dict__", {})).get(name)
        if value is None:
            return default
    return value


def _unpacked(stored: bytes) -> bytes:
    """Inflate here, since one call lets other threads run."""
    from isal import isal_zlib

    if stored[0] != COMPRESSED:
        return stored
    stream = isal_zlib.decompressobj()
    try:
        matrix = stream.decompress(memoryview(stored)[8:], limits.MAX_UNPACKED_BYTES)
    except isal_zlib.error as error:  # type: ignore[misc]
        raise ValueError(error) from error
    if not stream.eof:
        raise ValueError("a variable is cut short, or too large")
    return matrix
