"""Breakpoints and values, checked and put in rising order."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._checks import Array, brief, count, floats, vector

MAX_AXES = 8  # a cubic sums 4 ** axes coefficients in every sample


def checked_grid(axes: Any, values: Any) -> tuple[list[Array], Array]:
    """Return one rising array for each axis, and the values to match."""
    if isinstance(axes, str) or not hasattr(axes, "__len__") or not len(axes) or values is None:
        raise TypeError(
            f"axes={brief(axes)} and values={brief(values)} make no table. Give a list of "
            "breakpoints for each input, and the values, "
            "or give a file by its keyword, as in file='map.csv'."
        )
    listed = [axes] if all(map(np.isscalar, axes)) else list(axes)
    count("The number of axes", len(listed), most=MAX_AXES)
    breakpoints = [vector(f"axes[{i}]", axis) for i, axis in enumerate(listed)]
    grid, shape = floats("values", values), tuple(axis.size for axis in breakpoints)
    if grid.shape != shape:
        remedy = "Transpose it" if grid.shape[::-1] == shape else "Give a value at each breakpoint"
        raise ValueError(f"values has shape {grid.shape}, but the axes call for {shape}. {remedy}.")
    for i, axis in enumerate(breakpoints):
        if _falls(f"axes[{i}]", axis):
            breakpoints[i], grid = axis[::-1], np.flip(grid, i)
    return breakpoints, grid


def _falls(name: str, axis: Array) -> bool:
    if axis.size < 2:
        raise ValueError(f"{name} has one breakpoint. Give two or more, or leave that axis out.")
    steps = np.diff(axis)
    for k in np.flatnonzero(steps == 0):
        raise ValueError(
            f"{name} has the breakpoint {axis[k]:g} twice. Remove one, or for a jump, "
            "move it a little and set method='linear'."
        )
    for k in np.flatnonzero(np.sign(steps) != np.sign(steps[0])):
        raise ValueError(
            f"{name} turns back from {axis[k]:g} to {axis[k + 1]:g}. Correct that, or sort the "
            "breakpoints together with their values."
        )
    return bool(steps[0] < 0)
