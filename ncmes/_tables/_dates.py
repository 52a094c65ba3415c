"""Dates and times of day, in the spellings of loggers, as seconds."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array
from ._spelling import Shape, Texts, decode, shapes
from ._stamps import Stamp, parse
from ._zones import ABBREVIATIONS

Field: TypeAlias = np.ndarray | int

HOUR, DAY = 3600, 86400
ORDERS = {"DMY": "day", "MDY": "month", "YMD": "year"}
_CENTURY_PIVOT = 69  # as in POSIX, 68 is 2068 and 69 is 1969
_COMMON_YEAR, _LEAP_YEAR = 2001, 2004  # stand in where the dates have no year
_MONTH_STARTS = np.arange("0000-01", "10000-02", dtype="M8[M]").astype("M8[D]").astype(np.int32)


@dataclass(frozen=True)
class Reading:
    """One way to read a column of times."""

    seconds: Array  # after the first row's, or NaN
    wall: float | None = None  # the first row's time [s since 1970], if it is a date in no zone
    cycle: float = 0  # [s] after which the times start again, as a clock's do after a day
    order: str = ""  # of day, month and year
    dated: bool = False


def from_datetimes(dates: np.ndarray, *, zoned: bool = False) -> Reading:
    second = np.timedelta64(1, "s")
    if dates.dtype.kind == "m":
        return Reading((dates - dates[0]) / second)
    wall = None if zoned else float((dates[0] - np.datetime64(0, "s")) / second)
    return Reading((dates - dates[0]) / second, wall, dated=True)


def read_dates(
    texts: Texts, order: str | None = None, *, in_minutes: bool = False, named_zones: bool = True
) -> list[Reading]:
    """Return a reading for each order of day, month and year that the texts leave open.

    They are NaN from the first text in an unknown spelling. A clock's two fields are hours and
    minutes, unless they have decimals or `in_minutes` is set.
    """
    groups: list[tuple[Shape, Stamp]] = []
    for shape in shapes(texts):
        stamp = parse(shape.text)
        if stamp is None or (groups and stamp.kind != groups[0][1].kind):
            break
        groups.append((shape, stamp))
    if not groups:
        return [Reading(np.full(texts.size, np.nan))]
    first = groups[0][1]
    in_minutes = not first.dates and (in_minutes or any(s.decimal_minutes for _, s in groups))
    clock, nanoseconds = np.full(texts.size, np.nan), np.zeros(texts.size, np.int32)
    for shape, stamp in groups:
        clock[shape.rows], nanoseconds[shape.rows] = _time_of_day(shape, stamp, in_minutes)
    offsets = _offsets(groups, clock, named_zones)
    if offsets is not None:
        clock -= offsets

    def relative(whole: Array) -> Array:
        if not nanoseconds.any():
            return whole - whole[0]
        return ((whole - whole[0]) * 1e9 + (nanoseconds - nanoseconds[0])) / 1e9

    if not first.dates:
        stopwatch = (
            in_minutes and "second" not in first.clock and np.nanmax(clock, initial=0) < HOUR
        )
        return [Reading(relative(clock), cycle=HOUR if stopwatch else DAY)]
    readings = []
    for each in [order] if order else _open_orders(groups):
        for year in (_COMMON_YEAR, _LEAP_YEAR):
            whole = clock.copy()
            for shape, stamp in groups:
                whole[shape.rows] += _days(shape, stamp, each, year) * float(DAY)
            if first.kind == "date" or not np.isnan(whole).any():
                break
        wall = whole[0] if first.kind == "date" and offsets is None else None
        cycle = 0 if first.kind == "date" else (365 + (year == _LEAP_YEAR)) * DAY
        readings.append(Reading(relative(whole), wall, cycle, each, dated=True))
    return readings


def _time_of_day(shape: Shape, stamp: Stamp, in_minutes: bool) -> tuple[ArrayLike, ArrayLike]:
    """Return the whole seconds, NaN for an impossible time, and the nanoseconds."""
    days, hour, minute, second = (
        shape.digits(stamp.clock[name]) if name in stamp.clock else 0
        for name in ("days", "hour", "minute", "second")
    )
    valid = np.logical_and(minute < 60, second <= 60)  # a leap second is 60
    if stamp.afternoon is not None:
        hour = np.where(hour > 12, hour, hour % 12 + 12 * stamp.afternoon)
    if stamp.dates:
        valid &= hour <= 24  # loggers that stamp the end of each interval write midnight as 24:00
    else:  # a stopwatch may run past what 32 bits hold
        hour = np.asarray(hour + days * 24.0)
    scale = 1 if in_minutes and "second" not in stamp.clock else 60
    whole = (hour * 60 + minute) * scale + second
    start, end = stamp.clock.get("fraction", (0, 0))
    end = min(end, start + 9)
    fraction = shape.digits((start, end)) * 10 ** (9 - end + start) if end else 0
    return (whole if np.all(valid) else np.where(valid, whole, np.nan)), fraction


def _offsets(groups: list[tuple[Shape, Stamp]], clock: Array, named_zones: bool) -> Array | None:
    """Return how far each row's time is ahead of UTC [s], if the rows say."""
    zones = {stamp.zone for _, stamp in groups if stamp.zone} if named_zones else set()
    if not zones and not any(stamp.sign for _, stamp in groups):
        return None
    offsets = np.zeros(clock.size)
    for shape, stamp in groups:
        if stamp.sign:
            hours, minutes = (shape.digits(stamp.clock[k]) for k in ("zone_hour", "zone_minute"))
            offsets[shape.rows] = stamp.sign * (hours * HOUR + minutes * 60)
        elif len(zones) > 1:  # one zone throughout need not be known
            offsets[shape.rows] = ABBREVIATIONS.get(stamp.zone, np.nan) * HOUR
    # In 10:00-10:15, what looks like an offset is the time at which the next row starts.
    ends = (-offsets[:-1] % DAY == clock[1:]) & (offsets[:-1] != offsets[1:])
    return None if 2 * ends.sum() >= max(ends.size, 1) else offsets


