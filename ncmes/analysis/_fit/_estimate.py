"""One measured column from start to end: choose the rows, search, drop outliers, and infer."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._checks import Array
from . import _faults
from ._dynamics import time_constant
from ._log import Log
from ._model import MOST_STARTS, Model
from ._posterior import Posterior, infer
from ._search import identify, polish, survey

# The time that a fit takes grows with the rows. More than these add little to the dynamics, and
# to the map.
_SEARCH_ROWS, _FINAL_ROWS = 6000, 30_000
_RESOLVED = 8  # rows to a time constant, which averaging must leave
_LOST = 0.1  # of an input's variance, at most, by averaging
# In spreads of the cost: a spike that is plain without a model, and an error of the model's own.
_PLAIN_SPIKE, _MODEL_ERROR = 1.0, 0.2
_UNSEEN = 1.2  # the most by which the noise may exceed the residuals, of which the map took a part
_MOST_OUTLIERS = 0.1  # of the rows. More are the model's fault.


@dataclass(frozen=True, eq=False)
class Estimate:
    """The model of one measured column. All that it offers is in that column's unit."""

    source: Log  # as it was logged
    model: Model  # on the rows that were fitted, which may be means
    posterior: Posterior
    outliers: int

    @cached_property
    def predicted(self) -> Array:
        """Each fitted row, by coefficients that saw none of its stretch."""
        return self.model.log.mean + self.model.log.spread * self.posterior.held_out

    @property
    def error(self) -> float:
        """The root mean square of that prediction's error."""
        return math.sqrt(np.mean((self.model.log.y - self.predicted)[self._judged] ** 2))

    @cached_property
    def _judged(self) -> np.ndarray:
        """The rows with a cost, but for those just after a break, whose state was fitted."""
        known = self.model.log.known
        later = known & (self.model.starts().max(axis=1) < math.exp(-1))
        return later if 2 * later.sum() > known.sum() else known

    @property
    def r_squared(self) -> float:
        return 1 - self.error**2 / (self.model.log.y[self._judged].var() + 1e-300)

    @cached_property
    def maps(self) -> Array:
        """The coefficients of the fitted map, and then of others that the log allows."""
        log, draws = self.model.log, self.posterior.draws
        maps = log.spread * np.vstack([self.posterior.coefficients[: draws.shape[1]], draws])
        maps[:, 0] += log.mean
        return maps

    @cached_property
    def points(self) -> Array:
        """The inputs and the disturbances at the map, in the rows that have a cost."""
        return self.model.dynamics.at_map(self.model.log)[self.model.log.known]

    @cached_property
    def noise(self) -> tuple[float, float, float]:
        """The white part's and the coloured part's deviation, and its time constant [s]."""
        log, (share, samples, *_) = self.model.log, self.model.noise
        std = self.posterior.std * log.spread
        # A slow drift is far from its full size within one log. Only its rate is known, and kept.
        seen = log.spread * self.posterior.residuals[log.known].std()
        cut = min(_UNSEEN * seen / std, 1)
        white = min(std * math.sqrt(share), seen)
        if log.dt > self.source.dt:  # averaging took most of it away
            white = _faults.deviation(np.diff(self.source.y[self.source.known])) / math.sqrt(2)
        return white, cut * std * math.sqrt(1 - share), max(cut**2 * samples, 0.3) * log.dt

    @cached_property
    def response(self) -> dict[str, Any]:
        """The table that `FittedPlant` takes."""
        dynamics, basis, log = self.model.dynamics, self.model.basis, self.model.log
        dt, n = self.source.dt, log.u.shape[1]

        def seconds(pole: float) -> float:
            """The time constant that has the same mean delay in samples as they were logged."""
            mean = pole / (1 - pole) * log.dt / dt
            return _short(dt * time_constant(mean / (1 + mean)))

        ahead = [(pole,) * n for pole in dynamics.shared] + [dynamics.own] * bool(dynamics.own)
        sooner = (log.dt - dt) * bool(dynamics.resonance)  # by the mean delay of its two poles
        passing = log.spread * self.posterior.coefficients[len(basis.exponents) :]
        transient, memory = np.split(passing, [passing.size - len(self.model.products)])
        products = zip(memory.tolist(), self.model.products, strict=True)
        values = np.pad(transient, (1, len(basis.exponents) - 1 - transient.size))
        kept = (self.maps[0] != 0) | (values != 0) | (basis.degrees == 0)
        terms = zip(self.maps[0, kept].tolist(), basis.exponents[kept].tolist(), strict=True)
        table = {
            "delay": _short(max(dynamics.delay * log.dt - sooner, 0), 12),
            "delays_parameters": dynamics.delays_disturbances,
            "input_lags": [[seconds(pole) for pole in row] for row in ahead],
            "lags": [seconds(pole) for pole in dynamics.output],
            "taps": [_short(tap) for tap in dynamics.taps],
            "resonance": [_short(x) for x in dynamics.ringing(log.dt)],
            "transient_lag": sum(map(seconds, dynamics.transient)),
            "transient": [_short(x) for x in np.trim_zeros(values[kept], "b")],
            "memory_lag": sum(map(seconds, dynamics.memory)),
            "memory": [[_short(x), *pair] for x, pair in products if x],
            "ranges": [[_short(x, 12) for x in ends] for ends in basis.ranges],
            "terms": [[_short(x, 6 if any(powers) else 12), *powers] for x, powers in terms],
        }
        return {key: value for key, value in table.items() if value}


