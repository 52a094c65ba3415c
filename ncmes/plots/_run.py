"""One closed-loop run over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._style import BLACK, BLUE, GREY, SKY, VERMILION, colour, drawable, get_figure, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANELS = 4  # with more parameters than this, they share a panel
_POINTS = 6000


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
    figure : Figure, optional
        Where to draw, in place of a new figure.
    """
    t, unit = in_units(time)
    probes, centres = np.asarray(u), np.asarray(estimate)
    n = probes.shape[1]
    names = [plain(name) for name in labels or [*(f"u[{i}]" for i in range(n)), "cost"]]
    apart = n <= _PANELS
    rows = n + 1 if apart else 2
    figure = get_figure(figure, (7.0, 1.0 + 1.7 * rows))
    axes = figure.subplots(rows, sharex=True)
    for i in range(n):
        ax, first = axes[i if apart else 0], i == 0
        if apart:
            _line(ax, t, probes[:, i], first and "probe", color=SKY, lw=0.6, alpha=0.7)
        _line(
            ax, t, centres[:, i], first and "estimate", color=BLUE if apart else colour(i), lw=1.3
        )
        if optimum is not None:
            best = np.asarray(optimum)[:, i]
            _line(ax, t, best, first and "optimum", color=BLACK, lw=0.9, ls=(0, (4, 2)))
        ax.set_ylabel(names[i] if apart else "parameters")
    ax = axes[-1]
    _line(ax, t, cost, "cost", color=VERMILION, lw=1.0)
    if optimal_cost is not None:
        label = optimum is None and "optimum"
        _line(ax, t, optimal_cost, label, color=BLACK, lw=0.9, ls=(0, (4, 2)))
    if measured is not None and t.size and not np.array_equal(measured, cost):
        # Outliers may leave the frame, so that they don't flatten everything else.
        low, high = ax.get_ylim()
        readings = np.asarray(measured)[np.isfinite(drawable(measured))]
        ends = np.percentile(readings, [2, 98]) if readings.size else (low, high)
        _line(ax, t, measured, "measured", color=GREY, lw=0.5, alpha=0.5, zorder=1)
        ax.set_ylim(min(low, ends[0]), max(high, ends[1]))
    ax.set(ylabel=names[-1], xlabel=f"time [{unit}]")
    for ax in axes:
        tidy(ax).margins(x=0)
    figure.align_ylabels(axes)
    figure.legend(loc="outside lower center", ncols=5, frameon=False)
    return figure


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


def in_units(time: ArrayLike) -> tuple[np.ndarray, str]:
    """Return seconds in a unit that suits their span, and its name."""
    seconds = np.asarray(time, dtype=float)
    span = seconds[-1] if seconds.size else 0.0
    size, unit = (86400, "d") if span > 1e6 else (3600, "h") if span > 3e4 else (1, "s")
    return seconds / size, unit


def _line(ax: Axes, t: np.ndarray, values: ArrayLike, label: Any, **style: Any) -> None:
    """Draw a long series through the extremes of each stretch, which looks the same."""
    y = drawable(values)
    if y.size > _POINTS:
        starts = np.arange(0, y.size, -(-2 * y.size // _POINTS))
        low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
        rising = y[starts] <= y[np.append(starts[1:], y.size) - 1]
        y = np.where(rising, [low, high], [high, low]).T.ravel()
        t = np.repeat(t[starts], 2)
    ax.plot(t, y, label=label or None, **style)
