"""One adaptive controller that is fed a period at a time, and the record of its progress."""

from __future__ import annotations

import collections
import math
from statistics import median

import numpy as np
from numpy.typing import NDArray

from ..._checks import Array
from ...controllers import BatchedNCM
from ._cost import Cost, Point, is_good

_RETRIES = 3  # of an evaluation that fails by chance
_SHORTEST, _LONGEST = 5, 50  # [periods] of the two stretches whose levels show progress
_REPEATING = 0.4  # the share of exact repeats above which the noise is only outliers
_RECENT = 3  # [periods] the median of three survives an outlier


class Descent:
    """Runs `controller` on the `free` parameters. The others stay as in `x0`."""

    def __init__(
        self, cost: Cost, controller: BatchedNCM, x0: Array, free: NDArray[np.bool_]
    ) -> None:
        self.cost, self.controller, self._x0, self._free = cost, controller, x0, free
        self.periods = 0  # since it met noise
        self.centre_costs: list[float] = []  # the good samples of the last period's centre
        self.clear = self.failed = False  # whether that period's probes had costs, or none had
        self.lowest, self._lowest_period = Point(x0, math.inf), 0  # of the centres, under noise
        self._levels: collections.deque[float] = collections.deque(maxlen=2 * _LONGEST)
        self._gaps: collections.deque[float] = collections.deque(maxlen=2 * _SHORTEST)

    def step(self, spare: float) -> None:
        """Do one period. Up to `spare` more evaluations may replace those that fail by chance."""
        probes, by_chance = self.whole(self.controller.probes), self.controller.fails_by_chance
        costs = np.array(self.cost(probes))
        for _ in range(_RETRIES if by_chance else 0):
            again = np.flatnonzero(~is_good(costs))
            if 0 < again.size <= spare:
                costs[again], spare = self.cost(probes[again]), spare - again.size
        for value in costs.tolist():
            self.controller.tell(value)
        good, centres = is_good(costs), [len(costs) // 2 - 1, -1]
        self.centre_costs = [float(costs[row]) for row in centres if good[row]]
        successes = int(np.count_nonzero(good)) - len(self.centre_costs)
        self.failed = not successes
        self.clear = successes >= (1 if self.controller.fails_by_chance else len(costs) - 2)
        if self.controller.has_met_noise:
            self._note(probes[-1])

    def _note(self, centre: Array) -> None:
        level = self.controller.best[1]
        self._levels.append(math.inf if math.isnan(level) else level)
        if len(self.centre_costs) == 2:
            self._gaps.append(abs(self.centre_costs[0] - self.centre_costs[1]))
            if (higher := max(self.centre_costs)) < self.lowest.fun:  # a lone sample may be luck
                self.lowest, self._lowest_period = Point(centre, higher), self.periods
        self.periods += 1

    @property
    def answer(self) -> Point:
        x, fun = self.controller.best
        return Point(self.whole(x[None])[0], fun)

    @property
    def level(self) -> float:
        """The cost of the answer, over the latest periods."""
        return median(list(self._levels)[-_RECENT:] or [self.controller.best[1]])

    @property
    def noise(self) -> float:
        """The median gap between two samples of one point: 0.95 σ, if the noise is Gaussian."""
        return median(self._gaps or [0.0])

    @property
    def repeats(self) -> bool:
        """Whether the noise is only outliers, between which the law sees its descents end."""
        return self._gaps.count(0.0) >= _REPEATING * len(self._gaps)

    @property
    def _stretch(self) -> int:
        return min(max(self.periods // 4, _SHORTEST), _LONGEST)

    @property
    def stalled(self) -> bool:
        """Whether the last stretch of periods is no lower than the one before, but for noise."""
        levels, k = list(self._levels), self._stretch
        if len(levels) < 2 * k:
            return False
        gain = median(levels[-2 * k : -k]) - median(levels[-k:])
        return not gain > self.noise / math.sqrt(k)

    @property
    def has_left_lowest(self) -> bool:
        """Whether its lowest centre lies before both of those stretches."""
        return self.periods - self._lowest_period >= 2 * self._stretch

    def whole(self, points: Array) -> Array:
        """Add the fixed parameters to rows of the free ones."""
        whole = np.repeat(self._x0[None], len(points), axis=0)
        whole[:, self._free] = points
        return whole
