"""The two searches behind `minimize`. Each feeds a controller, one period at a time."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, vector
from ..controllers import NCM, AdaptiveNCM
from ..controllers._shell import LARGEST_COST
from ..exploration import harmonic
from ._minimize_cost import Cost

_NO_SCALE = 1e9  # bounds this far apart say nothing about the size of a parameter


class Point(NamedTuple):
    """An estimate, and its cost: NaN while none is known."""

    x: Array
    fun: float


class AdaptiveSearch:
    """Runs `AdaptiveNCM` on the parameters that the bounds leave free."""

    def __init__(
        self, cost: Cost, x0: Array, bounds: Array, tol: float | None, amplitude: Any, seed: int
    ) -> None:
        width = bounds[:, 1] / 2 - bounds[:, 0] / 2
        self.cost, self.x0, self.tol, self.free = cost, x0, tol, width > 0
        if amplitude is None:
            scale = np.maximum(np.abs(x0), 1)
            amplitude = np.where((width > 0) & (width < _NO_SCALE * scale), width, scale) / 2
        self.controller = AdaptiveNCM(
            x0[self.free],
            vector("amplitude", amplitude, x0.size, positive=True)[self.free],
            bounds=bounds[self.free],
            restarts=tol is None,
            seed=seed,
        )
        self.block = self.controller._block
        self.period: int = self.block.window

    def start(self) -> None:
        self.controller.tell(self.cost(self.x0[None])[0])

    def step(self) -> None:
        for value in self.cost(self._whole(self.block.probes)):
            self.controller.tell(value)

    def finish(self, spare: float) -> Point:
        """Under noise, measure the answer afresh. Otherwise see whether the last move beat it."""
        answer = self.answer
        if self.block.noisy:
            fresh = self.cost(np.tile(answer.x, (int(min(spare, self.reserve)), 1)))
            good = [value for value in fresh if abs(value) <= LARGEST_COST]
            return Point(answer.x, float(np.median(good))) if good else answer
        x = self._whole(self.block.centre[None])
        last = Point(x[0], self.cost(x)[0])
        return last if abs(last.fun) <= LARGEST_COST and not last.fun > answer.fun else answer

    @property
    def reserve(self) -> int:
        """Evaluations to keep for `finish`. The median of three survives an outlier."""
        return 3 if self.block.noisy else 0

    @property
    def answer(self) -> Point:
        x, fun = self.controller.best
        return Point(self._whole(x[None])[0], fun)

    @property
    def converged(self) -> bool:
        if self.block.descents:
            return True
        return self.tol is not None and bool(np.ptp(self.block.probes, axis=0).max() < self.tol)

    def _whole(self, points: Array) -> Array:
        whole = np.repeat(self.x0[None], len(points), axis=0)
        whole[:, self.free] = points
        return whole


class PrintedSearch:
    """Runs Algorithm 1 as printed. Each probe depends on the cost before it."""

    reserve = 1

    def __init__(
        self, cost: Cost, x0: Array, bounds: Array, tol: float | None, settings: dict[str, Any]
    ) -> None:
        if "step_size" not in settings:
            raise ValueError(
                f"{' and '.join(settings)} belong to Algorithm 1, which needs a step size. "
                "Give step_size, or leave them out for the adaptive method."
            )
        if cost.executor is not None:
            raise ValueError(
                "With step_size, each probe depends on the last cost, so an executor cannot help. "
                "Leave one of them out."
            )
        if "sequence" not in settings:
            settings = settings | {"sequence": harmonic(x0.size)}
        self.controller = NCM.from_sequence(x0, bounds=bounds, **settings)
        self.cost, self.tol = cost, tol
        self.period: int = self.controller._block.window
        self.answer, self.converged = Point(x0, math.nan), False

    def start(self) -> None:
        """The first period starts at x0, so there is nothing to measure before it."""

    def step(self) -> None:
        good, before = [], self.answer
        for _ in range(self.period):
            (value,) = self.cost(self.controller.ask()[None])
            self.controller.tell(value)
            if abs(value) <= LARGEST_COST:
                good.append(value)
        self.answer = Point(self.controller.estimate, float(np.mean(good)) if good else math.nan)
        if self.tol is not None and good and not math.isnan(before.fun):
            self.converged = bool(np.abs(self.answer.x - before.x).max() < self.tol)

    def finish(self, spare: float) -> Point:
        """Measure the estimate, which no probe has stood on."""
        return Point(self.answer.x, self.cost(self.answer.x[None])[0])
