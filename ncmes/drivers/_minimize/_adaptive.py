"""The default search of `minimize`.

Without noise the adaptive law ends its descents, restarts and keeps its best centre by itself.
Under noise a descent never ends, and its answer is where it is now. So once it has stalled, the
search looks back for a better point that it has left, and spends a share of the budget on rival
descents. Fresh samples decide each contest, since the lowest of many noisy costs is mostly luck.
"""

from __future__ import annotations

import math
from statistics import median
from typing import Any

import numpy as np

from ..._checks import Array, vector
from ...controllers import BatchedNCM, describe
from ._cost import Cost, Point, is_good
from ._descent import Descent

_NO_SCALE = 1e9  # bounds this far apart say nothing about the size of a parameter
_CLEARLY = 2.0  # [noise] by which one cost must seem lower than another to be taken for it
_SAMPLES = 6  # of each point in a contest
_UPSETS = 2  # of its 36 pairs that the winner may lose; an equal point wins once in 230 contests
_NARROWING = 4.0  # of the probes, each time that a descent has lost its way
_SAME_PLACE = 0.1  # [amplitudes] within which a rival has found the leader's minimum again
_RIVALS_SHARE = 0.3  # of the periods during a stall; it adds about a fifth to the error in x


class AdaptiveSearch:
    """Runs `AdaptiveNCM` on the parameters that the bounds leave free.

    After each `step` it says whether it has `converged`, has `stopped` because of `tol`, or is
    `stuck` among failures.
    """

    def __init__(
        self, cost: Cost, x0: Array, bounds: Array, tol: float | None, amplitude: Any, seed: int
    ) -> None:
        width = bounds[:, 1] / 2 - bounds[:, 0] / 2
        self.cost, self.tol = cost, tol
        self._x0, self._bounds, self._free = x0, bounds, width > 0
        if amplitude is None:
            scale = np.maximum(np.abs(x0), 1)
            amplitude = np.where((width > 0) & (width < _NO_SCALE * scale), width, scale) / 2
        self._amplitude = vector("amplitude", amplitude, x0.size, positive=True)
        self._random = np.random.default_rng(seed)
        self._narrowing = 1.0  # of the leader's first probes, from the amplitude
        self._leader = self._descent(x0, self._amplitude, seed)
        self._rival: Descent | None = None
        self._credit = 0.0  # that rivals have not yet used [periods]
        self._fallback = Point(x0, math.nan)  # the start, or a point that has won a contest
        self._first: list[float] | None = []  # the samples of the start, until a period is done
        self.period = describe(self._leader.controller).window
        self.converged = self.stopped = self.stuck = self._met_noise = False

    def _descent(self, start: Array, amplitude: Array, seed: int) -> Descent:
        free = self._free
        controller = BatchedNCM(
            start[free],
            amplitude[free],
            bounds=self._bounds[free],
            restarts=self.tol is None,
            seed=seed,
        )
        return Descent(self.cost, controller, self._x0, free)

    def _begun(self, start: Array, amplitude: Array) -> Descent:
        descent = self._descent(start, amplitude, int(self._random.integers(2**32)))
        descent.controller.tell(self.cost(start[None])[0])
        return descent

    def start(self) -> None:
        (value,) = self.cost(self._x0[None])
        self._leader.controller.tell(value)
        self._first = [value] if is_good(value) else []

    def step(self, spare: float) -> None:
        """Do one period, with up to `spare` evaluations more."""
        limit = self.cost.calls + self.period + spare
        extra = 2 * _SAMPLES + 1  # a contest, and the first sample of a descent
        if spare >= extra and self._credit >= 1:
            self._credit -= 1
            self._step_rival(spare - extra)
            return
        self._step_leader(spare, limit)
        leader = self._leader
        if self.stopped or not leader.controller.is_noisy or not leader.stalled:
            return
        if limit - self.cost.calls >= extra and not self._goes_back() and self.tol is None:
            self._credit += 0 if leader.repeats else _RIVALS_SHARE / (1 - _RIVALS_SHARE)

    def _step_leader(self, spare: float, limit: float) -> None:
        leader, controller = self._leader, self._leader.controller
        descents = controller.descents
        leader.step(spare)
        self._met_noise |= controller.has_met_noise
        if self._first is not None:
            samples, self._first = self._first + leader.centre_costs, None
            self._fallback = Point(self._x0, median(samples) if len(samples) > 1 else math.nan)
        close = self.tol is not None and np.ptp(controller.probes, axis=0).max() < self.tol
        ended = bool(close or controller.descents > descents)
        if ended and self.cost.calls < limit and not self.reserve:
            self._confirm()
        # Probes shrink at the edge of a region that fails just as they do around a minimum.
        self.converged |= ended and leader.clear
        self.stopped = ended and self.tol is not None
        self.stuck = not self.converged and (self.stopped or leader.failed)

    def _confirm(self) -> None:
        """Measure the best centre again, in case both of its samples were outliers."""
        answer = self._leader.answer
        if (value := self.cost(answer.x[None])[0]) > answer.fun:
            self._leader.controller.correct_best(value)

    def _goes_back(self) -> bool:
        """If the leader has left a better point, start again from there with narrower probes."""
        leader = self._leader
        left = leader.lowest if leader.has_left_lowest and not leader.repeats else self._fallback
        left = self._fallback if self._fallback.fun <= left.fun else left
        if not self._seems_lower(left.fun, leader.level):
            return False
        won, cost = self._contest(left.x)
        if won or left is self._fallback:
            self._fallback = Point(left.x, cost)
        if won:
            self._narrowing *= _NARROWING
            self._leader = self._begun(left.x, self._amplitude / self._narrowing)
        else:
            leader.lowest = Point(left.x, math.inf)
        return won

    def _step_rival(self, spare: float) -> None:
        """Advance a descent from another start, until it leads or has no hope to."""
        if self._rival is None:
            start = self._x0 + self._amplitude * self._random.standard_normal(self._x0.size)
            self._rival = self._begun(np.clip(start, *self._bounds.T), self._amplitude)
        rival, leader = self._rival, self._leader
        rival.step(spare)
        answer = rival.answer
        if self._seems_lower(rival.level, leader.level):
            won, cost = self._contest(answer.x)
            if won:
                self._leader, self._narrowing, self._credit = rival, 1.0, 0.0
                self._fallback, self._rival = Point(answer.x, cost), None
                return
        apart = np.abs(answer.x - leader.answer.x) / self._amplitude
        ended = rival.stalled or rival.controller.descents or rival.failed
        if ended or apart.max() < _SAME_PLACE or rival.controller.cannot_reach(leader.level):
            self._rival = None

    def _seems_lower(self, cost: float, than: float) -> bool:
        return cost < than - _CLEARLY * self._leader.noise

    def _contest(self, x: Array) -> tuple[bool, float]:
        """Whether `x` beats the leader's answer on fresh samples, by their ranks, and its cost."""
        ours, theirs = (self.cost.repeated(each, _SAMPLES) for each in (x, self._leader.answer.x))
        wins = np.less.outer(ours, theirs)
        enough = min(wins.shape) >= _SAMPLES // 2
        won = enough and wins.mean() >= 1 - _UPSETS / _SAMPLES**2
        return bool(won), median(ours) if enough else math.nan

    def finish(self, spare: float) -> Point:
        """Under noise, measure the answer afresh. Otherwise see whether the last move beat it."""
        answer = self.answer
        if self.reserve:
            fresh = self.cost.repeated(answer.x, int(min(spare, self.reserve)))
            answer = Point(answer.x, median(fresh)) if fresh else answer
            worse = len(fresh) > 1 and self._seems_lower(self._fallback.fun, min(fresh))
            return self._fallback if worse else answer
        if spare < 2:
            return answer
        x = self._leader.whole(self._leader.controller.centre[None])
        for _ in range(2):  # the second sample rules out an outlier
            (value,) = self.cost(x)
            if not is_good(value) or value > answer.fun:
                return answer
        return Point(x[0], value)

    @property
    def reserve(self) -> int:
        """Evaluations to keep for `finish`. The median of three survives an outlier."""
        return 3 if self._met_noise else 0

    @property
    def answer(self) -> Point:
        """The leader's, unless that is clearly worse than a point that has been measured well."""
        leader = self._leader
        if self.reserve and self._seems_lower(self._fallback.fun, leader.level):
            return self._fallback
        return leader.answer
