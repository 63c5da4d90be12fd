"""The named arrays of a ``.mat`` or ``.npz`` file. Nothing is ever unpickled."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.io import loadmat, whosmat

from lsqctrl.base import limits
from lsqctrl.files.notices import parsed_as
from lsqctrl.files.text.cells import key
from lsqctrl.files.text.guards import require_few, require_small

# The codes of MATLAB's level 5 format.
_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_STRUCT, _SPARSE, _NUMERIC_CLASSES = 2, 5, range(5, 16)
_COMPLEX = 0x800


def named_arrays(data: bytes, members: list[str]) -> dict[str, Any] | None:
    """The arrays by name, with None for other variables; None if the file is of neither kind."""
    if data.startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")):
        raise ValueError(
            "It is a MATLAB v7.3 (HDF5) or Octave text file. Save it again with "
            "save('name.mat', '-v7')."
        )
    if data.startswith(b"\x93NUMPY"):
        with parsed_as("NumPy data"):
            return {"A": _npy(data)}
    if members:
        if not all(name.endswith(".npy") for name in members):
            raise ValueError(
                "It is an archive, but not .xlsx or .npz. Unpack it, or save it as CSV."
            )
        with parsed_as("NumPy data"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            arrays = {name.removesuffix(".npy"): _npy(archive.read(name)) for name in members}
            if not {"format", "shape", "data"} <= arrays.keys():
                return arrays
            require_few(max(arrays["shape"].tolist()), "nodes")
            return {"A": _checked(sparse.load_npz(io.BytesIO(data)))}
    if data[124:128] in (b"\x00\x01IM", b"\x01\x00MI"):
        with parsed_as("MATLAB data"):
            return dict(_level_5(data))
    if data[:4] in (b"\0\0\0\0", b"\2\0\0\0") and any(data[4:8]):
        with parsed_as("MATLAB data"):
            for _, shape, kind in whosmat(io.BytesIO(data)):
                require_few(max(shape) if kind == "sparse" else math.prod(shape))
            return {name: _checked(value) for name, value in loadmat(io.BytesIO(data)).items()}
    return None


def names_like(names: Iterable[str], wanted: str) -> list[str]:
    """The arrays, or fields of a structure, of that name in any letter case."""
    return [name for name in names if key(name.rpartition(".")[2]) == key(wanted)]


def _npy(data: bytes) -> Any:
    """One array, if it holds no objects. NumPy would allocate whatever its header declares."""
    file, npy = io.BytesIO(data), np.lib.format
    if npy.read_magic(file) == (1, 0):
        shape, _, dtype = npy.read_array_header_1_0(file)
    else:
        shape, _, dtype = npy.read_array_header_2_0(file)
    require_few(math.prod(shape))
    require_small(math.prod(shape) * dtype.itemsize)
    return None if dtype.hasobject else np.load(io.BytesIO(data), allow_pickle=False)


def _checked(array: Any) -> Any:
    if not sparse.issparse(array):
        require_few(array.size)
        return array
    require_few(max(array.shape), "nodes")
    if array.format in ("csc", "csr", "bsr"):
        array.check_format(full_check=True)
    return array


def _level_5(data: bytes) -> Iterator[tuple[str, Any]]:
    """Hand SciPy one vetted matrix at a time: it trusts a file's codes and sizes, and can crash."""
    order, unpacked = "<" if data[126:128] == b"IM" else ">", 0
    for kind, body in _elements(data[_HEADER:], order):
        if kind == _COMPRESSED:
            whole = zlib.decompressobj().decompress(body, limits.FILE_BYTES + 1 - unpacked)
            require_small(unpacked := unpacked + len(whole))
            kind, body = next(_elements(whole, order))
        parts = list(_elements(body, order))
        name = parts[2][1].decode("latin-1")
        if _flags(parts, order) & 0xFF != _STRUCT:
            yield name, _matrix(data[:_HEADER], parts, order)
            continue
        # The public collections keep their matrix in a field of a structure.
        (length,) = struct.unpack(order + "i", parts[3][1])
        fields = [parts[4][1][k : k + length] for k in range(0, len(parts[4][1]), length or 1)]
        for field, (_, inner) in zip(fields, parts[5:], strict=False):
            value = _matrix(data[:_HEADER], list(_elements(inner, order)), order) if inner else None
            yield f"{name}.{field.partition(bytes(1))[0].decode('latin-1')}", value


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # Up to four bytes share the tag's own eight.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            size = 0
        elif not kind or at + 8 + size > len(data):
            raise ValueError("it is cut short")
        else:
            yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _flags(parts: list[tuple[int, bytes]], order: str) -> int:
    return int(struct.unpack(order + "II", parts[0][1])[0])


def _matrix(header: bytes, parts: list[tuple[int, bytes]], order: str) -> Any:
    flags = _flags(parts, order)
    if flags & 0xFF not in _NUMERIC_CLASSES:
        return None
    shape, is_sparse = np.frombuffer(parts[1][1], order + "i4").tolist(), flags & 0xFF == _SPARSE
    expected = 4  # Flags, shape, name and values.
    if is_sparse:
        require_few(max(shape), "nodes")
        expected += 2  # Row indices and column starts.
    else:
        require_few(math.prod(shape))
    if flags & _COMPLEX:
        expected += 1
    if (
        len(parts) != expected
        or min(shape) < 0
        or not {kind for kind, _ in parts[3:]} <= _NUMERIC_TYPES
    ):
        raise ValueError("a matrix is damaged")
    body = b"".join(
        struct.pack(order + "II", kind, len(content)) + content + bytes(-len(content) % 8)
        for kind, content in (*parts[:2], (1, b"A"), *parts[3:])
    )
    single = header + struct.pack(order + "II", _MATRIX, len(body)) + body
    return _checked(loadmat(io.BytesIO(single))["A"])
