"""The two searches behind `minimize`. Each feeds a controller, one period at a time.

After each `step`, a search says whether it has `converged`, has `stopped` because of `tol`, or is
`stuck` among failures.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, vector
from ..controllers import LARGEST_COST, NCM, BatchedNCM, describe
from ..exploration import harmonic
from ._minimize_cost import Cost

_NO_SCALE = 1e9  # bounds this far apart say nothing about the size of a parameter
_RETRIES = 3  # of an evaluation that fails by chance


class Point(NamedTuple):
    """An estimate, and its cost: NaN while none is known."""

    x: Array
    fun: float


def _good(costs: Any) -> Any:
    return np.abs(costs) <= LARGEST_COST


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
        self.controller = BatchedNCM(
            x0[self.free],
            vector("amplitude", amplitude, x0.size, positive=True)[self.free],
            bounds=bounds[self.free],
            restarts=tol is None,
            seed=seed,
        )
        self.period = describe(self.controller).window
        self.converged = self.stopped = self.stuck = False

    def start(self) -> None:
        self.controller.tell(self.cost(self.x0[None])[0])

    def step(self, spare: float) -> None:
        """Do one period. Up to `spare` more evaluations may replace those that fail by chance."""
        probes, descents = self._whole(self.controller.probes), self.controller.descents
        costs = np.array(self.cost(probes))
        for _ in range(_RETRIES if self.controller.fails_by_chance else 0):
            again = np.flatnonzero(~_good(costs))
            if 0 < again.size <= spare:
                costs[again], spare = self.cost(probes[again]), spare - again.size
        for value in costs.tolist():
            self.controller.tell(value)
        close = self.tol is not None and np.ptp(self.controller.probes, axis=0).max() < self.tol
        ended = bool(close or self.controller.descents > descents)
        if ended and spare >= 1:
            self._confirm()
        # Probes shrink at the edge of a region that fails just as they do around a minimum.
        good = _good(np.delete(costs, [self.period // 2 - 1, -1]))
        clear = good.any() if self.controller.fails_by_chance else good.all()
        self.converged |= ended and bool(clear)
        self.stopped = ended and self.tol is not None
        self.stuck = not self.converged and (self.stopped or not good.any())

    def _confirm(self) -> None:
        """Measure the best centre again, in case both of its samples were outliers."""
        answer = self.answer
        if not self.reserve and (value := self.cost(answer.x[None])[0]) > answer.fun:
            self.controller.correct_best(value)

    def finish(self, spare: float) -> Point:
        """Under noise, measure the answer afresh. Otherwise see whether the last move beat it."""
        answer = self.answer
        if self.reserve:
            fresh = self.cost(np.tile(answer.x, (int(min(spare, self.reserve)), 1)))
            good = [value for value in fresh if _good(value)]
            return Point(answer.x, float(np.median(good))) if good else answer
        if spare < 2:
            return answer
        x = self._whole(self.controller.centre[None])
        for _ in range(2):  # the second sample rules out an outlier
            (value,) = self.cost(x)
            if not _good(value) or value > answer.fun:
                return answer
        return Point(x[0], value)

    @property
    def reserve(self) -> int:
        """Evaluations to keep for `finish`. The median of three survives an outlier."""
        return 3 if self.controller.has_met_noise else 0

    @property
    def answer(self) -> Point:
        x, fun = self.controller.best
        return Point(self._whole(x[None])[0], fun)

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
        self.period = describe(self.controller).window
        self.answer = Point(x0, math.nan)
        self.converged = self.stopped = self.stuck = False

    def start(self) -> None:
        """The first period starts at x0, so there is nothing to measure before it."""

    def step(self, spare: float) -> None:
        good, before, rejected = [], self.answer, self.controller.status.rejected
        for _ in range(self.period):
            (value,) = self.cost(self.controller.ask()[None])
            self.controller.tell(value)
            if _good(value):
                good.append(value)
        # A law that overflows rejects a good sample, and starts again from its estimate.
        accepted = self.period - (self.controller.status.rejected - rejected)
        self.stuck = not good or accepted < len(good)
        self.answer = Point(self.controller.estimate, float(np.mean(good)) if good else math.nan)
        if self.tol is not None and not self.stuck and not math.isnan(before.fun):
            self.converged = self.stopped = bool(np.abs(self.answer.x - before.x).max() < self.tol)

    def finish(self, spare: float) -> Point:
        """Measure the estimate, which no probe has stood on."""
        return Point(self.answer.x, self.cost(self.answer.x[None])[0])
