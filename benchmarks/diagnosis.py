"""How often a failing loop says so, and a healthy one: ``python benchmarks/diagnosis.py``.

The diagnosis was developed on seeds below 700,000. ``--only`` chooses the tables.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable

import numpy as np
from _loops import FAULTY, HEALTHY, LAWS, STEPS, Case, draw
from _measure import table

import ncmes

FAR = 0.5  # of the way from the start to the optimum, about: from 2.5 to 10 amplitudes
LOOKS = 50  # samples between looks at the status
TIMED = [(name, n) for name in ("NCM", "SPSA") for n in (2, 20)]


def run(case: Case) -> tuple[float, bool, bool]:
    """The mean error over the last tenth, and whether there was trouble at the end, and ever."""
    controller, errors, troubles = case.controller, [], []
    for k in range(STEPS):
        controller.tell(case.measure(controller.ask(), k))
        if k % LOOKS == LOOKS - 1:
            errors.append(np.abs(controller.estimate - case.optimum[k]).max() / case.unit)
            troubles.append(controller.status.trouble is not None)
    return float(np.mean(errors[-len(errors) // 10 :])), troubles[-1], any(troubles)


def detection(seeds: range, laws: list[str], verbose: bool) -> None:
    counts: Counter[tuple[str, str]] = Counter()
    for seed in seeds:
        case = draw(seed, laws)
        with np.errstate(all="ignore"):  # some loops overflow
            error, at_end, ever = run(case)
        group = "healthy" if case.condition in HEALTHY else "near" if error < FAR else "far"
        for row in (case.condition, case.law, "All"):
            counts.update({(row, group): 1, (row, f"{group}!"): at_end, (row, f"{group}?"): ever})
        if verbose and group != "near" and at_end != (group == "far"):
            print(seed, case.law, case.condition, case.note, case.controller.status.trouble)

    def cells(row: str) -> list[str]:
        columns = [("far", "!"), ("near", "!"), ("healthy", "!"), ("healthy", "?")]
        return [
            f"{counts[row, g + m]} of {counts[row, g]}" * (counts[row, g] > 0) for g, m in columns
        ]

    header = ["Faulty, far", "Faulty, near", "Healthy", "Healthy, at any time"]
    for name, rows in ("Condition", dict.fromkeys(FAULTY + HEALTHY)), ("Controller", laws):
        table([name, *header], [[row, *cells(row)] for row in [*rows, "All"]])


def final_error(cost: Callable[[float, int], float], steps: int) -> float:
    """Of an NCM on a cost whose optimum is 1: the root mean square over the second half."""
    controller, errors = ncmes.NCM([0], 0.2, bounds=(-5, 5)), []
    for k in range(steps):
        controller.tell(cost(controller.ask()[0], k))
        if 2 * k >= steps and k % LOOKS == 0:
            errors.append(controller.estimate[0] - 1)
    return float(np.sqrt(np.mean(np.square(errors))))


def conditioner() -> None:
    """The bias under pulses, and the error under outliers, in amplitudes."""
    rows = []
    for height, width, noise in (5, 3, 0), (5, 1, 0), (-5, 3, 0), (0.5, 3, 0), (5, 3, 0.02):
        errors = {}
        for period in range(6, 121):
            if period % 12:
                added = height * (np.arange(3000) % period < width)
                added = added + np.random.default_rng(period).normal(0, noise, 3000)
                errors[period] = final_error(lambda u, k, y=added: (u - 1) ** 2 + y[k], 3000) / 0.2
        worst = max(errors, key=errors.__getitem__)
        beyond = sum(error > 1 for error in errors.values())
        rows.append([height, width, noise, f"{errors[worst]:.2f}", worst, beyond])
    table(["Height", "Width", "Noise", "Worst error", "At period", "Periods beyond 1"], rows)

    def spikes(share: float) -> Callable[[np.random.Generator], np.ndarray]:
        return lambda rng: rng.normal(0, np.where(rng.random(3000) < share, 10, 0.05))

    rows = []
    kinds = {f"{share:.0%} of spikes": spikes(share) for share in (0, 0.02, 0.1, 0.2)}
    for name, make in (kinds | {"Cauchy": lambda rng: 0.05 * rng.standard_cauchy(3000)}).items():
        noises = [make(np.random.default_rng(seed)) for seed in range(20)]
        found = [final_error(lambda u, k, y=y: (u - 1) ** 2 + y[k], 3000) / 0.2 for y in noises]
        rows.append([name, f"{np.mean(found):.2f}"])
    table(["Noise", "Error"], rows)


def serve_times(diagnosed: bool) -> None:
    """For each line of input, print the CPU time [ns a sample] of each loop."""
    if not diagnosed:
        from ncmes.controllers import _supervisor

        _supervisor.observe, _supervisor.diagnose = _no_observation, _no_diagnosis
    loops = []
    for name, n in TIMED:
        bowl = ncmes.StaticMap("+".join(f"(u[{i}]-1)**2" for i in range(n)), n, noise=0.1)
        controller = (
            ncmes.NCM([0] * n, 0.2) if name == "NCM" else ncmes.SPSA([0] * n, 0.2, 0.02 / n)
        )
        loops.append((controller, ncmes.Actuator(lag=0.5) >> bowl))
    for _ in sys.stdin:
        times = []
        for controller, plant in loops:
            start = time.process_time()
            ncmes.simulate(controller, plant, 10**6, every=1000, check_lag=False)
            times.append(1e3 * (time.process_time() - start))
        print(*times, flush=True)


def _no_observation(d, cost, probe):
    pass


def _no_diagnosis(d, loop, stride, rest, hold):
    pass


def overhead() -> None:
    """Two processes take turns, of which one has the diagnosis cut out before it compiles."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    command = [sys.executable, __file__, "--serve"]
    with (
        subprocess.Popen([*command, "without"], **pipes) as bare,
        subprocess.Popen([*command, "with"], **pipes) as full,
    ):

        def ask(server: subprocess.Popen[str]) -> list[float]:
            print(file=server.stdin)
            return [float(word) for word in server.stdout.readline().split()]

        best = np.min([[ask(bare), ask(full)] for _ in range(30)], axis=0)
    rows = [
        [*loop, f"{without:.1f}", f"{whole:.1f}", f"{whole / without:.2f}"]
        for loop, (without, whole) in zip(TIMED, best.T, strict=True)
    ]
    table(["Controller", "n", "Without [ns]", "With [ns]", "Ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["detection", "conditioner", "overhead"])
    parser.add_argument("--seeds", type=int, nargs=2, default=[700_000, 701_000])
    parser.add_argument("--laws", nargs="+", choices=LAWS, default=list(LAWS))
    parser.add_argument("--verbose", action="store_true", help="list each wrong verdict")
    parser.add_argument("--serve", choices=["with", "without"], help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.serve:
        serve_times(options.serve == "with")
        return
    if options.only in (None, "detection"):
        detection(range(*options.seeds), options.laws, options.verbose)
    if options.only in (None, "conditioner"):
        conditioner()
    if options.only in (None, "overhead"):
        overhead()


if __name__ == "__main__":
    main()
