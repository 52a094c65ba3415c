"""Slow changes: steps, ramps, sinusoids, random walks and passing clouds."""

from __future__ import annotations

import math
from dataclasses import fields
from statistics import NormalDist
from typing import Any

import numpy as np

from .._checks import Array, number
from .._immutable import immutable
from ._base import Constant, Signal, SignalLike, Stream, as_signal, child, first_order
from ._noise import Coloured, Gaussian


def _check_numbers(signal: Any) -> None:
    for field in fields(signal):
        number(field.name, getattr(signal, field.name))


@immutable()
class Step(Signal):
    """The value `before` until `time` [s], and `after` from then on."""

    time: float
    before: float = 0.0
    after: float = 1.0

    def __post_init__(self) -> None:
        _check_numbers(self)

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        edge = self.time - 1e-9 * dt  # 3 * 0.3 falls just short of 0.9
        return lambda time: np.where(time >= edge, float(self.after), float(self.before))


@immutable()
class Ramp(Signal):
    """The value `initial` until `start` [s], then a change of `slope` a second."""

    slope: float
    start: float = 0.0
    initial: float = 0.0

    def __post_init__(self) -> None:
        _check_numbers(self)

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        return lambda time: self.initial + self.slope * np.maximum(time - self.start, 0)


@immutable()
class Sine(Signal):
    """``mean + amplitude * sin(2π t / period + phase)``, with `period` [s] and `phase` [rad]."""

    amplitude: float
    period: float
    phase: float = 0.0
    mean: float = 0.0

    def __post_init__(self) -> None:
        _check_numbers(self)
        number("period", self.period, above=0)

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        rate = 2 * math.pi / self.period
        return lambda time: self.mean + self.amplitude * np.sin(rate * time + self.phase)


@immutable()
class RandomWalk(Signal):
    """A Brownian drift from `initial`, with standard deviation ``std * sqrt(t)`` at t seconds."""

    std: float
    initial: float = 0.0

    def __post_init__(self) -> None:
        _check_numbers(self)
        number("std", self.std, least=0)

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        steps = Gaussian(self.std * math.sqrt(dt)).stream(seed, dt)
        total = first_order(1.0, self.initial)
        return lambda time: total(steps(time) * (time > 0))


@immutable()
class RandomConstant(Signal):
    """A value that each run draws anew, evenly between `low` and `high`, in the signal's unit."""

    low: float
    high: float

    def __post_init__(self) -> None:
        number("high", self.high, least=number("low", self.low))

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        return Constant(np.random.default_rng(seed).uniform(self.low, self.high)).stream(seed, dt)


@immutable()
class Clouds(Signal):
    """Irradiance under passing clouds, drawn from the run's seed.

    The sun is hidden while a smooth random process lies above a threshold.

    Parameters
    ----------
    clear_sky : signal
        Irradiance without clouds [W/m²].
    cover : float
        Share of the time that the sun is hidden, 0 to 1.
    depth : float
        Share of the light that a cloud takes, 0 to 1.
    time_constant : float
        Correlation time of the cloud field [s].
    edge : float
        Time constant with which a cloud's edge passes [s].
    """

    clear_sky: SignalLike = 1000.0
    cover: float = 0.4
    depth: float = 0.7
    time_constant: float = 600.0
    edge: float = 10.0

    def __post_init__(self) -> None:
        as_signal("clear_sky", self.clear_sky)
        number("cover", self.cover, least=0, most=1)
        number("depth", self.depth, least=0, most=1)
        number("time_constant", self.time_constant, above=0)
        number("edge", self.edge, above=0)

    @property
    def duration(self) -> float:
        """How long the clear-sky signal lasts [s]."""
        return as_signal("clear_sky", self.clear_sky).duration

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        sky = as_signal("clear_sky", self.clear_sky).stream(child(seed, 0), dt)
        field = Coloured(1.0, self.time_constant).stream(child(seed, 1), dt)
        pole = math.exp(-dt / self.edge)
        smooth, soften = first_order(pole, 0.0), first_order(pole, 0.0)
        slow = math.exp(-dt / self.time_constant)
        spread = math.sqrt((1 - pole) * (1 + pole * slow) / ((1 + pole) * (1 - pole * slow)))
        threshold = NormalDist(0, spread).inv_cdf(min(max(1 - self.cover, 1e-15), 1 - 1e-15))

        def values(time: Array) -> Array:
            hidden = smooth((1 - pole) * field(time)) > threshold
            return sky(time) * (1 - self.depth * soften(np.where(hidden, 1 - pole, 0.0)))

        return values
