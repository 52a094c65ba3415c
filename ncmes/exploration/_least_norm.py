"""Sequences of least norm, by nonlinear programming."""

import math

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, count, floats, number
from ._design import design
from ._limits import (
    MAX_PROGRAMME_ENTRIES,
    check_period,
    check_target,
    scheme_constants,
)
from ._sequence import Sequence, designed, signature

_STARTS = 6
_ITERATIONS = 300


def least_norm(
    target: ArrayLike,
    *,
    alpha: ArrayLike,
    period: int,
    p: float = 2,
    weights: ArrayLike | None = None,
    seed: int = 0,
) -> Sequence:
    """Minimise ``||vec(weights * W)||_p`` subject to ``T(W) = target`` and ``W 1 = 0``.

    This is equation (46) of arXiv:2006.00801. The problem is not convex: the result is the best
    local minimum that SLSQP finds from several starts, among sequences in the target's column
    space. It always meets the target, and is never worse than that of `design`.

    Parameters
    ----------
    target : array_like, shape (2 n, 2 n)
    alpha : (float, float)
        The map parameters. Outside the two-point regime the target fixes each row's energy, so
        ``p=2`` with weights by row leaves nothing to choose.
    period : int
        The period m, with ``2 n m`` at most 400, or 200 if p is 1 or ``inf``.
    p : float
        At least 1. 2 is the energy, ``inf`` the largest step, and 1 favours steps that are zero.
    weights : array_like, shape (2 n,) or (2 n, m), optional
        Positive weights, for each row or each entry of W. Shape (1, m) weighs each step.
    seed : int
        Seeds the starts.

    Returns
    -------
    Sequence
    """
    n = len(check_target(target)) // 2
    period = check_period(period, n)
    p = math.inf if isinstance(p, float) and p == math.inf else number("p", p, least=1)
    # The norms with corners add two inequalities for each entry.
    limit = MAX_PROGRAMME_ENTRIES // (2 if p in (1, math.inf) else 1)
    if 2 * n * period > limit:
        raise ValueError(
            f"period={period} with n={n} gives {2 * n * period} unknowns, past the limit of "
            f"{limit} for p={p:g}. Keep 2 n period within it, or use design(), which has "
            "the least energy at any size."
        )
    generator = np.random.default_rng(count("seed", seed, least=0))
    known = design(target, alpha=alpha, period=period)
    programme = Programme(known, p, _check_weights(weights, known.W.shape))
    # Random starts find other basins. The nudged design is the safe one: unnudged, its symmetry
    # often makes it a saddle point.
    starts = [generator.standard_normal(known.W.shape) for _ in range(_STARTS)]
    starts = [start * math.sqrt(known.energy / start.size) for start in starts]
    starts[0] = known.W + 0.05 * starts[0]
    found = [W for W in map(programme.solve, starts) if W is not None]
    return designed(min([known.W, *found], key=programme.norm), known.alpha, known.target)


