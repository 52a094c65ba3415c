"""Reading with pandas a text whose every line is plainly one row of values."""

from __future__ import annotations

import io
import re
import warnings
from typing import Any

import numpy as np

from ._spelling import GAPS, decimal_marks, first_decimal_mark
from ._table import Table

_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d(:\d\d(\.\d+)?)?")
_PACKED = re.compile(r"\d+|\d{14}\.\d+")  # stays text, since 0930 may be a time of day
_NUMBER_STARTS = list(b"0123456789+-.")
_SPARE_BYTES = 12  # by which a later cell may outgrow the first ones, as by a second's decimals
_LONGEST_TEXT = 100  # [bytes]


def read_regular(
    table: Table, body: str, delimiter: str, numbers: list[int], texts: list[int], time: int | None
) -> dict[int, np.ndarray] | None:
    """Return the columns, unless reading row by row might give something else.

    The `time` is one of the `texts`, and comes back as numbers or dates if it plainly is such.
    """
    dates = []
    if time is not None and not table.style.date_format:
        sample = table.sample(time)
        if all(map(decimal_marks, sample)) and not all(map(_PACKED.fullmatch, sample)):
            numbers, texts = [*numbers, time], [i for i in texts if i != time]
        elif sample and all(map(_ISO.fullmatch, sample)):
            dates = [time]
    wanted = [cell for index in numbers for cell in table.sample(index)]
    mark = table.style.decimal or first_decimal_mark(wanted)
    mark = mark or first_decimal_mark(cell for row in table.head for cell in row)
    width = len(table.head[0]) if table.head else 0
    if max(numbers + texts) >= width or (not mark and table.semicolons):
        return None
    if mark == delimiter or not all(map(decimal_marks, wanted)):
        return None
    kinds: dict[int, Any] = dict.fromkeys(range(width), "S1") | dict.fromkeys(numbers, float)
    for index in texts:
        longest = max((len(cell.encode()) for cell in table.sample(index)), default=0)
        kinds[index] = f"S{min(longest, _LONGEST_TEXT) + _SPARE_BYTES}"
    cells = _parsed(table, body, delimiter, mark or ".", kinds, dates)
    if cells is None and dates:
        cells = _parsed(table, body, delimiter, mark or ".", kinds, [])
    if cells is None or not _starts_are_alike(cells, numbers):
        return None
    size = len(table.header)
    faults = [np.isinf(cells[i]).any() for i in numbers]
    faults += [_is_cut_short(cells[i]) for i in texts]
    faults += [(cells[i] != b"").any() for i in range(size, width)]
    faults.append(delimiter == " " and (width < size or _is_empty(cells[size - 1]).any()))
    faults.append('"' in body and cells[0].size != body.count("\n") + (not body.endswith("\n")))
    if any(faults):
        return None
    for index in texts:
        padded = any(cell != cell.strip() for row in table.head for cell in row[index : index + 1])
        if padded and cells[index].dtype.kind == "S":
            cells[index] = np.strings.strip(cells[index])
    return {index: cells[index] for index in numbers + texts}


def _parsed(
    table: Table, body: str, delimiter: str, mark: str, kinds: dict[int, Any], dates: list[int]
) -> dict[int, np.ndarray] | None:
    import pandas as pd

    gaps = {*GAPS, *map(str.upper, GAPS), "NaN", *table.style.markers}
    release = tuple(map(int, pd.__version__.split(".")[:2]))
    try:
        with warnings.catch_warnings(action="ignore"):  # of dates, which are checked below
            frame = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=delimiter,
                header=None,
                decimal=mark,
                dtype={index: kind for index, kind in kinds.items() if index not in dates},
                parse_dates=dates,
                date_format="ISO8601",
                na_values={index: gaps for index, kind in kinds.items() if kind is float},
                keep_default_na=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                **({"float_precision": "round_trip"} if release < (3, 1) else {}),
            )
    except (ValueError, TypeError, IndexError):
        return None
    if frame.shape[1] != len(kinds):
        return None
    for index in dates:
        if not pd.api.types.is_datetime64_dtype(frame[index]) or frame[index].hasnans:
            return None
    return {i: np.asarray(frame[i].values, None if i in dates else kinds[i]) for i in kinds}


def _starts_are_alike(cells: dict[int, np.ndarray], numbers: list[int]) -> bool:
    """Whether no row starts like a comment, a summary or a row of nothing but gaps."""
    first = cells[0]
    if first.dtype.kind != "S":
        return not _is_empty(first).any()
    starts = np.bincount(first.view(np.uint8)[:: first.itemsize], minlength=256)
    if starts[list(b"-nN")].any() and any(np.isnan(cells[index]).any() for index in numbers):
        return False
    return first.size in (starts[_NUMBER_STARTS].sum(), starts[ord("A") : ord("z") + 1].sum())


def _is_empty(cells: np.ndarray) -> np.ndarray:
    return cells == b"" if cells.dtype.kind == "S" else np.isnan(cells)


def _is_cut_short(cells: np.ndarray) -> bool:
    size = cells.itemsize
    return cells.dtype.kind == "S" and bool(cells.view(np.uint8)[size - 1 :: size].any())
