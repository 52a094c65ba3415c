"""The ways in which a table's time columns can be read: as numbers, dates or a clock."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

import numpy as np

from .._checks import Array, brief
from . import _formats
from ._dates import DAY, HOUR, ORDERS, Reading, from_datetimes, read_dates, read_formatted
from ._spelling import Texts, decimal_marks, decode, plain
from ._stamps import describe
from ._table import Column
from ._time_columns import is_milliseconds, joined, names_a_clock, with_colon, with_companion

SECONDS = {
    name: seconds
    for names, seconds in [
        ("ns nanosecond nanoseconds", 1e-9),
        ("us μs microsecond microseconds usec micros", 1e-6),
        ("ms millisecond milliseconds msec millis", 1e-3),
        ("s sec second seconds secs", 1.0),
        ("min minute minutes mins", 60.0),
        ("h hr hour hours hrs", 3600.0),
        ("d day days doy jd mjd", 86400.0),
    ]
    for name in names.split()
}
_SPREADSHEET_DAYS = 25569, 73051  # 1970 and 2100
_MATLAB_DAYS = 719529, 767011  # the same, as datenum counts them
_LIKELY_DAYS = 35796, 49675  # 1998 and 2036, as a spreadsheet counts them
_LATEST_UNIX_TIME = 1e11  # [s] as milliseconds, this is in 1973
_LATEST_LIKELY_TIME = 2.1e9  # [s since 1970] in 2036
_EARLIEST_LIKELY_TIME = 9e8  # in 1998
_OVERFLOW = 1e30  # no time in any unit
_USUAL_STEPS = 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600  # [s] of loggers
_USUAL_HOURS = 1, 2, 3, 4, 6, 8, 12, 24  # their longer steps
_STOPWATCH_STEP = 5  # a smaller step of the last field is as usual in seconds as in minutes
_LONG_STEP = 250  # a logger seldom waits so many seconds, unless they are whole minutes
_ORDER_IN_HEADING = re.compile(r"(?<![a-z])(dd?|mm?|yy|yyyy)[./ -](dd?|mm?m?)[./ -](dd?|yy)", re.I)


def readings(
    columns: Sequence[Column], date_format: str | None, time_unit: str | None, *, zoned: bool
) -> list[Reading]:
    """Return each reading that the columns allow. With `zoned`, names of zones are passed over."""
    if len(columns) > 1 and is_milliseconds(columns[-1].table, columns[-1].index):
        extra = columns[-1].numbers() / 1000
        found = readings(columns[:-1], date_format, time_unit, zoned=zoned)
        return [dataclasses.replace(r, seconds=r.seconds + (extra - extra[0])) for r in found]
    first, unit = columns[0], time_unit or _unit(columns[-1])
    if len(columns) == 1 and first.cells.dtype.kind in "mM":
        return [from_datetimes(first.cells, zoned=first.zoned)]
    order = date_format.upper() if date_format and date_format.upper() in ORDERS else None
    date_format = None if order else date_format
    if len(columns) == 1 and not date_format and _is_number(first):
        return [_from_numbers(first, unit, given=time_unit is not None)]
    texts = joined(columns, date_format)
    if texts is None:
        remedy = (
            'Give its date_format, such as "%Y-%m-%d %H", with a space between the columns, '
            "or name one column as time."
        )
        if styles := _formats.fitting(columns):
            remedy = f"If it is a date and a time of day, set {_formats.offered(styles)}. "
            remedy += "If not, name one column as time."
        first.refuse(f"{' '.join(c.text(0) for c in columns)!r} has no clock time. {remedy}", 0)
    if date_format:
        return [read_formatted(texts, date_format)]
    stated = order or _order_in_heading(columns)
    in_minutes = SECONDS.get(unit) in (1, 60) or ("m:s" in unit and "h" not in unit)
    found = read_dates(texts, stated, in_minutes=in_minutes, named_zones=not zoned)
    if stated and not order and np.isnan(found[0].seconds).any():  # the heading is mistaken
        found = read_dates(texts, in_minutes=in_minutes, named_zones=not zoned)
    if not unit and _may_be_minutes(first, texts, found[0].seconds):
        falls = (np.diff(found[0].seconds) < 0).any()
        (first.refuse if falls else first.doubt)(
            f"{first.text(0)!r} is read as hours and minutes. "
            'Set time_unit = "s" if it is minutes and seconds, or else time_unit = "h".',
            0,
        )
    unread = np.isnan(found[0].seconds)
    if unread.any() and not describe(text := decode(texts[unread.argmax()])) and not order:
        return _guessed(first, texts, text) or found
    return found


def _may_be_minutes(column: Column, texts: Texts, seconds: Array) -> bool:
    """Whether times such as 00:58 look like a stopwatch's, given their `seconds` as a clock's.

    A clock never shows 25:00, and a log that starts in its first hour mostly covers the day.
    """
    if re.fullmatch(rb"(2[5-9]|[3-5]\d):\d\d", texts[0]):
        return True
    if not re.fullmatch(rb"\d?\d:\d\d", texts[0]) or seconds.size < 3:
        return False
    dated = len(with_companion(column.table, column.index)) > 1
    if dated or re.search("clock|day|hour|local|uhr|utc", column.heading, re.I):
        return False
    late, past = (np.strings.startswith(texts, hour).any() for hour in (b"23:", b"25:"))
    odd = past or (texts[0].startswith((b"0:", b"00:")) and not late)
    return bool(odd and 0 < np.median(np.diff(seconds[:100])) < 60 * _STOPWATCH_STEP)


def _is_number(column: Column) -> bool:
    text = column.text(0)
    return bool(decimal_marks(text) or column.suffix) or not (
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
    """The unit of a time column: in its cells, in its header, or among the words of its name."""
    if stated := column.suffix.strip() or column.table.unit(column.index):
        return re.split(" since ", stated.casefold())[0]
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", column.heading).casefold()
    name = re.split(r"[\W_](?:of|since|from|after)[\W_]", name)[0]  # as in "seconds of day"
    *words, last = re.split(r"[\W_]", re.sub(r"^time(stamp)?(?=\w\w)", "", name))
    above = [label.casefold() for label in column.table.labels(column.index)[1:]]
    spelt_out = [word for word in words if len(word) > 1 and word not in ("min", "day", "us")]
    return next((word for word in [last, *spelt_out, *above] if word in SECONDS), "")


def _from_numbers(column: Column, unit: str, *, given: bool) -> Reading:
    """Read times that are numbers. They are seconds, unless something says or suggests not."""
    values = column.numbers()
    values[abs(values) > _OVERFLOW] = np.nan
    if not given and (packed := _packed(column, values, unit)):
        return packed
    if unit and unit not in SECONDS:
        column.table.refuse(
            f"the time unit {brief(unit)} is not known. Set time_unit: ms, s, min, h, d."
        )
    if not unit:
        _check_decimal_clock(column, values)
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
    step = np.median(abs(np.diff(values[:100]))) if values.size > 1 else 0
    counted = values.size > 2 and first < _EARLIEST_LIKELY_TIME and not (values[:100] % 1).any()
    recent = _LIKELY_DAYS[0] < first and np.nanmax(values) < _LIKELY_DAYS[1]
    hours_apart = recent and np.isclose(24 * step, _USUAL_HOURS, rtol=1e-2).any()
    if days(_MATLAB_DAYS) or hours_apart or np.isclose(step * DAY, _USUAL_STEPS, rtol=1e-3).any():
        column.doubt(question("a date in days", "d") + " It is read as seconds.", 0)
    elif re.search(r"\b(date|year|month)$", name) and first < _LATEST_UNIX_TIME / 1000:
        column.doubt(
            f"{first:.15g} under {column.key!r} is read as seconds. If it is a date, give its "
            'date_format, such as "%Y%m" or "%y%m%d". If not, set time_unit.',
            0,
        )
    elif counted and step >= _LONG_STEP and step % 30:
        column.doubt(
            f"the times rise by {step:g}, which is read as seconds. "
            'Set time_unit = "s", or "ms" or "us" if they are those.',
            0,
        )


def _check_decimal_clock(column: Column, values: Array) -> None:
    """Warn of times such as 125959.5 or 9.58, whose only gaps are where a clock would carry."""
    values = values[: _formats.ROWS]
    if not (values % 1).any() or not 2 < _formats.unevenness(values) < np.inf:
        return
    for style, digits in [("%H%M%S.%f", values), ("%H.%M", (1e4 * values).round())]:
        hours, minutes, seconds = digits // 1e4, digits // 100 % 100, digits % 100
        valid = (hours >= 0) & (hours < 24) & (minutes < 60) & (seconds < 60)
        if valid.all() and _formats.unevenness((hours * 60 + minutes) * 60 + seconds) < 1.01:
            column.doubt(
                f"{column.text(0)!r} is read as seconds, but may be a time of day. "
                f'Set date_format = "{style}" or time_unit = "s".',
                0,
            )


def _check_digits(column: Column, values: Array) -> None:
    """Ask if digits such as 2406302359 make more sense as dates than as seconds."""
    styles = _formats.fitting([column])
    if not styles or values.size < 3:
        return
    as_dates, as_seconds = min(styles.values()), _formats.unevenness(values)
    unlikely = values[0] > _LATEST_LIKELY_TIME or plain(column.heading) in ("date", "month")
    if 2 * as_dates < as_seconds or (unlikely and as_dates < 2 * as_seconds):
        column.refuse(
            f"{column.text(0)!r} may be a date, or a number. "
            f"Set {_formats.offered(styles)}, or else time_unit.",
            0,
        )


def _packed(column: Column, values: Array, unit: str) -> Reading | None:
    """Read digits such as 20240630, 095959 or 958, if all are dates or times of day."""
    first = column.text(0)
    if unit in SECONDS and not unit.startswith("h"):
        return None
    if re.fullmatch(r"(19|20)(\d{6}|\d{8}|\d{10}|\d{12}(\.\d+|\d{3})?)", first):
        reading, *_ = read_dates(column.texts())
        if not np.isnan(reading.seconds).any():
            return reading
    if not first.isdecimal():
        return None
    _check_digits(column, values)
    if values[0] > 240000 or not np.strings.isdigit(texts := column.texts()).all():
        return None
    lengths = np.strings.str_len(texts)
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
    hourly = values.size >= 23 and values.max() >= 2300 and not (values % 100).any()
    # Seconds are counted from 0, and a simulator calls them t.
    later = values.size > 2 and values[0] >= 100 and column.heading != "t"
    logged = later and np.isin(ours, [*_USUAL_STEPS, *np.multiply(HOUR, _USUAL_HOURS)]).all()
    likely = evener or padded or beside_date or hourly or logged
    if likely and not np.array_equal(ours, plain_steps):
        if (plain_steps <= 0).any() or unit:
            column.refuse(question, 0)
        column.doubt(f"{question} It is read as seconds.", 0)
    return None
