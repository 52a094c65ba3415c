"""The palette and the axes that all figures share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.legend import Legend

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
VERMILION = "#D55E00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
BLACK = "#222222"
GREY = "#999999"
PALETTE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, BLACK)


def colour(index: int) -> str:
    """The colour of the series with this index."""
    return PALETTE[index % len(PALETTE)]


def get_figure(figure: Figure | None, size: tuple[float, float]) -> Figure:
    """Return `figure` (or subfigure), or else a new pyplot figure of this size in inches."""
    if figure is not None and figure.axes:
        raise ValueError(
            "The figure has axes already, which this would cover. Give an empty figure, or a part "
            "of one from figure.subfigures."
        )
    if figure is not None:
        return figure
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def get_axes(ax: Axes | None, size: tuple[float, float] = (5.0, 3.6), **options: Any) -> Axes:
    """Return `ax`, or else the axes of a new figure. `options` go to ``add_subplot``."""
    return get_figure(None, size).add_subplot(**options) if ax is None else ax


def tidy(ax: Axes) -> Axes:
    """Drop the top and right spines, and put a faint grid behind the data."""
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="0.92", linewidth=0.6)
    ax.set_axisbelow(True)
    return ax


def legend_below(figure: Figure, handles: Mapping[str, Any], columns: int) -> Legend:
    """Put a legend under all axes, in as many of these `columns` as the figure has room for."""
    legend = figure.legend(
        handles.values(), handles, loc="outside lower center", ncols=columns, frameon=False
    )
    if columns == 1 or legend.get_window_extent().width <= figure.bbox.width:
        return legend
    legend.remove()
    return legend_below(figure, handles, columns - 1)


def frame(ax: Axes, values: np.ndarray, *, margin: float) -> None:
    """Show the range of the finite `values`, with this share of it above and below."""
    values = values[np.isfinite(values)]
    if values.size and (room := margin * np.ptp(values)) > 0:
        ax.set_ylim(values.min() - room, values.max() + room)


def plain(text: str) -> str:
    """Keep Matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


def in_units(time: ArrayLike) -> tuple[float, str]:
    """A unit that suits the span of these seconds: its length [s], and its symbol."""
    span = np.max(time, initial=0.0)
    return (86400, "d") if span > 1e6 else (3600, "h") if span > 3e4 else (1, "s")


def matrix(name: str, value: ArrayLike, layout: str) -> NDArray[np.float64]:
    """Return `value` as a float matrix that is not empty; `layout` describes it in the error."""
    array = np.asarray(value, dtype=float)
    if array.ndim != 2 or not array.size:
        raise ValueError(f"{name} has shape {array.shape}. It must be a matrix of shape {layout}.")
    return array


def drawable(values: ArrayLike) -> np.ndarray:
    """The values, with NaN for those that are too large for Matplotlib to scale an axis to."""
    array = np.asarray(values, dtype=float)
    return np.where(np.abs(array) < 1e150, array, np.nan)
