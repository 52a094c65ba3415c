"""`SelfTuningESC`, told only the swing, against rivals that were tuned on each problem.

    python benchmarks/tracking.py [varied] [awkward] [plants] [speed] [endurance] [ablations]

Tuning the rivals takes half a minute a problem, so their costs are kept in `CACHE`. Delete it to
tune them again. The controller's constants were chosen on lower seeds, and on the plants.
"""

from __future__ import annotations

import functools
import json
import multiprocessing
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from _measure import best_times, table
from _tracking_problems import SWING, TRAITS, Problem, awkward, trait, varied
from _tracking_rivals import score, tuned_costs
from scipy.stats import gmean

import ncmes

CACHE = Path(__file__).with_name("tracking-rivals.json")
SEEDS = {varied: range(2400, 2448), awkward: range(3600, 3648)}
RIVALS = {
    "classical": "`ClassicalESC`",
    "kw": "`KieferWolfowitz`",
    "spsa": "`SPSA`",
    "ncm": "`NCM`",
}
PLANTS = [
    "braking",
    "braking-road-change",
    "haldane-bioreactor",
    "monod-bioreactor",
    "noisy-bowl",
    "pid-tuning",
    "pv-tracking",
    "source-seeking",
    "wiener-hammerstein",
    "williams-otto",
    "wind-turbine",
]
ABLATIONS: dict[str, dict[str, float]] = {
    "Nothing": {},
    "Widths that follow the doubt": {"NARROWEST": 1.0},
    "Learning the process noises": {"AGILITY": 0.0},
    "Student-t weights": {"TAILS": 1e6, "HEAVIEST": 1e6},
    "Learning the tails": {"HEAVIEST": 8.0},
    "Short steps with no minimum in sight": {"CREEP": 1e6},
    "Refining the lags": {"LAG_DOUBT": 1e-12},
    "The alarm for jumps": {"ALARM": 1e6},
    "The guard": {"LEASH": 1e6},
}
Generator = Callable[[int], Problem]


@functools.cache
def problem(generator: Generator, seed: int) -> tuple[Problem, dict[str, float]]:
    """A problem, and the costs of the rivals on it."""
    drawn, kept = generator(seed), json.loads(CACHE.read_text()) if CACHE.exists() else {}
    key = f"{generator.__name__} {seed}: {drawn.label}"
    if key not in kept:
        kept[key] = tuned_costs(drawn)
        rows = (f"{json.dumps(name)}: {json.dumps(costs)}" for name, costs in kept.items())
        CACHE.write_text("{\n" + ",\n".join(rows) + "\n}\n")
    return drawn, kept[key]


def ratios(generator: Generator, runs: int) -> dict[str, np.ndarray]:
    """The cost of each controller on each problem, over that of the best tuned rival."""
    rows = []
    for seed in SEEDS[generator]:
        drawn, costs = problem(generator, seed)
        controller = ncmes.SelfTuningESC(np.zeros(len(drawn.bounds)), SWING, bounds=drawn.bounds)
        best, costs = (
            min(costs[name] for name in RIVALS),
            {"own": score(controller, drawn, runs)} | costs,
        )
        rows.append({name: cost / best for name, cost in costs.items()})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def compare(generator: Generator) -> None:
    found = ratios(generator, runs=8)
    names = {"own": "`SelfTuningESC`", "untuned": "`NCM`, as it comes"}
    names |= {key: f"{name}, tuned" for key, name in RIVALS.items()}
    rows = [[name, f"{gmean(found[k]):.2f}", f"{found[k].max():.3g}"] for k, name in names.items()]
    table([generator.__name__.capitalize(), "Geometric mean", "Worst"], rows)
    own, worst = found["own"], np.argsort(-found["own"])[:6]
    rows = [[problem(generator, SEEDS[generator][k])[0].label, f"{own[k]:.2f}"] for k in worst]
    table([f"The worst of its {(own > 1).sum()} losses", "Ratio"], rows)
    if generator is awkward:
        parts = {name: own[[trait(seed) == name for seed in SEEDS[awkward]]] for name in TRAITS}
        rows = [[name, f"{gmean(part):.2f}", f"{part.max():.2f}"] for name, part in parts.items()]
        table(["Trait", "Geometric mean", "Worst"], rows)


