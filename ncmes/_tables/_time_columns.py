"""Which columns hold the time, and how several of them make one time stamp."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import brief
from ._spelling import Texts, plain, to_number
from ._stamps import describe
from ._table import Column, Key, Table
from ._zones import ABBREVIATIONS

_NAMES = [["date", "time"], ["time"], ["t"], ["timestamp"], ["datetime"], ["date"]]
_NAMES += [["date/time"], ["time_s"], ["seconds"], ["tout"]]
_PARTS = {
    name: part
    for part, names in {
        "year": "year yr yy yyyy jahr",
        "month": "month mon mo mm monat",
        "day": "day dy dd tag",
        "day of year": "doy dayofyear jday julianday",
        "hour": "hour hr hh he hourending stunde",
        "minute": "minute min mn mi mm",
        "second": "second sec ss sekunde",
        "millisecond": "millisecond milliseconds ms msec millitm",
    }.items()
    for name in names.split()
}
_TIMELIKE = re.compile(
    r"time|dat(e|um)|zeit|stamp|elapsed|second|hour|minute|milli|epoch|yymmdd|^t[\W_]|^x_?value",
    re.I,
)
_PACKED_DATE = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d([0-5]\d){0,2})?"
)


def named(table: Table, keys: Sequence[Key], values: Sequence[int]) -> list[int]:
    """Return the positions of the time columns that the user has named."""
    if len(keys) == 1 and isinstance(keys[0], str) and len(found := table.find(keys[0])) > 1:
        # Where each channel has a time column of its own, that stands to its left.
        own = {max(i for i in found if i <= index) for index in values} if found[0] == 0 else set()
        if len(own) == 1:
            return [own.pop()]
    return [table.index(key) for key in keys]


def guess(table: Table, values: Sequence[int]) -> list[int]:
    """Return the positions of the columns that evidently hold the time, if any do."""
    found = _evident(table, values)
    after = found[-1] + 1 if found else len(table.header)
    if after < len(table.header) and after not in values and is_milliseconds(table, after):
        return [*found, after]
    return found


def is_milliseconds(table: Table, index: int) -> bool:
    """Whether this column adds the milliseconds to the time stamps on its left."""
    return (
        _roles(table, [index]) == ["millisecond"]
        and all(len(cell) <= 3 for cell in table.sample(index))
        and _roles(table, [max(index - 1, 0)])[0] in ("date and time", "clock", "second")
    )


def is_part(table: Table, index: int) -> bool:
    """Whether the column is a part of the time, or a count of intervals."""
    name = plain(table.heading(index))
    return name in _PARTS or bool(_kind(table, index) or re.search("period|interval|slot", name))


def _evident(table: Table, values: Sequence[int]) -> list[int]:
    dated = [
        i for i in table.index_columns if _kind(table, i) in ("date", "date and time", "clock")
    ]
    if len(dated) == 1:
        cells = table.sample(dated[0])
        if _kind(table, dated[0]) != "date" or len({*cells}) == len(cells):
            return dated
    parts = _calendar(table)
    if parts and _roles(table, parts)[-1] not in ("day", "day of year"):
        return parts
    for names in _NAMES:
        if names == ["t"] and _may_be_temperature(table, values):
            continue
        if all(map(table.find, names)):
            found = named(table, names, values)
            if len(found) > 1 and _kind(table, found[1]) == "date and time":
                return found[1:]
            return found if len(found) > 1 else with_companion(table, found[0])
    for kind in ("date and time", "date", "clock"):
        found = [i for i in range(len(table.header)) if _kind(table, i) == kind and i not in values]
        if len(found) == 1:
            return with_companion(table, found[0])
        if found:
            return []
    return parts or [i for i in table.find("t")[:1] if i not in values]


def _may_be_temperature(table: Table, values: Sequence[int]) -> bool:
    """Whether the column "t" is to be read itself, is a capital T, or fails to rise."""
    for index in table.find("t")[:1]:
        cells = [to_number(cell, ".") or to_number(cell, ",") or 0 for cell in table.sample(index)]
        return index in values or table.heading(index) == "T" or cells != sorted(cells)
    return False


def ask(table: Table, values: Sequence[int]) -> str:
    """Say how to give times to a table in which none were found."""
    others = [i for i in range(len(table.header)) if i not in values]
    likely = [i for i in others if _kind(table, i) or _TIMELIKE.search(table.heading(i))]
    likely += [i for i in table.index_columns if i not in likely]
    if not likely and others and _rises_unevenly(table.sample(others[0])):
        likely = others[:1]
    if not likely:
        return (
            "its rows have no times. Give dt if they are evenly spaced, or name the column as time."
        )
    keys = [table.key(i) for i in likely]
    return (
        f"the times may be under {' or '.join(map(brief, keys[:5]))}. If so, name the column as "
        f"time, as in time = {keys[0]!r}. Give dt only if no column holds them."
    )


def _rises_unevenly(cells: list[str]) -> bool:
    if len(cells) < 3:
        return False
    steps = np.diff(np.array([to_number(cell, ".") for cell in cells], float))
    return bool(steps.min() >= 0 and steps.max() > 1.5 * steps.min())


def _kind(table: Table, index: int) -> str:
    """What a column's first cells are: "date", "clock", "date and time", or "" for none."""
    cells = [cell for cell in table.sample(index)[:25] if re.search(r"\d", cell)]
    packed = cells and all(map(_PACKED_DATE.fullmatch, cells))
    if packed and re.search("dat(e|um)|yymmdd|stamp|time", table.heading(index), re.I):
        return "date" if len(cells[0]) == len("YYYYMMDD") else "date and time"
    stamps = [describe(cell) for cell in cells[:2]]
    known = [stamp for stamp in stamps if stamp]
    if not known or len(known) < len(stamps):
        return ""
    if any(stamp.clock for stamp in known):
        return "date and time" if known[0].dates else "clock"
    return "date" if known[0].kind == "date" else ""


