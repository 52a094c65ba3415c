"""The best inputs of the fitted map, and of the other maps that the log allows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._checks import Array
from ._estimate import Estimate

TAILS = (0.025, 0.975)  # of an interval
_CANDIDATES = 1000  # points of the log, from the best of which each map's search starts
_EDGE = 1 - 1e-6
_NUDGE = 1e-6


class Optimum(NamedTuple):
    """The best point within the ranges of the log, at the mean of its disturbances."""

    point: Array  # the inputs, and then those means
    value: float  # of the map there
    edge: Array  # for each input: -1 or 1 if the point is at that end of its range, or else 0
    interval: Array  # shape (n, 2); infinite where it reaches the end of the range


def locate(estimate: Estimate, *, maximize: bool, with_interval: bool = True) -> Optimum:
    from scipy.optimize import Bounds, minimize
    from scipy.special import stdtrit

    basis, log, n = estimate.model.basis, estimate.model.log, estimate.model.log.u.shape[1]
    sign = -1 if maximize else 1
    maps = sign * estimate.maps / log.spread
    maps[:, 0] = 0  # an offset would only cost digits
    seen = basis.scaled(estimate.points)
    rest = seen[:, n:].mean(axis=0)

    def terms(z: Array) -> Array:
        return basis.of_scaled(np.hstack([z, np.broadcast_to(rest, (len(z), rest.size))]))

    def total(flat: Array, maps: Array) -> tuple[float, Array]:
        z = flat.reshape(-1, n)
        nudges = np.where(z > 0, -_NUDGE, _NUDGE)  # inwards, since the map has a kink at the edge
        values = np.array([(terms(z + nudges * e) * maps).sum(axis=1) for e in np.eye(n + 1, n)])
        return values[n].sum(), ((values[:n] - values[n]).T / nudges).ravel()

    def best(maps: Array) -> Array:
        # The maps' problems are separate, so one solver takes them all at once.
        start = candidates[(maps @ terms(candidates).T).argmin(axis=1)].ravel()
        options = {"maxiter": 100, "ftol": 1e-13}
        limits = Bounds(-1, 1)
        found = minimize(total, start, (maps,), "L-BFGS-B", True, bounds=limits, options=options)
        return found.x.reshape(-1, n)

    rng = np.random.default_rng(0)
    ones, others = seen[rng.integers(len(seen), size=(2, _CANDIDATES)), :n]
    candidates = np.vstack([ones, ones + rng.random((_CANDIDATES, 1)) * (others - ones)])
    z = best(maps[:1])
    ends = np.vstack([z, z])
    if with_interval:
        low, high = np.quantile(best(maps[1:]), TAILS, axis=0)
        # The jackknife also sees how the map's own shortcomings move the optimum.
        jackknifed = best(sign * estimate.posterior.left_out)
        spare = len(jackknifed) - 1
        reach = stdtrit(spare, TAILS[1]) * np.sqrt(spare * jackknifed.var(axis=0))
        ends = np.vstack([np.minimum(low, z - reach), np.maximum(high, z + reach)])
    outward = np.array([[-1], [1]])
    is_open = (ends * outward > _EDGE) | (basis.radius[:n] == 0)
    interval = np.where(is_open, outward * np.inf, basis.centre[:n] + basis.radius[:n] * ends)
    point = basis.centre + basis.radius * np.append(z[0], rest)
    edge = np.sign(z[0]) * (abs(z[0]) > _EDGE)
    return Optimum(point, float(terms(z)[0] @ estimate.maps[0]), edge, interval.T)


def section(estimate: Estimate, point: Array, i: int, values: Array) -> Array:
    """Each map along variable `i` through `point`; shape (maps, values)."""
    points = np.tile(point, (len(values), 1))
    points[:, i] = values
    return estimate.maps @ estimate.model.basis(points).T
