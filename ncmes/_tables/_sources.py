"""Opening a source as a table: text, an archive, a workbook, a MAT-file or a DataFrame."""

from __future__ import annotations

import bz2
import functools
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Sequence
from typing import IO, TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from .._checks import brief, suggest
from .._files import MAX_FILE_BYTES, StrPath, decode_text, read_bytes
from . import _layout, _matlab, _workbooks
from ._frames import FrameTable
from ._table import MAX_CELLS, Key, Style, Table, no_column
from ._text import TextTable

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "StrPath | pd.DataFrame | pd.Series"
_Part = TypeVar("_Part")

_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\0": lzma.open,
}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password. Save it as .xlsx, without one",
    b"\x28\xb5\x2f\xfd": "packed with Zstandard. Unpack it",
    b"7z\xbc\xaf": "a 7-Zip archive. Unpack it",
    b"PAR1\x15": "a Parquet file. Read it with pandas, and give the DataFrame",
}
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
    UnicodeError,
    OverflowError,
)
_CHUNK_BYTES = 2**20
_MOST_PACKING = 100  # a workbook's parts shrink about tenfold, and cost far more memory than text


def open_table(
    source: Source,
    keys: Sequence[Key] = (),
    style: Style | None = None,
    *,
    sheet: Key | None = None,
    encoding: str | None = None,
) -> Table:
    """Return the table in `source` that has the columns `keys`."""
    import pandas as pd

    style = style or Style()
    names = [key for key in keys if isinstance(key, str)]
    if isinstance(source, pd.Series):
        label = source.name if source.name is not None else next(iter(keys), 0)
        return FrameTable("The Series", source.to_frame(str(label)), style)
    if isinstance(source, pd.DataFrame):
        return FrameTable("The DataFrame", source, style)
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"{brief(source)} is not a file name. Give a path, in quotes, or a DataFrame."
        )
    name, data = str(source), read_bytes(source)
    try:
        data, sheet = _unpacked(name, data, sheet)
    except _DAMAGE as error:
        raise ValueError(
            f"{name} is not plain text, and cannot be unpacked ({str(error)[:100]}). "
            "If it is damaged, copy or pack it again."
        ) from None
    for start, what in _UNREAD.items():
        if data.startswith(start):
            raise ValueError(f"{name} is not plain text, but {what}.")
    if data.startswith(b"PK\x03\x04"):
        return _open_sheet(name, data, names, sheet, style)
    if _is_matlab(name, data):
        tables = _matlab.tables(name, _matlab.arrays(name, data, names), style)
        return _choose(name, tables, sheet, lambda table: all(map(table.find, names)))[1]
    if sheet is not None:
        raise ValueError(f"{name} holds one table, so it has no sheet={sheet!r}. Leave that out.")
    if b"\0" not in (written := data.rstrip(b"\0")):  # a logger may fill its file ahead with zeros
        data = written or data
    return _open_text(name, decode_text(name, data, encoding), names, style, _layout.DELIMITERS)


def read_arrays(source: Source, keys: Sequence[Key]) -> list[np.ndarray]:
    """Return the variables of a MAT-file, if `source` is one and has them all."""
    if not isinstance(source, str | os.PathLike):
        return []
    name, data, names = str(source), read_bytes(source), list(map(str, keys))
    found = _matlab.arrays(name, data, names) if _is_matlab(name, data) else {}
    return [found[key] for key in names] if found.keys() >= {*names} else []


def _is_matlab(name: str, data: bytes) -> bool:
    binary = b"\0" in data[:200]
    return binary and (data.startswith(b"MATLAB") or name.casefold().endswith(".mat"))


def _open_text(name: str, text: str, names: list[str], style: Style, delimiters: str) -> TextTable:
    text = text.replace("\ufeff", "")  # files that were joined keep their byte order marks
    _check_lines(name, text)
    if names:
        layout = _layout.by_name(text, names[0], style, delimiters)
    else:
        layout = _layout.by_values(text, style, delimiters)
    if layout:
        return TextTable(name, text, layout, style)
    if not names:
        raise ValueError(f"{name}: there are no rows of numbers. Check that it is the right file.")
    reason = no_column(names[0], _layout.likely_header(text, style, delimiters))
    if text.count("\n") > _layout.LOOK_AHEAD and not reason.endswith("?"):
        reason += f" The header must be within the first {_layout.LOOK_AHEAD} rows."
    raise ValueError(f"{name}: {reason}")


def _check_lines(name: str, text: str) -> None:
    span = _layout.LONGEST_LINE // 2
    if any(text.find("\n", end - span, end) < 0 for end in range(span, len(text), span)):
        raise ValueError(f"{name} has a line of over {span:,} characters. Give each row a line.")
    if len(text) > MAX_CELLS and text.count("\n") > MAX_CELLS:
        raise ValueError(f"{name} is past the size limit of {MAX_CELLS:,} lines. Shorten it.")