def with_companion(table: Table, index: int) -> list[int]:
    """Return a column of dates with the one that has their times of day, or the reverse."""
    kind = _kind(table, index)
    if kind not in ("date", "clock"):
        return [index]
    columns = range(len(table.header))
    if kind == "clock":
        dates = [i for i in columns if _kind(table, i) == "date"]
        return [*dates, index] if len(dates) == 1 else [index]
    clocks = [i for i in columns if _kind(table, i) == "clock"]
    run = range(index + 1, min(index + 4, len(columns)))
    for size in range(len(run), 0, -1):
        if _is_calendar(_roles(table, [index, *run[:size]])):
            return [index, *run[:size]]
    return [index, *clocks] if len(clocks) == 1 else [index]


def whole_stamp(table: Table, index: int) -> list[int]:
    """Return all the columns of the time stamp that this one seems to be a part of."""
    dates = [i for i in range(len(table.header)) if _kind(table, i) == "date"]
    stamps = [with_companion(table, i) for i in [index, *dates]] + [_calendar(table)]
    return max((found for found in stamps if index in found), key=len)


def _roles(table: Table, indices: Sequence[int]) -> list[str]:
    """Return what each column is of a time stamp, such as "year", or "" if that is not known."""
    roles: list[str] = []
    for index in indices:
        name = plain(table.heading(index))
        role = (
            "clock" if names_a_clock(table, index) else _kind(table, index) or _PARTS.get(name, "")
        )
        if name == "mm" and "hour" not in roles:
            role = "month"
        whole = all(cell.isdecimal() for cell in table.sample(index)[:25])
        roles.append(role if whole or role in ("date", "date and time", "clock", "second") else "")
    return roles


def names_a_clock(table: Table, index: int) -> bool:
    """Whether the heading says that whole numbers are hours and minutes: "hhmm", or a zone."""
    words = re.findall("[A-Z]+", f"{table.heading(index)} {table.unit(index)}".upper())
    zone = len(words) == 1 and words[0] in {*ABBREVIATIONS, "LST"} - {"Z"}
    sample = table.sample(index)
    fits = all(re.fullmatch(r"(\d?\d?[0-5])?\d", cell) and int(cell) <= 2400 for cell in sample)
    hours = fits and words[:1] == ["HOUR"] and all(cell.endswith("00") for cell in sample)
    return fits and bool(sample) and (zone or hours or "HHMM" in words or "HOURMINUTE" in words)


