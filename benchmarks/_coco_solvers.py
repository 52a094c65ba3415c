"""The solvers that `coco.py` compares, each given the same start, step and budget.

A solver is ``solve(cost, n, seed, report)``. It runs until ``cost`` raises `Spent`, and hands
``report`` each new estimate. The peers restart from a random point of [-4, 4]^n, which is
knowledge of where COCO hides its optima that ncmes does not get.
"""

import itertools
from collections.abc import Callable, Iterator

import cma
import noisyopt
import numpy as np
import scipy.optimize

import ncmes

STEP = 2.0
BUDGET = 500  # evaluations per parameter

Cost = Callable[[np.ndarray], float]
Report = Callable[[np.ndarray], None]
Solver = Callable[[Cost, int, int, Report], None]


class Spent(Exception):
    """The budget is used up, or the last target is reached."""


def _starts(n: int, seed: int) -> Iterator[np.ndarray]:
    rng = np.random.default_rng(seed)
    yield np.zeros(n)
    while True:
        yield rng.uniform(-4, 4, n)


def adaptive(cost: Cost, n: int, seed: int, report: Report) -> None:
    result = ncmes.minimize(
        cost, np.zeros(n), amplitude=STEP, maxfev=BUDGET * n, seed=seed, callback=report
    )
    report(result.x)


def pycma_ipop(cost: Cost, n: int, seed: int, report: Report) -> None:
    population = 4 + int(3 * np.log(n))
    for restart, start in enumerate(_starts(n, seed)):
        options = {"popsize": population << restart, "seed": seed + restart, "verbose": -9}
        strategy = cma.CMAEvolutionStrategy(start, STEP, options)
        while not strategy.stop():
            probes = strategy.ask()
            strategy.tell(probes, [cost(probe) for probe in probes])


def pycma_noisy(repeats: int | None) -> Solver:
    """pycma with a noise handler that may average ``repeats`` samples, or with none."""

    def solve(cost: Cost, n: int, seed: int, report: Report) -> None:
        handler = cma.NoiseHandler(n, maxevals=[1, 1, repeats]) if repeats else None
        cma.fmin2(
            cost,
            np.zeros(n),
            STEP,
            {"seed": seed, "verbose": -9},
            noise_handler=handler,
            callback=lambda strategy: report(strategy.mean),
        )

    return solve


def nelder_mead(cost: Cost, n: int, seed: int, report: Report) -> None:
    for start in _starts(n, seed):
        simplex = start + STEP * np.eye(n + 1, n, k=-1)
        options = {"initial_simplex": simplex, "adaptive": True, "xatol": 1e-9, "fatol": 1e-11}
        scipy.optimize.minimize(
            cost, start, method="Nelder-Mead", options={**options, "maxfev": BUDGET * n}
        )


def cobyqa(cost: Cost, n: int, seed: int, report: Report) -> None:
    options = {"initial_tr_radius": STEP, "final_tr_radius": 1e-9, "maxfev": BUDGET * n}
    for start in _starts(n, seed):
        scipy.optimize.minimize(cost, start, method="COBYQA", options=options)


SPSA_GRID = list(itertools.product([1e-4, 1e-3, 1e-2, 0.1, 0.3, 1.0, 3.0], [0.02, 0.2, STEP]))


def spsa(gain: float, probe: float) -> Solver:
    """noisyopt's SPSA, kept inside COCO's domain so that a large gain cannot throw it away."""

    def solve(cost: Cost, n: int, seed: int, report: Report) -> None:
        np.random.seed(seed)  # noqa: NPY002, as noisyopt draws from the global state
        noisyopt.minimizeSPSA(
            cost,
            np.zeros(n),
            bounds=[(-5, 5)] * n,
            niter=BUDGET * n // 2,
            paired=False,
            a=gain,
            c=probe,
            callback=report,
        )

    return solve
