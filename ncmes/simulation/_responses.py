"""Step responses of a plant: at the start, on both sides of its optimum, or from a log."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from .._checks import Array
from ..blocks import Plant
from ..controllers import Description
from ._open_loop import departure

MOST_VALUES = 2 * 10**7  # samples times parameters in one try, which bounds its memory
SHORTEST = 32  # samples in a test step
_NUDGE = 0.01  # of the amplitude: the size of the test step
_SETTLED = 2e-3  # of the response: the most that may change over its second half
_SAME_SHAPE = 1e-4  # of the response; at two amplitudes' distance, so small even for a far optimum
_DOUBLINGS = 8  # of the stride towards the optimum, which reach 500 amplitudes
_MOST_TESTS = 60  # on the way to the optimum; each takes milliseconds to set up


@dataclass(frozen=True)
class Responses:
    """Step responses that end at 1, each of shape (k, n), with NaN where there is none."""

    start: Array
    sides: tuple[Array, ...] = ()  # an amplitude below and above the optimum
    optimum: dict[int, float] = field(default_factory=dict)  # by parameter, where it was found


@dataclass
class StepTests:
    """Tries small steps on a plant without its noise, until `budget` samples are spent."""

    plant: Plant
    controller: Description
    budget: int
    length: int = SHORTEST  # of a step, as far as it has had to grow [samples]
    tests: int = 0

    def rises(self, point: Array, moved: list[int]) -> Array:
        """Step the `moved` parameters from `point` in turn, and lengthen the steps until all rest.

        Returns the rise of the cost for a unit step, shape (k, len(moved)). A second run without
        steps shows what the plant does by itself, which is taken off.
        """
        c, n, steps = self.controller, point.size, len(moved)
        amplitude = c.amplitude[moved]
        nudge = _NUDGE * amplitude
        nudge = np.where(point[moved] + nudge > c.high[moved], -nudge, nudge)
        stairs, rises = np.tile(point, (steps + 1, 1)), np.full((1, steps), np.nan)
        stairs[:, moved] += np.tri(steps + 1, steps, -1) * nudge
        self.tests += 1
        length = self.length
        while (samples := 2 * (steps + 1) * length) <= min(self.budget, MOST_VALUES / n):
            self.budget, self.length = self.budget - samples, length
            if (answer := departure(self.plant, stairs, c.dt, length)) is None:
                break
            with np.errstate(all="ignore"):
                answer = answer.reshape(-1, length)
                rises = (answer[1:] - answer[:-1, -1:]).T / nudge
                settled = _settled(rises / np.abs(rises).max(axis=0)) & (rises[-1] != 0)
            rises[:, ~settled] = np.nan
            if (settled | (nudge == 0)).all():
                break
            length *= 4
        return rises

    def survey(self, search_budget: int) -> Responses:
        """The responses at the estimate and, with this many samples more, about the optimum.

        A cost with a direct and a lagging part answers in another shape at each point. Its probes
        may see the right slope at the start, and still come to rest beside the optimum.
        """
        c = self.controller
        n = 1 if self.plant.inputs == 1 else c.inputs  # then it stands for the lag of them all
        point = c.estimate[:n].copy()
        start = self.rises(point, list(range(n)))
        self.budget = search_budget if n == c.inputs else 0
        columns = [[column] * 3 for column in start.T]
        optimum: dict[int, float] = {}
        for i in np.flatnonzero(np.isfinite(start[-1])).tolist():
            here = self._along(point, i, point[i]) if optimum else start[:, i]
            if (best := self._optimum(point, i, here)) is None:
                continue
            ends = np.array([best - c.amplitude[i], best + c.amplitude[i]])
            sides = [self._along(point, i, x) for x in ends if c.low[i] <= x <= c.high[i]]
            if sides and all(np.isfinite(side[-1]) for side in sides):
                # Between those two, the slope is too near zero for a share of it to mean anything.
                near = abs(best - point[i]) < c.amplitude[i]
                columns[i] = [sides[0] if near else start[:, i], sides[0], sides[-1]]
                point[i] = optimum[i] = best
        first, *others = (_joined(list(each)) for each in zip(*columns, strict=True))
        return Responses(first, tuple(others) if optimum else (), optimum)

    def _along(self, point: Array, i: int, value: float) -> Array:
        """The rise for parameter `i`, where it has this value; NaN if there is none."""
        if self.tests >= _MOST_TESTS:
            return np.full(1, np.nan)
        return self.rises(np.r_[point[:i], value, point[i + 1 :]], [i])[:, 0]

    def _optimum(self, point: Array, i: int, first: Array) -> float | None:
        """Where the steady slope along `i` vanishes, unless all points answer in one shape."""
        c, near, slope = self.controller, point[i], first[-1]
        stride = 2 * c.amplitude[i] * np.sign(slope) * (1 if c.maximize else -1)
        for doubling in range(_DOUBLINGS if np.isfinite(slope) else 0):
            far = np.clip(near + stride * 2**doubling, c.low[i], c.high[i])
            if far == near:  # on a bound
                return float(far)
            rise = self._along(point, i, far)
            if np.isnan(rise[-1]) or (
                not doubling and np.ptp(_joined([first, rise]), axis=1).max() < _SAME_SHAPE
            ):
                return None
            if rise[-1] * slope < 0:
                return self._zero(point, i, (near, slope), (far, rise[-1]))
            near, slope = far, rise[-1]
        return None

    def _zero(
        self, point: Array, i: int, near: tuple[float, float], far: tuple[float, float]
    ) -> float | None:
        """Bisect between two (value, slope) pairs until a straight line will do."""
        while abs(far[0] - near[0]) > 4.5 * self.controller.amplitude[i]:
            middle = (near[0] + far[0]) / 2
            if np.isnan(slope := self._along(point, i, middle)[-1]):
                return None
            near, far = ((middle, slope), far) if slope * near[1] > 0 else (near, (middle, slope))
        return float(near[0] + (far[0] - near[0]) * near[1] / (near[1] - far[1]))


def _joined(rises: list[Array]) -> Array:
    """Rises of any lengths as the columns of one array, each scaled to end at 1."""
    length = max(map(len, rises))
    return np.column_stack([r.take(np.arange(length), mode="clip") / r[-1] for r in rises])


def _settled(responses: Array) -> np.ndarray:
    """Whether each response has come to rest, and is not just creeping after a first jump."""
    half = len(responses) // 2
    early, late = np.ptp(responses[half // 2 : half], axis=0), np.ptp(responses[half:], axis=0)
    return (late < _SETTLED) & (late <= np.maximum(early, 1e-5))
