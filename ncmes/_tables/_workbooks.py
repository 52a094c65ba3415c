"""The sheets of an Excel workbook, as delimited text."""

from __future__ import annotations

import contextlib
import csv
import datetime
import functools
import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

from .._files import MAX_FILE_BYTES
from ._frames import cell_text
from ._table import MAX_CELLS, Style

DELIMITER = "\t"
Sheet: TypeAlias = Callable[[int | None], tuple[str, int]]  # gives its text, and its empty margin

_MAX_ROWS = 2**20  # of a sheet, by Excel's specification


class _Oversized(Exception):
    pass


def sheets(name: str, data: bytes, style: Style) -> dict[str, Sheet]:
    """Return, for each sheet, a function that reads so many rows, or all."""
    try:
        import openpyxl
    except ImportError:
        raise ValueError(
            f"{name} is a workbook, which needs openpyxl. Install ncmes with its excel extra."
        ) from None
    with _reported(name):
        book = openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        return {s.title: functools.partial(_text, name, s, style) for s in book.worksheets}


@contextlib.contextmanager
def _reported(name: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it drops
            yield
    except _Oversized:
        raise ValueError(
            f"{name} is past the size limit of {MAX_CELLS:,} cells, {_MAX_ROWS:,} rows or "
            f"{MAX_FILE_BYTES // 2**20} MB. Copy the columns that you need to a new workbook."
        ) from None
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise ValueError(
            f"{name} is a damaged workbook ({str(error)[:100] or type(error).__name__}). "
            "Save it again as .xlsx or CSV."
        ) from None


def _text(name: str, sheet: Any, style: Style, most: int | None) -> tuple[str, int]:
    rows, width, size = [], 0, 0
    with _reported(name):
        sheet.reset_dimensions()  # a sheet may state a wrong size
        for values in sheet.iter_rows(max_row=most, values_only=True):
            filled = [i for i, value in enumerate(values) if value is not None]
            row = [_cell(value, style) for value in values[: filled[-1] + 1]] if filled else []
            rows.append(row)
            width, size = max(width, len(row)), size + len(values) + sum(map(len, row))
            if len(rows) > _MAX_ROWS or len(rows) * width > MAX_CELLS or size > MAX_FILE_BYTES:
                raise _Oversized
    margin = min((next((i for i, c in enumerate(row) if c), width) for row in rows), default=0)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=DELIMITER, lineterminator="\n")
    writer.writerows((row + [""] * (width - len(row)))[margin:] if row else [] for row in rows)
    return text.getvalue(), margin


def _cell(value: Any, style: Style) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, rest = divmod(value, datetime.timedelta(minutes=1))
        return f"{minutes // 60}:{minutes % 60:02}:{rest.total_seconds():09.6f}"
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")  # a date may have its time in the next column
    return " ".join(cell_text(value, style).splitlines())
