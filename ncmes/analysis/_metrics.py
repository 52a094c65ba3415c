"""Figures of merit of an ensemble, each with a 95 % confidence interval."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from ..simulation import Ensemble

_RESAMPLES = 2000
_TAIL = 0.025


class Interval(NamedTuple):
    """A `value`, and the `low` and `high` end of its 95 % confidence interval, in its unit."""

    value: float
    low: float
    high: float


def metrics(ensemble: Ensemble) -> dict[str, Interval]:
    """Summarise the runs. What needs the optimum is left out if the plant does not know it.

    Returns
    -------
    dict of str to Interval
        The means of ``mean_cost``, ``excess_cost``, ``steady_state_error`` and ``probing_effort``,
        with bootstrap intervals; the median ``settling_time`` [s], with an interval from the
        ranks; and the ``success_rate``, with Wilson's. One diverged run makes a mean infinite.
        Each limit adds the mean of its ``violations[name]``.
    """
    means = ("mean_cost", "excess_cost", "steady_state_error", "probing_effort")
    found = {k: _mean(v) for k in means if (v := getattr(ensemble, k)) is not None}
    if ensemble.settling_time is not None:
        found["settling_time"] = _median(ensemble.settling_time)
        found["success_rate"] = _share(np.isfinite(ensemble.settling_time))
    return found | {f"violations[{name}]": _mean(v) for name, v in ensemble.violations.items()}


def compare(first: Ensemble, second: Ensemble) -> Interval:
    """How much worse the mean cost of `first` is than that of `second`, in the cost's unit.

    The runs are taken in pairs that met the same noise, which narrows the interval. If all of it
    is below zero, `first` is better.
    """
    a, b = ((e.seed, e.mean_cost.size, e.maximize) for e in (first, second))
    if a != b:
        raise ValueError(
            f"The ensembles have (seed, runs, maximize) = {a} and {b}, so their runs are no "
            "pairs. Give both the same."
        )
    with np.errstate(invalid="ignore"):
        return _mean((first.mean_cost - second.mean_cost) * (-1 if first.maximize else 1))


def _mean(values: Array) -> Interval:
    from scipy import special

    with np.errstate(all="ignore"):
        n, mean = values.size, float(values.mean())
    if n < 2 or not math.isfinite(mean):
        return Interval(mean, *((mean, mean) if n > 1 else (-math.inf, math.inf)))
    # Plain percentiles are too narrow for few runs. Hesterberg (2015) widens them as t does.
    tail = special.ndtr(math.sqrt(n / (n - 1)) * special.stdtrit(n - 1, _TAIL))
    rng, rows = np.random.default_rng(0), max(1, min(_RESAMPLES, 10**6 // n))
    means = [
        values[rng.integers(n, size=(rows, n))].mean(axis=1) for _ in range(_RESAMPLES // rows)
    ]
    return Interval(mean, *np.quantile(means, [tail, 1 - tail]).tolist())


def _median(values: Array) -> Interval:
    from scipy import special

    n, ranked = values.size, np.r_[0.0, np.sort(values), np.inf]
    outside = int((special.bdtr(np.arange(n), n, 0.5) <= _TAIL).sum())
    return Interval(float(np.median(values)), float(ranked[outside]), float(ranked[-1 - outside]))


def _share(hits: np.ndarray) -> Interval:
    from scipy import special

    n, p, z2 = hits.size, float(hits.mean()), float(special.ndtri(_TAIL)) ** 2
    centre = (p + z2 / (2 * n)) / (1 + z2 / n)
    half = math.sqrt(z2 * (p * (1 - p) / n + z2 / (4 * n * n))) / (1 + z2 / n)
    return Interval(p, min(max(centre - half, 0.0), p), max(min(centre + half, 1.0), p))
