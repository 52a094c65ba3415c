"""A table's time column, in seconds or as dates."""

from __future__ import annotations

import re
import warnings

import numpy as np

from .._checks import Array, brief, choice
from ._table import Table

_SECONDS = {
    name: seconds
    for names, seconds in [
        ("ns nanosecond nanoseconds", 1e-9),
        ("us μs microsecond microseconds", 1e-6),
        ("ms millisecond milliseconds", 1e-3),
        ("s sec second seconds", 1.0),
        ("min minute minutes", 60.0),
        ("h hr hour hours", 3600.0),
        ("d day days", 86400.0),
    ]
    for name in names.split()
}
_SPREADSHEET_DAYS = 25569, 73051  # 1970 and 2100
_LATEST_UNIX_TIME = 1e11  # [s] as milliseconds, this is in 1973
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d),?")


def read_times(
    table: Table, columns: list[str], date_format: str | None, time_unit: str | None
) -> Array:
    """Return each row's time [s] after the first row's. Several columns are read as one."""
    parts = [table.cells(column) for column in columns]
    lines = parts[0][0]
    texts = [" ".join(row) for row in zip(*(cells for _, cells in parts), strict=True)]
    if date_format or re.search(r":|\d[./-]\w+[./-]\d|[^\W\d]{3}", texts[0]):
        readings = _dates(texts, date_format)
    else:
        readings = [_seconds(table, columns[0], time_unit)]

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


def _seconds(table: Table, column: str, time_unit: str | None) -> Array:
    """Read times that are numbers. They are seconds, unless something says or suggests not."""
    lines, values = table.numbers(column)
    if time_unit is not None:
        return values * _SECONDS[choice("time_unit", time_unit, _SECONDS)]
    name, unit = column.casefold(), table.unit(column).casefold()
    if unit and unit not in _SECONDS:
        table.refuse(
            f"the time unit {brief(unit)} is not known. Set time_unit: ms, s, min, h or d."
        )
    if seconds := _SECONDS.get(unit or re.split(r"[\s_]", name)[-1]):
        return values * seconds
    dated = "date" in name or "stamp" in name
    if _SPREADSHEET_DAYS[0] < values[0] < _SPREADSHEET_DAYS[1] and (
        dated or (values != values.round(3)).any()
    ):
        other = "a spreadsheet's date in days", "d"
    elif values[0] > _LATEST_UNIX_TIME:
        other = "milliseconds or less since 1970", "ms"
    else:
        return values
    table.refuse(
        f"the time {values[0]:.15g} may be seconds, or {other[0]}. "
        f'Set time_unit = "s" or time_unit = "{other[1]}".',
        lines[0],
    )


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
