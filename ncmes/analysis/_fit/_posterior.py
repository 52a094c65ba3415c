"""What the log leaves open: the coefficients' posterior, and how well it predicts unseen rows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ._model import Model, Regression, solve

_BLOCKS = 16  # stretches of the log, each of which is left out in turn
_STEPS = 1000  # of the Metropolis chain over the prior's scales
_WARM_UP = 300
_THINNING = 7
_DRAWS_EACH = 10  # of the coefficients, for each state of the chain that is kept
_TARGET_ACCEPTANCE = 0.3
_LAG_PRIOR = 0.5  # standard deviation of a lag's logarithm, about its fitted value
_MISSED = 0.03  # typical size of a transient that the model lacks, in spreads of the cost
_NEGLIGIBLE = 3e-4  # a coefficient, in spreads of the cost, that is not worth writing down


@dataclass(frozen=True, eq=False)
class Posterior:
    """All in spreads of the cost, about its mean."""

    coefficients: Array  # of the model's response
    draws: Array  # of the map's coefficients, a row each
    left_out: Array  # the same by the fit without each stretch
    held_out: Array  # each row's prediction by a fit that saw none of its stretch
    residuals: Array  # of the fit to all rows
    std: float  # of the noise


def infer(model: Model) -> Posterior:
    """Average over how smooth the map is, and over dynamics that the model may lack."""
    rng, first = np.random.default_rng(0), model.regress()
    regressors, terms = model.regressors(), len(model.basis.exponents)
    responding = terms + model.transient_terms
    slopes = model.slopes(first.coefficients)
    lag = max(model.dynamics.lag, 1.0)
    missed = np.hstack([model.transients(math.exp(-rate / lag)) for rate in (0.5, 2)])
    columns = np.hstack([regressors[:, :-1], slopes, missed, regressors[:, -1:]])
    white = model.whiten(columns)
    prior = np.concatenate(
        [model.prior(), np.full(slopes.shape[1], _LAG_PRIOR), np.full(missed.shape[1], _MISSED)]
    )
    gram, stretches = white.T @ white, _stretches(model)
    parts = [white[rows].T @ white[rows] for rows in stretches]
    priors = _sample_priors(
        gram, prior, _scales(model, prior.size, missed.shape[1]), first.std, rng
    )

    solutions = [solve(gram, each, first.std) for each in priors]
    draws = np.vstack(
        [
            s.mean[:terms] + rng.standard_normal((_DRAWS_EACH, prior.size)) @ s.root()[:terms].T
            for s in solutions
        ]
    )
    typical = np.sqrt(np.mean(priors**2, axis=0))
    left_out = np.array([solve(gram - part, typical, first.std).mean[:terms] for part in parts])
    draws = _widened(draws, left_out, model)

    # The plant has no transients but its own.
    size = regressors.shape[1] - 1
    own = np.ix_(*[[*range(size), -1]] * 2)
    held_out = np.concatenate(
        [
            _held_out(model, first, regressors, (gram - part)[own], typical[:size], rows)
            for rows, part in zip(stretches, parts, strict=True)
        ]
    )
    mean = np.mean([solve(gram[own], each[:size], first.std).mean for each in priors], axis=0)
    residuals = columns[:, -1] - columns[:, :size] @ mean
    # Under drift, the likelihood takes its level from the two ends. The mean is the better guess.
    level = model.level(residuals, model.log.known)
    mean[0] += level
    coefficients = np.where(abs(mean) > _NEGLIGIBLE, mean, 0)[:responding]
    return Posterior(coefficients, draws, left_out, held_out, residuals - level, first.std)


def _held_out(
    model: Model, full: Regression, regressors: Array, gram: Array, prior: Array, rows: slice
) -> Array:
    """Predict `rows` from the others, whose `gram` is given. The lags take a Gauss-Newton step."""
    others, size = model.log.without(rows).known, prior.size
    slopes = model.slopes(solve(gram, prior, full.std).mean)
    white = model.whiten(slopes)[others]
    cross = full.white[others].T @ white
    extended = np.block([[white.T @ white, cross.T], [cross, gram]])
    mean = solve(extended, np.r_[np.full(slopes.shape[1], _LAG_PRIOR), prior], full.std).mean
    step, mean = mean[:-size], mean[-size:]
    starts = np.s_[len(model.basis.exponents) + model.transient_terms :]
    mean[starts] = full.coefficients[starts]  # no other stretch knows the state after a break
    predicted = regressors[:, :-1] @ mean + slopes @ step
    return predicted[rows] + model.level(regressors[:, -1] - predicted, others)


def _stretches(model: Model) -> list[slice]:
    """Runs of rows with equally many measurements."""
    measured = np.flatnonzero(model.log.used)
    edges = [0, *(part[0] for part in np.array_split(measured, _BLOCKS)[1:]), None]
    return [slice(edges[i], edges[i + 1]) for i in range(_BLOCKS)]


def _scales(model: Model, size: int, missed: int) -> Array:
    """How each of some standard normal numbers moves the log of each coefficient's prior."""
    exponents, degrees = model.basis.exponents, model.basis.degrees
    of_map = [
        1.5 * np.ones(len(degrees)),  # how far the map is from a quadratic
        0.5 * (degrees - 3),  # how fast the coefficients fall
        *(0.3 * exponents.T),  # and how fast for each variable
        1.0 * ((exponents > 0).sum(axis=1) - 1),  # how much the variables interact
    ]
    scales = np.zeros((size, len(of_map) + 2))
    scales[: len(degrees), :-2] = np.transpose(of_map) * (degrees > 2)[:, None]
    scales[len(degrees) : len(degrees) + model.transient_terms, -2] = 1.5
    scales[-missed:, -1] = 2.0
    return scales


def _sample_priors(
    gram: Array, prior: Array, scales: Array, std: float, rng: np.random.Generator
) -> Array:
    """Priors in proportion to how well they explain the log, by Metropolis within Gibbs."""

    def decoded(x: Array) -> Array:
        return prior * np.exp(np.clip(scales @ x, -20, 10))

    def energy(x: Array) -> float:
        return solve(gram, decoded(x), std).score + float(x @ x) / 2

    x, strides, kept = np.zeros(scales.shape[1]), np.ones(scales.shape[1]), []
    present = energy(x)
    for step in range(_STEPS):
        i, proposal = step % x.size, x.copy()
        proposal[i] += strides[i] * rng.standard_normal()
        proposed = energy(proposal)
        if accepted := proposed < present + rng.exponential():
            x, present = proposal, proposed
        if step < _WARM_UP:
            strides[i] *= math.exp(0.3 * (accepted - _TARGET_ACCEPTANCE))
        elif step % _THINNING == 0:
            kept.append(decoded(x))
    return np.array(kept)


def _widened(draws: Array, left_out: Array, model: Model) -> Array:
    """Spread the draws as far as the block jackknife does, which assumes nothing of the noise."""
    points = model.dynamics.at_map(model.log)
    terms = model.basis(points[:: -(-len(points) // 500)])
    terms -= terms.mean(axis=0)
    jackknife = (_BLOCKS - 1) * (left_out @ terms.T).var(axis=0)
    ratio = np.median(jackknife / np.maximum((draws @ terms.T).var(axis=0), 1e-300))
    mean = draws.mean(axis=0)
    return mean + math.sqrt(max(ratio, 1)) * (draws - mean)
