"""Time `design`, beside one dense eigen-decomposition of the size of its period.

The paper's construction needs such a decomposition for every period that it tries. Run with
``OMP_NUM_THREADS=1 python benchmarks/design.py``; it prints a Markdown table.
"""

import timeit
from functools import partial

import numpy as np

from ncmes.exploration import design, family, signature

TWO_POINT, SINGLE_POINT = (0.5, 0.5), (1, 0)
# The decomposition is cubic, and takes many minutes at a period of 10,000.
LONGEST_DENSE = 1000
PERIODS = (100, 1000, 10_000, 100_000, 1_000_000)


def seconds(call):
    """The best of three runs."""
    return min(timeit.repeat(call, number=1, repeat=3))


def dense_seconds(period):
    """The time to diagonalise the matrix of the form T(W) for this period."""
    form = np.tril(np.ones((period, period)), -1)
    return seconds(partial(np.linalg.eigh, 1j * (form - form.T)))


def report(label, target, **options):
    """Print one row, and return the time of the design."""
    call = partial(design, target, **options)
    sequence, time = call(), seconds(call)
    residual = np.abs(signature(sequence.W, sequence.alpha) - target).max()
    m = sequence.period
    ratio = f"{time / dense_seconds(m):.2g}" if m <= LONGEST_DENSE else "not run"
    print(f"| {label} | {sequence.inputs} | {m:,} | {time:.4f} | {ratio} | {residual:.0e} |")
    return time


def main():
    """Print the table, and the growth with the period."""
    print("| Target | n | Period | Seconds | Over one eigen-decomposition | Residual |")
    print("|---|--:|--:|--:|--:|--:|")
    large, small = family("H1").target(50), family("H1").target(2)
    report("H1, least energy", large, alpha=TWO_POINT)
    report("H1, singular values 1", large, alpha=TWO_POINT, singular_values=1)
    W = np.random.default_rng(0).normal(size=(100, 150)) / np.sqrt(150)
    random = signature(W - W.mean(axis=1, keepdims=True), SINGLE_POINT)
    report("Random, not normal", random, alpha=SINGLE_POINT, period=190)
    report("H1, singular values 0.0355", small, alpha=TWO_POINT, singular_values=0.0355)
    times = [
        report("H1, singular values 1", small, alpha=TWO_POINT, singular_values=1, period=period)
        for period in PERIODS
    ]
    exponent = np.polyfit(np.log(PERIODS[2:]), np.log(times[2:]), 1)[0]
    print(f"\nFrom a period of {PERIODS[2]:,} on, time grows as period**{exponent:.2f}.")


if __name__ == "__main__":
    main()
