"""Measurement noise. All of it is symmetric about zero, and in the unit of what it disturbs."""

from __future__ import annotations

import abc
import contextlib
import math
import numbers
from typing import Any

import numpy as np

from .._checks import Array, number
from .._immutable import immutable
from ._base import Constant, Signal, Stream, Sum, as_signal, child, first_order


class _White(Signal):
    @abc.abstractmethod
    def _draw(self, rng: np.random.Generator, size: int) -> Array: ...

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        rng = np.random.Generator(np.random.SFC64(seed))  # the fastest that NumPy has
        return lambda time: self._draw(rng, time.size)


@immutable()
class Gaussian(_White):
    """White Gaussian noise with standard deviation `std`, in the unit of what it disturbs."""

    std: float

    def __post_init__(self) -> None:
        number("std", self.std, least=0)

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.std * rng.standard_normal(size)


@immutable()
class Uniform(_White):
    """White noise spread evenly over ``±half_width``, in the unit of what it disturbs."""

    half_width: float

    def __post_init__(self) -> None:
        number("half_width", self.half_width, least=0)

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        return rng.uniform(-self.half_width, self.half_width, size)


@immutable()
class StudentT(_White):
    """White Student-t noise with `dof` degrees of freedom, times `scale` in the signal's unit."""

    scale: float
    dof: float = 3.0

    def __post_init__(self) -> None:
        number("scale", self.scale, least=0)
        number("dof", self.dof, above=0)

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.scale * rng.standard_t(self.dof, size)


@immutable()
class Cauchy(_White):
    """White noise of infinite variance. Half lies within ``±scale``, in the signal's unit."""

    scale: float

    def __post_init__(self) -> None:
        number("scale", self.scale, least=0)

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.scale * rng.standard_cauchy(size)


@immutable()
class Outliers(_White):
    """Zero, but for spikes of ``±size``, in the signal's unit, with `probability` a sample."""

    size: float
    probability: float = 0.01

    def __post_init__(self) -> None:
        number("size", self.size, least=0)
        number("probability", self.probability, least=0, most=1)

    def _draw(self, rng: np.random.Generator, size: int) -> Array:
        draw = rng.uniform(-1, 1, size)
        return np.where(np.abs(draw) < self.probability, np.copysign(self.size, draw), 0.0)


@immutable()
class Coloured(Signal):
    """Gaussian noise whose correlation decays as ``exp(-lag / time_constant)``.

    Parameters
    ----------
    std : float
        Standard deviation, in the unit of what it disturbs.
    time_constant : float
        Correlation time [s].
    """

    std: float
    time_constant: float

    def __post_init__(self) -> None:
        number("std", self.std, least=0)
        number("time_constant", self.time_constant, above=0)

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        pole = math.exp(-dt / self.time_constant)
        white = Gaussian(self.std * math.sqrt(1 - pole**2)).stream(child(seed, 0), dt)
        colour = first_order(pole, np.random.default_rng(child(seed, 1)).normal(0, self.std))
        return lambda time: colour(white(time))


def as_noise(name: str, value: Any) -> Signal | None:
    """Return the noise that `value` stands for.

    A number is a Gaussian standard deviation, also in quotes or as the term of a sum.
    """
    if isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    with contextlib.suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    if isinstance(value, numbers.Real):
        return Gaussian(float(value)) if number(name, value, least=0) else None
    signal = None if value is None else as_signal(name, value)
    if isinstance(signal, Sum):
        terms = value if isinstance(value, list | tuple) else signal._given
        return Sum([as_noise(name, term) or Constant(0.0) for term in terms], signal.factor)
    return signal
