"""How time and memory grow with the job, and start-up: ``python benchmarks/scaling.py``."""

from __future__ import annotations

import subprocess
import sys
import tracemalloc
from collections.abc import Callable
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

from _measure import best_times, table
from loop import parts

import ncmes


def peak(job: Callable[[], object]) -> float:
    """The most memory [MB] that Python and NumPy hold during the job."""
    tracemalloc.start()
    job()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most / 1e6


def growth() -> None:
    def steps(count: int, every: int = 1, n: int = 2) -> Callable[[], object]:
        controller, plant = parts(n)
        return lambda: ncmes.simulate(controller, plant, count, every=every)

    def runs(count: int) -> Callable[[], object]:
        return lambda: ncmes.monte_carlo(*parts(2), 10_000, count)

    jobs = {
        "1e6 steps, all kept": (steps(10**6), steps(10**7)),
        "1e6 steps, 1,000 kept": (steps(10**6, 1000), steps(10**7, 10_000)),
        "10 parameters": (steps(200_000, n=10), steps(200_000, n=100)),
        "500 runs": (runs(500), runs(5000)),
    }
    rows = []
    for name, pair in jobs.items():
        small, large = best_times(*pair, repeats=3)
        memory = (f"{peak(job):.1f}" for job in pair)
        rows.append([name, f"{small:.3f}", f"{large / small:.1f}", *memory])
    table(
        ["Job", "Time [s]", "Ten times the job, over that", "Memory [MB]", "Ten times the job"],
        rows,
    )


def cores() -> None:
    def job(pool: Executor, steps: int) -> Callable[[], object]:
        return lambda: ncmes.monte_carlo(*parts(2), steps, 2 * 10**7 // steps, executor=pool)

    rows = []
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(2) as two, ProcessPoolExecutor(2) as far:
        for steps in (10_000, 100_000, 1_000_000):
            base, *times = best_times(*(job(pool, steps) for pool in (one, two, far)), repeats=9)
            rows.append([f"{steps:,}", f"{base:.2f}", *(f"{base / t:.2f}" for t in times)])
    table(["Steps a run", "One core [s]", "Speed of two threads", "Of two processes"], rows)


def start_up() -> None:
    commands = {
        "import numpy": [sys.executable, "-c", "import numpy"],
        "ncmes --help": [sys.executable, "-m", "ncmes", "--help"],
        "ncmes list": [sys.executable, "-m", "ncmes", "list"],
    }
    jobs = [
        lambda c=c: subprocess.run(c, check=True, capture_output=True) for c in commands.values()
    ]
    times = best_times(*jobs, repeats=15)
    rows = [
        [f"`{name}`", f"{t:.3f}", f"{t / times[0]:.2f}"]
        for name, t in zip(commands, times, strict=True)
    ]
    table(["Command", "Time [s]", "Over NumPy's import"], rows)


if __name__ == "__main__":
    growth()
    cores()
    start_up()
