"""A source's cells as a plain table, with no time axis."""

from __future__ import annotations

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ._sources import Source, open_table
from ._spelling import Rows, first_decimal_mark, to_number
from ._table import Key, Style

_NUMBER = re.compile(r"[-−]?\d+(?:[.,]\d+)?")


@dataclass(frozen=True)
class Grid:
    """Columns of numbers under their headings, in the order of the source."""

    source: str  # as messages name it
    names: list[str]  # without their units, and empty where there are none
    header_values: Array  # the headings as numbers, or NaN: the breakpoints of a map in grid form
    numbers_in_headings: Array  # the same for headings such as "20 m3/h"
    values: Array  # shape (rows, columns), with NaN in the gaps
    lines: Rows  # where each row stands in the source
    place: str  # what the source calls a row


def read_grid(
    source: Source,
    columns: Sequence[Key] | None = None,
    *,
    sheet: Key | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Grid:
    """Read the columns, or else all that are not empty, with a DataFrame's index first."""
    table = open_table(source, columns or (), Style(decimal), sheet=sheet, encoding=encoding)
    if columns:
        indices = [table.index(key) for key in columns]
    else:
        indices = sorted(range(len(table.header)), key=lambda i: i not in table.index_columns)
        indices = [i for i in indices if table.labels(i) or table.sample(i)]
    if not indices:
        table.refuse("it is empty. Add the values.")
    found = table.read(indices)
    values = np.column_stack([found[index].numbers() for index in indices])
    filled = ~np.isnan(values).all(axis=1)
    if not filled.any():
        table.refuse("it holds no numbers. Add the values.")
    rows = [table.header, *table.below]
    lowest = ["".join(rows[-1][index : index + 1]).strip() for index in indices]
    cells = (cell for row in [lowest, *table.head] for cell in row)
    mark = decimal or first_decimal_mark(cells) or "."
    headings = [table.header[index] for index in indices]
    plain, within = (
        np.array([to_number(cell, mark) for cell in row], float)
        for row in (lowest, ["", *_what_varies(headings[1:])])
    )
    for doubt in table.doubts:
        warnings.warn(doubt, stacklevel=4)
    names = [table.heading(index) for index in indices]
    lines = found[indices[0]].lines[filled]
    return Grid(table.name, names, plain, within, values[filled], lines, table.place)


def _what_varies(headings: list[str]) -> list[str]:
    """Return the one number in which the headings differ, if they are otherwise alike."""
    if len({_NUMBER.sub("0", heading).strip() for heading in headings}) == 1:
        numbers = zip(*map(_NUMBER.findall, headings), strict=True)
        if len(varying := [list(each) for each in numbers if len({*each}) > 1]) == 1:
            return varying[0]
    return [""] * len(headings)
