"""The ways in which a table's time columns can be read: as numbers, dates or a clock."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._checks import Array, brief
from ._dates import DAY, ORDERS, Reading, from_datetimes, read_dates, read_formatted
from ._spelling import Texts, decimal_marks, decode, plain
from ._stamps import describe
from ._table import Column
from ._time_columns import joined, names_a_clock, with_colon

SECONDS = {
    name: seconds
    for names, seconds in [
        ("ns nanosecond nanoseconds", 1e-9),
        ("us μs microsecond microseconds usec", 1e-6),
        ("ms millisecond milliseconds msec millis", 1e-3),
        ("s sec second seconds secs", 1.0),
        ("min minute minutes mins", 60.0),
        ("h hr hour hours hrs", 3600.0),
        ("d day days", 86400.0),
    ]
    for name in names.split()
}
_SPREADSHEET_DAYS = 25569, 73051  # 1970 and 2100
_MATLAB_DAYS = 719529, 767011  # the same, as datenum counts them
_LATEST_UNIX_TIME = 1e11  # [s] as milliseconds, this is in 1973
_ORDER_IN_HEADING = re.compile(r"(?<![a-z])(dd?|mm?|yy|yyyy)[./ -](dd?|mm?m?)[./ -](dd?|yy)", re.I)


def readings(
    columns: Sequence[Column], date_format: str | None, time_unit: str | None, *, zoned: bool
) -> list[Reading]:
    """Return each reading that the columns allow. With `zoned`, names of zones are passed over."""
    first, unit = columns[0], time_unit or _unit(columns[-1])
    if len(columns) == 1 and first.cells.dtype.kind in "mM":
        return [from_datetimes(first.cells, zoned=first.zoned)]
    order = date_format.upper() if date_format and date_format.upper() in ORDERS else None
    date_format = None if order else date_format
    if len(columns) == 1 and not date_format and _is_number(first):
        return [_from_numbers(first, unit, given=time_unit is not None)]
    texts = joined(columns, date_format)
    if texts is None:
        first.refuse(
            f"{' '.join(c.text(0) for c in columns)!r} has no clock time. Give its date_format, "
            'such as "%Y-%m-%d %H", with a space between the columns, or name one column as time.',
            0,
        )
    if date_format:
        return [read_formatted(texts, date_format)]
    stated = order or _order_in_heading(columns)
    in_minutes = SECONDS.get(unit) in (1, 60) or ("m:s" in unit and "h" not in unit)
    found = read_dates(texts, stated, in_minutes=in_minutes, named_zones=not zoned)
    if stated and not order and np.isnan(found[0].seconds).any():  # the heading is mistaken
        found = read_dates(texts, in_minutes=in_minutes, named_zones=not zoned)
    unread = np.isnan(found[0].seconds)
    if unread.any() and not describe(text := decode(texts[unread.argmax()])) and not order:
        return _guessed(first, texts, text) or found
    return found


def _is_number(column: Column) -> bool:
    text = column.text(0)
    return bool(decimal_marks(text)) or not (
        describe(text) or re.search(r":|\d.*[^\W\d]{3}|[^\W\d]{3}.*\d", text)
    )


def _guessed(column: Column, texts: Texts, unknown: str) -> list[Reading]:
    """Leave a spelling that is not known to pandas, and say so."""
    if not re.search(r"\d\D+\d+\D+\d", unknown):
        return []
    if np.isnan(read_formatted(np.array([unknown.encode()]), "mixed").seconds[0]):
        return []
    column.table.doubt(
        f"the spelling of the time {brief(unknown)} is unusual, so it is guessed, with the month "
        "before the day. Give its date_format."
    )
    return [read_formatted(texts, "mixed")]


def _order_in_heading(columns: Sequence[Column]) -> str | None:
    labels = " ".join(label for c in columns for label in c.table.labels(c.index))
    match = _ORDER_IN_HEADING.search(labels)
    order = "".join(part[0] for part in match.groups()).upper() if match else None
    return order if order in ORDERS else None


def _unit(column: Column) -> str:
    """The unit of a time column: in its header, or at the end of its name."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", column.heading).casefold()
    word = re.split(r"[\W_]", re.split(r"[\W_]of[\W_]", name)[0])[-1]  # as in "seconds of day"
    word = "d" if word == "doy" else word
    return column.table.unit(column.index).casefold() or (word if word in SECONDS else "")


