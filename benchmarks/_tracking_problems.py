"""The random problems of `tracking.py`.

Each starts at 0, about 1 from its optimum, and tolerates a swing of 0.3. Its cost is 0 at the
optimum, so a run's mean cost is its excess. `varied` mixes the ordinary troubles. `awkward` adds
one trait of real plants to each problem, and takes the traits in turn.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.optimize import lsq_linear

import ncmes
from ncmes import signals

STEPS, SWING, BOUND = 10_000, 0.3, 2.0

# In the whitened errors z0, z1, ..., and the sum q of their squares.
SHAPES = {
    "bowl": "q",
    "peak": "2 * (1 - exp(-q / 2))",
    "skew": "2 * (exp({z}) - 1 - {z})",
    "cone": "sqrt(q + 0.0025) - 0.05",
    "quartic": "q**2 + 0.05 * q",
    "well": "q / (0.25 + q)",
}


@dataclass(frozen=True)
class Problem:
    """A plant, with what a controller is told about it and what only the rivals' tuning knows."""

    label: str
    plant: ncmes.Plant
    bounds: np.ndarray  # shape (n, 2)
    lag: int  # [samples]


@dataclass
class _Bowl:
    """A static cost with a moving optimum."""

    root: np.ndarray  # of the curvature, shape (n, n)
    optimum: np.ndarray  # shape (STEPS, n)
    shape: str = "bowl"
    point: str = "u[{j}]"  # where it is evaluated; u[{k}] is the j-th of a second set of inputs
    cost: str = "shape"
    parameters: dict[str, Any] = field(default_factory=dict)

    def map(self, sets: int = 1) -> ncmes.StaticMap:
        n = len(self.root)
        errors = [f"({self.point.format(j=j, k=n + j)} - b{j})" for j in range(n)]
        z = {f"z{i}": " + ".join(f"r{i}_{j} * {errors[j]}" for j in range(n)) for i in range(n)}
        form = SHAPES[self.shape]
        shape = " + ".join(form.format(z=name) for name in z) if "{z}" in form else form
        parameters = {f"r{i}_{j}": float(r) for (i, j), r in np.ndenumerate(self.root)}
        parameters |= {f"b{j}": _samples(self.optimum[:, j]) for j in range(n)}
        return ncmes.StaticMap(
            self.cost,
            inputs=sets * n,
            parameters=parameters | self.parameters,
            definitions=z | {"q": " + ".join(f"{name}**2" for name in z), "shape": shape},
        )


def _samples(values: np.ndarray) -> signals.Samples:
    return signals.Samples(values, dt=1, between="hold", repeat=True)


def _pick(rng: np.random.Generator, *options: Any) -> Any:
    return options[rng.integers(len(options))]


