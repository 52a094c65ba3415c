"""The time of each row that is kept: from its stamps, or from `dt`."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._checks import Array
from . import _repeats, _timeline, _times
from ._dates import HOUR
from ._spelling import Rows
from ._table import Column, Key
from ._timeline import Timeline

Selection: TypeAlias = Rows | slice

_HALF_YEAR = 1.5e7  # [s] the least time between changes of the clocks, but for a week or so


@dataclass(frozen=True)
class RowTimes:
    """The columns of a table's times, and what the user says of them."""

    stamps: list[Column]
    others: Callable[[Selection], Iterator[Column]]  # reads those that may tell series apart
    named_in_full: bool
    date_format: str | None
    time_unit: str | None
    timezone: str | None
    max_gap: float | None
    where: Mapping[Key, Any]

    def read(self, values: Array) -> tuple[Selection, Array]:
        """Return the rows that remain, oldest first, and their times [s].

        If the times are at fault, they are tried without rows that have no values: a last row
        that was cut short, or in a time zone, those that fill the skipped hour.
        """
        table = self.stamps[0].table
        doubts = list(table.doubts)
        try:
            return self._read(values, slice(None))
        except ValueError as error:
            blank = np.asarray(np.isnan(values).all(axis=1))
            blank[: 1 if self.timezone else -1] = False
            if not blank.any():
                raise
            table.doubts = doubts
            self.stamps[0].doubt(
                f"{blank.sum()} row(s) without values are passed over.", int(blank.argmax())
            )
            try:
                return self._read(values, np.flatnonzero(~blank))
            except ValueError:
                raise error from None

    def _read(self, values: Array, rows: Selection) -> tuple[Selection, Array]:
        stamps = [column.take(rows) for column in self.stamps]
        lines = self._timelines(stamps)
        line, seconds = lines[0], lines[0].time
        rows = line.rows if isinstance(rows, slice) else rows[line.rows]
        stamps = [column.take(line.rows) for column in stamps]
        for each in lines if self.timezone is None else ():
            _timeline.check_summer_time(stamps, each)
        if (line.steps <= 0).any():
            keep = _repeats.rows_to_keep(stamps, line, values[rows], self.others(rows), self.where)
            rows, seconds = np.arange(len(values))[rows][keep], seconds[keep]
        _timeline.check_gaps(stamps, line, self.max_gap)
        return rows, seconds

    def _timelines(self, stamps: list[Column]) -> list[Timeline]:
        """Read the stamps. A date that adds nothing to a clock is left out."""
        style = self.date_format

        def read(columns: list[Column]) -> list[Timeline]:
            readings = _times.readings(columns, style, self.time_unit, zoned=bool(self.timezone))
            return _timeline.settle(columns, readings, self.timezone)

        if len(stamps) != 2 or self.named_in_full or ":" not in stamps[1].text(0):
            return read(stamps)
        if style:
            return read(stamps[1:] if "%" in style and "%d" not in style else stamps)
        dates = stamps[0].texts()
        if ((dates != dates[0]) & (dates != b"")).any():
            return read(stamps)
        lines = read(stamps[1:])
        line = lines[0]
        odd = (line.steps <= 0) | (line.steps > HOUR)  # as where summer time starts or ends
        if odd.any() and np.ptp(line.time) == np.ptp(line.reading.seconds):
            with contextlib.suppress(ValueError):
                return read(stamps)
        return lines

    def check_even(self) -> None:
        """Warn if `dt` is given for rows whose own times, where they can be read, are not even."""
        if not self.stamps or self.stamps[0].cells.size < 2:
            return
        first = self.stamps[0]
        doubts = list(first.table.doubts)
        try:
            line = self._timelines(self.stamps)[0]
        except ValueError:
            return
        finally:
            first.table.doubts = doubts
        steps = line.steps
        if (steps <= 0).any() and _repeats.check_stacked(line, self.others(line.rows), self.where):
            return
        if not steps.any():
            return
        usual = np.quantile(abs(steps[steps != 0]), 0.5, method="lower")
        rounded = 2 * np.count_nonzero(steps) <= steps.size  # so that several rows share a stamp
        uneven = (abs(steps - usual) > usual / 2) & ~(rounded & (steps == 0))
        changes = 2 + line.time[-1] / _HALF_YEAR
        if line.reading.wall is not None and np.count_nonzero(uneven) <= changes:
            uneven &= abs(steps - usual) != HOUR
        if line.backwards or uneven.any():
            fault = "run backwards" if line.backwards else "are not evenly spaced"
            first.doubt(
                f"dt is given, but the times under {first.key!r} {fault}. "
                "Leave dt out to use them.",
                0 if line.backwards else int(uneven.argmax()) + 1,
            )
