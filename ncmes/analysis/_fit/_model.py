"""The model's structure, and its regression on a log.

With ``d`` for the disturbances, and the delay left out::

    cost = output filter(map(input lags(u), d)) + (1 - transient lag)(quadratic(u, d))
           + memory(u, d) + noise

The output filter is a row of lags, past the rest of which a share may be tapped ahead of each,
and a resonance. The memory is a Volterra series of second order, in how far two lags in a row trail
their inputs. Like the transient, it vanishes at rest. Given the delay, the lags, the taps and the
resonance, all is linear in the coefficients of the polynomials.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ._dynamics import Dynamics
from ._filters import Noise, delayed, lagged
from ._log import Log
from ._polynomial import Basis

MOST_STARTS = 16  # breaks in the log, after which the state is fitted. The rest are waited out.

# Standard deviations of the coefficients before the log is seen, in spreads of the cost.
_WIDE = 3.0  # of the starts and up to the quadratic terms, which the log alone is to decide
_DECAY = 0.3  # with each degree after that: a smooth map's coefficients fall geometrically
_TRANSIENT = 1.0
_FREE = 100.0  # of the offset
# No model is trusted beyond this, in spreads of the cost. It keeps a log without noise well posed.
_LEAST_NOISE = 1e-3
_NUDGE = 1e-4  # for derivatives
_MOST_PRODUCTS = 80  # in the memory, which is all that four variables have


@dataclass(frozen=True, eq=False)
class Model:
    """All that is not linear in the model, for the cost in one `log`."""

    log: Log
    dynamics: Dynamics
    basis: Basis  # of the map
    noise: Noise = Noise()  # noqa: RUF009

    def but(self, **changes: Any) -> Model:
        return dataclasses.replace(self, **changes)

    @cached_property
    def moves(self) -> Array:
        """The square of each row's move of the inputs, as it arrives; with a mean of 1."""
        u = self.log.u / (np.ptp(self.log.u, axis=0) + 1e-300)
        squares = (np.diff(u, axis=0, prepend=u[:1]) ** 2).sum(axis=1)
        squares = delayed(squares, int(self.dynamics.delay))
        squares[list(self.log.breaks)] = squares.max()  # anything may have come before
        return squares / (squares.mean() + 1e-300)

    def whiten(self, columns: Array) -> Array:
        return self.noise.whiten(columns, self.log.used, self.moves)[0]

    def level(self, residuals: Array, rows: np.ndarray) -> float:
        """The mean of the `residuals` in these `rows`, but for the misfit."""
        return float(np.average(residuals[rows], weights=self.noise.weights(self.moves)[rows]))

    def response(self, coefficients: Array) -> Array:
        """The cost for these coefficients: the map's, the transients' and the starts'."""
        return self._responses(coefficients, [self.dynamics])[0]

    def slopes(self, coefficients: Array, *, with_delay: bool = False) -> Array:
        """The derivatives of the `response` by the dynamics' unknowns, and last by the delay."""
        dynamics, unknowns = self.dynamics, self.dynamics.unknowns
        nudged = [dynamics.with_unknowns(unknowns + h) for h in _NUDGE * np.eye(unknowns.size)]
        nudged += [dynamics.but(delay=dynamics.delay + _NUDGE)] * with_delay
        responses = self._responses(coefficients, [dynamics.with_unknowns(unknowns), *nudged])
        return (responses[1:] - responses[0]).T / _NUDGE

    def _responses(self, coefficients: Array, variants: list[Dynamics]) -> Array:
        """The response with each of these dynamics. What they share is computed once."""
        ends = np.cumsum([len(self.basis.exponents), self.transient_terms])
        of_map, of_passing, of_starts = np.split(coefficients, ends)
        maps, passing, responses = {}, {}, []
        for each in variants:
            model = self.but(dynamics=each)
            if (ahead := (each.delay, each.shared, each.own)) not in maps:
                maps[ahead] = self.basis(each.at_map(self.log)) @ of_map
            if (beside := (each.delay, each.transient, each.memory)) not in passing:
                passing[beside] = np.hstack(model.passing()) @ of_passing if of_passing.size else 0
            starts = model.starts() @ of_starts
            responses.append(each.filtered(maps[ahead]) + passing[beside] + starts)
        return np.array(responses)

    def passing(self) -> list[Array]:
        """The regressors that vanish at rest."""
        dynamics = self.dynamics
        return [*map(self.transients, dynamics.transient), *map(self._memory, dynamics.memory)]

    @cached_property
    def products(self) -> list[tuple[int, int]]:
        """The memory's pairs of factors, among 1, the variables, and how far each lag trails."""
        size, moving = self.basis.centre.size, (1 + np.flatnonzero(self.basis.radius)).tolist()
        gaps = [i + stage * size for stage in (1, 2) for i in moving]
        pairs = list(itertools.product([0, *moving], gaps))
        pairs += itertools.combinations_with_replacement(gaps, 2)
        if len(pairs) > _MOST_PRODUCTS:  # keep to each variable's own
            pairs = [(i, j) for i, j in pairs if i == 0 or (j - i) % size == 0]
        return pairs if self.dynamics.memory else []

    def _memory(self, pole: float) -> Array:
        z = self.basis.scaled(self.dynamics.arriving(self.log))
        once = lagged(z, pole)
        factors = np.hstack([np.ones((len(z), 1)), z, z - once, once - lagged(once, pole)])
        left, right = np.transpose(self.products)
        return factors[:, left] * factors[:, right]

    def transients(self, pole: float) -> Array:
        terms = self.basis.quadratic(self.dynamics.arriving(self.log))[:, 1:]
        return terms - lagged(terms, pole)

    def starts(self) -> Array:
        """How an unknown state dies away, at the start of the log and after each break in it."""
        size, breaks = len(self.log.y), self.log.breaks[:MOST_STARTS]
        age = np.maximum(np.arange(size) + 1 - self.dynamics.delay, 0)
        fading = np.exp(-np.minimum(age / max(self.dynamics.lag, 0.5), 100))
        columns = np.zeros((size, 2 * len(breaks)), order="F")
        for i, row in enumerate(breaks):
            columns[row:, 2 * i] = fading[: size - row]
            columns[row:, 2 * i + 1] = fading[: size - row] ** 2
        return columns

    def regressors(self) -> Array:
        """The `response` to each coefficient, and last the cost itself."""
        dynamics, cost = self.dynamics, self.log.scaled_cost[:, None]
        terms = dynamics.filtered(self.basis(dynamics.at_map(self.log)))
        return np.hstack([terms, *self.passing(), self.starts(), cost])

    def prior(self) -> Array:
        """The standard deviation of each regressor's coefficient."""
        degrees = self.basis.degrees
        falling = _DECAY ** (degrees - 1.0) * self.basis.multiplicity**0.5
        terms = np.where(degrees > 2, falling, np.where(degrees, _WIDE, _FREE))
        starts = np.full(2 * len(self.log.breaks[:MOST_STARTS]), _WIDE)
        transients = np.full(self.transient_terms, _TRANSIENT)
        return np.concatenate([terms, transients, starts])

    @property
    def transient_terms(self) -> int:
        """How many regressors vanish at rest."""
        quadratic = len(self.basis.quadratic.exponents) - 1
        return len(self.dynamics.transient) * quadratic + len(self.products)

    def regress(self, regressors: Array | None = None) -> Regression:
        """Solve for the coefficients. The `regressors` may be given if they are at hand."""
        columns = self.regressors() if regressors is None else regressors
        white, log_determinant = self.noise.whiten(columns, self.log.used, self.moves)
        gram, prior, rows = white.T @ white, self.prior(), self.log.rows
        floor = _LEAST_NOISE * math.sqrt(rows / math.exp(log_determinant / rows))
        std = floor / math.sqrt(rows)
        for _ in range(3):  # the noise sets the weight of the prior, which hardly moves the noise
            solution = solve(gram, prior, std)
            weights = np.append(-solution.mean, 1)
            left = math.sqrt(max(weights @ gram @ weights, floor**2))
            std, used = left / math.sqrt(max(rows - solution.freedom(prior), 1)), std
        score = solution.score + rows * math.log(used) + log_determinant / 2
        return Regression(white, solution.mean, used, score)