def _from_numbers(column: Column, unit: str, *, given: bool) -> Reading:
    """Read times that are numbers. They are seconds, unless something says or suggests not."""
    values = column.numbers()
    if not given and (packed := _packed(column, values, unit)):
        return packed
    if unit and unit not in SECONDS:
        column.table.refuse(
            f"the time unit {brief(unit)} is not known. Set time_unit: ms, s, min, h, d."
        )
    if not unit:
        _check_seconds(column, values)
    values = values * SECONDS.get(unit, 1.0)
    return Reading(values - values[0])


def _check_seconds(column: Column, values: Array) -> None:
    name, first = column.heading.casefold(), values[0]
    dated = "date" in name or "stamp" in name

    def days(span: tuple[int, int]) -> bool:
        return span[0] < first < span[1] and (dated or bool((values != values.round(3)).any()))

    def question(other: str, unit: str) -> str:
        return (
            f"the time {first:.15g} may be seconds, or {other}. "
            f'Set time_unit = "s" or time_unit = "{unit}".'
        )

    if days(_SPREADSHEET_DAYS):
        column.refuse(question("a spreadsheet's date in days", "d"), 0)
    if first > _LATEST_UNIX_TIME:
        thousands = min(int(np.log10(first / _LATEST_UNIX_TIME) // 3), 2)
        unit = ("ms", "us", "ns")[thousands]
        column.refuse(
            question(f"{('milli', 'micro', 'nano')[thousands]}seconds since 1970", unit), 0
        )
    if days(_MATLAB_DAYS):
        column.doubt(question("MATLAB's date in days", "d") + " It is read as seconds.", 0)
    elif plain(name) in ("date", "year", "month") and first < _LATEST_UNIX_TIME / 1000:
        column.doubt(
            f"{first:.15g} under {column.key!r} is read as seconds. If it is a date, give its "
            'date_format, such as "%Y%m" or "%y%m%d". If not, set time_unit.',
            0,
        )


def _packed(column: Column, values: Array, unit: str) -> Reading | None:
    """Read digits such as 20240630, 095959 or 958, if all are dates or times of day."""
    if not column.text(0).isdecimal() or (unit in SECONDS and not unit.startswith("h")):
        return None
    if values[0] > 240000 and not column.text(0).startswith(("19", "20")):
        return None
    texts = column.texts()
    lengths = np.strings.str_len(texts)
    if not np.strings.isdigit(texts).all():
        return None
    if lengths.min() == lengths.max() and lengths[0] in (8, 10, 12, 14, 17) and values[0] > 1e7:
        (reading,) = read_dates(texts)
        return None if np.isnan(reading.seconds).any() else reading
    width = 4 if lengths.max() <= 4 else 6
    if unit in SECONDS or values.max() > 24 * 10 ** (width - 2) or (values % 100 >= 60).any():
        return None
    (reading,) = read_dates(with_colon(texts, width))
    if np.isnan(reading.seconds).any():
        return None
    ours, plain_steps = np.diff(reading.seconds) % DAY, np.diff(values)
    evener = np.unique(ours).size < np.unique(plain_steps).size
    if (width == 4 and names_a_clock(column.table, column.index)) or unit == "hhmmss":
        return reading
    style, fields = (
        ("%H%M", "hours and minutes") if width == 4 else ("%H%M%S", "hours, minutes and seconds")
    )
    question = (
        f"{column.text(0)!r} may be seconds, or {fields}. "
        f'Set time_unit = "s" or date_format = "{style}".'
    )
    if lengths.min() == 6:
        if "date" in column.heading.casefold() and "time" not in column.heading.casefold():
            column.refuse(
                f'{column.text(0)!r} may be a date. Give its date_format, such as "%y%m%d".', 0
            )
        if evener or np.array_equal(ours, plain_steps):
            return reading
        column.refuse(question, 0)
    beside_date = any(plain(name) in ("date", "day", "doy") for name in column.table.header)
    padded = bool((np.strings.startswith(texts, b"0") & (lengths > 1)).any())
    if (evener or padded or beside_date) and not np.array_equal(ours, plain_steps):
        if (plain_steps <= 0).any() or unit:
            column.refuse(question, 0)
        column.doubt(f"{question} It is read as seconds.", 0)
    return None
