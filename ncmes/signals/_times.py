"""A table's time column, in seconds or as dates."""

from __future__ import annotations

import re
import warnings

import numpy as np

from .._checks import Array, brief
from ._table import Table

_SECONDS = {
    name: seconds
    for names, seconds in [
        ("ms millisecond milliseconds", 1e-3),
        ("s sec second seconds", 1.0),
        ("min minute minutes", 60.0),
        ("h hr hour hours", 3600.0),
        ("d day days", 86400.0),
    ]
    for name in names.split()
}
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d),?")


def read_times(table: Table, columns: list[str], date_format: str | None) -> Array:
    """Return each row's time [s] after the first row's. Several columns are read as one."""
    parts = [table.cells(column) for column in columns]
    lines = parts[0][0]
    texts = [" ".join(row) for row in zip(*(cells for _, cells in parts), strict=True)]
    if date_format or re.search(r":|\d[./-]\w+[./-]\d|[^\W\d]{3}", texts[0]):
        readings = _dates(texts, date_format)
    else:
        readings = [table.numbers(columns[0])[1] * _unit(table, columns[0])]

    def faults(times: Array) -> np.ndarray:
        return np.isnan(times) | (np.diff(times, prepend=-np.inf) <= 0)

    sound = [times - times[0] for times in readings if not faults(times).any()]
    if not sound:
        times = min(readings, key=lambda times: faults(times).sum())
        k = int(faults(times).argmax())
        cause = "cannot be read" if np.isnan(times[k]) else "is not later than the one above"
        table.refuse(
            f"the time {brief(texts[k])} {cause}. Correct it, give its date_format, such as "
            '"%d/%m/%Y %H:%M", or give dt in place of a time column.',
            lines[k],
        )
    if not np.array_equal(sound[0], sound[-1]):
        table.refuse(
            f"{texts[0]!r} may start with the day or with the month. "
            'Set date_format, such as "%d/%m/%Y %H:%M" or "%m/%d/%Y %H:%M".',
            lines[0],
        )
    return sound[0]


def _unit(table: Table, column: str) -> float:
    unit = table.unit(column).casefold()
    if unit and unit not in _SECONDS:
        table.refuse(f"the time unit {brief(unit)} is not known. Use ms, s, min, h or d.")
    return _SECONDS.get(unit or re.split(r"[\s_]", column.casefold())[-1], 1.0)


def _dates(texts: list[str], date_format: str | None) -> list[Array]:
    """Return the seconds under each order of day and month that the dates may have."""
    if date_format:
        return [_parse(texts, date_format)]
    if re.fullmatch(r"\d{1,2}:[\d:.,]+( ?[AaPp][Mm])?", texts[0]):
        texts = [f"2000-01-01 {text}" for text in texts]
    start = _DAY_AND_MONTH.match(texts[0])
    if not start:
        return [_parse(texts, None)]
    century = "20" if len(start[4]) == 2 else ""
    orders = [r"\3-\1"] if start[2] == "." else [r"\3-\1", r"\1-\3"]
    return [
        _parse([_DAY_AND_MONTH.sub(rf"{century}\4-{order}", text, 1) for text in texts], None)
        for order in orders
    ]


def _parse(texts: list[str], date_format: str | None) -> Array:
    import pandas as pd

    # Loggers that stamp the end of each interval write midnight as 24:00.
    midnight = [bool(re.search(r"[ T]24:00", text)) for text in texts]
    column = pd.Series([re.sub(r"(?<=[ T])24:00", "00:00", text) for text in texts])
    seconds = np.full(len(texts), np.nan)
    for style in [date_format] if date_format else ["ISO8601", "mixed"]:
        with warnings.catch_warnings(action="ignore"):
            try:
                dates = pd.to_datetime(column, format=style, utc=True, errors="coerce")
                seconds = (dates - dates.min()).dt.total_seconds().to_numpy(float)
            except (ValueError, OverflowError, re.error):
                continue
        if not np.isnan(seconds[0]):
            break
    return seconds + 86400.0 * np.array(midnight)
