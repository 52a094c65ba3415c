"""A tensor-product spline through a grid of values. SciPy fits it, and a kernel evaluates it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Final

import numpy as np

from ..._checks import Array
from ..._kernels import Code, Formula, Integers, Matrix, Port, Record, Routine, Scratch, Vector, run


class Spline:
    """The not-a-knot spline of this `degree`, or of a lower one along an axis of few points.

    It is evaluated at `point`, a formula with an entry for each axis.
    """

    size = 1

    def __init__(
        self, point: Formula, axes: Sequence[Array], values: Array, degree: int, *, hold: bool
    ) -> None:
        from scipy.interpolate import make_interp_spline

        self.point, self.names, self.hold = point, point.names, hold
        self.degrees = [min(degree, axis.size - 1) for axis in axes]
        self.knots = np.zeros((len(axes), max(values.shape) + degree + 1))
        for i, axis in enumerate(axes):
            spline = make_interp_spline(axis, values, self.degrees[i], axis=i)
            self.knots[i, : spline.t.size] = spline.t
            values = np.moveaxis(spline.c, 0, i)
        self.coefficients = np.ascontiguousarray(values)

    def routine(self, ports: Mapping[str, Array], out: Array) -> Routine:
        """Make a routine that reads `ports` and writes `out`."""
        return Routine(interpolate, self.lookup(ports, out))

    def lookup(self, ports: Mapping[str, Array], out: Array) -> Lookup:
        """The record of such a routine."""
        point, coefficients = np.zeros(self.point.size), self.coefficients.reshape(-1)
        coefficients.flags.writeable = False
        return Lookup(
            gather=self.point.routine(ports, point),
            point=point,
            y=out,
            hold=self.hold,
            knots=self.knots,
            degrees=np.array(self.degrees),
            sizes=np.array(self.coefficients.shape),
            coefficients=coefficients,
            first=np.zeros(point.size, int),
            weights=np.zeros((point.size, max(self.degrees) + 1)),
            lowest=np.full(point.size, np.inf),
            highest=np.full(point.size, -np.inf),
        )


class Lookup(Record):
    gather: Routine  # fills `point` from the inputs and the parameters
    point: Port  # one coordinate for each axis
    y: Port  # the table's value there
    hold: Final[bool]  # outside the range: keep the edge's value, or else carry its slope on
    knots: Final[Matrix]  # a row for each axis, padded at its end
    degrees: Final[Integers]  # of the spline along each axis
    sizes: Final[Integers]  # the number of coefficients along each axis
    coefficients: Final[Port]  # flat, the last axis running fastest; shared by all runs
    first: Scratch[Integers]  # the first coefficient that counts along each axis
    weights: Scratch[Matrix]  # of that one and of those after it
    lowest: Vector  # the least coordinates so far
    highest: Vector  # the greatest


def interpolate(b: Lookup) -> int:
    run(b.gather)
    terms = 1
    for i in range(b.point.size):
        b.lowest[i], b.highest[i] = min(b.lowest[i], b.point[i]), max(b.highest[i], b.point[i])
        _weigh(b, i)
        terms *= b.degrees[i] + 1
    total = 0.0
    for term in range(terms):
        index, weight, rest = 0, 1.0, term
        for i in range(b.point.size):
            rest, place = divmod(rest, b.degrees[i] + 1)
            index = index * b.sizes[i] + b.first[i] + place
            weight *= b.weights[i, place]
        total += weight * b.coefficients[index]
    b.y[0] = total
    return Code.OK


def _weigh(b: Lookup, i: int) -> None:
    """Evaluate the B-splines of axis `i` that are not zero, by Cox and de Boor's recurrence."""
    knots, weights, degree, size = b.knots[i], b.weights[i], b.degrees[i], b.sizes[i]
    low, high = knots[0], knots[size]
    x = low if b.point[i] < low else high if b.point[i] > high else b.point[i]  # NaN stays
    span, beyond = degree, size
    while beyond - span > 1:
        middle = (span + beyond) // 2
        span, beyond = (span, middle) if x < knots[middle] else (middle, beyond)
    b.first[i], weights[0] = span - degree, 1.0
    for order in range(1, degree + 1):
        carried = 0.0
        for j in range(order):
            left, right = knots[span + j + 1 - order], knots[span + j + 1]
            share = weights[j] / (right - left)
            weights[j], carried = carried + (right - x) * share, (x - left) * share
        weights[order] = carried
    if not b.hold and x != b.point[i]:
        # The slope at an end is that between its two outermost coefficients.
        step = degree * (b.point[i] - x) / (knots[span + 1] - knots[span])
        outer = 0 if x == low else degree - 1
        weights[outer] -= step
        weights[outer + 1] += step
