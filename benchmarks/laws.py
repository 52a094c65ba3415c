"""`NewtonESC`, `PIESC` and a user's own law beside their peers: ``python benchmarks/laws.py``."""

from __future__ import annotations

import functools
import math
import runpy
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from _measure import best_times, table
from scipy.optimize import differential_evolution
from scipy.signal import lfilter

import ncmes

HESSIAN = np.array([[100.0, 30], [30, 20]])
LAG, BAND, LARGEST_INPUT, STEPS = 50, 0.15, 10, 3000
SEARCHES = 5  # for each tuning, since the settling time has many local minima
LAGGING = ncmes.Actuator(lag=LAG) >> ncmes.StaticMap("(u[0] - 3)**2 + 1", 1)


def decay_rate(controller: ncmes.Controller, hessian: np.ndarray) -> float:
    """Of the distance to the optimum, until it is a thousandth of the first [1 / sample]."""
    terms = {"a": hessian[0, 0] / 2, "b": hessian[0, 1], "c": hessian[1, 1] / 2}
    plant = ncmes.StaticMap("a * u[0]**2 + b * u[0] * u[1] + c * u[1]**2", 2, parameters=terms)
    error = np.linalg.norm(ncmes.simulate(controller, plant, 50_000).estimate, axis=1)
    end = np.argmax(error < 1e-3 * error[0]) or error.size - 1
    return math.log(error[0] / error[end]) / end


def newton() -> None:
    paper = {"x0": [0.5, 1], "amplitude": 0.1, "frequency": [0.7, 0.5]}
    controllers = {
        "`NewtonESC`, the paper's settings": ncmes.NewtonESC(**paper, gain=0.001, lowpass=0.01),
        "`NewtonESC`, its defaults": ncmes.NewtonESC([0.5, 1], 0.1),
        "`ClassicalESC`, one gain for all": ncmes.ClassicalESC(**paper, gain=0.002),
    }
    hessians = [HESSIAN / 100, HESSIAN, 10 * HESSIAN, np.diag([100.0, 1])]
    rows = [
        [name, *(f"{decay_rate(controller, hessian):.2g}" for hessian in hessians)]
        for name, controller in controllers.items()
    ]
    table(["Decay a sample", "H / 100", "H", "10 H", "diag(100, 1)"], rows)


def settling(controller: ncmes.Controller, frequency: float) -> float:
    """Samples until the lag's output, averaged over a cycle of the dither, stays in the band."""
    u = ncmes.simulate(controller, LAGGING, STEPS, check_lag=False).u[:, 0]
    if np.abs(u).max() > LARGEST_INPUT:
        return 3 * STEPS - np.argmax(np.abs(u) > LARGEST_INPUT)
    states = lfilter([-math.expm1(-1 / LAG)], [1, -math.exp(-1 / LAG)], u)
    cycle = round(math.tau / frequency)
    error = np.abs(np.convolve(states, np.ones(cycle) / cycle, "valid") - 3)
    return np.flatnonzero(error > BAND).max(initial=0) + cycle + error[-1]


def fastest(make: Callable[..., ncmes.Controller], **ranges: tuple[float, float]) -> list[object]:
    """Tune by differential evolution, on a logarithmic scale where the range is positive."""
    logarithmic = np.array([low > 0 for low, _ in ranges.values()])
    box = np.array(list(ranges.values()), float)
    box[logarithmic] = np.log(box[logarithmic])

    def settings(point: np.ndarray) -> dict[str, float]:
        return dict(zip(ranges, np.where(logarithmic, np.exp(point), point), strict=True))

    def score(point: np.ndarray) -> float:
        return settling(make([0], 0.5, **settings(point)), settings(point)["frequency"])

    search = functools.partial(differential_evolution, score, box, popsize=10, maxiter=30)
    best = min((search(polish=False, rng=k) for k in range(SEARCHES)), key=lambda r: r.fun)
    return [int(best.fun), ", ".join(f"{k}={v:.3g}" for k, v in settings(best.x).items())]


def proportional_integral() -> None:
    shared = {"frequency": (0.02, 3.0)}
    classical = shared | {"gain": (0.003, 100), "highpass": (0.003, 100)}
    phased = classical | {"demodulation_phase": (-math.pi / 2, 0.5)}
    own = shared | {"gain": (1, 100), "integral_time": (10, 200), "memory": (2, 50)}
    rows = [
        ["`PIESC`", *fastest(ncmes.PIESC, **own)],
        ["`ClassicalESC`", *fastest(ncmes.ClassicalESC, **classical)],
        ["`ClassicalESC`, with its phase", *fastest(ncmes.ClassicalESC, **phased)],
    ]
    table(["Controller", "Samples to settle", "Settings"], rows)


def own_law() -> None:
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "sliding_mode.py"))
    plant, steps = ncmes.StaticMap("(u[0] - 3)**2 + 1", 1), 2_000_000
    controllers = {
        "`SlidingMode`, a user's": example["SlidingMode"]([0], 0.2, 1, 0.5, dt=0.01),
        "`PerturbObserve`": ncmes.PerturbObserve([0], 0.2, dt=0.01),
        "`BoundedESC`": ncmes.BoundedESC([0], 0.2, 1, dt=0.01),
    }
    jobs = [lambda c=c: ncmes.simulate(c, plant, steps, every=1000) for c in controllers.values()]
    times = best_times(*jobs)
    rows = zip(controllers, times, strict=True)
    cells = [[name, f"{t / steps * 1e9:.0f}", f"{t / times[-1]:.2f}"] for name, t in rows]
    table(["Law", "ns a sample", "Over `BoundedESC`"], cells)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # many of the candidates fail, and say so
    newton()
    own_law()
    proportional_integral()
