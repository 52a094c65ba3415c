"""A source's cells as a plain table, with no time axis."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array
from ._sources import Source, open_table
from ._spelling import Rows, first_decimal_mark, to_number
from ._table import Key, Style


@dataclass(frozen=True)
class Grid:
    """Columns of numbers under their headings, in the order of the source."""

    source: str  # as messages name it
    header: list[str]  # as spelt, and empty where there is none
    header_values: Array  # the headings as numbers, or NaN: the breakpoints of a map in grid form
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
    found = table.read(indices)
    values = np.column_stack([found[index].numbers() for index in indices])
    header = [table.header[index].strip() for index in indices]
    lowest = [["", *table.labels(index)][-1] for index in indices]
    cells = (cell for row in [lowest, *table.head] for cell in row)
    mark = decimal or first_decimal_mark(cells) or "."
    numbers = np.array([to_number(cell, mark) for cell in lowest], float)
    for doubt in table.doubts:
        warnings.warn(doubt, stacklevel=3)
    return Grid(table.name, header, numbers, values, found[indices[0]].lines, table.place)