def _draw_bowl(rng: np.random.Generator, n: int, condition: float) -> tuple[_Bowl, str]:
    curvature = np.geomspace(1, condition, n)
    rotation = np.linalg.qr(rng.normal(size=(n, n)))[0]
    root = np.sqrt(curvature / curvature.mean())[:, None] * rotation
    start, time = rng.normal(size=n), np.arange(STEPS)[:, None]
    drift = _pick(rng, "still", "sine", "walk", "steps")
    periods, phases = rng.uniform(3000, 8000, n), rng.uniform(0, 6.3, n)
    path = {
        "still": np.zeros((STEPS, n)),
        "sine": 0.5 * np.sin(2 * np.pi * time / periods + phases),
        "walk": rng.normal(0, 0.005, (STEPS, n)).cumsum(axis=0),
        "steps": rng.normal(0, 0.4, (4, n)).repeat(STEPS // 4, axis=0),
    }[drift]
    optimum = start / np.linalg.norm(start) + (path - path[0]) / np.sqrt(n)
    return _Bowl(root, optimum.clip(-1.7, 1.7)), f"n={n} condition={condition} {drift}"


def _draw_noise(rng: np.random.Generator, *levels: float) -> tuple[list[Any], str]:
    level, kind = _pick(rng, *levels), _pick(rng, "gaussian", "coloured", "outliers", "cauchy")
    noise = {
        "gaussian": [level],
        "coloured": [signals.Coloured(level, 5)],
        "outliers": [level, signals.Outliers(100 * level)],
        "cauchy": [signals.Cauchy(level)],
    }[kind]
    if _pick(rng, False, False, True):  # a load, which shows in the measurement only
        return [*noise, signals.Sine(1.0, 2000)], f"{kind} {level} load"
    return noise, f"{kind} {level}"


def _box(n: int) -> np.ndarray:
    return np.tile([-BOUND, BOUND], (n, 1))


def varied(seed: int) -> Problem:
    """Size, conditioning, shape, drift, a lag of up to 10 samples, noise and load all vary."""
    rng = np.random.default_rng([20261221, seed])
    n = _pick(rng, 1, 2, 3, 5, 8)
    bowl, drift = _draw_bowl(rng, n, 1 if n == 1 else _pick(rng, 1, 10, 100))
    where = _pick(rng, "none", "none", "actuator", "delay", "sensor")
    bowl.shape = _pick(rng, "bowl", "peak", "skew")
    lag = 0 if where == "none" else int(rng.integers(2, 11))
    noise, disturbed = _draw_noise(rng, 0.003, 0.02, 0.1)
    actuator = ncmes.Actuator(lag=lag * (where == "actuator"), delay=lag * (where == "delay"))
    sensor = ncmes.Sensor(lag=lag * (where == "sensor"), noise=noise)
    label = f"{drift} {bowl.shape}, {where} {lag}, {disturbed}"
    return Problem(label, actuator >> bowl.map() >> sensor, _box(n), lag)


# Each trait takes the generator, the bowl and the noise, and returns the problem.


def _late(effect: str, rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    lag, before = int(rng.integers(12, 51)), _pick(rng, True, False)
    actuator = ncmes.Actuator(**{effect: lag * before})
    sensor = ncmes.Sensor(noise=noise, **{effect: lag * (not before)})
    label = f"{lag} {'before' if before else 'after'}"
    return Problem(label, actuator >> bowl.map() >> sensor, _box(len(bowl.root)), lag)


def _changing(rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    n, when = len(bowl.root), float(rng.integers(3000, 7000))
    effect = _pick(rng, "lag", "delay")
    lags = rng.permutation([rng.integers(1, 7), rng.integers(12, 51 if effect == "lag" else 31)])
    switch = {"second": signals.Step(when, 0.0, 1.0)}
    if effect == "lag":
        weights = np.repeat(-np.expm1(-1 / lags), n)
        twice = np.vstack([np.eye(n)] * 2)
        both = ncmes.LinearSystem(
            np.diag(1 - weights), weights[:, None] * twice, np.eye(2 * n), dt=1
        )
        point = "(1 - second) * u[{j}] + second * u[{k}]"
        plant = both >> replace(bowl, point=point, parameters=switch).map(sets=2)
    else:
        size, start = lags.max() + 1, np.sum((bowl.root @ bowl.optimum[0]) ** 2)
        taps = np.eye(size)[lags]
        both = ncmes.LinearSystem(np.eye(size, k=-1), np.eye(size, 1), taps, dt=1, x0=start)
        either = ncmes.StaticMap("(1 - second) * u[0] + second * u[1]", 2, parameters=switch)
        plant = bowl.map() >> both >> either
    label = f"{effect} {lags[0]} to {lags[1]}"
    return Problem(label, plant >> ncmes.Sensor(noise=noise), _box(n), int(lags.max()))


def _ringing(rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    n, period, damping = len(bowl.root), rng.uniform(8, 50), rng.uniform(0.1, 0.4)
    omega, each = 2 * np.pi / period, np.eye(n)
    spring = ncmes.LinearSystem(
        np.kron(each, [[0, omega], [-omega, -2 * damping * omega]]),
        np.kron(each, [[0], [omega]]),
        np.kron(each, [[1, 0]]),
    )
    plant = spring >> ncmes.Actuator() >> bowl.map() >> ncmes.Sensor(noise=noise)
    return Problem(f"period {period:.0f} damping {damping:.2f}", plant, _box(n), round(period / 4))


def _direct(rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    """The cost jumps with the input, whichever way it then settles."""
    n, lag = len(bowl.root), int(rng.integers(4, 31))
    weight, each, tilt = -np.expm1(-1 / lag), np.eye(n), rng.normal(size=n)
    tilt *= rng.uniform(0.3, 1.5) / np.linalg.norm(tilt)
    both = ncmes.LinearSystem(
        (1 - weight) * each, weight * each, np.eye(2 * n, n), np.eye(2 * n, n, -n), dt=1
    )
    jump = " + ".join(f"tilt{j} * (u[{n + j}] - u[{j}])" for j in range(n))
    # The jumps sum to a constant on any path to the optimum. That is no excess.
    toll = float(tilt @ bowl.optimum[-1] / weight / STEPS)
    parameters = {f"tilt{j}": float(tilt[j]) for j in range(n)} | {"toll": toll}
    cost = replace(bowl, cost=f"shape + {jump} - toll", parameters=parameters).map(sets=2)
    return Problem(f"lag {lag}", both >> cost >> ncmes.Sensor(noise=noise), _box(n), lag)


def _plain(label: str, bowl: _Bowl, lag: int = 0, **sensor: Any) -> Problem:
    return Problem(label, bowl.map() >> ncmes.Sensor(**sensor), _box(len(bowl.root)), lag)


def _shape(rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    shape = _pick(rng, "cone", "quartic", "well")
    return _plain(shape, replace(bowl, shape=shape), noise=noise)


def _steepness(rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    ratio, period = rng.uniform(5, 30), rng.uniform(3000, 8000)
    wave, how = np.sin(2 * np.pi * np.arange(STEPS) / period), _pick(rng, "smoothly", "abruptly")
    factor = _samples(np.sqrt(ratio) ** (wave if how == "smoothly" else np.sign(wave)))
    bowl = replace(bowl, cost="factor * shape", parameters={"factor": factor})
    return _plain(f"{ratio:.0f}-fold {how}", bowl, noise=noise)


def _bound(rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    bounds, free = _box(len(bowl.root)), bowl.optimum[0]
    cut = np.argmax(np.abs(free))
    bounds[cut, int(free[cut] > 0)] = rng.uniform(0.3, 0.7) * free[cut]
    points, which = np.unique(bowl.optimum, axis=0, return_inverse=True)
    fits = [lsq_linear(bowl.root, bowl.root @ b, bounds.T, method="bvls") for b in points]
    least = _samples(np.array([2 * fit.cost for fit in fits])[which.ravel()])
    bowl = replace(bowl, cost="shape - least", parameters={"least": least})
    return replace(_plain(f"on u[{cut}]", bowl, noise=noise), bounds=bounds)


def _backlash(rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    play = rng.uniform(0.03, 0.2)
    problem = _plain(f"{play:.2f}", bowl, noise=noise)
    return replace(problem, plant=ncmes.Actuator(backlash=play) >> problem.plant)


def _coarse(rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    resolution = _pick(rng, 0.02, 0.05, 0.1)
    return _plain(f"{resolution}", bowl, noise=noise, resolution=resolution)


def _dropout(rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    share, lag = rng.uniform(0.1, 0.6), int(rng.integers(0, 6))
    problem = _plain(f"{share:.0%} delay {lag}", bowl, lag, noise=noise, dropout=share)
    return replace(problem, plant=ncmes.Actuator(delay=lag) >> problem.plant)


def _slow(rng: np.random.Generator, bowl: _Bowl, noise: list[Any]) -> Problem:
    every = int(rng.integers(3, 21))
    return _plain(f"every {every}", bowl, every // 2, noise=noise, refresh=every)


TRAITS: dict[str, Callable[[np.random.Generator, _Bowl, list[Any]], Problem]] = {
    "long delay": lambda *drawn: _late("delay", *drawn),
    "long lag": lambda *drawn: _late("lag", *drawn),
    "changing lag": _changing,
    "ringing": _ringing,
    "direct part": _direct,
    "not quadratic": _shape,
    "changing steepness": _steepness,
    "optimum on a bound": _bound,
    "backlash": _backlash,
    "coarse sensor": _coarse,
    "dropping sensor": _dropout,
    "slow sensor": _slow,
}


def trait(seed: int) -> str:
    """What makes the problem of this seed awkward."""
    return list(TRAITS)[seed % len(TRAITS)]


def awkward(seed: int) -> Problem:
    """A drifting, noisy bowl with one of the `TRAITS`."""
    rng, name = np.random.default_rng([20261222, seed]), trait(seed)
    coupled = name == "optimum on a bound"
    n = _pick(rng, 2, 3, 5) if coupled else _pick(rng, 1, 2, 2, 3)
    condition = 1 if n == 1 else _pick(rng, 10, 30) if coupled else _pick(rng, 1, 10)
    bowl, drift = _draw_bowl(rng, n, condition)
    noise, disturbed = _draw_noise(rng, 0.003, 0.01, 0.03)
    problem = TRAITS[name](rng, bowl, noise)
    return replace(problem, label=f"{name} {problem.label}, {drift}, {disturbed}")
