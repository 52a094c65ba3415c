"""Random loops, healthy and faulty, for ``benchmarks/diagnosis.py``."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

import ncmes
from ncmes.exploration import harmonic

STEPS = 6000
HEALTHY = ("plain", "bound", "load", "drift", "noise", "load and drift", "outliers", "short lag")
HEALTHY += ("load steps", "scaling load", "at the optimum", "interrupted")
HEALTHY += ("coloured noise", "direct and lagging", "known delay", "load and drift", "chase")
FAULTY = ("delay", "late delay", "lag", "gain", "frozen", "slow")
# Each has a curvature of 2 at its optimum, as a function of the squared distance from it.
SHAPES: tuple[Callable[[float], float], ...] = (
    lambda r2: r2,
    lambda r2: r2,
    lambda r2: math.sqrt(1 + 2 * r2),
    lambda r2: -4 / (1 + r2 / 4),
)
# Of x0, the amplitude a, the parameters' unit x, and a gain g [1 / cost] that is sound at g = 1.
LAWS: dict[str, Callable[..., ncmes.Controller]] = {
    "NCM": lambda x0, a, x, g, **k: ncmes.NCM(x0, a * x, **k),
    "NCM, fixed gain": lambda x0, a, x, g, **k: ncmes.NCM(x0, a * x, gain=g * 0.015 / a**2, **k),
    "Algorithm 1": lambda x0, a, x, g, **k: ncmes.NCM.from_sequence(
        x0, harmonic(len(x0)), 0.03 * g * x**2, gain=0.03 * g / a**2, **k
    ),
    "AdaptiveNCM": lambda x0, a, x, g, **k: ncmes.AdaptiveNCM(x0, a * x, **k),
    "ClassicalESC": lambda x0, a, x, g, **k: ncmes.ClassicalESC(x0, a * x, g * x * 0.006 / a, **k),
    "BoundedESC": lambda x0, a, x, g, **k: ncmes.BoundedESC(x0, a * x, g * 0.015 / a**2, **k),
    "NewtonESC": lambda x0, a, x, g, **k: ncmes.NewtonESC(x0, a * x, **k),
    "PIESC": lambda x0, a, x, g, **k: ncmes.PIESC(x0, a * x, 0.01 * g * x**2, 1.0, memory=40, **k),
    "SPSA": lambda x0, a, x, g, **k: ncmes.SPSA(x0, a * x, 0.01 * g * x**2, **k),
    "RandomDirections": lambda x0, a, x, g, **k: ncmes.RandomDirections(
        x0, a * x, 0.01 * g * x**2, **k
    ),
    "KieferWolfowitz": lambda x0, a, x, g, **k: ncmes.KieferWolfowitz(
        x0, a * x, 0.02 * g * x**2, **k
    ),
    "SelfTuningESC": lambda x0, a, x, g, **k: ncmes.SelfTuningESC(x0, a * x, **k),
    "PerturbObserve": lambda x0, a, x, g, **k: ncmes.PerturbObserve(x0, a * x, **k),
}
WITHOUT_GAIN = ("NCM", "AdaptiveNCM", "NewtonESC", "PerturbObserve", "SelfTuningESC")


@dataclass
class Case:
    """A controller, and a plant that is called with each probe and its number."""

    law: str
    condition: str
    controller: ncmes.Controller
    measure: Callable[[np.ndarray, int], float]
    optimum: np.ndarray  # at each sample, shape (STEPS, n)
    unit: float  # of the parameters: the start is about one from the optimum
    note: str


def draw(seed: int, laws: Sequence[str]) -> Case:
    """Even seeds give a healthy loop, and odd ones a fault."""
    rng = np.random.default_rng(seed)
    conditions = FAULTY if seed % 2 else HEALTHY
    condition = conditions[seed // 2 % len(conditions)]
    law = rng.choice(
        [name for name in laws if condition != "gain" or name not in WITHOUT_GAIN] or laws
    )
    n, shape, amplitude = rng.choice([1, 1, 2, 3]), rng.integers(4), rng.uniform(0.05, 0.2)
    unit, scale = 10 ** rng.uniform(-3, 3, 2)
    offset, sign = rng.choice([0, 100]), rng.choice([-1, 1])
    noise = rng.choice([0, 0.02, 0.2]) * amplitude
    time = np.arange(STEPS) / STEPS
    best = np.tile(rng.uniform(0.8, 1.5, n) * rng.choice([-1, 1], n), (STEPS, 1))
    reach = rng.choice([0, 2.5, 5, np.inf])
    low, high, load = np.full(n, -reach), np.full(n, reach), np.zeros(STEPS)
    gain, lag, delay, refresh, onset, frozen = 10 ** rng.uniform(-0.2, 0.2), 0.0, 0, 1, 0, STEPS
    factor, options, direct = np.ones(STEPS), {}, 0.0

    if reach == 0:  # a climb meets a bound within a few amplitudes
        low, high = best[0] - np.abs(best[0]) - 0.6, best[0] + np.abs(best[0]) + 0.6
    if condition == "bound":
        (high if best[0, 0] > 0 else low)[0] = 0.6 * best[0, 0]
    if condition in ("load", "load and drift") or (condition == "bound" and rng.random() < 0.5):
        load = 10 ** rng.uniform(-1, 2) * time
    if condition == "load steps":
        for start in rng.uniform(0, 0.7, 3):
            load += rng.uniform(-2, 10) * (time > start)
            best += np.outer(time > start, rng.uniform(-0.5, 0.5, n))
    if condition == "scaling load":
        factor = rng.uniform(0.3, 3) ** time
        best += np.outer(time, rng.uniform(-0.5, 0.5, n))
    if condition in ("bound", "load and drift"):
        noise = rng.choice([0, 0.2, 0.5, 1]) * amplitude
    if condition == "at the optimum" or (condition == "load and drift" and rng.random() < 0.3):
        best *= 0.02
    if condition == "interrupted":
        low, high = np.full(n, -2.5), np.full(n, 2.5)
        choices = {"scan": 1000}, {"max_step": amplitude * unit / 2}, {"hold": 2}
        options = choices[rng.integers(3)]
    if "drift" in condition:
        ramp = np.maximum(time - rng.choice([0, 0.5]), 0)
        course = ramp if rng.random() < 0.5 else np.sin(rng.uniform(3, 12) * time) / 2
        best += np.outer(course, rng.uniform(-2, 2, n))
        load = load if rng.random() < 0.5 else load[-1] * course  # the load moves the optimum
    if condition == "noise":
        noise = rng.uniform(1, 3) * amplitude
    if condition == "known delay":
        law, delay = "NCM", rng.integers(1, 10)
        options = {"delay": float(delay)}
        best += np.outer(time, rng.uniform(-1, 1, n))
    if condition == "coloured noise":
        load = 0.05 * amplitude * lfilter([1], [1, -rng.uniform(0.8, 1)], rng.normal(size=STEPS))
    if condition == "chase":  # of an optimum that goes to and fro, through slow noise
        best += np.outer(np.sin(rng.uniform(8, 20) * time), rng.uniform(-0.7, 0.7, n))
        load = rng.uniform(0.2, 1) * amplitude * lfilter([0.6], [1, -0.8], rng.normal(size=STEPS))
    if condition == "direct and lagging":
        lag, direct = rng.uniform(0.2, 0.6), rng.uniform(0, 0.3)
    if condition == "short lag":
        lag = rng.uniform(0.2, 0.6)
    if condition in ("delay", "late delay"):
        delay, onset = rng.integers(2, 11), rng.integers(1000, 3000) * ("late" in condition)
    if condition == "lag":
        lag, delay = rng.uniform(2, 10), rng.integers(1, 5)
    if condition == "gain":
        gain = 10 ** rng.uniform(1.5, 3)
    if condition == "frozen":
        frozen = rng.choice([0, rng.integers(20, 100)])
    if condition == "slow":
        refresh = rng.integers(2, 16)
    added = offset + load + noise * rng.standard_normal(STEPS)
    if condition == "outliers":
        added += 0.2 * amplitude * rng.standard_cauchy(STEPS).clip(-20, 20)
        added[rng.random(STEPS) < 0.1] = np.nan

    weight = -math.expm1(-1 / lag) if lag else 1.0
    weights = rng.uniform(0.7, 1.4, n)
    state, costs, reading = np.zeros(n), [], 0.0

    def measure(u: np.ndarray, k: int) -> float:
        nonlocal state, reading
        state = state + weight * (u / unit - state)
        error = state - best[k]
        ahead = direct * (u[0] / unit - state[0])
        costs.append(factor[k] * SHAPES[shape](weights.dot(error * error)) + ahead)
        if k % refresh == 0 and k <= frozen:
            reading = sign * scale * (costs[max(k - delay * (k >= onset), 0)] + added[k])
        return reading

    bounds = list(zip(unit * low, unit * high, strict=True))
    controller = LAWS[law](
        np.zeros(n), amplitude, unit, gain / scale, bounds=bounds, maximize=sign < 0, **options
    )
    note = (
        f"n={n} shape={shape} a={amplitude:.2f} reach={reach} noise={noise:.3f} "
        f"load={load.max():.0f} gain={gain:.0f} lag={lag:.1f} delay={delay} refresh={refresh}"
    )
    return Case(str(law), condition, controller, measure, unit * best.clip(low, high), unit, note)
