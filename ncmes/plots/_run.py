"""One closed-loop run over time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._panels import OPTIMUM, Panels, panels
from ._style import GREY, SKY, VERMILION, colour, drawable, frame

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
        Where to draw, in place of a new figure. On that of another run, both are shown.
    """
    probes, centres = np.asarray(u), np.asarray(estimate)
    on = panels(figure, time, probes.shape[1], labels)
    t, own = on.scaled(time), {"color": colour(on.drawn)}

    def style(label: str, first: str) -> dict[str, Any]:
        """The first run has a colour for each sort of line, and each later one has one for all."""
        if on.drawn:
            return own | {"label": f"run {on.drawn + 1}" if label == "estimate" else None}
        return {"color": first, "label": label}

    if on.drawn == 1:
        _recolour(on)
    for i in range(on.inputs):
        if on.apart:
            _line(
                on.of(i),
                t,
                probes[:, i],
                lw=0.6,
                alpha=0.3 if on.drawn else 0.7,
                **style("probe", SKY),
            )
        _line(on.of(i), t, centres[:, i], lw=1.3, **style("estimate", colour(0 if on.apart else i)))
        if optimum is not None:
            _line(on.of(i), t, np.asarray(optimum)[:, i], label="optimum", **OPTIMUM)
    ax = on.axes[-1]
    before = ax.get_ylim() if on.drawn else ()
    _line(ax, t, cost, lw=1.0, **style("cost", VERMILION))
    shown = [before, drawable(cost)]
    if optimal_cost is not None:
        _line(ax, t, optimal_cost, label="optimum", **OPTIMUM)
        shown.append(drawable(optimal_cost))
    noisy = measured is not None and not np.array_equal(measured, cost)
    if measured is not None and noisy:
        _line(ax, t, measured, label="measured", color=GREY, lw=0.5, alpha=0.5, zorder=1)
        readings = np.asarray(measured)[np.isfinite(drawable(measured))]
        shown.append(np.percentile(readings, [2, 98]) if readings.size else ())
    if noisy or on.drawn:  # outliers may leave the frame, so that they don't flatten all else
        frame(ax, np.concatenate(shown), margin=0.05)
    return on.finish()


def _recolour(on: Panels) -> None:
    """Give the first run a single colour, now that it has company."""
    for line in (line for ax in on.axes for line in ax.lines):
        if (label := line.get_label()) in ("probe", "estimate", "cost"):
            line.set(color=colour(0), label="run 1" if label == "estimate" else "_" + str(label))
            line.set_alpha(0.3 if label == "probe" else None)


def _line(ax: Axes, t: np.ndarray, values: ArrayLike, **style: Any) -> None:
    """Draw a long series through the extremes of each stretch, which looks the same."""
    y = drawable(values)
    if y.size > _POINTS:
        starts = np.arange(0, y.size, -(-2 * y.size // _POINTS))
        low, high = np.fmin.reduceat(y, starts), np.fmax.reduceat(y, starts)
        rising = y[starts] <= y[np.append(starts[1:], y.size) - 1]
        y = np.where(rising, [low, high], [high, low]).T.ravel()
        t = np.repeat(t[starts], 2)
    ax.plot(t, y, **style)
