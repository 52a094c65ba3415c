"""Figures of an exploration sequence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..plots import _style
from ._style import BLACK, BLUE, GREY, ORANGE, VERMILION, colour, matrix

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKERS = "osD^vP"
_MAX_GRID = 8
# Beyond this many steps, markers would merge into a band.
_MAX_MARKED = 64


def sequence(W: ArrayLike, *, figure: Figure | None = None) -> NDArray[Any]:
    """Draw u above v over one period, with one line for each parameter.

    Parameters
    ----------
    W : array_like, shape (2 n, m)
        The rows of u above those of v.
    figure : Figure or SubFigure, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ndarray of Axes, shape (2,)
    """
    steps = _stacked(W)
    n, m = len(steps) // 2, steps.shape[1]
    axes = _style.get_figure(figure, (5.0, 3.8)).subplots(2, 1, sharex=True, sharey=True)
    for ax, name, rows in zip(axes, "uv", np.split(steps, 2), strict=True):
        for i, row in enumerate(rows):
            marker = _MARKERS[i % len(_MARKERS)] if m <= _MAX_MARKED else ""
            ax.plot(row, color=colour(i), lw=1.1, marker=marker, ms=3.5, label=f"parameter {i + 1}")
        _style.tidy(ax).set_ylabel(rf"${name}_\ell$")
    axes[1].set_xlabel(r"step $\ell$")
    axes[1].xaxis.get_major_locator().set_params(integer=True)
    if 1 < n <= len(_MARKERS):
        axes[0].legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small"
        )
    return np.asarray(axes)


def areas(
    W: ArrayLike, *, rows: Sequence[int] | None = None, figure: Figure | None = None
) -> NDArray[Any]:
    """Draw the loop of the running sum of W in every coordinate plane, with its signed area.

    Panel (p, q) has the sum of row p across and that of row q up. Clockwise area is positive,
    and blue; negative area is orange and hatched. In the two-point scheme it is ``T(W)[p, q]``.

    Parameters
    ----------
    W : array_like, shape (2 n, m)
        The rows of u above those of v.
    rows : sequence of int, optional
        Up to eight rows of W to show. The default is u and v of the first four parameters.
    figure : Figure or SubFigure, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    ndarray of Axes, shape (len(rows), len(rows))
    """
    steps = _stacked(W)
    n = len(steps) // 2
    if rows is None:
        rows = [half + i for half in (0, n) for i in range(min(n, _MAX_GRID // 2))]
    if not 0 < len(rows) <= _MAX_GRID or not all(0 <= row < 2 * n for row in rows):
        raise ValueError(f"rows={rows!r} must be 1 to {_MAX_GRID} numbers from 0 to {2 * n - 1}.")
    path = np.pad(np.cumsum(steps[list(rows)], axis=1), ((0, 0), (1, 0)))
    middle = (path.max(axis=1) + path.min(axis=1)) / 2
    reach = 0.58 * np.ptp(path, axis=1).max() or 1.0
    side = 0.5 + 1.1 * max(len(rows), 3)
    axes = _style.get_figure(figure, (side, side)).subplots(len(rows), len(rows), squeeze=False)
    names = [f"${'uv'[row // n]}_{{{row % n + 1}}}$" for row in rows]
    for (p, q), ax in np.ndenumerate(axes):
        _draw_loop(ax, path[p], path[q], 1e-9 * reach**2)
        ax.set(xticks=[], yticks=[], aspect="equal")
        ax.set_xlim(middle[p] - reach, middle[p] + reach)
        ax.set_ylim(middle[q] - reach, middle[q] + 1.3 * reach)
        ax.spines[:].set_color("0.8")
    for name, top, left in zip(names, axes[0], axes[:, 0], strict=True):
        top.set_title(name, fontsize="medium")
        left.set_ylabel(name, rotation=0, ha="right", va="center")
    return np.asarray(axes)


def integrator_path(
    y: ArrayLike, Z: ArrayLike, *, entry: tuple[int, int] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw ``(y[q], y[p], Z[p, q])`` of the nonholonomic integrator, above its shadow.

    The shadow closes, and the path does not: the gap is what one period gains.

    Parameters
    ----------
    y : array_like, shape (steps + 1, d)
    Z : array_like, shape (steps + 1, d, d)
        The states, as `ncmes.analysis.drive_integrator` gives them.
    entry : (int, int), optional
        The entry (p, q) of Z. The default, ``(d // 2, 0)``, pairs v and u of the first parameter.
    ax : Axes3D, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes3D
    """
    sums, swept = matrix("y", y, "(steps + 1, d)"), np.asarray(Z, dtype=float)
    d = sums.shape[1]
    if swept.shape != (len(sums), d, d):
        raise ValueError(f"Z has shape {swept.shape}. To match y it must be {(len(sums), d, d)}.")
    p, q = (d // 2, 0) if entry is None else entry
    if not (0 <= p < d and 0 <= q < d):
        raise ValueError(f"entry={entry!r} is outside Z. Give two numbers from 0 to {d - 1}.")
    if ax is not None and ax.name != "3d":
        raise ValueError("ax is flat. Make it with figure.add_subplot(projection='3d').")
    space: Any = _style.get_axes(ax, (4.8, 4.2), projection="3d")
    across, along, height = sums[:, q], sums[:, p], swept[:, p, q]
    marker = "o" if len(sums) <= _MAX_MARKED else ""
    space.plot(across, along, np.full_like(height, height.min()), color=GREY, lw=1, label="shadow")
    space.plot(across, along, height, color=BLUE, marker=marker, ms=3, label="path")
    space.plot(across[[0, -1]], along[[0, -1]], height[[0, -1]], color=VERMILION, ls="--")
    space.plot(across[:1], along[:1], height[:1], "o", color=BLACK, label="start")
    space.plot(across[-1:], along[-1:], height[-1:], "D", color=VERMILION, label="end")
    space.set(xlabel=f"$y_{{{q + 1}}}$", ylabel=f"$y_{{{p + 1}}}$")
    space.set_zlabel(f"$Z_{{{p + 1},{q + 1}}}$", labelpad=8)
    for axis in space.xaxis, space.yaxis, space.zaxis:
        axis.set_pane_color((1, 1, 1, 0))
        axis.get_major_locator().set_params(nbins=4)
    space.set_box_aspect(None, zoom=0.86)
    space.legend(loc="upper center", ncols=4, frameon=False, fontsize="small", columnspacing=1)
    return space


def interlacing(
    spectra: Sequence[ArrayLike], *, required: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the eigenvalues of several periods, to show that each set lies between the next.

    Parameters
    ----------
    spectra : sequence of array_like
        For each period m, the ``m - 1`` eigenvalues from `ncmes.analysis.spectrum`. The imaginary
        parts that are not negative are drawn: the largest twelve, or as many as are `required`.
    required : array_like, optional
        The rates that a design needs, drawn as level lines. The j-th largest must not lie above
        the j-th curve.
    ax : Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    Axes
    """
    columns = {np.size(values) + 1: np.sort(np.imag(np.ravel(values)))[::-1] for values in spectra}
    if not columns:
        raise ValueError("spectra is empty. Give the eigenvalues of at least one period.")
    ax = _style.tidy(_style.get_axes(ax))
    for k in range(min(max(columns) // 2, max(12, 0 if required is None else np.size(required)))):
        periods = [m for m in sorted(columns) if k < m // 2]
        ax.plot(periods, [columns[m][k] for m in periods], "o-", color=BLUE, ms=4, lw=0.7)
    if required is not None:
        rates = np.ravel(np.asarray(required, dtype=float))
        ax.hlines(rates, min(columns), max(columns), color=VERMILION, ls="--", label="required")
        ax.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1))
    ax.set(xlabel="period $m$", ylabel=r"rate $\lambda_k$")
    ax.locator_params(axis="x", integer=True)
    return ax


def _stacked(W: ArrayLike) -> NDArray[np.float64]:
    steps = matrix("W", W, "(2 n, m)")
    if len(steps) % 2:
        raise ValueError(f"W has {len(steps)} rows. Give the n rows of u above the n rows of v.")
    return steps


def _draw_loop(ax: Axes, x: NDArray[np.float64], y: NDArray[np.float64], zero: float) -> None:
    area = (x[1:] @ y[:-1] - x[:-1] @ y[1:]) / 2
    if area > zero:
        ax.fill(x, y, facecolor=BLUE, alpha=0.35, lw=0)
    elif area < -zero:
        ax.fill(x, y, facecolor=(ORANGE, 0.25), edgecolor=ORANGE, hatch="////", lw=0)
    ink = BLACK if abs(area) > zero else GREY
    ax.plot(x, y, color=ink, lw=0.8)
    label = f"{area:+.3g}".replace("-", "−") if abs(area) > zero else "0"
    ax.text(0.05, 0.97, label, transform=ax.transAxes, va="top", fontsize="small", color=ink)