class Programme:
    """The problem in unknowns X of order one, with ``W = columns X rows``.

    The rows sum to zero and the columns span the target, which leaves only independent equations.
    SLSQP fails on dependent ones.
    """

    def __init__(self, known: Sequence, p: float, weights: Array) -> None:
        self._known, self._p, self._weights = known, p, weights
        rank, m = known.singular_values.size, known.period
        self._columns = np.linalg.svd(known.W)[0][:, :rank] * known.singular_values
        self._rows = np.linalg.svd(np.ones((1, m)))[2][1:]
        self._form = signature(self._rows, known.alpha)
        self._inverse = np.linalg.pinv(self._columns)
        self._goal = self._inverse @ known.target @ self._inverse.T
        self._equations = np.ones((rank, rank), dtype=bool)
        if scheme_constants(known.alpha)[1] == 0:
            self._equations = np.triu(self._equations, 1)
        # Maps X to the weighted entries of W, in units of the known sequence's norm.
        entries = weights.reshape(-1, 1) * np.kron(self._columns, self._rows.T)
        self._entries = entries / self.norm(known.W)

    def norm(self, W: Array) -> float:
        """The objective."""
        return _norm((self._weights * W).ravel(), self._p)

    def solve(self, start: Array) -> Array | None:
        """A local minimum near `start`, or None if the solver ends off the constraints."""
        x = (self._inverse @ start @ self._rows.T).ravel()
        x = self._bounded(x) if self._p in (1, math.inf) else self._smooth(x)
        # SLSQP meets the equations only to its tolerance. Newton steps finish the job.
        for _ in range(20):
            if not np.abs(x).max() < 1e6:
                break
            defect = self._defect(x)
            if np.abs(defect).max() <= 1e-13 * np.abs(self._goal).max():
                return self._columns @ x.reshape(len(self._goal), -1) @ self._rows
            x = x - np.linalg.lstsq(self._jacobian(x), defect)[0]
        return None

    def _smooth(self, x: Array) -> Array:
        from scipy.optimize import minimize

        def objective(x: Array) -> tuple[float, Array]:
            entries = self._entries @ x
            norm = _norm(entries, self._p)
            slope = np.sign(entries) * np.abs(entries / norm) ** (self._p - 1)
            return norm**2, 2 * norm * slope @ self._entries

        equations = {"type": "eq", "fun": self._defect, "jac": self._jacobian}
        options = {"maxiter": _ITERATIONS, "ftol": 1e-13}
        result = minimize(
            objective, x, jac=True, method="SLSQP", constraints=equations, options=options
        )
        return np.asarray(result.x)

    def _bounded(self, x: Array) -> Array:
        """For the norms with corners: minimise bounds t on the entries, one each or one for all."""
        from scipy.optimize import minimize

        size, entries = x.size, np.abs(self._entries @ x)
        spread = np.eye(entries.size) if self._p == 1 else np.ones((entries.size, 1))
        bounds = entries if self._p == 1 else entries.max(keepdims=True)
        margins = np.block([[self._entries, spread], [-self._entries, spread]])
        slope = np.r_[np.zeros(size), np.ones(bounds.size)]
        constraints = [
            {"type": "ineq", "fun": lambda y: margins @ y, "jac": lambda _: margins},
            {
                "type": "eq",
                "fun": lambda y: self._defect(y[:size]),
                "jac": lambda y: np.pad(self._jacobian(y[:size]), ((0, 0), (0, bounds.size))),
            },
        ]
        result = minimize(
            lambda y: (slope @ y, slope),
            np.r_[x, bounds],
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options={"maxiter": _ITERATIONS, "ftol": 1e-10},
        )
        return np.asarray(result.x[:size])

    def _defect(self, x: Array) -> Array:
        X = x.reshape(len(self._goal), -1)
        return (X @ self._form @ X.T - self._goal)[self._equations]

    def _jacobian(self, x: Array) -> Array:
        X, identity = x.reshape(len(self._goal), -1), np.eye(len(self._goal))
        by_row = np.einsum("ik,jl->ijkl", identity, X @ self._form.T)
        by_column = np.einsum("jk,il->ijkl", identity, X @ self._form)
        return np.asarray((by_row + by_column)[self._equations].reshape(-1, x.size))


def _norm(entries: Array, p: float) -> float:
    # Dividing by the largest entry keeps a large p from overflowing.
    largest = np.abs(entries).max()
    return float(largest * np.linalg.norm(entries / largest, p))


def _check_weights(weights: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    values = floats("weights", 1.0 if weights is None else weights)
    if values.shape not in {(), shape[:1], shape, (shape[0], 1), (1, shape[1])}:
        raise ValueError(
            f"weights has shape {values.shape}. Give {shape[0]} weights, one for each row of W, "
            f"or an array of shape {shape}, one for each entry."
        )
    if (values <= 0).any():
        raise ValueError(f"weights holds {values.min():g}. Give weights above 0.")
    return np.broadcast_to(values[:, None] if values.ndim == 1 else values, shape)