def plants() -> None:
    """Told only the swing and the bounds, beside each scenario's own settings."""
    rows = []
    for name in PLANTS:
        scenario = ncmes.load_scenario(name)
        given = scenario.controller
        told = {key: given.settings[key] for key in ("x0", "amplitude", "bounds", "maximize", "dt")}
        length = {key: scenario.settings.get(key) for key in ("steps", "duration")}
        run = functools.partial(ncmes.monte_carlo, plant=scenario.plant, runs=8, **length)
        own, theirs = (
            run(c, check_lag=False).excess_cost for c in (ncmes.SelfTuningESC(**told), given)
        )
        rows.append([f"`{name}`", f"{own.mean() / theirs.mean():.2f}"])
    table(["Scenario", "Excess cost, over that of its own settings"], rows)


def speed() -> None:
    """A sample in `simulate`, on a plant that takes next to no time."""
    rows = []
    for n, steps in ((2, 400_000), (8, 100_000), (16, 40_000), (32, 20_000), (100, 10_000)):
        cost = " + ".join(f"(u[{i}] - 1)**2" for i in range(n))
        plant, x0 = ncmes.StaticMap(cost, n, noise=0.01), np.zeros(n)
        run = functools.partial(ncmes.simulate, plant=plant, every=1000, check_lag=False)
        own, ncm = best_times(
            functools.partial(run, ncmes.SelfTuningESC(x0, SWING), steps=steps),
            functools.partial(run, ncmes.NCM(x0, SWING / 3), steps=10 * steps),
            repeats=3,
        )
        rows.append([n, f"{own / steps * 1e6:.3g}", f"{10 * own / ncm:.0f}"])
    table(["n", "µs a sample", "Over the NCM's"], rows)


def endurance() -> None:
    """The exported C follows a noisy, drifting bowl through 1e7 samples and a night of 1e6."""
    rows, source = [], Path(__file__).with_name("tracking_endurance.c")
    for dtype in ("float64", "float32"):
        with tempfile.TemporaryDirectory() as folder:
            controller = ncmes.SelfTuningESC([0, 0], SWING)
            _, law, _ = ncmes.export_c(controller, folder, name="esc", dtype=dtype)
            real, program = "float" if dtype == "float32" else "double", f"{folder}/run"
            build = ["cc", "-O2", f"-Dreal={real}", "-I", folder, source, law, "-lm", "-o", program]
            subprocess.run(build, check=True)
            rows.append([dtype, *subprocess.check_output([program], text=True).split()])
    table(["Mean excess cost", "Bytes", "At first", "After 1e7", "After the night"], rows)


def ablated(constants: Mapping[str, float]) -> list[str]:
    """Score the controller with other constants. They are compiled in, so use a new process."""
    warnings.simplefilter("ignore")
    ncmes.SelfTuningESC([0], SWING)  # which loads its modules
    law = [module for name, module in sys.modules.items() if "._self_tuning." in name]
    for name, value in constants.items():
        owners = [module for module in law if name in vars(module)]
        assert owners, name
        for module in owners:
            setattr(module, name, value)
    found = [ratios(generator, runs=1)["own"] for generator in (varied, awkward)]
    return [f"{figure:.2f}" for each in found for figure in (gmean(each), each.max())]


def ablations() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = ([name, *pool.apply(ablated, [changes])] for name, changes in ABLATIONS.items())
        table(["Without", "Varied", "Worst", "Awkward", "Worst"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # many of the rivals' candidates fail, and say so
    parts: dict[str, Callable[[], None]] = {
        each.__name__: functools.partial(compare, each) for each in (varied, awkward)
    }
    parts |= {each.__name__: each for each in (plants, speed, endurance, ablations)}
    for name in sys.argv[1:] or parts:
        parts[name]()
