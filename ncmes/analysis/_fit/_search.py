"""Finding the delay, the lags and the noise: a scan, and then one addition at a time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._checks import Array
from ._dynamics import Dynamics, time_constant
from ._filters import Noise
from ._log import Log
from ._model import Model, Solution, solve
from ._polynomial import Basis

_LONGEST = 0.25  # of the log: no delay or time constant is sought beyond that
_LONGEST_BESIDE = 0.04  # for a transient or a memory, which would otherwise stand in for drift
_LAG_RATIO = 2.0  # between the time constants of the scan
# The number of the map's terms and the degree of each variable alone, from the coarsest on. The
# time that a step takes grows with the square of the terms.
_SCAN, _SEARCH, _FINAL = (15, 2), (36, 6), (85, 8)
_MOST_STEPS = 12  # of the solver, for one structure
_MOST_ADDITIONS = 6
_MOST_LAGS = 3  # in a row, on either side of the map
_LARGEST_TAP, _LARGEST_SLOW_TAP = 20.0, 2.0  # times the steady answer
_LEAST_DAMPING = 0.05
_LEAST_GAIN = 0.005  # an addition must take this share off the noise's standard deviation
_MISFITS = 1e-3, 1e6  # the least and the most, in variances of the noise
_LEAST_WHITE = 1e-4  # share of the noise's variance


def survey(log: Log) -> Model:
    """A first model with one lag, on either side of the map."""
    basis = Basis.around(Dynamics().arriving(log)[log.known], *_SEARCH)
    model = Model(log, Dynamics(), basis)
    # Under drift, a scan that takes the noise for white finds little but the noise's colour.
    model = fit_noise(model.but(dynamics=_scan(model, "output")))
    first = [refine(model.but(dynamics=_scan(model, kind))) for kind in ("output", "shared")]
    return fit_noise(min(first, key=_criterion))


def identify(log: Log, step: Callable[[], None]) -> Model:
    """The model that is most likely to have made `log`. It calls `step` as it gets on."""
    model = polish(_pruned(_grown(survey(log), step)))
    if (lenient := _with_misfit(model)) is model:
        return model
    # A misfit was taken for drift, which has drawn the dynamics to the start of each response.
    coarse = Basis.around(lenient.dynamics.arriving(log)[log.known], *_SEARCH)
    return polish(_pruned(_grown(fit_noise(refine(lenient.but(basis=coarse))), step)))


def _grown(model: Model, step: Callable[[], None]) -> Model:
    for _ in range(_MOST_ADDITIONS):
        step()
        tried = [_solve(model.but(dynamics=other), with_delay=True) for other in _additions(model)]
        tried = [other for other in tried if not _mimics_drift(other)]
        best = _whole_delay(min(tried, key=_criterion, default=model))
        if _criterion(best) > _criterion(model) - _LEAST_GAIN * model.log.rows:
            break
        model = fit_noise(best)
    return model


def _mimics_drift(model: Model) -> bool:
    """Whether a very slow lag takes back most of the quick answer. The log hardly sees it, but it
    would set the size of the steady map."""
    dynamics, slow = model.dynamics, _LONGEST_BESIDE * len(model.log.y)
    tapped = zip(dynamics.taps, map(time_constant, dynamics.output), strict=False)
    return any(abs(tap) > _LARGEST_SLOW_TAP and lag > slow for tap, lag in tapped)


def polish(model: Model) -> Model:
    """Give the map all its terms, on the box of the points that reach it, and fit once more."""
    basis = Basis.around(model.dynamics.at_map(model.log)[model.log.known], *_FINAL)
    return fit_noise(_solve(model.but(basis=basis)))


def _criterion(model: Model) -> float:
    """Schwarz's criterion for the dynamics, with the coefficients integrated out."""
    return model.regress().score + model.dynamics.unknowns.size * math.log(model.log.rows) / 2


