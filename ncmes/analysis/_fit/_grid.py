"""From rows as they were logged to a regular grid, with the gaps in the inputs filled."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from ..._checks import Array
from . import _faults
from ._log import Log

_BRIDGED = 3  # times a column's usual gap: up to there its last value is taken to stand
_STILL = 0.05  # of its range: an input that changes less over a gap is taken to have stood
_STILL_SHARE = 0.005  # of the log: the longest gap for which that is believed
_KEPT_GAP = 100  # rows, or a hundredth of the log, to which a longer gap is shortened
_MOST_ROWS = 20_000_000


class Prepared(NamedTuple):
    logs: list[Log]  # one for each measured column, with the same inputs
    frozen: dict[int, Array]  # by column: the start and the end of each stretch [s]
    shutdowns: Array  # likewise


def prepare(time: Array, values: Array, inputs: int, drivers: int) -> Prepared:
    """The first columns of `values` are inputs, then disturbances up to `drivers`."""
    values = np.where(np.isfinite(values), values, np.nan)
    for column in values.T[:drivers]:
        column[_faults.far_spikes(column)] = np.nan
    dt = _sample_period(time, values[:, [*range(inputs), drivers]])
    time, values = _on_grid(time, values, dt)
    driving, measured = values[:, :drivers], values[:, drivers:]
    empty = np.asarray(np.isnan(values).all(axis=1))

    down = _faults.shutdown(_filled(driving, inputs), measured[:, 0])
    for first, end in down:
        values[first:end], empty[first:end] = np.nan, True
    spans = [_faults.frozen(column) for column in driving.T]
    spans += [_faults.frozen(column, _filled(driving, inputs)) for column in measured.T]
    for column, own in zip(values.T, spans, strict=True):
        for first, end in own:
            column[first:end] = np.nan
    for first, end in spans[drivers]:  # the whole logger may have stalled
        stretch = driving[first:end]
        empty[first:end] |= not (np.fmax.reduce(stretch) > np.fmin.reduce(stretch)).any()

    filled = _filled(driving, inputs)
    unknown, breaks = _unknown(filled, [empty, *np.isnan(driving).T])
    log = Log(dt, time, filled[:, :inputs], filled[:, inputs:], time, breaks)
    logs = [
        dataclasses.replace(log, y=y).without(_faults.repeats(y, log.u)).without(unknown)
        for y in measured.T
    ]

    def times(rows: list[tuple[int, int]]) -> Array:
        return time[np.array(rows, int).reshape(-1, 2) - [0, 1]]

    return Prepared(logs, {i: times(own) for i, own in enumerate(spans) if own}, times(down))


def _sample_period(time: Array, columns: Array) -> float:
    """The usual step of the column that is logged most often, as a round number."""
    steps = [np.diff(np.unique(time[np.isfinite(column)])) for column in columns.T]
    steps = [s for s in steps if 2 * s.size >= max(map(len, steps)) and s.size] or [np.ones(1)]
    usual, own = min(((np.quantile(s, 0.5, method="lower"), s) for s in steps), key=lambda p: p[0])
    jitter = max(min(_faults.deviation(own - usual) / 4, usual / 100), 1e-6 * usual)
    rounded = (float(f"{usual:.{digits}g}") for digits in range(1, 9))
    return next(dt for dt in rounded if abs(dt - usual) <= jitter)


def _on_grid(time: Array, values: Array, dt: float) -> tuple[Array, Array]:
    """Each row goes to its nearest sample, where the latest value counts."""
    steps = np.diff(time, prepend=time[0]) / dt
    whole = np.rint(steps)
    if np.mean(abs(steps - whole) < 0.25) < 0.9 or abs(whole.sum() / steps.sum() - 1) > 0.02:
        whole = np.diff(np.rint((time - time[0]) / dt), prepend=0)  # more than a clock's jitter
    rows = np.minimum(whole, max(_KEPT_GAP, time.size // 100)).cumsum().astype(int)
    if rows[-1] > _MOST_ROWS:
        raise ValueError(
            f"The log's rows come in bursts, {dt:g} s apart, that would fill {rows[-1]:,} samples. "
            "Resample it to one period, or fit a part of it."
        )
    grid = np.full((rows[-1] + 1, values.shape[1]), np.nan)
    for place, column in zip(grid.T, values.T, strict=True):
        known = np.isfinite(column)
        place[rows[known]] = column[known]
    return np.interp(np.arange(len(grid)), rows, time), grid


def _filled(driving: Array, inputs: int) -> Array:
    """An input that moves in steps is held over its gaps. All else is interpolated."""
    filled, rows = driving.copy(), np.arange(len(driving))
    for i, column in enumerate(filled.T):
        if not (known := np.flatnonzero(np.isfinite(column))).size:
            column[:] = 0  # all its rows count as unknown
            continue
        changes = np.diff(column[known])
        smooth = changes[1:] @ changes[:-1] > 0.3 * changes @ changes and known.size > 100
        if i >= inputs or smooth:
            column[:] = np.interp(rows, known, column[known])
        else:
            column[:] = column[known[np.maximum(np.searchsorted(known, rows, "right") - 1, 0)]]
    return filled


def _unknown(filled: Array, gaps: list[np.ndarray]) -> tuple[np.ndarray, tuple[int, ...]]:
    """The rows whose inputs are a guess, and those that follow them, by the size of the change."""
    size = len(filled)
    unknown, ranges = np.zeros(size, bool), np.ptp(filled, axis=0) + 1e-300
    for missing in gaps:
        steps = np.diff(np.flatnonzero(~missing))
        usual = np.quantile(steps, 0.9) if steps.size else size
        on_change = steps.size < _KEPT_GAP and usual > _BRIDGED
        for first, end in _faults.runs(missing):
            unknown[first:end] |= first == 0 or (end - first > _BRIDGED * usual and not on_change)
    changes = {0: np.inf}
    for first, end in _faults.runs(unknown).tolist():
        change = (abs(filled[min(end, size - 1)] - filled[max(first - 1, 0)]) / ranges).max()
        if first and change < _STILL and end - first < _STILL_SHARE * size:
            unknown[first:end] = False
        elif end < size:
            changes[end] = change + (end - first) / size
    return unknown, tuple(sorted(changes, key=lambda row: -changes[row]))
