"""The block itself."""

from __future__ import annotations

import functools
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ... import _tables
from ..._checks import Array, brief, choice
from ..._kernels import Routine, Source, check_name
from ...signals import SignalLike
from .._model import Model, table
from .._plant import Flow
from .._readings import ReadingsLike
from .._wiring import Wiring
from ._file import read_points
from ._grid import checked_grid
from ._spline import Lookup, Spline, interpolate

_DEGREES = {"cubic": 3, "linear": 1}
_ROUNDING = 1e-9  # of an axis's range: no further out than this counts as inside


class LookupTable(Model):
    """A cost that is interpolated in a table, such as a maker's efficiency map.

    Parameters
    ----------
    axes : sequence of array_like
        The breakpoints of each input, and then of each parameter. They rise or fall throughout.
    values : array_like, shape (len(axes[0]), len(axes[1]), ...)
    file : path or DataFrame, optional
        Whatever `Recording` reads, in place of the arrays. `axes` and `values` then name its
        columns, or a MAT-file's variables. By default the last column holds the values.
    form : {"long", "grid"}, optional
        For a file that leaves it open. In long form each point has a row. In grid form the first
        axis runs down the first column, and the second along the first row.
    sheet, decimal, encoding
        As for `Recording`.
    inputs : sequence of str, optional
        The names of the inputs. By default they are a file's headings, if those are plain words.
    method : {"cubic", "linear"}
        The cubic spline is smooth, so its optimum can lie between breakpoints.
    outside : {"hold", "linear"}
        Beyond the breakpoints, keep the value at the edge, or carry its slope on. With "hold", a
        run that goes there warns.
    parameters : dict of str to signal, optional
        What moves along the last axes, which the controller does not set.
    noise, optimum, cost_name, units, readings
        As for `StaticMap`.
    """

    _dynamic = False

    def __init__(
        self,
        axes: Sequence[ArrayLike] | ArrayLike | None = None,
        values: ArrayLike | None = None,
        *,
        file: _tables.Source | None = None,
        form: str | None = None,
        sheet: _tables.Key | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        inputs: Sequence[str] | None = None,
        method: str = "cubic",
        outside: str = "hold",
        parameters: Mapping[str, SignalLike] | None = None,
        noise: SignalLike = 0.0,
        optimum: Source | None = None,
        cost_name: str = "cost",
        units: Mapping[str, str] | None = None,
        readings: ReadingsLike = None,
    ) -> None:
        driven = list(table("parameters", parameters))
        if file is not None:
            named = [*(inputs if isinstance(inputs, list | tuple) else ()), *driven]
            axes, values, headings = read_points(
                file, axes, values, form, named, sheet=sheet, decimal=decimal, encoding=encoding
            )
            inputs = _input_names(headings, driven) if inputs is None else inputs
        self._axes, grid = checked_grid(axes, values)
        n = len(self._axes) - len(driven)
        listed = isinstance(inputs, Collection) and not isinstance(inputs, str) and len(inputs) == n
        if n < 1 or not (inputs is None or listed):
            raise ValueError(
                f"inputs={brief(inputs)} and parameters={driven} do not fit {len(self._axes)} "
                "axes. Give a list with one input or more, and a parameter for each other axis."
            )
        super().__init__(
            n if inputs is None else list(inputs),
            {},
            outputs=1,
            noise=noise,
            compile=False,
            parameters=parameters,
            definitions=None,
            optimum=optimum,
            optimal_cost=None,
            cost_name=cost_name,
            units=units,
            readings=readings,
        )
        coordinates = [*(f"u[{i}]" for i in range(n)), *driven]
        self._labels = [*(self._input_names or coordinates[:n]), *driven]
        point = self._formula("point", coordinates, len(coordinates))
        degree = _DEGREES[choice("method", method, _DEGREES)]
        self._method = method
        hold = choice("outside", outside, ["hold", "linear"]) == "hold"
        self._spline = Spline(point, self._axes, grid, degree, hold=hold)

    def _outline(self) -> str:
        axes = (
            f"{label} from {axis[0]:g} to {axis[-1]:g} in {axis.size} points"
            for label, axis in zip(self._labels, self._axes, strict=True)
        )
        return f"A {self._method} table over {', and '.join(axes)}"

    def _flow(self, wiring: Wiring, u: Array, time: Array, x: Array, dx: Array) -> Flow:
        ports = self._ports(wiring, u, time, self._spline)
        lookup = self._spline.lookup(ports, np.zeros(1))
        if self._spline.hold:
            wiring.cautions.append(functools.partial(self._left_range, lookup))
        return Flow(
            lookup.y, Routine(interpolate, lookup), after=self._readings.connect(wiring, ports)
        )

    def _left_range(self, lookup: Lookup) -> str:
        for i, axis in enumerate(self._axes):
            low, high = axis[0], axis[-1]
            for reached in (lookup.lowest[i], lookup.highest[i]):
                beyond = max(low - reached, reached - high)
                if _ROUNDING * (high - low) < beyond < np.inf:
                    return (
                        f"{self._labels[i]} reached {reached:.6g}, but the table runs from "
                        f"{low:g} to {high:g}, and is flat beyond. Keep within it, as with "
                        "bounds, or give the table outside='linear'."
                    )
        return ""


def _input_names(headings: list[str], parameters: list[str]) -> list[str] | None:
    names = headings[: len(headings) - len(parameters)]
    try:
        for k, name in enumerate(names):
            check_name("The", name, {"t", "u", *parameters, *names[:k]})
    except ValueError:
        return None
    return names
