"""A table's time column, in seconds or as dates."""

from __future__ import annotations

import functools
import itertools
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
_SIXTIETHS = r"([0-5]\d(?:[.,]\d+)?)"
_CLOCK = re.compile(rf"(\d{{1,9}}):{_SIXTIETHS}(?::{_SIXTIETHS})?(?: ?([AaPp])[Mm])?")
_PACKED = {6: "%H%M%S", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_DAY_AND_MONTH = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2(\d{4}|\d{2})(?!\d),?")


def read_times(
    table: Table, columns: list[str], date_format: str | None, time_unit: str | None
) -> Array:
    """Return each row's time [s] after the first row's. Several columns are read as one."""
    parts = [table.cells(column) for column in columns]
    lines = parts[0][0]
    texts = list(map(" ".join, zip(*(cells for _, cells in parts), strict=True)))
    unit = _unit(table, columns[-1], time_unit)
    if date_format:
        readings = [_parse(texts, date_format)]
    elif len(parts) > 1 and not any(":" in cells[0] for _, cells in parts):
        table.refuse(
            f"{texts[0]!r} has no clock time. Give its date_format, such as "
            '"%Y-%m-%d %H", or name one column as time.',
            lines[0],
        )
    elif _CLOCK.fullmatch(texts[0]):
        readings = [_clock(texts, in_minutes=_SECONDS.get(unit) in (1, 60) or "m:s" in unit)]
    elif re.search(r":|\d[./-]\w+[./-]\d|[^\W\d]{3}", texts[0]):
        readings = _dates(texts)
    elif not unit and (packed := _packed(table, texts)) is not None:
        readings = [packed]
    else:
        readings = [_seconds(table, columns[0], *parts[0], unit)]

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
    if not all(np.array_equal(times, sound[0]) for times in sound):
        table.refuse(
            f"{texts[0]!r} may start with the day or with the month, or the year. "
            'Set date_format, such as "%d/%m/%Y %H:%M" or "%m/%d/%Y %H:%M".',
            lines[0],
        )
    return sound[0]


def _unit(table: Table, column: str, given: str | None) -> str:
    """The unit of a time column: as given, in its header, or at the end of its name."""
    if given is not None:
        return choice("time_unit", given, _SECONDS)
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", table.heading(column)).casefold()
    word = re.split(r"[\W_]", re.split(r"[\W_]of[\W_]", name)[0])[-1]  # as in "seconds of day"
    return table.unit(column).casefold() or (word if word in _SECONDS else "")


def _seconds(table: Table, column: str, lines: list[int], texts: list[str], unit: str) -> Array:
    """Read times that are numbers. They are seconds, unless something says or suggests not."""
    values, name = table.values(column, lines, texts), column.casefold()
    if unit and unit not in _SECONDS:
        table.refuse(f"the time unit {brief(unit)} is not known. Set time_unit: ms, s, min, h, d.")
    if unit:
        return values * _SECONDS[unit]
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


def _clock(texts: list[str], *, in_minutes: bool) -> Array:
    """Read a clock or a stopwatch. Two fields are hours and minutes, unless they have decimals."""
    fields = [_CLOCK.fullmatch(text) for text in texts]
    in_minutes |= any(match and re.search("[.,]", match[2]) for match in fields)
    seconds = np.full(len(texts), np.nan)
    for k, match in enumerate(fields):
        if match:
            first, second, third = (float((x or "0").replace(",", ".")) for x in match.groups()[:3])
            if match[4]:
                first = first % 12 + 12 * (match[4].casefold() == "p")
            seconds[k] = (60 * first + second) * (1 if in_minutes and not match[3] else 60) + third
    midnights = np.diff(seconds, prepend=seconds[0]) < -18 * 3600
    return seconds + 86400.0 * np.cumsum(midnights)


def _packed(table: Table, texts: list[str]) -> Array | None:
    """Read digits such as 20240630 or 095959, if all of them are dates or times of day."""
    style = _PACKED.get(len(texts[0]))
    if not style or not all(len(text) == len(texts[0]) and text.isdecimal() for text in texts):
        return None
    if "%Y" in style and not texts[0].startswith(("19", "20")):
        return None
    seconds = _parse(texts, style)
    if np.isnan(seconds).any():
        return None
    ours, plain = np.diff(seconds), np.diff(list(map(int, texts)))
    if "%Y" in style or np.array_equal(ours, plain) or len(set(ours)) < len(set(plain)):
        return seconds
    table.refuse(
        f"{texts[0]!r} may be seconds, or hours, minutes and seconds. "
        f'Set time_unit = "s" or date_format = "{style}".'
    )


def _dates(texts: list[str]) -> list[Array]:
    """Return the seconds under each order of day, month and year that the dates may have."""
    start = _DAY_AND_MONTH.match(texts[0])
    if not start:
        return [_parse(texts, None)]
    orders = [(4, 3, 1)] if start[2] == "." else [(4, 3, 1), (4, 1, 3)]
    dates = [match.group(1, 4) for text in texts if (match := _DAY_AND_MONTH.match(text))]
    # A year that changes while the day stands still may be the day.
    if len(start[4]) == 2 and any(a[0] == b[0] and a != b for a, b in itertools.pairwise(dates)):
        orders.append((1, 3, 4))

    def iso(order: tuple[int, int, int], match: re.Match[str]) -> str:
        year, month, day = match.group(*order)
        return f"{'' if len(year) == 4 else 19 if int(year) > 68 else 20}{year:0>2}-{month}-{day}"

    rewrites = [functools.partial(iso, order) for order in orders]
    return [_parse([_DAY_AND_MONTH.sub(f, text, 1) for text in texts], None) for f in rewrites]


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
