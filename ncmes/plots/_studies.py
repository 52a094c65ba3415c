"""Many runs: quantile bands, and a figure of merit against a level."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._panels import OPTIMUM, mark_baseline, panels
from ._style import BLACK, BLUE, PALETTE, colour, drawable, frame, get_axes, in_units, plain, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DASHES = ("-", "--", ":", "-.")
_WIDEST_BANDS = 100  # times the range of the medians, beyond which runs may leave the frame


def look(index: int) -> dict[str, Any]:
    """The colour and the dashes of the series with this index."""
    return {"color": colour(index), "ls": _DASHES[index // len(PALETTE) % len(_DASHES)], "lw": 1.4}


def _legend(ax: Axes, names: list[str]) -> None:
    # Labels are passed by hand, since Matplotlib hides any that starts with an underscore.
    if any(names):
        labels = [plain(name) for name in names]
        ax.legend(ax.lines[-len(names) :], labels, frameon=False, fontsize="small")


def bands(
    time: ArrayLike,
    series: Mapping[str, ArrayLike],
    *,
    styles: Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw medians over time, with their quantiles shaded around them.

    Parameters
    ----------
    time : array_like, shape (k,)
        [s]
    series : dict of str to array_like, shape (k, q)
        For each label, an odd number of quantiles in rising order.
    styles : sequence of int, optional
        Each series' place in the cycle of colours and dashes, to match another figure.
    ax : Axes, optional
    """
    ax, (size, unit) = get_axes(ax), in_units(time)
    for i, values in zip(styles or range(len(series)), series.values(), strict=True):
        _band(ax, np.asarray(time, dtype=float) / size, values, i)
    _legend(ax, list(series))
    ax.set_xlabel(f"time [{unit}]")
    ax.margins(x=0)
    ax.locator_params(axis="x", nbins=5)
    return tidy(ax)


def _band(ax: Axes, t: np.ndarray, values: ArrayLike, style: int, label: str | None = None) -> None:
    quantiles = drawable(values).T
    for k in range(len(quantiles) // 2):
        ax.fill_between(t, quantiles[k], quantiles[-1 - k], color=colour(style), alpha=0.14, lw=0)
    ax.plot(t, quantiles[len(quantiles) // 2], label=label, **look(style))


def ensemble(
    time: np.ndarray,
    estimate: np.ndarray,
    cost: np.ndarray,
    *,
    optimum: np.ndarray | None,
    optimal_cost: np.ndarray | None,
    labels: Sequence[str],
    readings: Mapping[str, np.ndarray],
    limits: Mapping[str, tuple[float, float]],
    baseline: tuple[np.ndarray, np.ndarray, np.ndarray] | None,
    title: str,
    figure: Figure | None,
) -> Figure:
    """Draw the bands of an ensemble on the panels of a run. See `Ensemble` for the arguments."""
    on = panels(figure, time, estimate.shape[2], labels, list(readings))
    t, label = on.scaled(time), f"ensemble {on.drawn + 1}" if on.drawn else "median"
    for line in (line for ax in on.axes for line in ax.lines if line.get_label() == "median"):
        line.set_label("ensemble 1")
    for i in range(on.inputs):
        _band(on.of(i), t, estimate[:, :, i], on.drawn if on.apart or on.drawn else i)
        if optimum is not None:
            on.of(i).plot(t, drawable(optimum[:, i]), label="optimum", **OPTIMUM)
    _band(on.cost, t, cost, on.drawn, label)
    if optimal_cost is not None:
        on.cost.plot(t, drawable(optimal_cost), label="optimum", **OPTIMUM)
    if baseline is not None:
        for ax, y in [
            *((on.of(i), y) for i, y in enumerate(baseline[1].T)),
            (on.cost, baseline[2]),
        ]:
            mark_baseline(ax, on.scaled(baseline[0]), y)
    for name in readings.keys() & on.readings.keys():
        _band(on.readings[name], t, readings[name], on.drawn)
    on.mark_limits(limits)
    for ax in on.axes:  # runs that fly off must not flatten the others
        ax.autoscale(axis="y")
        lines = np.concatenate([np.asarray(line.get_ydata()) for line in ax.lines])
        lines = lines[np.isfinite(lines)]
        if lines.size and np.ptp(ax.get_ylim()) > _WIDEST_BANDS * np.ptp(lines):
            frame(ax, lines, margin=1)
    on.titles.append(title)
    on.axes[0].set_title(f"{'; '.join(on.titles)}: median, 25–75 % and 5–95 %", wrap=True)
    return on.finish()


def sweep(levels: ArrayLike, series: Mapping[str, ArrayLike], *, ax: Axes | None = None) -> Axes:
    """Draw figures of merit against a level, such as that of the noise, with their intervals.

    An axis is logarithmic if all its values are positive.

    Parameters
    ----------
    levels : array_like, shape (k,)
    series : dict of str to array_like, shape (k, 3)
        For each label: the value, and the low and high end of its interval.
    ax : Axes, optional
    """
    ax, x = get_axes(ax), np.asarray(levels, dtype=float)
    order, positive = np.argsort(x)[: np.sum(x < np.inf)], True  # an infinite level has no place
    for i, values in enumerate(series.values()):
        value, low, high = drawable(values)[order].T
        ax.vlines(x[order], low, high, color=colour(i), lw=1, alpha=0.6)
        ax.plot(x[order], value, marker="o", ms=3, **look(i))
        positive &= not (value <= 0).any() and bool(np.isfinite(value).any() or i)
    ax.set(xscale="log" if x.min() > 0 else "linear", yscale="log" if positive else "linear")
    if (x := x[np.isfinite(x)]).size <= 8:
        ax.set_xticks(x, [f"{level:g}" for level in x])
        ax.set_xticks([], minor=True)
    _legend(ax, list(series))
    return tidy(ax)


def noise_floor(
    levels: ArrayLike, predicted: ArrayLike, measured: ArrayLike, *, ax: Axes | None = None
) -> Axes:
    """Draw the predicted noise floor beside the measured one.

    Parameters
    ----------
    levels : array_like, shape (k,)
        The noise's scale, in the unit of the cost.
    predicted, measured : array_like, shape (k, n, n)
        Covariances of the estimate. The square root of each one's trace is drawn.
    ax : Axes, optional
    """
    ax = get_axes(ax)
    theory, practice = (np.sqrt(np.trace(c, axis1=1, axis2=2)) for c in (predicted, measured))
    ax.loglog(levels, theory, color=BLACK, lw=1.2, label="predicted")
    ax.loglog(levels, practice, "o", color=BLUE, ms=5, label="measured")
    ax.set(xlabel="noise scale", ylabel="error of the estimate (rms)")
    ax.legend(frameon=False)
    return tidy(ax)
