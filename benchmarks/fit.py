"""How well `fit_plant` learns random plants, and what a controller that is tuned on a fit earns.

Run as ``python benchmarks/fit.py [plants] [reactor]``. It takes about four minutes.
"""

from __future__ import annotations

import sys
import time
import warnings

import numpy as np
import pandas as pd
from _measure import table
from _random_plants import random_case

import ncmes

ROWS = 3000
SEEDS = range(6000, 6030)  # The fit was developed on lower seeds.


def quadratic(u: np.ndarray) -> np.ndarray:
    z = np.column_stack([np.ones(len(u)), u])
    return (z[:, :, None] * z[:, None, :]).reshape(len(u), -1)


def trial(seed: int) -> dict[str, object]:
    """Fit one log, and try the result on inputs that it has not seen."""
    case = random_case(seed)
    u, fresh = case.excite(ROWS), case.excite(ROWS)
    y, truth = case.measure(case.respond(u)), case.respond(fresh)
    log, began = pd.DataFrame(u).add_prefix("u").assign(y=y), time.process_time()
    fit = ncmes.fit_plant(log, inputs=log.columns[:-1], cost="y", maximize=case.maximize, dt=1)
    seconds = time.process_time() - began
    plain = quadratic(fresh) @ np.linalg.lstsq(quadratic(u), y, rcond=None)[0]
    low, high = fit.interval.T
    return {
        "kind": f"{case.shape}, {case.dynamics}, {case.noise}, {case.test}",
        "error": np.sqrt(np.mean((ncmes.open_loop(fit.plant, fresh).cost - truth) ** 2))
        / truth.std(),
        "plain": np.sqrt(np.mean((plain - truth) ** 2)) / truth.std(),
        "covered": (low <= case.optimum) & (case.optimum <= high),
        "width": (high - low) / np.ptp(u, axis=0),
        "doubts": fit.doubts,
        "seconds": seconds,
    }


def plants() -> None:
    trials = pd.DataFrame(map(trial, SEEDS))
    names = {"error": "fit_plant", "plain": "a quadratic without dynamics"}
    table(
        ["Error over the spread", "Median", "Worst", "Within 0.1"],
        (
            [name, f"{e.median():.3f}", f"{e.max():.3f}", f"{(e <= 0.1).sum()} of {len(e)}"]
            for key, name in names.items()
            for e in [trials[key]]
        ),
    )
    covered, width = (np.concatenate(trials[key]) for key in ("covered", "width"))
    print(f"The 95 % interval holds the optimum for {covered.sum()} of {covered.size} inputs.")
    print(f"Its median width is {np.median(width):.1%} of the range; {np.isinf(width).sum()} open.")
    print(f"{trials.doubts.map(bool).sum()} fits have doubts.")
    print(f"A fit takes {trials.seconds.median():.1f} s of CPU time (median).\n")
    for row in trials[trials.error > 0.1].itertuples():
        print(f"Missed: {row.kind}: {row.error:.3f}", *row.doubts)


def reactor() -> None:
    """Two days of half-hour steps, logged each minute. Then two weeks on the true reactor."""
    rows = []
    for seed, noise in enumerate([0.02, 0.2, 0.5, 2.0]):
        true = ncmes.plants.williams_otto(noise=noise)
        u = np.random.default_rng(seed).uniform([3, 70], [6, 95], (96, 2)).repeat(30, axis=0)
        log = pd.DataFrame(u, columns=["feed_b", "temperature"])
        log["profit"] = ncmes.open_loop(true, u, dt=60, seed=seed).measured
        fit = ncmes.fit_plant(log, inputs=[0, 1], cost="profit", maximize=True, dt=60)
        tuned = ncmes.tune(fit.controller, fit.plant, fit.steps, budget=40).controller
        runs = [ncmes.simulate(c, true, 20_160, seed=9) for c in (fit.controller, tuned)]
        fixed = [ncmes.open_loop(true, [x] * 200, dt=60) for x in (u.mean(axis=0), fit.optimum)]
        profits = [run.cost[-1] for run in fixed] + [run.mean_cost for run in runs]
        rows.append([noise, *(f"{profit / 190.99:.2%}" for profit in profits)])
    table(["Noise [$/s]", "Log's mean", "Fitted optimum", "Untuned", "Tuned on the fit"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    for name in sys.argv[1:] or ["plants", "reactor"]:
        {"plants": plants, "reactor": reactor}[name]()
