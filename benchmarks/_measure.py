"""Timing and printing that the benchmarks share."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence


def best_times(*jobs: Callable[[], object], repeats: int = 7) -> list[float]:
    """The least wall time [s] of each job. They take turns, so all meet the same machine."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for i, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[i] = min(best[i], time.perf_counter() - start)
    return best


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table."""
    for cells in (header, ["---"] * len(header)):
        print("| " + " | ".join(cells) + " |")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
