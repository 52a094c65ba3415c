"""One solver on one COCO problem, scored by the share of targets against evaluations."""

import contextlib
import json
import warnings
from pathlib import Path

import cma.bbobbenchmarks
import cocoex
import numpy as np
from _coco_solvers import BUDGET, Solver, Spent

TARGETS = np.logspace(2, -8, 51)
CHECKPOINTS = np.geomspace(1, BUDGET, 28)  # evaluations per parameter
FUNCTIONS = {"bbob": range(1, 25), "bbob-noisy": range(101, 131)}


def _seed(function: int, instance: int) -> int:
    return 1000 * function + instance


def _noiseless(solver: Solver, function: int, n: int, instance: int) -> np.ndarray:
    """Excess over the optimum of the best point evaluated, at each checkpoint."""
    problem = cocoex.BareProblem("bbob", function, n, instance)
    optimum = problem.best_value()
    excess: list[float] = []

    def cost(x: np.ndarray) -> float:
        value = problem(x)
        excess.append(value - optimum)
        if len(excess) == BUDGET * n or excess[-1] <= TARGETS[-1]:
            raise Spent
        return value

    with contextlib.suppress(Spent):
        solver(cost, n, _seed(function, instance), lambda x: None)
    spent = np.minimum(np.rint(CHECKPOINTS * n).astype(int), len(excess))
    return np.fmin.accumulate(excess)[spent - 1]


def _noisy(solver: Solver, function: int, n: int, instance: int) -> np.ndarray:
    """True excess over the optimum of the solver's estimate, at each checkpoint."""
    selection = f"dimensions: {n} function_indices: {function - 100}"
    suite = cocoex.Suite("bbob-noisy", f"instances: {instance}", selection)
    problem = suite[0]
    estimates = {0: np.zeros(n)}

    def cost(x: np.ndarray) -> float:
        if problem.evaluations == BUDGET * n:
            raise Spent
        return problem(x)

    def report(x: np.ndarray) -> None:
        estimates[problem.evaluations] = np.array(x)

    with contextlib.suppress(Spent):
        solver(cost, n, _seed(function, instance), report)
    problem.free()

    # cocoex hides the noise-free value; pycma ships the same instances and does not.
    twin, optimum = cma.bbobbenchmarks.instantiate(function, instance)
    spent = np.array(list(estimates))
    latest = spent[np.searchsorted(spent, np.rint(CHECKPOINTS * n), side="right") - 1]
    return np.array([twin._evalfull(estimates[count])[1] - optimum for count in latest])


def shares(
    suite: str, solver: Solver, n: int, instance: int, cache: Path | None = None
) -> np.ndarray:
    """Share of targets reached, shape (functions, checkpoints), kept in ``cache`` if given."""
    trial = _noiseless if suite == "bbob" else _noisy
    rows = json.loads(cache.read_text()) if cache and cache.exists() else []
    for function in FUNCTIONS[suite][len(rows) :]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            excess = trial(solver, function, n, instance)
        rows.append((excess[:, None] <= TARGETS).mean(axis=1).tolist())
        if cache:
            cache.write_text(json.dumps(rows))
    return np.array(rows)
