"""The generating functions that hold the integral of a user's function."""

import bisect
import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from .._checks import Array
from ._functions import Curve

_DEGREE = 16
_MAX_CELLS = 20_000


class _Cell(NamedTuple):
    end: float
    middle: float
    half_width: float
    series: Array


class Antiderivative:
    """The integral of ``curve(z)**-power``, from 0, or else from a point inside the domain.

    A controller asks for it at every sample, so it is tabulated: Chebyshev series on cells laid
    outwards as far as has been needed. The cells do not depend on the order of the requests, so
    neither do the values.
    """

    def __init__(self, name: str, curve: Curve, power: int, domain: tuple[float, float]) -> None:
        self._name, self._curve, self._power, self._domain = name, curve, power, domain
        low, high = domain
        margin = min(1.0, (high - low) / 2)
        self._origin = 0.0 if low < 0 < high else low + margin if low >= 0 else high - margin
        self._cells: dict[int, list[_Cell]] = {1: [], -1: []}

    def __call__(self, z: float) -> float:
        if not self._domain[0] < z < self._domain[1]:
            return math.nan
        side = 1 if z >= self._origin else -1
        cells = self._cells[side]
        if not cells or side * cells[-1].end < side * z:
            # Growing a copy keeps the table whole for other threads.
            cells = list(cells)
            while not cells or side * cells[-1].end < side * z:
                cells.append(self._next_cell(cells, side, z))
            self._cells[side] = cells
        cell = cells[bisect.bisect_left(cells, side * z, key=lambda cell: side * cell.end)]
        return float(chebyshev.chebval((z - cell.middle) / cell.half_width, cell.series))

    def _next_cell(self, cells: list[_Cell], side: int, z: float) -> _Cell:
        start, total, width = self._origin, 0.0, 0.5
        if cells:
            last = cells[-1]
            start, total, width = last.end, last.series.sum(), 4 * abs(last.half_width)
        width = min(width, abs(self._domain[side > 0] - start) / 2)
        while len(cells) < _MAX_CELLS and width > 1e-11 * abs(start) + 1e-300:
            half = side * width / 2
            with np.errstate(all="ignore"):
                integrand: Any = partial(self._integrand, start, half)
                series = half * chebyshev.chebinterpolate(integrand, _DEGREE)
                error, size = np.abs(series[-3:]).max(), abs(total) + abs(series[0])
                # On a narrow cell, rounding the nodes themselves blurs the integrand this much.
                blur = 1e-15 * abs(start * series[1]) / width
            if error <= 1e-13 * size + blur < math.inf:
                integral = chebyshev.chebint(series, lbnd=-1, k=total)
                return _Cell(start + 2 * half, start + half, half, integral)
            width /= 2
        raise ValueError(
            f"The integral of 1/{self._name}{'**2' * (self._power == 2)} cannot be continued past "
            f"z={start:.6g} to reach z={z:.6g}: {self._name} vanishes, is undefined or varies too "
            "fast there. Narrow the domain, or give the integral as an expression."
        )

    def _integrand(self, start: float, half: float, x: Array) -> Array:
        values = self._curve.on(start + half * (x + 1)) ** -self._power
        return np.where(values >= 0, values, np.nan)


class Partner:
    """``g = -f integral(f**-2)``, for the family H1."""

    def __init__(self, f: Curve, integral: Callable[[float], float]) -> None:
        self._f, self._integral = f, integral

    def __call__(self, z: float) -> float:
        return -self._f(z) * self._integral(z)


class Spiral:
    """``sqrt(r) wave(a log(r) / 2 + integral(1 / r) + phi)``, for the family E1."""

    def __init__(
        self,
        wave: Callable[[float], float],
        r: Curve,
        integral: Callable[[float], float],
        a: float,
        phi: float,
    ) -> None:
        self._wave, self._r, self._integral, self._a, self._phi = wave, r, integral, a, phi

    def __call__(self, z: float) -> float:
        r = self._r(z)
        if not 0 < r < math.inf:
            return math.nan
        return math.sqrt(r) * self._wave(self._a / 2 * math.log(r) + self._integral(z) + self._phi)
