"""The search that `step_size` selects. It answers as `AdaptiveSearch` does."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._checks import Array
from ...controllers import NCM, describe
from ...exploration import harmonic
from ._cost import Cost, Point, is_good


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
            if is_good(value):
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
