"""Random plants with a known optimum, and logs of them. None of this uses ncmes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

# Each is least where its argument is zero. Only the first is a polynomial.
SHAPES = {
    "quadratic": lambda z: (z**2).sum(axis=1),
    "bump": lambda z: -np.exp(-(z**2).sum(axis=1)),
    "skewed": lambda z: (np.exp(1.2 * z) - 1.2 * z).sum(axis=1),
    "cone": lambda z: np.sqrt(0.2 + (z**2).sum(axis=1)),
}
DYNAMICS = ("lag behind", "lags ahead", "both", "jump", "overshoot", "three lags")
NOISES = ("white", "coloured", "drift", "heavy tails", "none")
TESTS = ("steps", "steps", "wander")


def lag(x, samples):
    pole = np.exp(-1 / samples)
    return x[0] + lfilter([1 - pole], [1, -pole], x - x[0], axis=0)


def resonance(x, samples):
    pole = np.exp((-0.6 + 0.8j) / samples)
    a = np.poly([pole, pole.conjugate()])
    return x[0] + lfilter([a.sum()], a, x - x[0])


@dataclass
class Case:
    """A plant, and the way in which it is tested."""

    shape: str
    dynamics: str
    noise: str
    test: str
    maximize: bool
    optimum: np.ndarray
    respond: Callable[[np.ndarray], np.ndarray]  # the cost without noise, from rest
    excite: Callable[[int], np.ndarray]  # inputs for this many samples
    measure: Callable[[np.ndarray], np.ndarray]  # adds the noise


def random_case(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    n = rng.integers(1, 4)
    shape, dynamics, noise, test = (rng.choice(list(c)) for c in (SHAPES, DYNAMICS, NOISES, TESTS))
    centre, radius = rng.normal(0, 30, n), 10 ** rng.uniform(-1, 1.5, n)
    optimum = centre + radius * rng.uniform(-0.5, 0.5, n)
    mixing = np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.6, 1.3, n)
    offset, gain = rng.normal(0, 100), rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 2)
    delay, slow, jump = rng.integers(0, 13), rng.uniform(2, 15), rng.uniform(-0.5, 0.5)
    ahead = slow * rng.uniform(0.3, 1, n)

    def respond(u):
        u = u[np.maximum(np.arange(len(u)) - delay, 0)]
        if dynamics in ("lags ahead", "both"):
            u = np.column_stack([lag(x, samples) for x, samples in zip(u.T, ahead, strict=True)])
        y = offset + gain * SHAPES[shape]((u - optimum) / radius @ mixing)
        return {
            "lag behind": lag(y, slow),
            "lags ahead": y,
            "both": lag(y, slow / 2),
            "jump": jump * y + (1 - jump) * lag(y, slow),
            "overshoot": resonance(y, slow / 2),
            "three lags": lag(lag(lag(y, slow / 2), slow / 3), slow / 4),
        }[dynamics]

    def excite(samples):
        if test == "wander":
            z = np.tanh(
                np.sqrt(2 * slow) * lag(lag(rng.normal(size=(samples + 200, n)), slow), slow)
            )
            return centre + radius * z[200:]
        step = np.cumsum(rng.random(samples) < 1 / (3 * slow))
        return centre + radius * rng.uniform(-1, 1, (step[-1] + 1, n))[step]

    def measure(y):
        white, other = rng.normal(size=(2, len(y)))
        slowly = rng.uniform(5, 50)
        unit = {
            "white": white,
            "coloured": 0.3 * white + np.sqrt(2 * slowly) * lag(np.r_[0, other], slowly)[1:],
            "drift": 0.5 * white + 2 * np.cumsum(other) / np.sqrt(len(y)),
            "heavy tails": 0.6 * rng.standard_t(3, len(y)),
            "none": 0 * white,
        }[noise]
        # No log can tell a sensor's mean offset from the plant's, so the noise has none.
        return y + rng.uniform(0.03, 0.2) * y.std() * (unit - unit.mean())

    return Case(shape, dynamics, noise, test, gain < 0, optimum, respond, excite, measure)
