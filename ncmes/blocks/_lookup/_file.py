"""Breakpoints and values from a file, in long or grid form."""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array, brief, choice
from ..._tables import Grid, Source, read_arrays, read_grid

_INDEX_HEADINGS = ("", "index", "Unnamed: 0")  # as pandas labels the numbers of the rows


class Points(NamedTuple):
    axes: list[Array]
    values: Array
    names: list[str]  # of the axes, or "" where the file gives none


def read_points(
    source: Source, axes: Any, values: Any, form: str | None, named: Sequence[str], **style: Any
) -> Points:
    """Read a table. Columns that are not given, but are among the `named`, take that order."""
    form = None if form is None else choice("form", form, ["long", "grid"])
    if axes is not None or values is not None:
        keys = [*(axes if isinstance(axes, list | tuple) else [axes]), values]
        if form == "grid" or not all(isinstance(key, str | numbers.Integral) for key in keys):
            raise TypeError(
                f"axes={brief(axes)} and values={brief(values)} are not the columns of a file in "
                "long form. Give both, by heading or position, or neither."
            )
        arrays = read_arrays(source, keys)
        if arrays and arrays[-1].ndim > 1:
            return Points(arrays[:-1], arrays[-1], keys[:-1])
        grid = read_grid(source, keys, **style)
        return _long(grid, list(range(len(keys))))
    grid = read_grid(source, **style)
    if len(grid.names) < 2:
        raise ValueError(f"{grid.source} has one column. Add one of breakpoints, or of values.")
    top, first = grid.header_values, grid.values[0]
    evident = np.isnan(top[0]) and not np.isnan(top[1:]).any() and top.size > 2
    if form == "grid" or (form is None and (evident or (np.isnan(first[0]) and top.size > 2))):
        return _crossed(grid)
    columns = list(range(top.size))
    if top.size > 2 and grid.names[0] in _INDEX_HEADINGS and all(grid.names[1:]):
        columns.pop(0)
    taken = {str(name).casefold() for name in named}
    last = next(
        (i for i in reversed(columns) if grid.names[i].casefold() not in taken), columns[-1]
    )
    columns.remove(last)
    return _long(grid, [*_ordered(grid, columns, named), last])


def _ordered(grid: Grid, columns: list[int], named: Sequence[str]) -> list[int]:
    """Put the columns that have the name of an input or a parameter in its place."""
    headings = {grid.names[i].casefold(): i for i in columns}
    places = [""] * (len(columns) - len(named)) + list(named)
    found = [headings.pop(str(name).casefold(), None) if name else None for name in places]
    if len(found) != len(columns):
        return columns
    rest = (i for i in columns if i not in found)
    return [next(rest) if i is None else i for i in found]


def _long(grid: Grid, columns: list[int]) -> Points:
    """A row for each point, in any order, with its value in the last of the `columns`."""
    *names, _ = (grid.names[i] for i in columns)
    heading, under = grid.names[columns[-1]], grid.header_values[columns[-1]]
    if heading[:1].isalpha() and np.isfinite(under) and under != 1:  # 1 may be a unit
        raise ValueError(
            f"{grid.source}: the row with {heading} = {under:.10g}, above {grid.place} "
            f"{grid.lines[0]}, has a breakpoint that is no number. Correct it, or remove the row."
        )
    cells = _complete(grid, grid.values[:, columns], grid.lines)
    axes, places = zip(*(np.unique(c, return_inverse=True) for c in cells.T[:-1]), strict=True)
    shape = tuple(axis.size for axis in axes)

    def point(coordinates: Sequence[float]) -> str:
        pairs = zip(names, columns, coordinates, strict=False)
        return ", ".join(f"{name or f'column {i}'} = {x:.10g}" for name, i, x in pairs)

    order = np.lexsort(places[::-1])
    indices = np.column_stack(places)[order]
    for k in np.flatnonzero((indices[1:] == indices[:-1]).all(axis=1)):
        raise ValueError(
            f"{grid.source}, {grid.place} {grid.lines[order[k + 1]]}: the point "
            f"{point(cells[order[k]].tolist())} is on {grid.place} {grid.lines[order[k]]} too. "
            "Remove one, or give all the columns that set the value as axes."
        )
    if order.size < math.prod(shape):
        present = set(map(tuple, indices.tolist()))
        absent = next(index for index in np.ndindex(shape) if index not in present)
        raise ValueError(
            f"{grid.source}: read as one row for each point, it has none for "
            f"{point([axis[k] for axis, k in zip(axes, absent, strict=True)])}. Add every "
            "combination of the breakpoints, or name the columns as axes and values. If the "
            'first row holds the breakpoints of a second axis, set form = "grid".'
        )
    return Points(list(axes), cells[order, -1].reshape(shape), names)


def _crossed(grid: Grid) -> Points:
    """The first axis runs down the first column, and the second along the first row."""
    across, cells, lines = grid.header_values[1:], grid.values, grid.lines
    if np.isnan(across).all() and (np.isnan(cells[0, 0]) or not any(grid.names)):
        across, cells, lines = cells[0, 1:], cells[1:], lines[1:]
    elif np.isnan(across).any():
        across = grid.numbers_in_headings[1:]
    if np.isnan(across).any():
        raise ValueError(
            f"{grid.source}: the row above the values lacks a breakpoint in column "
            f"{np.isnan(across).argmax() + 1}, counted from 0. Write one number over each column."
        )
    cells = _complete(grid, cells, lines)
    return Points([cells[:, 0], across], cells[:, 1:], ["", ""])


def _complete(grid: Grid, cells: Array, lines: np.ndarray) -> Array:
    for row in np.flatnonzero(np.isnan(cells).any(axis=1)):
        raise ValueError(
            f"{grid.source}, {grid.place} {lines[row]}: a cell is empty. "
            "Fill it in, since a table needs a value at every point."
        )
    return cells
