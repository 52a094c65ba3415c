"""What every signal is: a recipe from which each run draws its own values."""

from __future__ import annotations

import abc
import numbers
from collections.abc import Callable, Sequence
from typing import Any, Final, TypeAlias

import numpy as np

from .._checks import Array, brief, number
from .._immutable import Immutable, immutable
from .._kernels import (
    Code,
    Expression,
    Port,
    Record,
    Routine,
)

Stream: TypeAlias = Callable[[Array], Array]


class Signal(Immutable, abc.ABC):
    """A value over time, such as noise, weather or a drift.

    Signals combine with ``+`` and ``*``, for which a number is always a constant. Wherever a
    signal is expected, a number, an expression in ``t`` [s] or a list of signals to be added will
    do as well. Ours cannot be changed once they are built.
    """

    @abc.abstractmethod
    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        """Start a run with sample period `dt` [s].

        Returns a function that is called with successive stretches of the run's times, shape
        (k,), and returns the values, shape (k,). They must not depend on how the run is cut up.
        """

    @property
    def duration(self) -> float:
        """How long the signal lasts [s]."""
        return np.inf

    def sample(self, steps: int, dt: float = 1.0, *, seed: int = 0) -> Array:
        """Return the values at ``0, dt, 2 dt, ...`` [s], shape (steps,)."""
        return self.stream(np.random.SeedSequence(seed), dt)(np.arange(steps, dtype=float) * dt)

    def __add__(self, other: SignalLike) -> Signal:
        return Sum([self, as_signal("The term", other)])

    def __mul__(self, other: SignalLike) -> Signal:
        return Product(self, as_signal("The factor", other))

    __radd__ = __add__
    __rmul__ = __mul__


SignalLike: TypeAlias = "float | str | Signal | Sequence[SignalLike]"


@immutable()
class Constant(Signal):
    value: float

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        return lambda time: np.full(time.size, self.value)


@immutable()
class OfTime(Signal):
    expression: Expression

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        return lambda time: np.broadcast_to(self.expression(t=time), time.shape)


@immutable()
class Product(Signal):
    left: Signal
    right: Signal

    @property
    def duration(self) -> float:
        return min(self.left.duration, self.right.duration)

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        left, right = self.left.stream(child(seed, 0), dt), self.right.stream(child(seed, 1), dt)
        return lambda time: left(time) * right(time)


class Sum(Signal):
    """``factor`` times the sum of independent signals, the `terms`, all in one unit."""

    def __init__(self, terms: Sequence[SignalLike], factor: float = 1.0) -> None:
        listed = terms if isinstance(terms, list | tuple) else [terms]
        self._given = list(listed)  # as noise, a number among them is a standard deviation
        self.terms = [as_signal("terms", term) for term in listed]
        self.factor = number("factor", factor)

    @property
    def duration(self) -> float:
        """How long the shortest term lasts [s]."""
        return min((term.duration for term in self.terms), default=np.inf)

    def stream(self, seed: np.random.SeedSequence, dt: float) -> Stream:
        streams = [term.stream(child(seed, i), dt) for i, term in enumerate(self.terms)]
        return lambda time: self.factor * sum((s(time) for s in streams), np.zeros(time.size))


def child(seed: np.random.SeedSequence, *key: int) -> np.random.SeedSequence:
    """Return an independent seed. Unlike `spawn`, this leaves its parent as it was."""
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *key))


def as_signal(name: str, value: Any) -> Signal:
    """Return the signal that `value` stands for."""
    if isinstance(value, Signal):
        return value
    if isinstance(value, numbers.Real):
        return Constant(number(name, value))
    if isinstance(value, str):
        try:
            return OfTime(Expression(value, ["t"]))
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    # A list of bare numbers is more likely meant as samples, or as a vector, than as a sum.
    terms = value if isinstance(value, list | tuple) and len(value) <= 100 else []
    if not all(isinstance(term, numbers.Real) for term in terms):
        return Sum([as_signal(name, term) for term in terms])
    raise TypeError(
        f"{name}={brief(value)} is not a signal. Give a number, an expression in t, a signal, "
        "or a list of signals to add. For an array of values, use Samples."
    )


class _Filter(Record):
    pole: Final[float]  # the share of the output that outlasts a sample
    values: Port  # the input, and then the output
    last: Port  # the output before the first


def _recur(b: _Filter) -> int:
    values, last = b.values, b.last[0]
    for k in range(values.size):
        last = values[k] = b.pole * last + values[k]
    b.last[0] = last
    return Code.OK


def first_order(pole: float, start: float) -> Stream:
    """Return a filter ``y[k] = pole * y[k-1] + x[k]`` that carries on from call to call."""
    last = np.array([start], dtype=float)

    def apply(values: Array) -> Array:
        values = np.array(values, dtype=float)
        Routine(_recur, _Filter(pole=pole, values=values, last=last))()
        return values

    return apply
