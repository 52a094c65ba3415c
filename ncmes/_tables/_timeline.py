"""From the readings of a time column to one rising time axis, or to a question."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._checks import Array, brief
from ._dates import DAY, HOUR, ORDERS, Reading
from ._stamps import describe
from ._table import Column
from ._zones import clock_change, utc_offsets

_LONG_GAP = 10  # times the step that nine in ten do not exceed
_RESTART = 0.75  # a clock that falls back by this share of its cycle has started the next
_NUMERIC_DATE = re.compile(r"\d\d?([/-])\d\d?\1(\d{4}|\d{2})(?!\d)")


@dataclass(frozen=True)
class Timeline:
    """A reading, with its rows in the order of their times."""

    reading: Reading
    time: Array  # [s] from the earliest row
    steps: Array
    backwards: bool  # whether the source has its newest row first

    @property
    def rows(self) -> slice:
        return slice(None, None, -1 if self.backwards else 1)

    @property
    def faults(self) -> tuple[int, int, int]:
        """How many times are unread, fall, and stand still."""
        counts = np.isnan(self.reading.seconds), self.steps < 0, self.steps == 0
        return tuple(map(np.count_nonzero, counts))  # type: ignore[return-value]


def stamp(columns: Sequence[Column], row: int) -> str:
    return " ".join(column.text(row) for column in columns)


def settle(
    columns: Sequence[Column], readings: list[Reading], timezone: str | None
) -> list[Timeline]:
    """Return the readings with the fewest faults, which agree. Ask if they differ."""
    found = [_oriented(reading, timezone) for reading in readings]
    ranks = [(*line.faults, line.backwards) for line in found] if len(found) > 1 else [(0,)]
    best = [line for line, rank in zip(found, ranks, strict=True) if rank == min(ranks)]
    _check_read(columns, best[0], timezone)
    text = stamp(columns, 0)
    # A log of hours or minutes runs on past midnight, where the wrong order jumps by a month.
    unbroken = [line for line in best if line.steps.max(initial=0) < DAY]
    if len(unbroken) == 1:
        return unbroken
    if re.search(r"\d\.\d\d?\.", text) and best[0].reading.order == "DMY":
        best = [line for line in best if line.reading.order != "MDY"]  # seldom written with dots
    if all(np.array_equal(line.time, best[0].time) for line in best[1:]):
        return best
    if timezone and len(even := [line for line in best if np.ptp(line.steps) == 0]) == 1:
        plain = _oriented(even[0].reading, None)
        if np.ptp(plain.steps) == HOUR:  # only this order has the clocks change where rows skip
            return even
    orders = [line.reading.order for line in best]
    question = (
        f"{text!r} may start with the {' or with the '.join(ORDERS[o] for o in orders)}. "
        f"""Set date_format = {" or ".join(f'"{order}"' for order in orders)}."""
    ).replace("with the year", "the year")
    usual = next((line for line in best if line.reading.order == "MDY"), best[0])
    evenest = min(np.unique(line.steps).size for line in best)
    if _NUMERIC_DATE.match(text) or "." in text[:3] or np.unique(usual.steps).size > evenest:
        columns[0].refuse(question, 0)
    columns[0].doubt(f"{question} It is read as {usual.reading.order}.", 0)
    return [usual]


def _oriented(reading: Reading, timezone: str | None) -> Timeline:
    """Return the rows as they stand, unless their times rise more often from the last."""
    forwards = _timeline(reading, timezone, backwards=False)
    falls = np.count_nonzero(forwards.steps < 0)
    if not falls:
        return forwards
    if typical := _typical_year(reading):
        return typical
    backwards = _timeline(reading, timezone, backwards=True)
    return backwards if np.count_nonzero(backwards.steps < 0) < falls else forwards


def _timeline(reading: Reading, timezone: str | None, *, backwards: bool) -> Timeline:
    time = reading.seconds[::-1] if backwards else reading.seconds
    if reading.cycle:
        restarts = np.diff(time, prepend=time[0]) < -_RESTART * reading.cycle
        time = time + float(reading.cycle) * np.cumsum(restarts)
    if timezone and reading.wall is not None and not np.isnan(time).any():
        offsets = utc_offsets(reading.wall + time, timezone)
        time = time - (offsets - offsets[0])
    if backwards:
        time = time - time[0]
    return Timeline(reading, time, np.diff(time), backwards)


def _typical_year(reading: Reading) -> Timeline | None:
    """Join the months of a typical-year weather file, which are taken from different years."""
    steps = np.diff(reading.seconds)
    step = float(np.median(steps))
    jumps = np.flatnonzero(steps != step)
    if not (reading.dated and 0 < step <= DAY and jumps.size < 12 and steps.size > 4 * jumps.size):
        return None
    years = np.round((steps[jumps] - step) / (365.25 * DAY))
    leap_days = (steps[jumps] - step) / DAY - 365.25 * years
    if not ((years != 0) & (abs(leap_days) < 2) & ((steps[jumps] - step) % DAY == 0)).all():
        return None
    if steps.size * step > 366 * DAY:
        return None
    time = np.arange(steps.size + 1, dtype=float) * step
    return Timeline(reading, time, np.diff(time), backwards=False)


def _check_read(columns: Sequence[Column], line: Timeline, timezone: str | None) -> None:
    for row in np.flatnonzero(np.isnan(line.reading.seconds))[:1]:
        text = stamp(columns, row)
        remedy = 'Correct it, or give a date_format that fits it, such as "%d/%m/%Y %H:%M".'
        if not re.search(r"\d", text):
            remedy = "Fill it in, or remove the row."
        elif (fields := describe(text)) and fields.zone and not timezone:
            remedy = (
                'Correct it, or give the timezone in place of its name, such as "Europe/Dublin".'
            )
        columns[0].refuse(f"the time {brief(text)} cannot be read. {remedy}", row)
    skipped = np.flatnonzero(np.isnan(line.time))
    for row in np.arange(line.time.size)[line.rows][skipped[:1]] if skipped.size else ():
        columns[0].refuse(
            f"the time {brief(stamp(columns, row))} does not exist in {timezone}, where summer "
            'time skips it. If the clock never changes, set timezone = "UTC".',
            row,
        )


def check_summer_time(columns: Sequence[Column], line: Timeline) -> None:
    """Ask about a step that is an hour off, at a time when clocks are changed."""
    if line.reading.wall is None or line.steps.size < 1 or np.ptp(line.steps) == 0:
        return
    wall, steps = line.reading.wall + line.reading.seconds[line.rows], line.steps
    remedy = 'Set the timezone, such as "{}", or timezone = "UTC" if the clock never changes.'
    if found := clock_change(wall, np.flatnonzero((steps <= 0) & (steps >= -HOUR)) + 1, back=True):
        row, zone = found
        columns[0].refuse(
            f"the time {brief(stamp(columns, row))} is not later than the one before, and may be "
            f"in the hour that the end of summer time repeats. {remedy.format(zone)}",
            row,
        )
    long = np.flatnonzero(steps > HOUR)
    usual = np.quantile(steps, 0.5, method="lower") if long.size else 0
    long = long[
        (steps[long] > usual + HOUR / 2) & (steps[long] <= HOUR + _LONG_GAP * min(usual, HOUR))
    ]
    if found := clock_change(wall, long + 1, back=False):
        row, zone = found
        columns[0].doubt(
            f"the hour before {brief(stamp(columns, row))} is read as a gap, but may be the one "
            f"that summer time skips. {remedy.format(zone)}",
            row,
        )
    short = np.flatnonzero((steps > 0) & (steps == usual - HOUR))
    if found := clock_change(
        wall, np.union1d(short + 1, short[short + 2 < wall.size] + 2), back=True
    ):
        row, zone = found
        columns[0].doubt(
            f"a step near {brief(stamp(columns, row))} is an hour short, as at the end of summer "
            f"time. {remedy.format(zone)}",
            row,
        )


def check_gaps(columns: Sequence[Column], line: Timeline, max_gap: float | None) -> None:
    """Warn of a long time without rows."""
    steps = line.steps
    if steps.size < 1 or (max_gap is None and steps.max() <= _LONG_GAP * steps.min()):
        return
    if max_gap is None:
        max_gap = _LONG_GAP * np.quantile(steps[steps > 0], 0.9, method="lower")
    if count := np.count_nonzero(steps > max_gap):
        row = int(steps.argmax()) + 1
        columns[0].doubt(
            f"{count} long gap(s) without rows. The longest is {steps.max():.6g} s, up to "
            f"{brief(stamp(columns, row))}. If that is expected, set max_gap = "
            f"{np.ceil(steps.max()):.15g}.",
            row,
        )
