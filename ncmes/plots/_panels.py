"""A panel for each parameter, the cost and each reading, over time. Runs can be overlaid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._style import BLACK, GREEN, PURPLE, drawable, get_figure, in_units, legend_below, plain, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

OPTIMUM: dict[str, Any] = {"color": BLACK, "lw": 0.9, "ls": (0, (4, 2))}
BASELINE: dict[str, Any] = {"color": GREEN, "lw": 1.0, "ls": (0, (5, 1.5, 1, 1.5)), "zorder": 1.9}
LIMIT: dict[str, Any] = {"color": PURPLE, "lw": 1.4, "ls": (0, (1, 1)), "zorder": 3}
_MOST_APART = 4  # with more parameters than this, they share a panel
_MOST_STRETCH = 30  # of a logarithmic axis, downwards


@dataclass
class Panels:
    """The axes of a figure over time, and what has been drawn on them."""

    figure: Figure
    inputs: int
    axes: Sequence[Axes]
    cost: Axes
    readings: dict[str, Axes]  # by their labels
    unit: float  # of the time axis [s]
    drawn: int = 0  # runs or ensembles, before this one
    titles: list[str] = field(default_factory=list)
    legend: Legend | None = None

    @property
    def apart(self) -> bool:
        """Whether each parameter has a panel of its own."""
        return self.inputs <= _MOST_APART

    def of(self, parameter: int) -> Axes:
        """The panel of this parameter."""
        return self.axes[parameter if self.apart else 0]

    def scaled(self, time: ArrayLike) -> np.ndarray:
        """Seconds in the unit of the time axis."""
        return np.asarray(time, dtype=float) / self.unit

    def mark_limits(self, limits: Mapping[str, tuple[float, float]]) -> None:
        """Draw the limits of the readings that have a panel."""
        for label in limits.keys() & self.readings.keys():
            mark_limits(self.readings[label], limits[label])

    def finish(self) -> Figure:
        """Renew the legend, which has each label once."""
        lines = {str(line.get_label()): line for ax in self.axes for line in ax.lines}
        lines = {label: line for label, line in lines.items() if not label.startswith("_")}
        if self.legend:
            self.legend.remove()
        self.legend = legend_below(self.figure, lines, 5)
        self.figure.align_ylabels(self.axes)
        self.drawn += 1
        return self.figure


def mark_limits(ax: Axes, ends: tuple[float, float]) -> None:
    """Draw a line at each end that is not open."""
    for end in filter(np.isfinite, ends):
        ax.axhline(end, label="limit", **LIMIT)


def mark_baseline(ax: Axes, x: ArrayLike, y: ArrayLike) -> None:
    """Draw the best fixed setting. A cost near 0 may leave a logarithmic frame, not stretch it."""
    bottom = ax.get_ylim()[0]
    ax.plot(x, drawable(y), label="best fixed setting", **BASELINE)
    if ax.get_yscale() == "log" and ax.get_ylim()[0] < bottom / _MOST_STRETCH:
        ax.set_ylim(bottom / _MOST_STRETCH, ax.dataLim.ymax * 2)


def panels(
    figure: Figure | None,
    time: ArrayLike,
    inputs: int,
    labels: Sequence[str] | None,
    readings: Sequence[str],
) -> Panels:
    """The panels that `figure` has already, or else new ones."""
    found = getattr(figure, "_ncmes_panels", None)
    if found and figure and found.axes[0] in figure.axes:
        if found.inputs != inputs:
            raise ValueError(
                f"The figure shows {found.inputs} parameter(s), and this has {inputs}. "
                "Leave out figure, or give an empty one."
            )
        return found
    names = [plain(name) for name in labels or [*(f"u[{i}]" for i in range(inputs)), "cost"]]
    names = names if inputs <= _MOST_APART else ["parameters", names[-1]]
    first = len(names)
    names += map(plain, readings)
    figure = get_figure(figure, (7.0, 1.0 + 1.7 * len(names)))
    axes, (unit, symbol) = list(figure.subplots(len(names), sharex=True)), in_units(time)
    for ax, name in zip(axes, names, strict=True):
        tidy(ax).set_ylabel(name)
        ax.margins(x=0)
    axes[-1].set_xlabel(f"time [{symbol}]")
    below = dict(zip(readings, axes[first:], strict=True))
    found = Panels(figure, inputs, axes, axes[first - 1], below, unit)
    vars(figure)["_ncmes_panels"] = found
    return found
