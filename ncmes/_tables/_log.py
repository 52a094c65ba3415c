"""Several columns and their times, from any source."""

from __future__ import annotations

import numbers
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array, brief, choice, number
from . import _repeats, _time_columns, _times, _values
from ._row_times import RowTimes
from ._sources import Source, open_table
from ._spelling import Rows, to_number
from ._table import Column, Key, Style, Table
from ._zones import check_zone


@dataclass(frozen=True)
class Log:
    """Columns of numbers over time, oldest row first."""

    source: str  # as messages name it
    names: list[str]  # of each column, without its unit
    units: list[str]
    time: Array  # [s] from 0, shape (rows,). Two rows at one time are a step in the values.
    values: Array  # shape (rows, columns), with NaN in the gaps
    lines: Rows  # where each row stands in the source
    place: str  # what the source calls a row


def read_log(
    source: Source,
    columns: Sequence[Key | None],
    *,
    dt: float | None = None,
    time: Key | Sequence[Key] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
    where: Mapping[Key, Any] | None = None,
    sheet: Key | None = None,
    max_gap: float | None = None,
    angles: bool = False,
) -> Log:
    """Read the columns and their times in one pass. The options are those of `Recording`.

    A column of None is the only one besides the times. With `angles`, a column that seems to
    wrap is pointed out. Doubts become warnings at the caller's caller.
    """
    time_keys = [] if time is None or time == "" else _listed(time)
    where = {} if where is None else where
    _check_options(columns, time_keys, where, sheet, date_format, encoding, timezone)
    if dt is not None and time_keys:
        raise ValueError("The values need their times. Give either dt or time, not both.")
    dt = None if dt is None else number("dt", dt, above=0)
    max_gap = None if max_gap is None else number("max_gap", max_gap, above=0)
    time_unit = None if time_unit is None else choice("time_unit", time_unit, _times.SECONDS)
    markers, words = _markers(missing)
    keys = [key for key in [*columns, *time_keys] if key is not None]
    table = open_table(
        source,
        keys,
        Style(decimal, tuple(words), date_format, has_gaps=True),
        sheet=sheet,
        encoding=encoding,
    )

    indices = [_value_index(table, key, time_keys) for key in columns]
    times = _time_indices(table, time_keys, indices, required=dt is None)
    filters = {_filter_index(table, key): value for key, value in where.items()}
    labels = _repeats.likely_labels(table, [*indices, *times, *filters])

    def read(numbers: list[int], texts: list[int]) -> dict[int, Column]:
        timed = times if dt is None else []
        if not filters:
            return table.read(numbers, texts, timed)
        found = table.read([], [*numbers, *texts, *filters], timed)
        rows = np.logical_and.reduce([_repeats.selected(found[i], filters[i]) for i in filters])
        if not rows.any():
            table.refuse(f"no row fits all of where={brief(where)}. Leave one of them out.")
        return {index: column.take(rows) for index, column in found.items()}

    found = read(indices, labels if dt is None else [*labels, *times])
    _check_lone_column(found[indices[0]])
    values = np.column_stack([_values.numbers(found[index], markers) for index in indices])
    stamps = [found[index] for index in times]

    def others(rows: Any) -> Iterator[Column]:
        rest = sorted({*range(len(table.header))} - {*indices, *times, *filters})
        further = read([], rest[: _repeats.MOST_LABELS]) if rest else {}
        yield from (column.take(rows) for column in further.values())

    row_times = RowTimes(
        stamps, others, len(time_keys) > 1, date_format, time_unit, timezone, max_gap, where
    )
    if dt is None:
        rows, seconds = row_times.read(values)
    else:
        rows, seconds = slice(None), np.arange(len(values), dtype=float) * dt
        row_times.check_even()
    _repeats.check_labels((found[index] for index in labels), values, where)
    for k, index in enumerate(indices if angles else ()):
        _values.check_angles(found[index], values[:, k])
    for doubt in table.doubts:
        warnings.warn(doubt, stacklevel=3)
    names = [table.heading(index) or str(index) for index in indices]
    units = [table.unit(index) for index in indices]
    lines = found[indices[0]].lines[rows]
    return Log(table.name, names, units, seconds, values[rows], lines, table.place)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _check_options(
    columns: Sequence[Any], time: list[Any], where: Any, sheet: Any, *texts: Any
) -> None:
    if not isinstance(where, Mapping):
        raise TypeError(
            f"where={brief(where)} is not a table. Give a column and its value, such as "
            '{"sensor": "a"}.'
        )
    for key in [*(key for key in [*columns, sheet] if key is not None), *time, *where]:
        if isinstance(key, bool) or not isinstance(key, str | numbers.Integral):
            raise TypeError(
                f"{brief(key)} is not text or a whole number. Give a name in quotes, or a position."
            )
    for text in texts:
        if text is not None and not isinstance(text, str):
            raise TypeError(f"{brief(text)} is not text. Give names and formats in quotes.")
    if texts[-1] is not None:
        check_zone(texts[-1])


def _markers(missing: Any) -> tuple[list[float] | None, list[str]]:
    """Return the numbers that mark a gap, or None if there is no word on them, and the words."""
    given = [] if missing is None else _listed(missing)
    words = [marker for marker in given if isinstance(marker, str)]
    markers = [number("missing", marker) for marker in given if not isinstance(marker, str)]
    markers += [value for word in words if (value := to_number(word, ".")) is not None]
    return (markers if markers or (missing is not None and not given) else None), words


def _value_index(table: Table, key: Key | None, time_keys: list[Key]) -> int:
    if key is None:
        times = _time_indices(table, time_keys, [], required=False)
        rest = [i for i in range(len(table.header)) if i not in times + table.index_columns]
        if len(rest) != 1:
            table.refuse(f"give the column to read: one of {brief(list(map(table.key, rest)))}.")
        return rest[0]
    index = table.index(key)
    if key == "T" and table.heading(index) == "t":
        table.refuse("there is no column 'T', and 't' may be the time. Give the name in full.")
    return index


def _filter_index(table: Table, key: Key) -> int:
    """Return the position of a column of `where`. In TOML, a position is text like any key."""
    numbered = isinstance(key, str) and key.isdecimal() and not table.find(key)
    return table.index(int(key) if numbered else key)


def _time_indices(table: Table, keys: list[Key], values: list[int], *, required: bool) -> list[int]:
    if keys:
        found = _time_columns.named(table, keys, values)
        pair = _time_columns.with_companion(table, found[0]) if len(found) == 1 else found
        return pair if pair[-1] == found[-1] else found  # a clock is joined by its dates
    try:
        found = _time_columns.guess(table, values)
    except ValueError:
        if required:
            raise
        return []
    if len(found) == 1 and table.heading(found[0]) == "T" and not table.unit(found[0]):
        if required:
            table.refuse("'T' may be the time or a temperature. Give dt, or name it as time.")
        return []
    if required and not found:
        table.refuse(_time_columns.ask(table, values))
    return found


def _check_lone_column(column: Column) -> None:
    spacing = np.diff(column.lines) if len(column.table.header) == 1 else np.zeros(0)
    if spacing.size and spacing.min() != spacing.max():
        column.table.refuse(
            "an empty line in a file of one column may be a gap or mere spacing. "
            "Write NaN there, or remove it.",
            column.lines[spacing.argmax()] + 1,
        )
