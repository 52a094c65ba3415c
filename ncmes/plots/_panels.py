"""A panel for each parameter and one for the cost, over time, on which runs can be overlaid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._style import BLACK, get_figure, in_units, plain, tidy

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

OPTIMUM: dict[str, Any] = {"color": BLACK, "lw": 0.9, "ls": (0, (4, 2))}
_MOST_APART = 4  # with more parameters than this, they share a panel


@dataclass
class Panels:
    """The axes of a figure over time, and what has been drawn on them."""

    figure: Figure
    inputs: int
    axes: Sequence[Axes]  # the cost's is the last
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

    def finish(self) -> Figure:
        """Renew the legend, which has each label once."""
        lines = {str(line.get_label()): line for ax in self.axes for line in ax.lines}
        lines = {label: line for label, line in lines.items() if not label.startswith("_")}
        if self.legend:
            self.legend.remove()
        self.legend = self.figure.legend(
            lines.values(), lines, loc="outside lower center", ncols=5, frameon=False
        )
        self.figure.align_ylabels(self.axes)
        self.drawn += 1
        return self.figure


def panels(
    figure: Figure | None, time: ArrayLike, inputs: int, labels: Sequence[str] | None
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
    figure = get_figure(figure, (7.0, 1.0 + 1.7 * len(names)))
    axes, (unit, symbol) = list(figure.subplots(len(names), sharex=True)), in_units(time)
    for ax, name in zip(axes, names, strict=True):
        tidy(ax).set_ylabel(name)
        ax.margins(x=0)
    axes[-1].set_xlabel(f"time [{symbol}]")
    found = vars(figure)["_ncmes_panels"] = Panels(figure, inputs, axes, unit)
    return found
