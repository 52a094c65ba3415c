"""The path of two parameters over the contours of their cost."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._style import BLACK, BLUE, GREEN, ORANGE, VERMILION, get_axes, matrix

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GRID = 120


def trajectory(
    x: ArrayLike,
    *,
    cost: Callable[[NDArray[np.float64]], float] | None = None,
    period: int | None = None,
    descent: ArrayLike | None = None,
    optimum: ArrayLike | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the iterates of a run in the plane, as in Figures 4 to 8 of arXiv:2006.00801.

    Parameters
    ----------
    x : array_like, shape (steps, 2)
        The iterates. For the two-point scheme they are every other probe, ``result.u[::2]``.
    cost : callable, optional
        Maps one point, shape (2,), to its cost. Its contours are drawn.
    period : int, optional
        The steps in one period. The first and the last period are drawn in bold.
    descent : array_like, shape (k, 2), optional
        The iterates of gradient descent, to compare with.
    optimum : array_like, shape (2,), optional
        The point to mark as the optimum.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes
    """
    path = _points("x", x)
    reference = None if descent is None else _points("descent", descent)
    goal = None if optimum is None else _points("optimum", np.atleast_2d(optimum))
    if period is not None and period < 1:
        raise ValueError(f"period={period} is too small. Give at least 1, or leave it out.")
    ax = get_axes(ax, (4.8, 4.8))
    ax.plot(*path.T, color=ORANGE, lw=0.6, label="iterates")
    if period is not None:
        ax.plot(*path[: period + 1].T, color=VERMILION, lw=1.8, label="first period")
        ax.plot(*path[-period - 1 :].T, color=BLACK, lw=1.5, label="last period")
    if reference is not None:
        ax.plot(*reference.T, color=BLUE, ls="--", lw=1.6, label="gradient descent")
    ax.plot(*path[0], "o", color=GREEN, mec="white", ms=8, label="start")
    if goal is not None:
        ax.plot(*goal.T, "D", color=GREEN, mec="white", ms=7, label="optimum")
    ax.margins(0.1)
    if cost is not None:
        _contours(ax, cost)
    ax.set(xlabel="$x_1$", ylabel="$x_2$")
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3,
        frameon=False,
        fontsize="small",
        columnspacing=1,
    )
    return ax


def _points(name: str, value: ArrayLike) -> NDArray[np.float64]:
    points = matrix(name, value, "(steps, 2)")
    if points.shape[1] != 2:
        raise ValueError(
            f"{name} has shape {points.shape}, and the plane has two axes. "
            f"Pick two parameters, as in {name}[:, :2]."
        )
    return points


def _contours(ax: Axes, cost: Callable[[NDArray[np.float64]], float]) -> None:
    across, up = np.linspace(*ax.get_xlim(), _GRID), np.linspace(*ax.get_ylim(), _GRID)
    with np.errstate(all="ignore"):
        values = np.array([[cost(np.array([a, b])) for a in across] for b in up], dtype=float)
    finite = values[np.isfinite(values)]
    if finite.size and np.ptp(finite) > 0:
        # Squared quantiles space the rings of any bowl evenly, however steep it is.
        levels = np.unique(np.quantile(finite, np.linspace(0.08, 0.98, 10) ** 2))
        ax.contour(across, up, values, levels, colors="0.8", linewidths=0.6, zorder=0)
