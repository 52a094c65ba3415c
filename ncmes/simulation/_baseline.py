"""The best fixed setting in hindsight: what a controller has to beat."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import Array
from ..blocks import Plant
from ..controllers import Description
from ._limits import ALLOWANCE, Ranges, overshoots
from ._open_loop import standing
from ._run import Run

Draw: TypeAlias = tuple[Plant, np.random.SeedSequence]  # all that decides a run of a fixed setting
_Progress: TypeAlias = Callable[[Any], None] | None

MOST_DRAWS = 10  # runs of an ensemble that a setting is tried on
_SCOUTS = 32  # settings for each parameter, spread over the whole range
_MOST_SCOUTS = 256
_PEAKS = 3  # that are climbed, since a coarse look may rank them wrongly
_CLIMB = 40  # the most tries for each peak and parameter
_REACH = 20.0  # of the scouts where a bound is open [amplitudes]
_FIRST_STEP, _LAST_STEP = 0.03, 1e-4  # of a climb [ranges]
_ROOM = 1e-5  # of a reading's spread, so that a climb ends on the safe side of a limit
_OWN_SHARE = 0.1  # of the progress, that the controller's runs stand for


class _Try(NamedTuple):
    point: Array  # in the unit cube
    cost: float  # negated when maximising; infinite if a run diverged or failed
    past: float  # the largest share of the samples past a limit
    overshoots: Array  # at each end of the limits [its unit]


def best_setting(
    c: Description, draws: Sequence[Draw], steps: int, limits: Ranges, progress: _Progress = None
) -> Array:
    """The setting within the bounds that has the best mean cost over `draws`, and keeps `limits`.

    It keeps them in every sample but the first hundredth, in which the plant may come from a state
    past them. If no setting does, it is past them least often. `progress` gets the share done.
    """
    from scipy.optimize import NonlinearConstraint, minimize
    from scipy.stats import qmc

    search = _Search(c, draws, steps, limits, progress)
    if not (n := search.free.size):
        return c.estimate
    cloud = qmc.Halton(n, scramble=False).random(min(_SCOUTS * n, _MOST_SCOUTS))
    search.most_tries = len(cloud) + _PEAKS * _CLIMB * n
    scouts = [search.at(point) for point in (search.point(c.estimate), *cloud)]
    if not (sound := [scout for scout in scouts if math.isfinite(scout.cost)]):
        return c.estimate
    # Where a run fails, the climb sees a finite wall: infinity would ruin its models.
    costs = [scout.cost for scout in sound]
    wall = max(costs) + np.ptp(costs)
    spread = np.nan_to_num(np.median(np.abs([scout.overshoots for scout in sound]), axis=0))
    spread[spread == 0] = 1.0

    def excess(point: Array) -> Array:
        return np.nan_to_num(search.at(point).overshoots / spread, nan=1.0)

    options = {"initial_tr_radius": _FIRST_STEP, "final_tr_radius": _LAST_STEP}
    for start in _peaks(sound, lambda s: (np.maximum(excess(s.point), 0).sum(), s.cost)):
        with np.errstate(all="ignore"):
            minimize(
                lambda point: min(search.at(point).cost, wall),
                start,
                method="COBYQA",
                bounds=np.column_stack([search.point(c.low), search.point(c.high)]),
                constraints=[NonlinearConstraint(excess, -np.inf, -_ROOM)] if limits else [],
                options=options | {"maxfev": _CLIMB * n},
            )
    best = min(search.tried.values(), key=lambda t: (math.ceil(t.past / ALLOWANCE), t.cost))
    return search.setting(best.point)


def _peaks(scouts: list[_Try], badness: Callable[[_Try], Any]) -> list[Array]:
    """The best few of the points that have no better neighbour."""
    points = np.array([scout.point for scout in sorted(scouts, key=badness)])
    distances = np.linalg.norm(points[:, None] - points, axis=2)
    neighbours = np.argsort(distances, kind="stable")[:, : 4 * points.shape[1] + 1]
    return [points[k] for k, near in enumerate(neighbours) if near.min() >= k][:_PEAKS]


class _Search:
    """Tries each setting once. A point's unit cube spans the bounds of the `free` parameters."""

    def __init__(
        self, c: Description, draws: Sequence[Draw], steps: int, limits: Ranges, progress: _Progress
    ) -> None:
        self._c, self._steps, self._limits, self._progress = c, steps, limits, progress
        self.free, self.most_tries = np.flatnonzero(c.low < c.high), 1
        self.tried: dict[bytes, _Try] = {}
        reach = np.where(c.amplitude > 0, _REACH * c.amplitude, 1 + np.abs(c.estimate))
        self._low = np.where(np.isinf(c.low), c.estimate - reach, c.low)[self.free]
        self._span = np.where(np.isinf(c.high), c.estimate + reach, c.high)[self.free] - self._low
        # Where only the sensors' noise differs from run to run, one run stands for all.
        starts = [self._run(c.estimate, draw) for draw in draws] if len(draws) > 1 else []
        self._draws = draws[:1] if all(np.array_equal(s, starts[0]) for s in starts) else draws

    def point(self, setting: Array) -> Array:
        return (setting[self.free] - self._low) / self._span

    def setting(self, point: Array) -> Array:
        setting = self._c.estimate.copy()
        setting[self.free] = self._low + point * self._span
        return np.clip(setting, self._c.low, self._c.high)

    def at(self, point: Array) -> _Try:
        if (key := point.tobytes()) not in self.tried:
            runs = np.array([self._run(self.setting(point), draw) for draw in self._draws])
            worst = runs.max(axis=0)
            self.tried[key] = _Try(point.copy(), runs[:, 0].mean(), worst[1], worst[2:])
            if self._progress:
                self._progress(min(len(self.tried) / self.most_tries, 1.0))
        return self.tried[key]

    def _run(self, setting: Array, draw: Draw) -> Array:
        """The cost, the share past a limit and the overshoots of one run."""
        (plant, seed), steps = draw, self._steps
        fixed = standing(setting, self._c)
        with Run(fixed, plant, steps, seed, every=steps, limits=self._limits, judged=False) as run:
            run.advance(int(ALLOWANCE * steps))
            if run.outcome == "completed":
                run.tally.forget()
            run.advance(steps)
        result = run.result()
        by = np.array([by for _, by in overshoots(self._limits, result.ranges)])
        if result.outcome not in ("completed", "stopped") or math.isnan(result.mean_cost):
            return np.r_[math.inf, 1.0, by * np.nan]
        cost = -result.mean_cost if result.maximize else result.mean_cost
        return np.r_[cost, max(result.violations.values(), default=0.0), by]


def shared(progress: _Progress, total: int, *, baseline: bool) -> tuple[_Progress, _Progress]:
    """Divide a count up to `total` between the controller's runs and the search, if any."""
    if not (progress and baseline):
        return progress, None
    return (
        lambda done: progress(round(_OWN_SHARE * done)),
        lambda share: progress(round(total * (_OWN_SHARE + (1 - _OWN_SHARE) * share))),
    )