def _scan(model: Model, kind: str) -> Dynamics:
    """The best single lag of this `kind`, with its delay. All delays are tried at once."""
    from scipy.signal import fftconvolve

    log, size = model.log, len(model.log.y)
    coarse = model.but(basis=Basis.around(Dynamics().arriving(log)[log.known], *_SCAN))
    found = []
    for lag in _LAG_RATIO ** np.arange(-2, math.log(_LONGEST * size, _LAG_RATIO)):
        dynamics = Dynamics().but(**{kind: (math.exp(-1 / lag),)})
        trial = coarse.but(dynamics=dynamics)
        terms = dynamics.filtered(trial.basis(dynamics.at_map(log)))
        # What the offset, the start and the disturbances explain has no delay.
        timeless = ~trial.basis.exponents[:, : log.u.shape[1]].any(axis=1)
        fixed = np.hstack([terms[:, timeless], trial.starts(), log.scaled_cost[:, None]])
        fixed = model.whiten(fixed)
        span = _orthonormal(fixed[:, :-1])
        left = fixed[:, -1] - span @ (span.T @ fixed[:, -1])
        moving = terms[:, ~timeless] - terms[0, ~timeless]
        moving = model.noise.whiten(moving, np.ones(size), model.moves)[0]
        moving = _orthonormal(moving - span @ (span.T @ moving))
        overlap = fftconvolve(left[:, None], moving[::-1], axes=0)[size - 1 :]
        delay = (overlap[: int(_LONGEST * size)] ** 2).sum(axis=1).argmax()
        found.append(dynamics.but(delay=float(delay)))
    return min(found, key=lambda dynamics: coarse.but(dynamics=dynamics).regress().score)


def _orthonormal(columns: Array) -> Array:
    sizes, vectors = np.linalg.eigh(columns.T @ columns)
    kept = sizes > 1e-10 * sizes[-1]
    return columns @ (vectors[:, kept] / np.sqrt(sizes[kept]))


def _additions(model: Model) -> Iterator[Dynamics]:
    """Each structure that is one step richer, with a start for its unknowns."""
    present, n = model.dynamics, model.log.u.shape[1]
    lag = max(present.lag, 1.0)
    short, long = math.exp(-4 / lag), math.exp(-1.2 / lag)
    sooner = present.but(delay=max(present.delay - lag / 4, 0))
    if len(present.output) < _MOST_LAGS:
        taps = (0.0, *present.taps) if present.taps else ()
        yield sooner.but(output=(short, *present.output), taps=taps)
    if len(present.shared) + bool(present.own) < _MOST_LAGS:
        yield sooner.but(shared=(short, *present.shared))
    if n > 1 and not present.own:
        *rest, slowest = sorted(present.shared) or [short]
        yield present.but(own=(slowest,) * n, shared=tuple(rest))
    if not present.taps:
        output = present.output or (long,)
        taps = (0.0,) * len(output) if present.output else (0.8,)
        yield present.but(output=output, taps=taps)
        yield sooner.but(output=output, taps=taps)  # an inverse response passes for a delay
    if not present.resonance:
        lags = [-1 / math.log(pole) for pole in present.output if pole > 0]
        resonance = math.log(max(sum(lags) / 1.2, lag / 4, 1)), 0.7
        sooner = present.but(delay=max(present.delay - sum(lags) / 3, 0))
        yield sooner.but(output=(), taps=(), resonance=resonance)
    if not present.transient:
        yield present.but(transient=(long,))
        if present.delay:
            yield present.but(transient=(long,), delay=0.0)
    if not present.memory:
        yield present.but(memory=(math.exp(-1.5 / lag),))
        if present.transient or present.taps:  # which it may replace
            yield Dynamics(present.delay, shared=(long,), memory=(math.exp(-2 / lag),))
    if model.log.d.size and not present.delays_disturbances and present.delay:
        yield present.but(delays_disturbances=True)


def _removals(present: Dynamics) -> Iterator[Dynamics]:
    """Each structure that is one step simpler."""
    for kind in ("own", "transient", "memory", "taps", "resonance"):
        if getattr(present, kind):
            yield present.but(**{kind: ()})
    if present.shared:
        yield present.but(shared=tuple(sorted(present.shared)[1:]))
    if present.output:
        yield present.but(output=tuple(sorted(present.output)[1:]), taps=present.taps[1:])


def _pruned(model: Model) -> Model:
    """Leave out what the log does not call for, once the rest is there."""
    while True:
        tried = [_solve(model.but(dynamics=other)) for other in _removals(model.dynamics)]
        best = min(tried, key=_criterion, default=model)
        if best is model or _criterion(best) > _criterion(model):
            return model
        model = best


def refine(model: Model) -> Model:
    """Solve for the lags and for a delay of whole samples."""
    return _whole_delay(_solve(model, with_delay=True))


def _whole_delay(model: Model) -> Model:
    delay = model.dynamics.delay
    near = {math.floor(delay + 0.1), math.ceil(delay - 0.1)}
    tried = [_solve(model.but(dynamics=model.dynamics.but(delay=whole))) for whole in near]
    return min(tried, key=_criterion)


