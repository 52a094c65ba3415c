"""Signals that play back values: from an array, or from a column of a CSV file."""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, choice, flag, number, vector
from .._files import StrPath
from .._tables import Table, read_times
from ._base import Signal, Stream

_TIME_COLUMNS = [["date", "time"], *([name] for name in ("time", "t", "timestamp", "datetime"))]
_TIME_COLUMNS += [["date"], ["time_s"], ["seconds"]]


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
        self._values = vector("values", values)
        if (dt is None) == (time is None):
            raise ValueError("The values need their times. Give either dt or time, not both.")
        if time is None:
            last = number("dt", dt, above=0)
            self._time = np.arange(self._values.size) * last
        else:
            self._time = vector("time", time, self._values.size)
            self._time -= self._time[0]
            if (np.diff(self._time) <= 0).any():
                raise ValueError(f"time={brief(time)} does not rise throughout. Sort it.")
            last = self._time[-1] - self._time[-2] if self._time.size > 1 else np.inf
        self._length = float(self._time[-1] + last)
        self._hold = choice("between", between, ["linear", "hold"]) == "hold"
        self._repeat = flag("repeat", repeat)

    @property
    def duration(self) -> float:
        """How long the values last [s]."""
        return np.inf if self._repeat else self._length

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        slack = 1e-9 * dt  # so that a time just short of a value's, by rounding, finds that value

        def play(time: Array) -> Array:
            if self._repeat:
                time = time - np.floor((time + slack) / self._length) * min(self._length, 1e300)
            if self._hold:
                return self._values[np.searchsorted(self._time, time + 2 * slack, "right") - 1]
            return np.interp(time, self._time, self._values)

        return play


class Recording(Samples):
    """A column of a CSV file, played back over time like `Samples`.

    The encoding, the separator, the decimal mark and the header row are found from the file. Gaps
    are filled by interpolation, with a warning. The last five arguments settle what a file leaves
    open.

    Parameters
    ----------
    file : path
    column : str
        Its heading. Letter case, spaces and a unit in brackets may be left out.
    dt : float, optional
        Time between rows [s].
    time : str or list of str, optional
        The column of times, or those of the date and the time of day, in place of `dt`. With
        neither, a column named like "time" is used. The first row stands at t = 0.
    between, repeat
        As for `Samples`.
    missing : float, optional
        A value that marks a gap, such as -9999.
    decimal : {".", ","}, optional
    date_format : str, optional
        As for `datetime.strptime`.
    time_unit : {"ns", "us", "ms", "s", "min", "h", "d"}, optional
        Of times that are numbers. By default it is that in the header, or else seconds.
    encoding : str, optional
        For files in neither Unicode nor a Western code page.
    """

    def __init__(
        self,
        file: StrPath,
        column: str,
        *,
        dt: float | None = None,
        time: str | list[str] | None = None,
        between: str = "linear",
        repeat: bool = False,
        missing: float | None = None,
        decimal: str | None = None,
        date_format: str | None = None,
        time_unit: str | None = None,
        encoding: str | None = None,
    ) -> None:
        columns = list(time) if isinstance(time, list | tuple) else [time] if time else []
        for text in [column, *columns, date_format or "", encoding or ""]:
            if not isinstance(text, str):
                raise TypeError(f"{brief(text)} is not text. Give names and formats in quotes.")
        table = Table(file, column, encoding=encoding, decimal=decimal)
        if column == "T" and table.heading(column) == "t":
            table.refuse("there is no column 'T', and 't' may be the time. Give the name in full.")
        if dt is None and not columns:
            columns = next((names for names in _TIME_COLUMNS if all(map(table.has, names))), [])
            if columns == ["t"] and table.heading("t") == "T" and not table.unit("t"):
                table.refuse("'T' may be the time or a temperature. Give dt, or name it as time.")
            if not columns:
                table.refuse("its rows have no times. Give dt, or name the column as time.")
        table.rows_count = not columns
        lines, values = table.numbers(column)
        if missing is not None:
            values[values == number("missing", missing)] = np.nan
        if len(table.header) == 1 and len(set(spacing := np.diff(lines).tolist())) > 1:
            table.refuse(
                "an empty line in a file of one column may be a gap or mere spacing. "
                "Write NaN there, or remove it.",
                lines[spacing.index(max(spacing))] + 1,
            )
        times = read_times(table, columns, date_format, time_unit) if columns else None
        gaps = np.isnan(values)
        if gaps.all():
            table.refuse(f"the column {column!r} holds no numbers. Choose another.")
        if gaps.any():
            at = np.arange(values.size) if times is None else times
            values[gaps] = np.interp(at[gaps], at[~gaps], values[~gaps])
            warnings.warn(
                f"{file}: {gaps.sum()} gap(s) under {column!r}, the first on line "
                f"{lines[gaps.argmax()]}, are filled by interpolation.",
                stacklevel=2,
            )
        super().__init__(values, dt=dt, time=times, between=between, repeat=repeat)
