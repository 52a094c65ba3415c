"""The compiled loop beside C and python-control: ``python benchmarks/loop.py``.

The loop is an NCM, a first-order lag on each input, a bowl and Gaussian noise, with every sample
logged. The peers are checked to give the same probes.
"""

from __future__ import annotations

import contextlib
import ctypes
import math
import os
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import control as ct
import numpy as np
from _measure import best_times, table

import ncmes

STEPS = 1_000_000
CONTROL_STEPS = 2000
LAG, NOISE = 0.5, 0.1
WEIGHT = -math.expm1(-1 / LAG)


def parts(n: int) -> tuple[ncmes.NCM, ncmes.Plant]:
    bowl = " + ".join(f"(u[{i}] - 1)**2" for i in range(n))
    plant = ncmes.Actuator(lag=LAG) >> ncmes.StaticMap(bowl, n, noise=NOISE)
    return ncmes.NCM(np.zeros(n), 0.2), plant


def in_c(controller: ncmes.NCM, folder: Path) -> Callable[[np.ndarray], np.ndarray]:
    ncmes.export_c(controller, folder, name="esc")
    source, library = Path(__file__).with_suffix(".c"), folder / "loop.so"
    flags = ["-O3", "-march=native", "-fno-math-errno", "-fno-semantic-interposition", "-fPIC"]
    subprocess.run(
        ["cc", *flags, "-shared", "-I", folder, source, "-o", library, "-lm"], check=True
    )
    loop = ctypes.CDLL(str(library)).loop
    loop.argtypes = [ctypes.c_long, ctypes.c_double, *[np.ctypeslib.ndpointer(float)] * 5]

    def run(noise: np.ndarray) -> np.ndarray:
        u, estimate = (np.empty((noise.size, controller.inputs)) for _ in range(2))
        loop(noise.size, WEIGHT, noise, u, estimate, np.empty(noise.size), np.empty(noise.size))
        return u

    return run


def in_control(block: ct.NonlinearIOSystem) -> Callable[[np.ndarray], np.ndarray]:
    def lagged(t: float, x: np.ndarray, u: np.ndarray, params: dict) -> np.ndarray:
        return x + WEIGHT * (u[:2] - x)

    def cost(t: float, x: np.ndarray, u: np.ndarray, params: dict) -> float:
        a, b = x[0] + WEIGHT * (u[0] - x[0]) - 1, x[1] + WEIGHT * (u[1] - x[1]) - 1
        return a * a + b * b + u[2]

    probes = ["u[0]", "u[1]"]
    plant = ct.nlsys(lagged, cost, states=2, inputs=[*probes, "noise"], outputs="cost", dt=1)
    loop = ct.interconnect([block, plant], inputs="noise", outputs=[*block.output_labels, "cost"])
    return lambda noise: ct.input_output_response(loop, np.arange(noise.size), noise).y[:2].T


def bare_law() -> ct.NonlinearIOSystem:
    """The least that a user could write: a fixed gain, and no estimate, limits or clipping."""
    omega = np.array([0.45, 0.75])
    stride = 0.4 * np.sin(omega / 2)

    def update(t: float, x: np.ndarray, y: np.ndarray, params: dict) -> np.ndarray:
        return x + stride * np.sin(2 * y[0] + omega * t)

    return ct.nlsys(update, None, states=2, inputs="cost", outputs=["u[0]", "u[1]"], dt=1)


@contextlib.contextmanager
def one_core() -> Iterator[None]:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    yield
    os.sched_setaffinity(0, cores)


def compare(n: int, folder: Path) -> list[list[object]]:
    controller, plant = parts(n)
    result = ncmes.simulate(controller, plant, STEPS)
    noise, probes = result.measured - result.cost, result.u[:CONTROL_STEPS].copy()
    del result
    peers = {"C": (in_c(controller, folder), noise)}
    if n == 2:
        short = noise[:CONTROL_STEPS]
        peers["python-control, the same law"] = in_control(ncmes.to_control(controller)), short
    for run, samples in peers.values():
        np.testing.assert_allclose(run(samples)[:CONTROL_STEPS], probes, atol=1e-8)
    if n == 2:
        peers["python-control, a bare law"] = in_control(bare_law()), short

    def ours() -> None:
        ncmes.simulate(controller, plant, STEPS)

    jobs = [lambda run=run, samples=samples: run(samples) for run, samples in peers.values()]
    both, single, *others = best_times(ours, one_core()(ours), *jobs, repeats=15)
    times = {"ncmes": both / STEPS, "ncmes, held to one core": single / STEPS}
    times |= {name: t / peer[1].size for (name, peer), t in zip(peers.items(), others, strict=True)}
    return [
        [n, name, f"{t * 1e9:,.0f}", f"{t / times['C']:,.2f}", f"{t / times['ncmes']:,.2f}"]
        for name, t in times.items()
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        rows = [row for n in (2, 20) for row in compare(n, Path(scratch, str(n)))]
    table(["n", "Loop", "ns a sample", "Time over C", "Time over ncmes"], rows)
