"""Values that are not to be believed: spikes, frozen stretches, shutdowns and repeats."""

from __future__ import annotations

import numpy as np

from ..._checks import Array

_WINDOW = 7  # of the running median, which passes over up to three bad values in a row
_OUTLYING = 5.0  # standard deviations, which Gaussian noise passes once in two million samples
_SHORTEST_FREEZE = 8  # rows
_RARE = 10  # a frozen run of equal values is this many times as long as nine in ten others
_INSIDE = 0.03  # of its range: an input that is nearer to an end may be at a limit
_OFF, _RUNNING = 0.2, 0.5  # of a column's median. A shutdown passes quickly between them.
_DESIGN_LEVELS = 6  # with no more than these, an input near zero may be part of a planned test
_MOVED = 0.2  # of its range: a move of an input that the cost should show


def deviation(values: Array) -> float:
    """The standard deviation about zero, as the median gives it in spite of outliers."""
    return float(1.4826 * np.median(np.abs(values)))


def runs(mask: np.ndarray) -> np.ndarray:
    """The first row and the row after the last of each run of true values; shape (runs, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def _running_median(values: Array) -> Array:
    from scipy.ndimage import median_filter

    return median_filter(values, _WINDOW, mode="mirror")


def far_spikes(column: Array) -> np.ndarray:
    """The rows of an input that lie briefly beyond all its lasting values, by their whole range."""
    rows = np.flatnonzero(np.isfinite(column))
    values = column[rows]
    if rows.size < _RARE * _WINDOW:  # as where only the changes are logged
        return rows[:0]
    lasting = _running_median(values)
    low, high = min(lasting.min(), np.quantile(values, 0.05)), lasting.max()
    high = max(high, np.quantile(values, 0.95))
    return rows[abs(values - (low + high) / 2) > 1.5 * (high - low)]


def spikes(column: Array, least: float) -> np.ndarray:
    """The rows that stand out from their neighbours, and by more than `least`."""
    rows = np.flatnonzero(np.isfinite(column))
    values = column[rows]
    noise = deviation(np.diff(values)) / np.sqrt(2)
    return rows[abs(values - _running_median(values)) > max(_OUTLYING * noise, least)]


def excursions(column: Array, least: float) -> np.ndarray:
    """The rows that lie far from the median of all, and by more than `least`."""
    offset = column - np.nanmedian(column)
    usual = deviation(offset[np.isfinite(offset)])
    return np.flatnonzero(abs(offset) > max(2 * _OUTLYING * usual, least))


def frozen(column: Array, inputs: Array | None = None) -> list[tuple[int, int]]:
    """The spans of rows in which a reading stands still, though it should not.

    It should not if it was noisy before or after, or if the `inputs` that drive it move.
    """
    rows = np.flatnonzero(np.isfinite(column))
    values = column[rows]
    firsts = np.flatnonzero(np.diff(values, prepend=np.nan))
    if firsts.size < _RARE:
        return []
    lengths, changes = np.diff(firsts, append=rows.size), np.diff(values[firsts])
    usual, resolution = np.quantile(lengths, 0.9), abs(changes).min()
    far = 0 if inputs is None else _MOVED * np.ptp(inputs, axis=0)
    low, span, spans = values.min(), np.ptp(values), []
    for i in np.flatnonzero(lengths >= max(_SHORTEST_FREEZE, _RARE * usual)).tolist():
        first, last = rows[firsts[i]], rows[firsts[i] + lengths[i] - 1]
        reach = firsts[i] - _RARE * usual, firsts[i] + lengths[i] + _RARE * usual
        since, until = np.searchsorted(firsts, reach)
        sides = changes[since:i], changes[i + 1 : until]
        noisy = [_is_noisy(side, resolution) for side in sides]
        size = abs(changes[max(i - 1, 0)])
        if inputs is None:  # an input may be set to rest, or be at a limit
            stuck = all(noisy) and _INSIDE < (column[first] - low) / span < 1 - _INSIDE
        else:  # a cost without noise comes to rest in ever smaller steps, and may answer late
            moved = np.ptp(inputs[first : (first + last) // 2], axis=0) > far
            stuck = any(noisy) or (moved.any() and size > 1e-3 * values.std())
        if stuck:
            spans.append((int(first), int(last) + 1))
    return spans


def shutdown(driving: Array, cost: Array) -> list[tuple[int, int]]:
    """The spans in which a column of `driving` is switched off, and the cost is far from usual."""
    down = np.zeros(len(cost), bool)
    for column in driving.T:
        with np.errstate(all="ignore"):
            share = column / np.median(column)
        low, off = share < _RUNNING, abs(share) < _OFF
        if not off.any() or off.sum() < 0.8 * low.sum():
            continue
        levels = np.count_nonzero(np.histogram(column[~low], 20)[0] > (~low).sum() / 100)
        there, usual = cost[off & np.isfinite(cost)], cost[~low & np.isfinite(cost)]
        if levels > _DESIGN_LEVELS and there.size and usual.size:
            least, most = np.quantile(usual, [0.05, 0.95])
            down |= low & (abs(np.median(there) - (least + most) / 2) > 1.5 * (most - least))
    return [(first, end) for first, end in runs(down).tolist()]


def _is_noisy(changes: Array, resolution: float) -> bool:
    reversals = np.count_nonzero(changes[1:] * changes[:-1] < 0)
    return bool(reversals > 2 and np.median(abs(changes)) > 1.5 * resolution)


def repeats(column: Array, inputs: Array) -> np.ndarray:
    """The rows that only repeat a reading which is renewed at a slower beat of its own."""
    rows = np.flatnonzero(np.isfinite(column))
    fresh = np.diff(column[rows], prepend=np.nan) != 0
    lengths = np.diff(np.flatnonzero(fresh))
    if lengths.size < 2 * _RARE or (beat := np.median(lengths)) < 2:
        return rows[:0]
    regular = np.mean(abs(lengths - beat) <= beat / 4) > 0.7  # which rounding is not
    moves = np.count_nonzero(np.diff(inputs[rows], axis=0).any(axis=1))
    return rows[~fresh] if regular and not 0.8 < moves / lengths.size < 1.25 else rows[:0]
