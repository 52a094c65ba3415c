"""A log beside its prediction, and the fitted map along each input."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._checks import Array
from ._panels import OPTIMUM
from ._style import BLUE, GREY, ORANGE, VERMILION, get_figure, in_units, legend_below, plain, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLUMNS = 3  # of sections


class Trace(NamedTuple):
    """A measured column over time."""

    label: str
    time: Array  # [s]
    measured: Array
    predicted: Array
    r_squared: float


class Section(NamedTuple):
    """The steady cost along one input."""

    label: str
    grid: Array
    cost: Array
    band: Array  # shape (2, grid)
    points: Array  # shape (2, k): the input, and the cost with all other effects taken off
    optimum: float
    interval: Array


def fit(
    traces: Sequence[Trace], sections: Sequence[Section], *, figure: Figure | None = None
) -> Figure:
    """Draw each trace across the figure, the cost's first, and the sections below them."""
    columns, rows = min(len(sections), _COLUMNS), -(-len(sections) // _COLUMNS)
    figure = get_figure(figure, (8.0, 0.6 + 2.3 * (len(traces) + rows)))
    grid = figure.add_gridspec(len(traces) + rows, columns)
    for row, trace in enumerate(traces):
        _trace(tidy(figure.add_subplot(grid[row, :])), trace)
    for i, section in enumerate(sections):
        ax = tidy(figure.add_subplot(grid[len(traces) + i // columns, i % columns]))
        _section(ax, section)
        if i % columns == 0:
            ax.set_ylabel(f"steady {plain(traces[0].label)}")
    pairs = [zip(*ax.get_legend_handles_labels(), strict=True) for ax in figure.axes]
    handles = {label: handle for each in pairs for handle, label in each}
    legend_below(figure, handles, 3)
    return figure


def _trace(ax: Axes, trace: Trace) -> None:
    unit, symbol = in_units(trace.time)
    known = np.isfinite(trace.measured)
    time, measured, predicted = trace.time[known], trace.measured[known], trace.predicted[known]
    ax.plot(time / unit, measured, ".", color=GREY, ms=2.5, label="logged", rasterized=True)
    steps = np.diff(time)
    gaps = np.flatnonzero(steps > 10 * np.median(steps)) + 1
    line = np.insert([time / unit, predicted], gaps, np.nan, axis=1)
    ax.plot(*line, color=VERMILION, lw=1, label="predicted from the rest of the log")
    ax.set(xlabel=f"time [{symbol}]", ylabel=plain(trace.label))
    ax.set_title(f"R² = {trace.r_squared:.3f}", loc="right", fontsize="medium")
    ax.margins(x=0)


def _section(ax: Axes, section: Section) -> None:
    ax.plot(*section.points, ".", color=GREY, ms=2, alpha=0.5, rasterized=True)
    ax.fill_between(section.grid, *section.band, color=BLUE, alpha=0.25, lw=0)
    ax.plot(section.grid, section.cost, color=BLUE, label="map, with its 95 % band")
    low, high = np.clip(section.interval, section.grid[0], section.grid[-1])
    ax.axvspan(low, high, color=ORANGE, alpha=0.3, lw=0, label="95 % interval of the optimum")
    ax.axvline(section.optimum, label="optimum", **OPTIMUM)
    ax.set_xlabel(plain(section.label))
