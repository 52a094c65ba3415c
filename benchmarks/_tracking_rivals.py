"""The rivals of `tracking.py`, each tuned on the very problem that it is scored on.

They get every advantage: clipping, a start and ranges that suit the true lag, and 300 candidates
of three runs each.
"""

from __future__ import annotations

import numpy as np
from _tracking_problems import STEPS, SWING, Problem

import ncmes

BUDGET, RUNS = 300, 8
Ranges = dict[str, tuple[float, float]]


def score(controller: ncmes.Controller, problem: Problem, runs: int = RUNS) -> float:
    """The mean cost above the optimum, start included, on noise that no tuning has seen."""
    ensemble = ncmes.monte_carlo(controller, problem.plant, STEPS, runs, seed=1, check_lag=False)
    return float(ensemble.mean_cost.mean())


def _searches(problem: Problem) -> dict[str, tuple[ncmes.Controller, Ranges]]:
    """Each rival's start, and the ranges to search."""
    n, lag, bounds = len(problem.bounds), problem.lag, problem.bounds
    x0, swing, wait = np.zeros(n), SWING / 2, 2 * lag + 1
    amplitude = {"amplitude": (SWING / 60, SWING)}
    pairs = amplitude | {"gain": (1e-4, 3)} | ({"hold": (1, 4 * wait)} if lag else {})
    waves = amplitude | {
        "gain": (min(1e-3, 0.021 / wait), 30),
        "frequency": (min(0.02, 0.5 / wait), 3.1 / (2 - 1 / n)),
        "demodulation_phase": (-np.pi if lag else -0.3, 0),
    }
    maps = amplitude | {"speed": (0.05, 5), "period": (4 * n, 16 * n * (4 + lag))}
    maps |= {"delay": (0, 1.5 * lag)} if lag else {}
    clipped = {"bounds": bounds, "clip": 2.5}
    period = 4 * n * (2 + lag)
    return {
        "classical": (
            ncmes.ClassicalESC(x0, swing, 0.1 / wait, frequency=1 / wait, **clipped),
            waves,
        ),
        "kw": (ncmes.KieferWolfowitz(x0, swing, 0.03, hold=wait, **clipped), pairs),
        "spsa": (ncmes.SPSA(x0, swing, 0.02, hold=wait, **clipped), pairs),
        "ncm": (ncmes.NCM(x0, swing, bounds=bounds, period=period, delay=float(lag)), maps),
    }


def tuned_costs(problem: Problem) -> dict[str, float]:
    """The score of each rival after tuning, and of the NCM as it comes."""
    costs = {}
    for name, (start, ranges) in _searches(problem).items():
        tuning = ncmes.tune(start, problem.plant, STEPS, settings=ranges, budget=BUDGET)
        costs[name] = score(tuning.controller, problem)
    untuned = ncmes.NCM(np.zeros(len(problem.bounds)), SWING / 3, bounds=problem.bounds)
    costs["untuned"] = score(untuned, problem)
    return {name: float(f"{cost:.4g}") for name, cost in costs.items()}
