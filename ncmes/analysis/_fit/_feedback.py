"""Whether an input was itself steered by the cost."""

from __future__ import annotations

import numpy as np

from ..._checks import Array
from ._estimate import Estimate
from ._filters import delayed, lagged

_MEMORIES = (3.0, 12.0, 50.0)  # [samples] over which a controller or an operator may average
_CHANCE = 1e-4  # of a false alarm, for each input
_LEAST_SHARE = 0.003  # of the variance of an input's moves
_LEAST_MOVES = 20  # fewer can prove nothing
_RULE = 0.01  # of that variance: what is left where a linear controller made the moves
_DETERMINED = 1e-3  # of it: what is left of a periodic probe, once its own past is known


def steered(estimate: Estimate) -> list[int]:
    """The inputs whose moves follow that part of the cost which the inputs do not explain.

    This is Granger's test. Its score form is proof against inputs that move seldom and far. The
    products with the input's own swing catch extremum seekers, whose feedback changes its sign.
    """
    from scipy.stats import beta, chi2

    model, log = estimate.model, estimate.model.log
    cost = np.where(log.known, log.scaled_cost, estimate.posterior.held_out)[:, None]
    residual = np.where(log.known, estimate.posterior.residuals, 0)[:, None]
    z = model.basis.scaled(np.hstack([log.u, log.d]))
    history = np.hstack([np.ones_like(cost), _past(z), z[:, log.u.shape[1] :]])
    sure = np.ones(len(z), bool)
    sure[[0, *log.breaks]] = False
    found = []
    for i in np.flatnonzero(model.basis.radius[: log.u.shape[1]]):
        own = z[:, i : i + 1]
        move = own - delayed(own, 1)
        rows = sure & (move[:, 0] != 0)  # what counts is where it went, not when
        if rows.sum() < history.shape[1] + _LEAST_MOVES:
            continue
        swing = delayed(own - lagged(own, np.exp(-1 / _MEMORIES[1])), 1)
        surprises = [delayed(residual - lagged(residual, 0.9), 1), residual - delayed(residual, 1)]
        products = [a * b for a in surprises for b in (swing, delayed(move, 1))]
        suspects = np.hstack([_past(residual), *products[:2], delayed(np.hstack(products[2:]), 1)])
        left = _unexplained(np.hstack([move, suspects])[rows], history[rows])
        moves, scores = left[:, 0], left[:, 1:] * left[:, :1]
        if moves @ moves <= _DETERMINED**2 * (move[rows] ** 2).sum():
            continue
        statistic = len(scores) - (_unexplained(np.ones(len(scores)), scores) ** 2).sum()
        share = 1 - (_unexplained(moves, left[:, 1:]) ** 2).sum() / (moves @ moves)
        tests, spare = scores.shape[1], len(scores) - history.shape[1] - scores.shape[1]
        follows = chi2.sf(statistic, tests) < _CHANCE and share > _LEAST_SHARE
        # With few moves that has little power, so a plain F test counts if it explains most.
        follows |= share > 0.5 and beta.sf(share, tests / 2, spare / 2) < _CHANCE / 100
        # A controller without a test signal is fitted in the plant's place, and leaves no residual.
        rule = np.hstack([history, cost, delayed(cost, 1), delayed(cost, 2)])[rows]
        ruled = (_unexplained(move[rows], rule) ** 2).sum() < _RULE * (moves @ moves)
        if follows or (ruled and rows.mean() > 0.5):
            found.append(int(i))
    return found


def _past(columns: Array) -> Array:
    means = [lagged(columns, np.exp(-1 / memory)) for memory in _MEMORIES]
    return delayed(np.hstack([columns, delayed(columns, 1), *means]), 1)


def _unexplained(columns: Array, by: Array) -> Array:
    by = by / (np.linalg.norm(by, axis=0) + 1e-300)
    return columns - by @ np.linalg.lstsq(by, columns, rcond=1e-9)[0]
