"""What scans harvest from a shaded string, and how often they find the best of many peaks.

Run ``python benchmarks/scans.py``, optionally with the kinds of controller to try.
"""

from __future__ import annotations

import sys
import warnings
from typing import Any

import numpy as np
from _measure import table

import ncmes

SEEDS = range(20)
SHADOWS = (1, 2, 3)  # the modules that they fall on


def harvests(changes: dict[str, Any]) -> list[ncmes.Result]:
    scenario = ncmes.load_scenario("shaded-string", changes)
    steps = round(scenario.settings["duration"] / scenario.controller.dt)
    return [
        ncmes.simulate(scenario.controller, scenario.plant, steps, seed=seed, check_lag=False)
        for seed in SEEDS
    ]


def best_fixed(result: ncmes.Result) -> float:
    """The share that the best voltage in hindsight harvests, judged on one sample in a hundred."""
    voltages = np.arange(30.0, 206)
    shares = [result.signals[f"sunlit_{k + 1}"][50::100] for k in SHADOWS]
    sunlit = [1, *(ncmes.signals.Samples(np.tile(share, voltages.size), dt=1) for share in shares)]
    sky = ncmes.load_scenario("shaded-string").settings["plant"]
    plant = ncmes.plants.shaded_string(sunlit, sky["irradiance"], sky["temperature"])
    swept = ncmes.open_loop(plant, np.repeat(voltages, shares[0].size))
    return swept.cost.reshape(voltages.size, -1).mean(axis=1).max() / swept.mean_optimal_cost


def spread(shares: list[Any]) -> str:
    return f"{100 * np.mean(shares):.1f} ({100 * min(shares):.1f})"


def string(kinds: list[str]) -> None:
    shades = {
        "The scenario": {},
        "Four times as quick": {"time_constant": 75, "edge": 15},
        "Light shade": {"depth": 0.3},
    }
    rows: dict[str, list[str]] = {}
    for settings in shades.values():
        shade = {f"plant.sunlit.{k}.{key}": v for k in SHADOWS for key, v in settings.items()}
        for kind in kinds:
            for scan in np.inf, 30:
                results = harvests(shade | {"controller.kind": kind, "controller.scan": scan})
                label = f"{kind}, " + ("no scan" if scan == np.inf else f"scan={scan}")
                rows.setdefault(label, []).append(spread([r.efficiency for r in results]))
        rows.setdefault("best fixed voltage", []).append(spread(list(map(best_fixed, results))))
    header = ["Harvest [%]: mean (worst seed)", *shades]
    table(header, ([label, *cells] for label, cells in rows.items()))


def hills(n: int, seed: int) -> tuple[ncmes.Plant, np.ndarray]:
    """Five hills in the unit box, of which the first is highest by a fifth or more; their tops."""
    rng = np.random.default_rng([n, seed])
    tops = rng.uniform(0.05, 0.95, (5, n))
    heights, widths = np.r_[1, rng.uniform(0.4, 0.8, 4)], n * rng.uniform(0.02, 0.08, 5)
    parameters, terms = {}, []
    for k in range(5):
        parameters |= {f"height{k}": heights[k], f"width{k}": widths[k]}
        parameters |= {f"top{k}_{i}": tops[k, i] for i in range(n)}
        squares = " + ".join(f"(u[{i}] - top{k}_{i})**2" for i in range(n))
        terms.append(f"height{k} * exp(-({squares}) / (2 * width{k}**2))")
    cost = terms[0]
    for term in terms[1:]:
        cost = f"max({cost}, {term})"
    return ncmes.StaticMap(cost, n, parameters=parameters), tops


def peaks(kinds: list[str]) -> None:
    """Start on another hill, and count the runs that end on the highest after about ten scans."""
    cases = {  # parameters, sensor, and what the scan is told
        "One parameter": (1, {"noise": 0.01}, {}),
        "Noise of 0.1": (1, {"noise": 0.1}, {}),
        "A lag of 5 samples": (1, {"noise": 0.01, "lag": 5}, {}),
        "The same, with `hold` 15 in the scan": (1, {"noise": 0.01, "lag": 5}, {"hold": 15}),
        "Two parameters": (2, {"noise": 0.01}, {}),
    }
    rows = []
    for label, (n, sensor, scan) in cases.items():
        cells = []
        for kind in kinds:
            slow = {"period": 64} if kind == "ncm" and "lag" in sensor else {}
            counts = [0, 0]
            for seed in SEEDS:
                plant, tops = hills(n, seed)
                for k, setting in enumerate([None, {"every": 1000} | scan]):
                    controller = ncmes.controllers.KINDS[kind](
                        tops[1], 0.01, bounds=(0, 1), maximize=True, scan=setting, **slow
                    )
                    measured = plant >> ncmes.Sensor(**sensor)
                    result = ncmes.simulate(
                        controller, measured, 10_900, seed=seed, check_lag=False
                    )
                    counts[k] += ncmes.open_loop(plant, [result.final_estimate]).mean_cost > 0.8
            cells.append(f"{counts[1]} ({counts[0]})")
        rows.append([label, *cells])
    table([f"Runs of {len(SEEDS)} that end on the highest (without scans)", *kinds], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # a run without scans may end in trouble
    chosen = sys.argv[1:] or ["ncm", "self-tuning"]
    string(chosen)
    peaks(chosen)
