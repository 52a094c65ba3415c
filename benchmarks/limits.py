"""What SelfTuningESC achieves with limits and measured disturbances. Every reading is noisy.

Run ``python benchmarks/limits.py``, optionally with some of: cooling year reactor ball loads.
Each cell is the mean over the seeds, and the worst in brackets.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Iterator
from importlib.resources import files
from typing import Any

import numpy as np
from _measure import table

import ncmes
from ncmes import SelfTuningESC, Sensor, signals

SEEDS = range(200, 220)  # the constants were chosen on other random numbers
DAY = 1440  # [samples]
TOLERANCE = 0.2  # over the water's limit [K]
FANS = np.linspace(0.2, 1, 161)
BEST_PROFIT = 75.82  # [$/s]


def runs(controller: Any, plant: ncmes.Plant, steps: int) -> Iterator[ncmes.Result]:
    for seed in SEEDS:
        yield ncmes.simulate(controller, plant, steps, seed=seed, check_lag=False)


def cells(scores: Iterable[Iterable[float]], worst: Any = (max, max), digits: int = 2) -> list[str]:
    columns = np.array([list(score) for score in scores]).T
    pairs = zip(columns, worst, strict=True)
    return [f"{column.mean():.{digits}f} ({pick(column):.{digits}f})" for column, pick in pairs]


def _fan_score(result: ncmes.Result) -> tuple[float, float]:
    late = slice(2 * DAY, None)
    excess = result.cost[late].mean() / result.optimal_cost[late].mean() - 1
    return 100 * excess, 100 * np.mean(result.readings["water"][late] > 30 + TOLERANCE)


def _fixed_fan_score(plant: ncmes.Plant, steps: int, seed: int) -> tuple[float, float]:
    """The slowest fan that is over the limit in at most 0.5 % of minutes, or any faster one."""
    low, high = 0, FANS.size - 1
    while True:  # power is convex in the fan's speed, and a faster fan is never hotter
        middle = (low + high) // 2
        here, faster = (
            _fan_score(ncmes.open_loop(plant, np.full(steps, fan), dt=60, seed=seed))
            for fan in (FANS[middle], FANS[min(middle + 1, FANS.size - 1)])
        )
        if low == high:
            return here
        low, high = (middle + 1, high) if here[1] > 0.5 or faster[0] < here[0] else (low, middle)


def _fans(title: str, changes: dict[str, Any], steps: int, fixed_seeds: Iterable[int]) -> None:
    scenario = ncmes.load_scenario("cooling-plant", changes)
    plant, told = scenario.plant, scenario.controller
    shared = {"x0": told.x0, "amplitude": told.amplitude, "bounds": told.bounds, "dt": told.dt}
    controllers = {
        "`SelfTuningESC`, told the limit, weather and load": told,
        "Told the limit alone": SelfTuningESC(**shared, constraints=told.constraints),
        "`NCM`, defaults": ncmes.NCM(**shared),
    }
    rows = [[k, *cells(map(_fan_score, runs(c, plant, steps)))] for k, c in controllers.items()]
    fixed = cells(_fixed_fan_score(plant, steps, seed) for seed in fixed_seeds)
    rows.insert(2, ["The best fixed fan, in hindsight", *fixed])
    table([title, "Power above the optimum [%]", "Minutes 0.2 K over the limit [%]"], rows)


def cooling() -> None:
    _fans("Days 3 to 14", {}, 14 * DAY, SEEDS)


def year() -> None:
    file = str(files("pvlib") / "data" / "723170TYA.CSV")
    weather = {"plant.0.air": "Dry-bulb", "plant.0.humidity": "RHum"}
    changes = {key: {"file": file, "column": name, "dt": 3600} for key, name in weather.items()}
    _fans("A year in Greensboro", changes, 365 * DAY, SEEDS[:3])


def _past(result: ncmes.Result, first: int = 0) -> float:
    """The share of samples past any limit [%]."""
    past = [result.readings[name][first:] > high for name, (_, high) in result.limits.items()]
    return 100 * np.any(past, axis=0).mean()


def reactor() -> None:
    rows = []
    for start in (6.9, 83), (5, 78), (6, 75), (7, 88), (4.5, 90):
        row = [f"{start[0]} kg/s, {start[1]} °C"]
        for dynamic in {}, {"plant.0.steady": False, "controller.dt": 60}:
            changes = {"controller.x0": list(start), "plant.0.start": list(start)} | dynamic
            scenario = ncmes.load_scenario("williams-otto-limited", changes)
            if not dynamic:
                stay = ncmes.open_loop(scenario.plant, [start])
                past = stay.readings["a"][0] > 0.12 or stay.readings["g"][0] > 0.08
                row.append("past a limit" if past else f"{100 * stay.mean_cost / BEST_PROFIT:.0f}")
            results = runs(scenario.controller, scenario.plant, 3000)
            scores = ((100 * r.cost[2000:].mean() / BEST_PROFIT, _past(r)) for r in results)
            row += cells(scores, (min, max), 1)
        rows.append(row)
    header = ["Start", "Staying there [%]", "Steady: profit [%]", "past [%]"]
    table([*header, "Dynamic: profit [%]", "past [%]"], rows)


def ball() -> None:
    """The point of the unit ball that is nearest to (2, 1, 2), whose cost is 4."""
    plant = ncmes.StaticMap(
        "(u[0] - 2)**2 + (u[1] - 1)**2 + (u[2] - 2)**2",
        3,
        readings={"square": "u[0]**2 + u[1]**2 + u[2]**2"},
        noise=0.05,
    )
    controller, rows = SelfTuningESC([0, -0.5, 0], 0.1, constraints={"square": (None, 1)}), []
    for label, lag in ("Prompt", 0), ("Lags by 15 samples", 15):
        results = runs(controller, plant >> Sensor(reading="square", noise=0.01, lag=lag), 5000)
        rows.append([label, *cells((r.cost[3000:].mean() - 4, _past(r)) for r in results)])
    table(["The limit's sensor", "Cost above the optimum", "Probes past the limit [%]"], rows)


def loads() -> None:
    """A load moves the optimum of a bowl, and its level far more. Another reading does nothing."""
    sine, walk, failure = signals.Sine(1, 2000), signals.Coloured(1, 200), (3000, 10_000)
    stuck = signals.Step(3000, 0, -99)
    cases = {  # the load, the reading that is named, and what ails its sensor
        "A slow sinusoid": (sine, "load", {}),
        "A quick random load": (walk, "load", {}),
        "It has no effect": (sine, "other", {}),
        "Its sensor freezes": (sine, "load", {"freeze": failure}),
        "Its sensor drops 3 readings in 10": (sine, "load", {"dropout": 0.3}),
        "Its sensor is dead": (sine, "load", {"dropout": 0.999}),
        "Its sensor jumps by 99": (sine, "load", {"noise": stuck}),
        "Its sensor is all noise": (sine, "load", {"noise": 30}),
    }
    rows = []
    for label, (load, name, fault) in cases.items():
        plant = ncmes.StaticMap(
            "(u[0] - load)**2 + 2 * (u[1] + 0.5 * load)**2 + 5 * load",
            2,
            parameters={"load": load, "other": walk},
            readings=["load", "other"],
            optimal_cost="5 * load",
            noise=0.05,
        )
        plant = plant >> Sensor(reading=["load", "other"], noise=0.01)
        plant >>= Sensor(reading="load", **fault)
        named, plain = (
            np.mean([r.excess_cost for r in runs(SelfTuningESC([1, 1], 0.3, **k), plant, 10_000)])
            for k in ({"disturbances": [name]}, {})
        )
        rows.append([label, f"{named:.3f}", f"{plain:.3f}", f"{named / plain:.2f}"])
    table(["The disturbance", "Cost above the optimum: named", "not named", "Ratio"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # the rivals break the limits
    for part in cooling, year, reactor, ball, loads:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