def _short(value: float, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")


def estimate(source: Log, step: Callable[[], None]) -> Estimate:
    """Fit the cost of `source`, and call `step` after each of some ten steps."""
    y = source.y[source.known]
    spread = _faults.deviation(y - np.median(y)) or source.spread
    wild = _faults.excursions(source.y, 5 * np.ptp(np.quantile(y, [0.02, 0.98])) or np.inf)
    clean = source.without(wild).without(_faults.spikes(source.y, _PLAIN_SPIKE * spread))
    size = _averaging(clean)
    log = clean.averaged(size).excerpt(_FINAL_ROWS)
    model = identify(log.excerpt(_SEARCH_ROWS), step)
    model = model if model.log is log else polish(model.but(log=log))

    # The model can tell an outlier from a quick answer, so it judges those rows afresh.
    judged = source.without(wild).excerpt(_FINAL_ROWS) if len(source.y) == len(log.y) else log
    first = model.regress()
    residual = judged.y - log.mean - log.spread * model.response(first.coefficients)
    weights = model.noise.weights(model.moves)  # a misfit just after a step is no outlier
    outlying = _outliers(residual * np.sqrt(weights / weights.max()), _MODEL_ERROR * log.spread)
    final = judged.without(outlying)
    for row in log.breaks[MOST_STARTS:]:
        settled = final.without(np.s_[row : row + math.ceil(model.dynamics.settling)])
        final = settled if 2 * settled.rows > log.rows else final
    if (final.known != log.known).any():
        model = polish(model.but(log=final))
        if abs(math.log(model.regress().std * final.spread / first.std / log.spread)) > 0.2:
            model = polish(identify(final.excerpt(_SEARCH_ROWS), step).but(log=final))
    outliers = outlying.size + (source.rows - clean.rows if judged is log else wild.size)
    return Estimate(clean, model, infer(model), outliers)


def _outliers(residual: Array, least: float) -> np.ndarray:
    brief = _faults.spikes(residual, least)
    both = np.union1d(brief, _faults.excursions(residual, least / _MODEL_ERROR))
    most = _MOST_OUTLIERS * np.isfinite(residual).sum()
    return next((rows for rows in (both, brief) if rows.size <= most), brief[:0])


def _averaging(log: Log) -> int:
    """How many rows of a long log can be averaged, without hiding its inputs or its lag."""
    size = -(-len(log.y) // _SEARCH_ROWS) if len(log.y) > 2 * _SEARCH_ROWS else 1
    while size > 1:
        coarse = log.averaged(size)
        if (coarse.u.var(axis=0) < (1 - _LOST) * log.u.var(axis=0) - 1e-20).any():
            size //= 2
            continue
        excerpt = coarse.excerpt(_SEARCH_ROWS)
        lag = survey(excerpt).dynamics.lag
        if lag >= _RESOLVED:
            break
        size = max(min(size // 2, int(size * max(lag, 1) / _RESOLVED)), 1)
    return size