def _open_sheet(name: str, data: bytes, names: list[str], sheet: Key | None, style: Style) -> Table:
    def fits(read: _workbooks.Sheet) -> bool:
        start, _ = read(_layout.LOOK_AHEAD)
        try:
            table = _open_text(name, start, names, style, _workbooks.DELIMITER)
        except ValueError:
            return False
        return bool(table.head) and all(map(table.find, names))

    title, read = _choose(name, _workbooks.sheets(name, data, style), sheet, fits)
    text, margin = read(None)
    table = _open_text(f"{name}, sheet {title!r}", text, names, style, _workbooks.DELIMITER)
    table.place, table.margin = "row", margin
    return table


def _choose(
    name: str, parts: dict[str, _Part], sheet: Key | None, fits: Callable[[_Part], bool]
) -> tuple[str, _Part]:
    """Return the part that `sheet` names, or else the only one that fits."""
    titles = list(parts)
    if not titles:
        raise ValueError(f"{name} is empty. Check that it is the right file.")
    if isinstance(sheet, str):
        if sheet not in parts:
            raise ValueError(f"{name} has no sheet {brief(sheet)}. {suggest(sheet, titles)}")
        return sheet, parts[sheet]
    if sheet is not None:
        if not 0 <= sheet < len(titles):
            raise ValueError(f"{name} has no sheet {sheet}. Choose from: {brief(titles)}.")
        titles = [titles[sheet]]
    if len(titles) > 1:
        fitting = [title for title in titles if fits(parts[title])]
        if len(fitting) != 1:
            cause = "several tables fit" if fitting else "none of its tables has these columns"
            raise ValueError(
                f"{name}: {cause}. Set sheet to one of {brief(fitting or titles)}"
                f"{'' if fitting else ', to see its headings'}."
            )
        titles = fitting
    return titles[0], parts[titles[0]]


def _unpacked(name: str, data: bytes, sheet: Key | None) -> tuple[bytes, Key | None]:
    """Return the file in an archive, and `sheet` unless that was used to choose it."""
    for start, opener in _STREAMS.items():
        if data.startswith(start):
            data = _within_limit(name, opener(io.BytesIO(data)))
            break
    members: dict[str, Callable[[], Any]]
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        tar = tarfile.TarFile(fileobj=io.BytesIO(data))
        members = {m.name: functools.partial(tar.extractfile, m) for m in tar if m.isfile()}
    elif data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if _is_workbook(name, archive):
            return data, sheet
        files = [m for m in archive.infolist() if not m.is_dir() and m.file_size]
        members = {m.filename: functools.partial(_open_member, name, archive, m) for m in files}
    else:
        return data, sheet
    members = {k: v for k, v in members.items() if not os.path.basename(k).startswith(".")}
    if len(members) == 1 and sheet not in members:
        data = _within_limit(name, next(iter(members.values()))())
        sheet = None if sheet == 0 else sheet
    else:
        data, sheet = _within_limit(name, _choose(name, members, sheet, bool)[1]()), None
    if data.startswith(b"PK\x03\x04") and not _is_workbook(name, zipfile.ZipFile(io.BytesIO(data))):
        raise ValueError(f"{name} holds a further archive. Unpack it.")
    return data, sheet


def _is_workbook(name: str, archive: zipfile.ZipFile) -> bool:
    """Whether this is a workbook. One that unpacks past the size limit is refused."""
    if "mimetype" in archive.namelist() or "xl/workbook.bin" in archive.namelist():
        raise ValueError(f"{name} is a workbook of another kind. Save it as .xlsx or CSV.")
    if "[Content_Types].xml" not in archive.namelist():
        return False
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise _oversized(name)
    for member in archive.infolist():
        if member.file_size > max(_MOST_PACKING * member.compress_size, 4 * _CHUNK_BYTES):
            raise ValueError(
                f"{name} has a part that unpacks to over {_MOST_PACKING} times its size. "
                "Save the sheet as CSV."
            )
        _within_limit(name, _open_member(name, archive, member))
    return True


def _open_member(name: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> IO[bytes]:
    if member.file_size > MAX_FILE_BYTES:
        raise _oversized(name)
    # With the other methods, zipfile unpacks a block whole, whatever size the archive states.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError(f"{name} is packed by a method other than Deflate. Unpack it.")
    try:
        return archive.open(member)
    except ValueError as error:
        raise zipfile.BadZipFile(error) from None


def _within_limit(name: str, stream: IO[bytes]) -> bytes:
    chunks, size = [], 0
    with stream:
        while chunk := stream.read(_CHUNK_BYTES):
            chunks.append(chunk)
            size += len(chunk)
            if size > MAX_FILE_BYTES:
                chunks.clear()  # the traceback would keep them
                raise _oversized(name)
    return b"".join(chunks)


def _oversized(name: str) -> ValueError:
    return ValueError(
        f"{name} is past the size limit of {MAX_FILE_BYTES // 2**20} MB when unpacked. Shorten it."
    )
