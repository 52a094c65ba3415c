"""The part of the model that is not linear in its unknowns: the delay and the lags."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import Array
from ...blocks import second_order
from ._filters import delayed, lagged
from ._log import Log

_LAGS = ("shared", "own", "output", "transient", "memory")
_SETTLED = 4.0  # time constants, after which 2 % of a step is left


def time_constant(pole: float) -> float:
    """[samples]"""
    return -1 / math.log(pole) if pole > 0 else 0.0


@dataclass(frozen=True)
class Dynamics:
    """The delay, and the poles of the first-order lags."""

    delay: float = 0.0  # [samples]
    shared: tuple[float, ...] = ()  # in a row ahead of the map, for all inputs alike
    own: tuple[float, ...] = ()  # ahead of the map, one for each input
    output: tuple[float, ...] = ()  # in a row behind the map
    transient: tuple[float, ...] = ()  # one at most, side by side with all those
    memory: tuple[float, ...] = ()  # likewise; it stands for both of the memory's lags
    taps: tuple[float, ...] = ()  # none, or the share that is taken ahead of each output lag
    resonance: tuple[float, ...] = ()  # none, or log(1 / frequency [rad/sample]) and the damping
    delays_disturbances: bool = False  # whether the delay stands behind the map

    @property
    def poles(self) -> list[float]:
        return [pole for kind in _LAGS for pole in getattr(self, kind)]

    def but(self, **changes: Any) -> Dynamics:
        return dataclasses.replace(self, **changes)

    @property
    def unknowns(self) -> Array:
        """The log of each lag's mean delay plus a sample, which is smooth at 0; and the rest."""
        lags = (-math.log1p(-pole) for pole in self.poles)
        return np.array([*lags, *self.taps, *self.resonance])

    def with_unknowns(self, unknowns: Array) -> Dynamics:
        count = len(self.poles)
        poles = iter((-np.expm1(-unknowns[:count])).tolist())
        lags = {kind: tuple(next(poles) for _ in getattr(self, kind)) for kind in _LAGS}
        rest, taps = tuple(unknowns[count:].tolist()), len(self.taps)
        return self.but(**lags, taps=rest[:taps], resonance=rest[taps:])

    def ringing(self, dt: float = 1.0) -> tuple[float, ...]:
        """None, or the resonance's frequency [rad/s] and its damping."""
        return self.resonance and (math.exp(-self.resonance[0]) / dt, min(self.resonance[1], 1))

    @property
    def lag(self) -> float:
        """The sum of the time constants along the slowest path [samples]."""
        through = (*self.shared, max(self.own, default=0.0), *self.output)
        fading = 1 / math.prod(self.ringing()) if self.resonance else 0.0
        beside = map(time_constant, (*self.transient, *self.memory))
        return max([sum(map(time_constant, through), fading), *beside])

    @property
    def settling(self) -> float:
        """[samples]"""
        second = sum(map(time_constant, self.memory))
        return self.delay + _SETTLED * self.lag + 2 * second

    def arriving(self, log: Log) -> Array:
        """The inputs and the disturbances, behind the delay."""
        late = log.d if not self.delays_disturbances else delayed(log.d, self.delay)
        return np.hstack([delayed(log.u, self.delay), late])

    def at_map(self, log: Log) -> Array:
        """The inputs and the disturbances as they reach the map."""
        points, n = self.arriving(log), log.u.shape[1]
        for pole in self.shared:
            points[:, :n] = lagged(points[:, :n], pole)
        for i, pole in enumerate(self.own):
            points[:, i] = lagged(points[:, i], pole)
        return points

    def filtered(self, columns: Array) -> Array:
        """The `columns` behind the output filter."""
        tapped: Array | float = 0.0
        for i, pole in enumerate(self.output):
            tapped = tapped + self.taps[i] * columns if self.taps else tapped
            columns = lagged(columns, pole)
        columns = tapped + (1 - sum(self.taps)) * columns if self.taps else columns
        if not self.resonance:
            return columns
        gain, momentum = second_order(*self.ringing())
        return lagged(columns, 1 - gain, momentum)
