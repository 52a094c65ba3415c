"""The variables of a MATLAB file, as tables."""

from __future__ import annotations

import io
import math
import re
import struct
import warnings
import zlib
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .._files import MAX_FILE_BYTES
from . import _modelica
from ._frames import FrameTable
from ._table import MAX_CELLS, Style

if TYPE_CHECKING:
    import pandas as pd

# From MathWorks' "MAT-File Format": the types of data elements, and the classes of arrays.
_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800
_MAX_DEPTH, _MAX_ELEMENTS = 20, 100_000
_MAX_COLUMNS = 2000  # a wider matrix is an image or a map, and no log


class _Oversized(Exception):
    pass


def arrays(name: str, data: bytes, wanted: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the vectors and matrices: of a Modelica result only the time and the `wanted`."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 7.3"):
        raise ValueError(f"{name} is in MATLAB's format 7.3. Save it with the option '-v7'.")
    try:
        if b"\0" not in data[:4]:  # which would mark format 4
            _Check("<" if data[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">").file(data)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(data), simplify_cells=True)
            if variables.keys() >= _modelica.VARIABLES:
                return _modelica.columns(loadmat(io.BytesIO(data), chars_as_strings=False), wanted)
    except _modelica.UnknownVariable as error:
        raise ValueError(f"{name}: {error}") from None
    except _Oversized:
        raise ValueError(
            f"{name} is past the size limit of {MAX_CELLS:,} numbers or "
            f"{MAX_FILE_BYTES // 2**20} MB when unpacked. Save only the variables that you need."
        ) from None
    except Exception as error:  # SciPy passes on whatever goes wrong in its reader
        raise ValueError(
            f"{name} is a damaged MAT-file ({str(error)[:100] or type(error).__name__}). "
            "Save it again, with the option '-v7'."
        ) from None
    found = dict(_arrays("", variables))
    if not found:
        raise ValueError(
            f"{name} holds no vector or matrix of real numbers. Only MATLAB can read its table, "
            "timetable and timeseries objects: save their columns as arrays, or as a CSV file."
        )
    return found


def _arrays(path: str, value: Any) -> Iterator[tuple[str, np.ndarray]]:
    """Yield the vectors and matrices in `value`, with names such as ``out.signals.values``."""
    if isinstance(value, dict):
        # Simulink's "structure with time" has a label beside each signal's values.
        label = value.get("label")
        if isinstance(label, str) and label and "values" in value:
            yield from _arrays(f"{path}.{label}", value["values"])
            return
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _arrays(f"{path}.{key}" if path else key, item)
    elif isinstance(value, list):
        for k, item in enumerate(value):
            yield from _arrays(f"{path}({k + 1})", item)
    elif isinstance(value, np.ndarray) and value.size > 1:
        if value.dtype.kind in "biuf":
            yield path, value
        elif value.ndim == 1 and all(isinstance(item, str) for item in value):
            yield path, value.astype(object)


def tables(name: str, arrays: dict[str, np.ndarray], style: Style) -> dict[str, FrameTable]:
    """Return the tables. A structure with a time of its own shares none with the others."""
    timed = [re.sub(r"\w+$", "", p) for p in arrays if re.search(r"\.(t|time)$", p, re.IGNORECASE)]
    owners: dict[str, dict[str, np.ndarray]] = {}
    for path, array in arrays.items():
        owner = max((prefix for prefix in timed if path.startswith(prefix)), key=len, default="")
        owners.setdefault(owner, {})[path] = array
    frames = (item for members in owners.values() for item in _frames(members).items())
    return {title: _table(name, frame, style) for title, frame in frames}


def _frames(arrays: dict[str, np.ndarray]) -> dict[str, pd.DataFrame]:
    """Return one for each matrix, and one for each set of vectors that are equally long."""
    import pandas as pd

    groups: dict[int, dict[str, np.ndarray]] = {}
    for path, array in arrays.items():
        if array.ndim == 1:
            groups.setdefault(array.size, {})[path] = array
    found = {}
    for path, array in arrays.items():
        if array.ndim == 2:
            # Simulink's To File block writes a row for each signal, with the time first.
            wide = array.shape[1] > array.shape[0] and (np.diff(array[0]) >= 0).all()
            wide |= array.shape[1] in groups
            array = array.T if wide and array.shape[0] not in groups else array
            if array.shape[1] <= _MAX_COLUMNS:
                found[path] = pd.DataFrame(array).add_prefix(f"{path}.")
    for size, vectors in groups.items():
        frame = pd.DataFrame(vectors)
        # A matrix keeps its positions, and is followed by the vectors that may be its times.
        fitting = [path for path, matrix in found.items() if len(matrix) == size]
        for path in fitting:
            found[path] = pd.concat([found[path], frame], axis=1)
        if len(fitting) != 1:
            found[next(iter(vectors))] = frame
    return found


def _table(name: str, frame: pd.DataFrame, style: Style) -> FrameTable:
    """Return a table in which ``out.time`` also answers to ``time``."""
    table = FrameTable(name, frame.rename(columns=lambda path: path.rpartition(".")[2]), style)
    table.above.append(list(frame.columns))
    return table


class _Check:
    """A walk through the elements of a file, since SciPy trusts their types and sizes."""

    def __init__(self, byte_order: str) -> None:
        self._order = byte_order
        self._bytes = self._numbers = self._count = 0

    def file(self, data: bytes) -> None:
        for kind, content in self._elements(memoryview(data)[_HEADER_BYTES:]):
            variables = (
                self._elements(self._unpack(content)) if kind == _COMPRESSED else [(kind, content)]
            )
            for _, variable in variables:
                self._array(variable, 0)

    def _unpack(self, content: memoryview) -> memoryview:
        size = (
            8 + struct.unpack(f"{self._order}4xI", zlib.decompressobj().decompress(content, 8))[0]
        )
        self._bytes += size
        if self._bytes > MAX_FILE_BYTES:
            raise _Oversized
        return memoryview(zlib.decompressobj().decompress(content, size))

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, position)
            start, step = position + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:  # up to four bytes share the tag's eight
                kind, size, start, step = kind & 0xFFFF, kind >> 16, position + 4, 8
            if start + size > min(len(data), position + step):
                raise ValueError("it ends too soon")
            self._count += 1
            if self._count > _MAX_ELEMENTS:
                raise _Oversized
            yield kind, data[start : start + size]
            position += step

    def _array(self, data: memoryview, depth: int) -> None:
        if not data:
            return
        elements = list(self._elements(data))
        parts = [content for kind, content in elements if kind in _NUMBER_TYPES]
        members = [content for kind, content in elements[len(parts) :] if kind == _MATRIX]
        flags = struct.unpack(f"{self._order}I4x", parts[0])[0]
        kind = flags & 0xFF
        # After the flags, the shape and the name come the parts of the class, and then members.
        expected = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _FUNCTION: 3, _OPAQUE: 4}.get(kind)
        if expected is None:
            expected = (6 if kind == _SPARSE else 4) + bool(flags & _COMPLEX)
        if len(parts) != expected or len(parts) + len(members) != len(elements):
            raise ValueError("an array is malformed")
        if kind not in (_OPAQUE, _SPARSE):
            count = math.prod(np.frombuffer(parts[1], f"{self._order}u4")[:32].tolist())
            self._numbers += count
            if count > len(data):
                raise ValueError("an array is smaller than its shape")
        if self._numbers > MAX_CELLS or depth > _MAX_DEPTH:
            raise _Oversized
        for member in members:
            self._array(member, depth + 1)
