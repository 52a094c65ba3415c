"""The static map: a sum of products of Chebyshev polynomials."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ..._kernels import Code, Integers, Matrix, Port, Record, Routine
from ...blocks import chebyshev

_TOP_DEGREE = 14  # which follows the knee of a solar module's curve


@functools.cache
def _exponents(variables: int, terms: int, own: int) -> NDArray[np.int64]:
    """A row for each term, by rising degree.

    They make the polynomial of the highest degree that has no more than so many `terms`, but a
    quadratic at least. Each variable also has its `own` powers up to this one.
    """
    fitting = (d for d in range(_TOP_DEGREE + 1) if math.comb(variables + d, d) <= terms)
    degree = max([2, *fitting])
    products = [
        factors
        for d in range(degree + 1)
        for factors in itertools.combinations_with_replacement(range(variables), d)
    ]
    products += [(i,) * d for d in range(degree + 1, own + 1) for i in range(variables)]
    return np.array([[factors.count(i) for i in range(variables)] for factors in products])


@dataclass(frozen=True, eq=False)
class Basis:
    """Terms with these `exponents`, in variables that are scaled from a box to ±1."""

    centre: Array
    radius: Array  # 0 for a variable that never moved, which is in no term
    exponents: NDArray[np.int64]

    @classmethod
    def around(cls, points: Array, terms: int = 0, own: int = 0) -> Basis:
        """The basis on the smallest box that holds `points`. By default it is quadratic."""
        low, high = points.min(axis=0), points.max(axis=0)
        moving = _exponents(int((high > low).sum()), terms, own)
        exponents = np.zeros((len(moving), low.size), np.int64)
        exponents[:, high > low] = moving
        return cls((low + high) / 2, (high - low) / 2, exponents)

    @cached_property
    def degrees(self) -> NDArray[np.int64]:
        return self.exponents.sum(axis=1)

    @cached_property
    def quadratic(self) -> Basis:
        """Its first terms, up to the second degree."""
        return dataclasses.replace(self, exponents=self.exponents[self.degrees <= 2])

    @cached_property
    def multiplicity(self) -> Array:
        """In how many orders each term's factors can be written."""
        factorial = np.cumprod(np.maximum(np.arange(_TOP_DEGREE + 1.0), 1))
        return factorial[self.degrees] / factorial[self.exponents].prod(axis=1)

    @property
    def ranges(self) -> Array:
        """Shape (variables, 2)."""
        return np.column_stack([self.centre - self.radius, self.centre + self.radius])

    def scaled(self, points: Array) -> Array:
        return (points - self.centre) / np.where(self.radius, self.radius, 1)

    def __call__(self, points: Array) -> Array:
        """The terms at each point; shape (points, terms)."""
        return self.of_scaled(self.scaled(points))

    def of_scaled(self, z: Array) -> Array:
        terms = np.empty((len(z), len(self.exponents)))
        powers = np.ones((self.centre.size, self.exponents.max(initial=1) + 1))
        z = np.ascontiguousarray(z)
        Routine(_expand, _Expansion(z=z, exponents=self.exponents, powers=powers, terms=terms))()
        return terms


class _Expansion(Record):
    z: Port  # the scaled points
    exponents: Final[Integers]  # a row for each term
    powers: Matrix  # for one point: each variable's polynomials, from the constant on
    terms: Port  # their values, in a row for each point


def _expand(b: _Expansion) -> int:
    for k in range(b.z.shape[0]):
        chebyshev(b.z[k], b.exponents, b.powers, b.terms[k])
    return Code.OK