def _is_calendar(roles: list[str]) -> bool:
    times = (["clock"], ["hour", "minute", "second"], ["hour", "minute"], ["hour"])
    time = next((time for time in times if roles[-len(time) :] == time), [])
    date = sorted(roles[: len(roles) - len(time)])
    dates = (["date"], ["day", "month", "year"], ["day of year", "year"], ["day", "month"])
    return date in dates or (date in ([], ["day of year"]) and len(roles) > 1)


def _calendar(table: Table) -> list[int]:
    """Return the longest run of columns such as year, month, day and hour."""
    known = [i for i in range(len(table.header)) if plain(table.heading(i)) in _PARTS]
    for first in known:
        for last in range(min(first + 6, len(table.header)), first + 1, -1):
            roles = _roles(table, range(first, last))
            if _is_calendar(roles) and {"day", "day of year"} & {*roles}:
                return list(range(first, last))
    return []


def joined(columns: Sequence[Column], date_format: str | None) -> Texts | None:
    """Return one time stamp for each row, unless it is not known what the columns are."""

    def join(*parts: Any) -> Texts:
        return functools.reduce(np.strings.add, parts)

    def spaced(texts: list[Texts]) -> Texts:
        return join(*(part for cells in texts for part in (b" ", cells)))

    texts = [column.texts() for column in columns]
    if len(texts) > 1:  # a date may stand only in its first row
        texts[0] = texts[0][np.maximum.accumulate(np.arange(texts[0].size) * (texts[0] != b""))]
    if date_format:
        for k, style in enumerate(date_format.split()[: len(texts)]):
            # Without its leading zeros, 100 would be read as 10:0.
            if style in ("%H%M", "%H%M%S", "%y%m%d", "%d%m%y", "%m%d%y"):
                texts[k] = _padded(texts[k], len(style))
    if len(texts) == 1:
        return texts[0]
    roles = _roles(columns[0].table, [column.index for column in columns])
    if date_format or not _is_calendar(roles):
        has_clock = any(re.search(rb":|^\d\d?\.\d\d\.\d\d$", cells[0]) for cells in texts[1:])
        has_clock |= b":" in texts[0][0]
        return np.strings.strip(spaced(texts)) if date_format or has_clock else None
    part = dict(zip(roles, texts, strict=True))
    date: list[Texts | bytes] = [part["date"]] if "date" in part else []
    if "day" in part:
        # A month's name leaves no doubt about the order, and needs no year.
        names = np.array(b"? Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec ?".split())
        month = np.nan_to_num(columns[roles.index("month")].numbers()).clip(0, 13).astype(int)
        date = [part["day"], b" ", names[month], b" ", part.get("year", b"")]
    elif "day of year" in part:
        date = [part.get("year", b"2000"), b"-", _padded(part["day of year"], 3)]
    time: list[Texts | bytes] = []
    if "clock" in part:
        time = [with_colon(part["clock"]) if part["clock"][0].isdigit() else part["clock"]]
    elif "hour" in part:
        time = [part["hour"], b":", part.get("minute", b"0"), b":", part.get("second", b"0")]
    return np.strings.strip(join(*date, b" ", *time))


def _padded(texts: Texts, width: int) -> Texts:
    return np.where(np.strings.isdigit(texts), np.strings.zfill(texts, width), texts)


def with_colon(texts: Texts, width: int = 4) -> Texts:
    """Turn 958 into 09:58, or with a width of 6, 95800 into 09:58:00."""
    fits = np.strings.isdigit(texts) & (np.strings.str_len(texts) <= width)
    digits = np.strings.zfill(texts, width).astype(f"S{width}").view(np.uint8).reshape(-1, width)
    spelt = np.insert(digits, range(2, width, 2), ord(":"), axis=1)
    return np.where(fits, np.ascontiguousarray(spelt).view(f"S{spelt.shape[1]}").ravel(), texts)