def _solve(model: Model, *, with_delay: bool = False) -> Model:
    """Least squares for the dynamics, by variable projection with Kaufman's Jacobian."""
    from scipy.optimize import least_squares

    dynamics, longest = model.dynamics, _LONGEST * len(model.log.y)
    size, prior, std = dynamics.unknowns.size, model.prior(), model.regress().std
    beside = len(dynamics.transient + dynamics.memory)
    limits = [(0.0, math.log(longest))] * (len(dynamics.poles) - beside)
    limits += [(0, math.log1p(_LONGEST_BESIDE * len(model.log.y)))] * beside
    limits += [(-_LARGEST_TAP, _LARGEST_TAP)] * len(dynamics.taps)
    limits += [(-1, math.log(longest)), (_LEAST_DAMPING, 1)] * bool(dynamics.resonance)
    limits += [(0, longest)] * with_delay
    if not limits:
        return model
    low, high = np.transpose(limits)
    start = np.clip([*dynamics.unknowns, *[dynamics.delay] * with_delay], low, high)
    unit = np.array([0.5] * size + [max(dynamics.lag / 2, 1)] * with_delay)  # of the first step

    @functools.lru_cache(maxsize=1)
    def at(*steps: float) -> tuple[Model, Array, Solution]:
        x = np.clip(start + unit * steps, low, high)
        moved = dynamics.with_unknowns(x[:size])
        trial = model.but(dynamics=moved.but(delay=float(x[-1])) if with_delay else moved)
        white = model.whiten(trial.regressors())
        return trial, white, solve(white.T @ white, prior, std)

    def residuals(steps: Array) -> Array:
        _, white, solution = at(*steps)
        return np.append(white @ np.append(-solution.mean, 1) / std, solution.mean / prior)

    def jacobian(steps: Array) -> Array:
        trial, white, solution = at(*steps)
        slopes = model.whiten(trial.slopes(solution.mean, with_delay=with_delay))
        root, terms = solution.root(), white[:, :-1]
        absorbed = root @ (root.T @ (terms.T @ slopes)) / std**2
        return unit * np.vstack([(terms @ absorbed - slopes) / std, -absorbed / prior[:, None]])

    found = least_squares(
        residuals,
        np.zeros(start.size),
        jacobian,
        ((low - start) / unit, (high - start) / unit),
        "dogbox",
        ftol=max(0.2 / model.log.rows, 1e-4),
        max_nfev=_MOST_STEPS,
    )
    return at(*found.x)[0]


def fit_noise(model: Model) -> Model:
    """Choose the noise by its marginal likelihood, which allows for what the map absorbs."""
    size = len(model.log.y)
    others = [Noise(white, lag) for white in (0.9, 0.1) for lag in (2, size**0.5, size / 4)]
    return _likeliest(model, [model.noise] if model.noise.misfit else [model.noise, *others])


def _with_misfit(model: Model) -> Model:
    """The same model with a misfit in its noise, if the log calls for that."""
    lag, (white, slow, *_) = max(model.dynamics.lag, 1.0), model.noise
    sizes = [(1.0, lag / 2), (30.0, lag / 2), (30.0, lag), (1000.0, lag / 2)]
    starts = [Noise(*noise, *size) for noise in ((white, slow), (0.8, slow)) for size in sizes]
    other = _likeliest(model, starts)
    needed = 2 * math.log(model.log.rows) + _LEAST_GAIN * model.log.rows
    return other if _criterion(other) < _criterion(model) - needed else model


def _likeliest(model: Model, starts: list[Noise]) -> Model:
    from scipy.optimize import minimize

    regressors, longest = model.regressors(), len(model.log.y)
    count = 4 if starts[0].misfit else 2
    limits = [(_LEAST_WHITE, 1), (0.3, longest), _MISFITS, (0.3, max(2 * model.dynamics.lag, 2))]
    low, high = np.log(limits[:count]).T

    def score(x: Array) -> float:
        return model.but(noise=Noise(*np.exp(x))).regress(regressors).score

    start = min(np.clip(np.log([noise[:count] for noise in starts]), low, high), key=score)
    inward = np.where(start > (low + high) / 2, -0.7, 0.7)
    found = minimize(
        score,
        start,
        method="Nelder-Mead",
        bounds=list(zip(low, high, strict=True)),
        options={"initial_simplex": [start, *(start + np.diag(inward))], "fatol": 0.3, "xatol": 1},
    )
    return model.but(noise=Noise(*np.exp(found.x).tolist()))