def _open_orders(groups: list[tuple[Shape, Stamp]]) -> list[str]:
    """Return the orders worth trying. The year is first only if the dates suggest so."""
    shape, stamp = next((g for g in groups if g[1].dates["DMY"] != g[1].dates["YMD"]), groups[0])
    shape, stamp = next(
        (g for g in groups if g[1].dates["DMY"] != g[1].dates["MDY"]), (shape, stamp)
    )
    orders = ["DMY", "MDY"] if stamp.dates["DMY"] != stamp.dates["MDY"] else ["DMY"]
    if stamp.dates["YMD"] not in (stamp.dates["DMY"], stamp.dates["MDY"]):
        size = sum(shape.characters.shape[1] for shape, _ in groups)
        rows = max(size if isinstance(s.rows, slice) else s.rows[-1] + 1 for s, _ in groups)
        day, year = np.zeros((2, rows), np.int32)
        for shape, stamp in groups:
            fields = stamp.dates["DMY"]
            year[shape.rows], day[shape.rows] = (_field(shape, fields[k]) for k in (0, 2))
        # A year that changes while the day stands still may be the day.
        orders += ["YMD"] * bool(((np.diff(year) != 0) & (np.diff(day) == 0)).any())
    return orders


def _field(shape: Shape, field: tuple[int, int] | int | None) -> Field:
    return shape.digits(field) if isinstance(field, tuple) else field or 0


def _days(shape: Shape, stamp: Stamp, order: str, usual_year: int) -> np.ndarray:
    """Return the days since 1970, and NaN for an impossible date."""
    fields = stamp.dates[order]
    year, month, day = (_field(shape, field) for field in fields)
    if not isinstance(fields[0], tuple):
        year = usual_year
    elif fields[0][1] - fields[0][0] <= 2:
        year = year + np.where(year < _CENTURY_PIVOT, 2000, 1900)
    index = year * 12 + np.clip(month, 1, 12) - 1
    days = _MONTH_STARTS[index] + (day - 1)
    end = _MONTH_STARTS[index + (1 if fields[1] else 12)]  # with no month, it is a day of the year
    valid = (days < end) & (day > 0) & ((month > 0) & (month <= 12) if fields[1] else True)
    return days if np.all(valid) else np.where(valid, days, np.nan)


def read_formatted(texts: Texts, date_format: str) -> Reading:
    """Read times by a format of `datetime.strptime`, or by pandas' guess if that is "mixed"."""
    import pandas as pd

    def parsed(cells: list[str], style: str) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):
            try:
                dates = pd.to_datetime(cells, format=style, utc=True, errors="coerce")
            except (ValueError, OverflowError, re.error):
                return np.full(len(cells), "NaT", "M8[us]")
        return dates.tz_convert(None).to_numpy().copy()

    cells = list(map(decode, texts.tolist()))
    yearless = "%" in date_format and not re.search("%[yYGcx]", date_format)
    for year in (_COMMON_YEAR, _LEAP_YEAR) if yearless else (0,):
        style = f"%Y|{date_format}" if yearless else date_format
        given = [f"{year}|{cell}" for cell in cells] if yearless else cells
        dates = parsed(given, style)
        unread = np.flatnonzero(np.isnat(dates))
        if unread.size and "%H" in style:
            midnights = parsed([given[k] for k in unread], style.replace("%H", "24"))
            dates[unread] = midnights + np.timedelta64(1, "D")
        if not np.isnat(dates).any():
            break
    if not yearless:
        return from_datetimes(dates, zoned="%z" in date_format.lower())
    dated = bool(re.search("%[dj]", date_format))
    cycle = (365 + (year == _LEAP_YEAR)) * DAY if dated else DAY
    cycle = cycle if dated or re.search("%[HIXa]", date_format) else HOUR
    return Reading(from_datetimes(dates).seconds, cycle=cycle, dated=dated)
