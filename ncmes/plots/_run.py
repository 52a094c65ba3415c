"""One closed-loop run over time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._panels import BASELINE, OPTIMUM, Panels, panels
from ._style import GREY, ORANGE, SKY, VERMILION, colour, drawable, frame, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 6000
_SWING = "swing, rms"
_STRETCHES, _SHORTEST = 100, 16  # over which it is taken; and their least length [samples]
_STILL = 1e-6  # of the widest swing: less is the rounding error of a probe that stood still


def run(
    time: ArrayLike,
    u: ArrayLike,
    estimate: ArrayLike,
    cost: ArrayLike,
    *,
    measured: ArrayLike | None = None,
    optimum: ArrayLike | None = None,
    optimal_cost: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
    readings: Mapping[str, ArrayLike] | None = None,
    measured_readings: Mapping[str, ArrayLike] | None = None,
    limits: Mapping[str, tuple[float, float]] | None = None,
    baseline: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None,
    swing: bool = False,
    figure: Figure | None = None,
) -> Figure:
    """Draw probe, estimate and optimum of each parameter over time, and the cost below.

    Parameters
    ----------
    time : array_like, shape (k,)
        [s]
    u, estimate, optimum : array_like, shape (k, n)
    cost, measured, optimal_cost : array_like, shape (k,)
    labels : sequence of str, optional
        One for each parameter, and one for the cost.
    readings, measured_readings : dict of str to array_like, shape (k,), optional
        By their labels. Each of the former gets a panel below the cost's.
    limits : dict of str to (low, high), optional
        By the same labels, with infinity for an open end.
    baseline : (time, u, cost), optional
        Of the best fixed setting.
    swing : bool
        Whether a last panel shows how widely each parameter is probed.
    figure : Figure, optional
        Where to draw, in place of a new figure. On that of another run, both are shown, with
        the readings of the first.
    """
    probes, centres = np.asarray(u), np.asarray(estimate)
    on = panels(figure, time, probes.shape[1], labels, [*(readings or {}), *[_SWING] * swing])
    t = on.scaled(time)
    for i in range(on.inputs):
        if on.apart:
            _line(on, on.of(i), t, probes[:, i], "probe", color=SKY, lw=0.6, alpha=0.7)
        _line(
            on, on.of(i), t, centres[:, i], "estimate", color=colour(0 if on.apart else i), lw=1.3
        )
        if optimum is not None:
            _line(on, on.of(i), t, np.asarray(optimum)[:, i], "optimum", **OPTIMUM)
    _line(on, on.cost, t, cost, "cost", color=VERMILION, lw=1.0)
    if optimal_cost is not None:
        _line(on, on.cost, t, optimal_cost, "optimum", **OPTIMUM)
    if baseline is not None:
        when, fixed = on.scaled(baseline[0]), np.asarray(baseline[1])
        for ax, y in [*((on.of(i), y) for i, y in enumerate(fixed.T)), (on.cost, baseline[2])]:
            _line(on, ax, when, y, "best fixed setting", **BASELINE)
    _measured(on, on.cost, t, cost, measured)
    on.mark_limits(limits or {})
    for label, values in (readings or {}).items():
        if label in on.readings:
            _line(on, on.readings[label], t, values, "reading", color=ORANGE, lw=1.0)
            _measured(on, on.readings[label], t, values, (measured_readings or {}).get(label))
    if _SWING in on.readings:
        _swing(on, t, probes - centres, labels)
    if on.drawn:
        _colour_by_run(on)
    return on.finish()


def _swing(on: Panels, t: np.ndarray, offsets: np.ndarray, labels: Sequence[str] | None) -> None:
    """Draw the standard deviation of the probes about the estimate, stretch by stretch."""
    ax, count = on.readings[_SWING], max(min(_STRETCHES, len(t) // _SHORTEST), 1)
    times = [part.mean() for part in np.array_split(t, count)]
    sizes = np.array([part.std(axis=0) for part in np.array_split(drawable(offsets), count)])
    for i, size in enumerate(sizes.T):
        name = plain(labels[i]) if labels else f"u[{i}]"
        label = f"swing of {name}" if on.apart and not on.drawn else None
        shown = np.where(size > _STILL * np.nanmax(size, initial=0), size, np.nan)
        (line,) = ax.plot(times, shown, color=colour(i), label=label)
        vars(line)["_ncmes_series"] = "swing", on.drawn
    if (sizes > 0).any():
        ax.set_yscale("log")


def _measured(
    on: Panels, ax: Axes, t: np.ndarray, true: ArrayLike, measured: ArrayLike | None
) -> None:
    """Draw what a sensor read. Its outliers may leave the frame, so that they flatten nothing."""
    noisy = measured is not None and not np.array_equal(measured, true, equal_nan=True)
    shown: list[Any] = [line.get_ydata() for line in ax.lines if _sort(line)[0] != "measured"]
    if measured is not None and noisy:
        _line(on, ax, t, measured, "measured", color=GREY, lw=0.5, alpha=0.5, zorder=1)
        values = np.asarray(measured)[np.isfinite(drawable(measured))]
        shown.append(np.percentile(values, [2, 98]) if values.size else ())
    if noisy or on.drawn:
        frame(ax, np.concatenate(shown), margin=0.05)


def _sort(line: object) -> tuple[str, int]:
    """What a line shows, and of which run."""
    return vars(line).get("_ncmes_series", ("", 0))


def _colour_by_run(on: Panels) -> None:
    """A run that is alone has a colour for each sort of line. In company, it has one for all."""
    for ax in on.axes:
        for line in ax.lines:
            sort, run = _sort(line)
            if sort in ("probe", "estimate", "cost", "reading", "swing"):
                label = f"run {run + 1}" if sort == "cost" else "_"
                line.set(color=colour(run), alpha=0.3 if sort == "probe" else None, label=label)


def _line(on: Panels, ax: Axes, t: np.ndarray, values: ArrayLike, sort: str, **style: Any) -> None:
    """Draw a long series through the extremes of each stretch, which looks the same."""
    y = drawable(values)
    if y.size > _POINTS:
        starts = np.arange(0, y.size, -(-2 * y.size // _POINTS))
        low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
        rising = y[starts] <= y[np.append(starts[1:], y.size) - 1]
        y = np.where(rising, [low, high], [high, low]).T.ravel()
        t = np.repeat(t[starts], 2)
    known = any(line.get_label() == sort for each in on.axes for line in each.lines)
    (line,) = ax.plot(t, y, label=None if known else sort, **style)
    vars(line)["_ncmes_series"] = sort, on.drawn
