"""Compare `ncmes.minimize` with its peers on COCO, and time it beside pycma.

Run with ``OMP_NUM_THREADS=1 python benchmarks/coco.py [--cache DIR]``. It prints Markdown tables
and draws ``docs/figures/minimize-coco.png``. It takes about 40 minutes of one core, nearly all of
it in the peers, whose results ``--cache`` keeps for the next run.
"""

import argparse
import time
from pathlib import Path

import _coco_solvers as solvers
import cma
import matplotlib.pyplot as plt
import numpy as np
from _coco_trials import CHECKPOINTS, shares

import ncmes
from ncmes.plots._style import colour, tidy

DIMENSIONS = (2, 5, 10, 20)
INSTANCES = range(6, 11)  # the constants of ncmes were chosen on 1 to 5
SPSA_TUNING = [1]
FIGURE = Path(__file__).parents[1] / "docs" / "figures" / "minimize-coco.png"
GROUPS = {
    "Separable (f1-f5)": slice(0, 5),
    "Mildly conditioned (f6-f9)": slice(5, 9),
    "Ill-conditioned (f10-f14)": slice(9, 14),
    "Many minima, with a trend (f15-f19)": slice(14, 19),
    "Many minima, little trend (f20-f24)": slice(19, 24),
}


def measure(suite, name, solver, n, cache, instances=INSTANCES):
    """Shares of targets, shape (instances, functions, checkpoints)."""
    files = [cache and cache / f"{suite}_{name}_{n}_{i}.json" for i in instances]
    return np.array([shares(suite, solver, n, *run) for run in zip(instances, files, strict=True)])


def noiseless(n, cache):
    return {
        "ncmes": measure("bbob", "ncmes", solvers.adaptive, n, None),
        "pycma": measure("bbob", "pycma", solvers.pycma_ipop, n, cache),
        "Nelder-Mead": measure("bbob", "nelder-mead", solvers.nelder_mead, n, cache),
        # Its own time is some twenty times that of pycma, so it gets one instance.
        "COBYQA": measure("bbob", "cobyqa", solvers.cobyqa, n, cache, INSTANCES[:1]),
    }


def noisy(n, cache):
    def spsa(setting, instances):
        name = "spsa-{:g}-{:g}".format(*setting)
        return measure("bbob-noisy", name, solvers.spsa(*setting), n, cache, instances)

    def pycma(repeats):
        return measure("bbob-noisy", f"pycma-{repeats}", solvers.pycma_noisy(repeats), n, cache)

    tuned = max(solvers.SPSA_GRID, key=lambda setting: spsa(setting, SPSA_TUNING)[..., -1].mean())
    return {
        "ncmes": measure("bbob-noisy", "ncmes", solvers.adaptive, n, None),
        "pycma": pycma(None),
        "pycma, noise handler": pycma(1),
        "pycma, handler with repeats": pycma(30),
        "SPSA, tuned": spsa(tuned, INSTANCES),
    }


def table(title, header, rows):
    print(f"\n{title}\n")
    for row in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def report(title, results, rival):
    rows = []
    for n, runs in results.items():
        final = {name: run[..., -1].mean() for name, run in runs.items()}
        ratio = final["ncmes"] / final[rival]
        rows.append([n, *(f"{share:.3f}" for share in final.values()), f"{ratio:.2f}"])
    table(title, ["n", *runs, f"ncmes / {rival.split(',')[0]}"], rows)


def report_groups(results):
    """Where each solver is strong: by kind of function, and on a small budget."""
    pooled = {
        name: np.mean([runs[name].mean(axis=0) for runs in results.values()], axis=0)
        for name in results[DIMENSIONS[0]]
    }
    rows = [
        [group, *(f"{run[functions, -1].mean():.2f}" for run in pooled.values())]
        for group, functions in GROUPS.items()
    ]
    for k in np.searchsorted(CHECKPOINTS, [10, 50]):
        label = f"All, after {CHECKPOINTS[k]:.0f} n evaluations"
        rows.append([label, *(f"{run[:, k].mean():.2f}" for run in pooled.values())])
    table("bbob, mean over the dimensions", ["Functions", *pooled], rows)


def draw(suites):
    figure, grid = plt.subplots(
        2, len(DIMENSIONS), figsize=(11, 5.6), sharex=True, sharey="row", layout="constrained"
    )
    colours = {}
    for axes, (suite, results) in zip(grid, suites.items(), strict=True):
        for ax, (n, runs) in zip(axes, results.items(), strict=True):
            for name, run in runs.items():
                style = {"color": colours.setdefault(name, colour(len(colours))), "label": name}
                width = 2.4 if name == "ncmes" else 1.2
                ax.semilogx(CHECKPOINTS, run.mean(axis=(0, 1)), linewidth=width, **style)
            tidy(ax).set_title(f"{suite}, n = {n}", fontsize=10)
        axes[0].set(ylabel="Share of targets reached", ylim=(0, None))
        axes[-1].legend(frameon=False, fontsize=8, loc="upper left")
    figure.supxlabel("Evaluations / n", fontsize=10)
    figure.savefig(FIGURE, dpi=110)


def own_time(n, evaluations=10_000):
    """CPU time an evaluation [µs] of ncmes and of pycma, less that of the cost. Best of three."""
    weights = np.geomspace(1, 1e6, n)

    def cost(x):
        return weights @ (x * x)

    def bare():
        x = np.ones(n)
        return len([cost(x) for _ in range(evaluations)])

    def ours():
        return ncmes.minimize(cost, np.ones(n), amplitude=solvers.STEP, maxfev=evaluations).nfev

    def theirs():
        strategy = cma.CMAEvolutionStrategy(np.ones(n), solvers.STEP, {"seed": 1, "verbose": -9})
        while strategy.countevals < evaluations and not strategy.stop():
            probes = strategy.ask()
            strategy.tell(probes, [cost(probe) for probe in probes])
        return strategy.countevals

    def timed(run):
        start = time.process_time()
        done = run()
        return 1e6 * (time.process_time() - start) / done

    base, *times = (min(timed(run) for _ in range(3)) for run in (bare, ours, theirs))
    return [each - base for each in times]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the peers' results")
    cache = parser.parse_args().cache
    if cache:
        cache.mkdir(parents=True, exist_ok=True)

    times = {n: own_time(n) for n in (10, 100)}
    rows = [[n, f"{a:.1f}", f"{b:.1f}", f"{a / b:.2f}"] for n, (a, b) in times.items()]
    table("Own time an evaluation [µs]", ["n", "ncmes", "pycma", "ncmes / pycma"], rows)
    rough = {n: noisy(n, cache) for n in DIMENSIONS}
    report("bbob-noisy", rough, "SPSA, tuned")
    smooth = {n: noiseless(n, cache) for n in DIMENSIONS}
    report("bbob", smooth, "pycma")
    report_groups(smooth)
    draw({"bbob": smooth, "bbob-noisy": rough})


if __name__ == "__main__":
    main()