class Regression(NamedTuple):
    white: Array  # the regressors, whitened
    coefficients: Array
    std: float  # of the noise, in spreads of the cost
    score: float  # minus the log of the marginal likelihood

    @property
    def innovations(self) -> Array:
        """What is left of the cost, whitened, in standard deviations."""
        return self.white @ np.append(-self.coefficients, 1) / self.std


class Solution(NamedTuple):
    """A Gaussian posterior of the coefficients."""

    mean: Array
    factor: Array  # the lower Cholesky factor of its precision
    score: float  # minus the log of the marginal likelihood, but for what the noise alone sets

    def root(self) -> Array:
        """A matrix R, such that ``R @ R.T`` is the covariance."""
        from scipy.linalg.lapack import dtrtri

        return dtrtri(self.factor, lower=True)[0].T

    def freedom(self, prior: Array) -> float:
        """How many of the coefficients the log decides."""
        return float(prior.size - ((self.root() / prior[:, None]) ** 2).sum())


def solve(gram: Array, prior: Array, std: float) -> Solution:
    """Bayesian linear regression, from the Gram matrix of whitened regressors and cost."""
    from scipy.linalg import cho_solve

    precision, moment = gram[:-1, :-1] / std**2, gram[:-1, -1] / std**2
    # The second term keeps it positive definite in floating point, where regressors coincide.
    precision[np.diag_indices(prior.size)] += prior**-2 + 1e-12 * precision.diagonal()
    factor: Any = np.linalg.cholesky(precision)
    mean = cho_solve((factor, True), moment, check_finite=False)
    misfit = gram[-1, -1] / std**2 - mean @ moment
    return Solution(mean, factor, misfit / 2 + np.log(factor.diagonal() * prior).sum())
