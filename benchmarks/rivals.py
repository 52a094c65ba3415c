"""The NCM against its rivals, all tuned on one budget: ``python benchmarks/rivals.py [CACHE]``.

A bowl whose minimum drifts, for three sizes, with and without a lagging actuator, under four
noises. It takes about five minutes on two cores, and resumes from CACHE.
"""

from __future__ import annotations

import sys
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

import numpy as np
from _measure import table

import ncmes

BUDGET = 120
GAUSSIAN = {"kind": "gaussian", "std": 0.1}
NOISES = [
    GAUSSIAN | {"label": "Gaussian"},
    {"label": "coloured", "kind": "coloured", "std": 0.1, "time_constant": 5},
    {"label": "outliers", "kind": "sum", "terms": [GAUSSIAN, {"kind": "outliers", "size": 10}]},
    {"label": "Cauchy", "kind": "cauchy", "scale": 0.1},
]
PLAIN = {
    "classical ESC": {"kind": "classical", "gain": 0.1},
    "bounded ESC": {"kind": "bounded", "gain": 2},
    "SPSA": {"kind": "spsa", "gain": 0.01},
    "random directions": {"kind": "random-directions", "gain": 0.01},
    "Kiefer-Wolfowitz": {"kind": "kiefer-wolfowitz", "gain": 0.02},
    "perturb and observe": {"kind": "perturb-observe"},
}
RIVALS = PLAIN | {f"{name}, clipped": table | {"clip": 2.5} for name, table in PLAIN.items()}
OURS = {"self-scaling": {}, "fixed gain": {"gain": 2, "delay": 0.5}}


def excess(n: int, controllers: dict, pool: Executor, **tune: object) -> dict[tuple, dict]:
    """The mean cost above the optimum, on fresh seeds, by lag and noise and then by name."""
    optimum = [f"{(-1) ** i} * drift" for i in range(n)]
    bowl = {
        "kind": "static",
        "inputs": n,
        "cost": " + ".join(f"(u[{i}] - {best})**2" for i, best in enumerate(optimum)),
        "parameters": {"drift": {"kind": "sine", "amplitude": 0.5, "period": 5000, "phase": 1}},
    }
    settings = {
        "steps": 10_000,
        "runs": 30,
        "controller": {"x0": [0] * n, "amplitude": 0.1, "bounds": [-5, 5]},
        "controllers": controllers,
        "plant": [{"kind": "actuator"}, bowl],
        "sweep": {"plant.0.lag": [0, 2], "plant.1.noise": NOISES},
        "tune": {"budget": BUDGET, "runs": 3} | tune,
    }
    cache = sys.argv[1] if len(sys.argv) > 1 else None
    study = ncmes.Scenario(Path("rivals"), settings).run(executor=pool, cache=cache)
    return {
        point: {name: ensemble.mean_cost.mean() for name, ensemble in named.items()}
        for point, named in study.ensembles.items()
    }


def main() -> None:
    rows, ratios = [], []
    with ProcessPoolExecutor() as pool:
        for n in (1, 2, 8):
            rivals, tuned = excess(n, RIVALS, pool), excess(n, OURS, pool)
            default = excess(n, {"NCM": {}}, pool, settings=["amplitude"], budget=20)
            for point, costs in rivals.items():
                name = min(costs, key=costs.__getitem__)
                ratios.append(np.r_[*tuned[point].values(), default[point]["NCM"]] / costs[name])
                rows.append(
                    [n, *point, name, f"{costs[name]:.3g}", *np.char.mod("%.2f", ratios[-1])]
                )
    means = np.char.mod("%.2f", np.exp(np.log(ratios).mean(axis=0)))
    header = ["n", "Lag", "Noise", "Best rival", "Its cost"]
    header += ["NCM, tuned", "NCM, fixed gain, tuned", "NCM, amplitude only"]
    table(header, [*rows, ["", "", "", "Geometric mean", "", *means]])


if __name__ == "__main__":
    main()
