"""Signals that play back values: from an array, or from a column of a table."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, choice, flag, number, vector
from .._tables import Key, Source, read_log, unwrapped
from ._base import Signal, Stream

_ROUNDING = 1e-9  # of a sample period, by which a time may fall short of a value's and find it


class Samples(Signal):
    """Given values, played back over time.

    The first value stands at t = 0, and the last is held for one more interval. A run that is
    longer than that is refused, unless `repeat` is set.

    Parameters
    ----------
    values : array_like, shape (k,)
    dt : float, optional
        Time between values [s].
    time : array_like, shape (k,), optional
        Rising times [s], in place of `dt`.
    between : {"linear", "hold"}
        How the signal runs between values.
    repeat : bool
        Start again at the end.
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        dt: float | None = None,
        time: ArrayLike | None = None,
        between: str = "linear",
        repeat: bool = False,
    ) -> None:
        values = vector("values", values)
        if (dt is None) == (time is None):
            raise ValueError("The values need their times. Give either dt or time, not both.")
        if time is None:
            times = np.arange(values.size, dtype=float) * number("dt", dt, above=0)
        else:
            times = vector("time", time, values.size)
            times -= times[0]
            if (np.diff(times) <= 0).any():
                raise ValueError(f"time={brief(time)} does not rise throughout. Sort it.")
        self._load(values, times, dt, between, repeat)

    def _load(
        self, values: Array, time: Array, dt: float | None, between: str, repeat: bool
    ) -> None:
        """Take values whose times start at 0, and never fall."""
        self._values, self._time = values, time
        earlier = np.searchsorted(time, time[-1]) - 1
        last = dt if dt is not None else time[-1] - time[earlier] if earlier >= 0 else np.inf
        self._length = float(time[-1] + last)
        self._hold = choice("between", between, ["linear", "hold"]) == "hold"
        self._repeat = flag("repeat", repeat)

    @property
    def duration(self) -> float:
        """How long the values last [s]."""
        return np.inf if self._repeat else self._length

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        slack = _ROUNDING * dt
        has_steps = (self._time[1:] == self._time[:-1]).any()

        def play(time: Array) -> Array:
            if self._repeat:
                time = time - np.floor((time + slack) / self._length) * min(self._length, 1e300)
            if self._hold or has_steps:
                latest = np.searchsorted(self._time, time + 2 * slack, "right") - 1
                if self._hold:
                    return self._values[latest]
                time = np.maximum(time, self._time[np.maximum(latest, 0)])
            return np.interp(time, self._time, self._values)

        return play


class Recording(Samples):
    """A column of a table, played back over time like `Samples`.

    The encoding, the separator, the decimal mark, the header and the times are found from the
    file. Gaps are filled by interpolation, with a warning. What a file leaves open is asked, with
    the argument that settles it.

    Parameters
    ----------
    file : path, DataFrame or Series
        Delimited text, which may be compressed, an ``.xlsx`` workbook, or a ``.mat`` file.
    column : str or int, optional
        Its heading, or its position from 0. Letter case, spaces and a unit in brackets may be
        left out. So may the column, if it is the only one besides the times.
    dt : float, optional
        Time between rows [s].
    time : str or int, or a list of them, optional
        The column of times, or those of its parts, in place of `dt`. With neither, an index or a
        column that evidently holds the times is used. The oldest row stands at t = 0.
    between, repeat
        As for `Samples`.
    missing : float or str, or a list of them, optional
        What marks a gap, such as -9999 or "unavailable".
    decimal : {".", ","}, optional
    date_format : str, optional
        The order of day, month and year, as "DMY", "MDY" or "YMD", or a format of
        `datetime.strptime`.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        Of times that are numbers. By default it is that in the header, or else seconds.
    encoding : str, optional
        For files in neither Unicode nor a Western code page.
    timezone : str, optional
        Of dates with no offset from UTC, such as "Europe/Berlin". "UTC" stands for any clock that
        has no summer time.
    where : dict, optional
        Columns and their values, such as ``{"sensor": "a"}``. Only such rows are read. A list
        stands for any of its values.
    wrap : float, optional
        The period of values that wrap, such as 360 for degrees. They take the short way round.
    sheet : str or int, optional
        A workbook's sheet, a MAT-file's variable or an archive's file, if several fit.
    max_gap : float, optional
        The longest time between rows [s] that gives no warning. By default it is ten usual steps.
    """

    def __init__(
        self,
        file: Source,
        column: Key | None = None,
        *,
        dt: float | None = None,
        time: Key | Sequence[Key] | None = None,
        between: str = "linear",
        repeat: bool = False,
        missing: float | str | Sequence[float | str] | None = None,
        decimal: str | None = None,
        date_format: str | None = None,
        time_unit: str | None = None,
        encoding: str | None = None,
        timezone: str | None = None,
        where: Mapping[Key, Any] | None = None,
        wrap: float | None = None,
        sheet: Key | None = None,
        max_gap: float | None = None,
    ) -> None:
        self._period = 0.0 if wrap is None else number("wrap", wrap, least=0)
        log = read_log(
            file,
            [column],
            dt=dt,
            time=time,
            missing=missing,
            decimal=decimal,
            date_format=date_format,
            time_unit=time_unit,
            encoding=encoding,
            timezone=timezone,
            where=where,
            sheet=sheet,
            max_gap=max_gap,
            angles=wrap is None and between != "hold",
        )
        values = log.values[:, 0].copy()
        if self._period:
            self._lowest = _wrapping_range(log.source, values, self._period)
            values = unwrapped(values, self._period)
        gaps = np.isnan(values)
        if gaps.any():
            values[gaps] = np.interp(log.time[gaps], log.time[~gaps], values[~gaps])
            warnings.warn(
                f"{log.source}: {gaps.sum()} gap(s) under {log.names[0]!r}, the first on "
                f"{log.place} {log.lines[gaps].min()}, are filled by interpolation.",
                stacklevel=2,
            )
        self._load(values, log.time, dt, between, repeat)

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        play = super().stream(seed, dt)
        if not self._period:
            return play
        return lambda time: (play(time) - self._lowest) % self._period + self._lowest


def _wrapping_range(source: str, values: Array, period: float) -> float:
    """Return where the range of the values starts: at 0, half a period below, or at the least."""
    low, high = np.nanmin(values), np.nanmax(values)
    if high - low > period * 1.001:  # an end such as 2 pi may have been rounded up
        raise ValueError(
            f"{source}: the values run from {low:g} to {high:g}, which is more than "
            f"wrap={period:g}. Give their period, or name the marker among them as missing."
        )
    starts = (0.0, -period / 2)
    return next((s for s in starts if s - period / 1000 <= low and high <= s + 1.001 * period), low)
