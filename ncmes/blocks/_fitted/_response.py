"""How one measured quantity answers the inputs and the parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Final

import numpy as np

from ..._checks import Array, choice, count, flag, floats, number, vector
from ..._kernels import Code, Integers, Matrix, Port, Record, Routine, Scratch, Vector
from .._effects import MAX_DELAY
from .._model import table

_DEFAULTS: dict[str, Any] = {
    "ranges": [],
    "terms": [],
    "delay": 0.0,
    "delays_parameters": False,
    "input_lags": [],
    "lags": [],
    "taps": [],
    "resonance": None,
    "transient_lag": 0.0,
    "transient": [],
    "memory_lag": 0.0,
    "memory": [],
}
_TOP_POWER = 100


class Response:
    """A checked table of the keys that `FittedPlant` describes."""

    def __init__(self, label: str, given: Mapping[str, Any], inputs: int, size: int) -> None:
        keys = _DEFAULTS | table(label, given)
        for key in keys:
            choice(f"{label}'s key", key, _DEFAULTS)

        def array(key: str, width: int, *, rows: int | None = None) -> Array:
            found = floats(f"{label}.{key}", keys[key])
            if (found.size or rows) and found.shape != (rows or len(found), width):
                raise ValueError(
                    f"{label}.{key} has shape {found.shape}. "
                    f"Give {rows or 'any number of'} rows of {width} number(s)."
                )
            return found.reshape(-1, width)

        def padded(key: str, length: int) -> Array:
            found = floats(f"{label}.{key}", keys[key]).ravel()
            count(f"The length of {label}.{key}", found.size, least=0, most=length)
            return np.pad(found, (0, length - found.size))

        low, high = array("ranges", 2, rows=size).T
        self.centre, self.radius = (low + high) / 2, np.where(high != low, (high - low) / 2, 1.0)
        terms = array("terms", 1 + size)
        self.coefficients = terms[:, 0]
        for power in np.unique(terms[:, 1:]).tolist():
            count(f"A power in {label}.terms", power, least=0, most=_TOP_POWER)
        self.exponents = terms[:, 1:].astype(np.int64)
        self.delay = number(f"{label}.delay", keys["delay"], least=0)
        self.delayed = size if flag("delays_parameters", keys["delays_parameters"]) else inputs
        self.input_lags = array("input_lags", inputs)
        self.lags = padded("lags", np.size(keys["lags"]))
        number(f"A lag of {label}", np.append(self.input_lags, self.lags).min(initial=0), least=0)
        self.taps, self.transient = padded("taps", self.lags.size), padded("transient", len(terms))
        self.transient_lag = number(f"{label}.transient_lag", keys["transient_lag"], least=0)
        self.memory_lag = number(f"{label}.memory_lag", keys["memory_lag"], least=0)
        memory = array("memory", 3)
        for place in np.unique(memory[:, 1:]).tolist():
            count(f"A factor in {label}.memory", place, least=0, most=3 * size)
        self.memory, self.pairs = memory[:, 0], memory[:, 1:].astype(np.int64)
        self.resonance = keys["resonance"]
        if self.resonance is not None:
            self.resonance = vector(f"{label}.resonance", self.resonance, 2, positive=True)
            number(f"The damping in {label}.resonance", self.resonance[1], most=1)

    def stage(self, point: Array, y: Array, dt: float) -> Routine:
        """The routine that fills `y`, from the inputs and then the parameters in `point`."""

        def weights(seconds: Any) -> Array:
            with np.errstate(divide="ignore"):
                return -np.expm1(-dt / np.asarray(seconds))

        delay = round(self.delay / dt)
        count("The delay in samples", delay, least=0, most=MAX_DELAY // point.size)
        gain, momentum = 1.0, 0.0
        if self.resonance is not None:
            gain, momentum = second_order(self.resonance[0] * dt, self.resonance[1])
        record = _State(
            point=point,
            y=y,
            delayed=self.delayed,
            centre=self.centre,
            radius=self.radius,
            exponents=self.exponents,
            coefficients=self.coefficients,
            input_weights=weights(self.input_lags),
            weights=weights(self.lags),
            taps=self.taps,
            gain=gain,
            momentum=momentum,
            transient=self.transient,
            transient_weight=float(weights(self.transient_lag)),
            memory=self.memory,
            pairs=self.pairs,
            memory_weight=float(weights(self.memory_lag)),
            trailing=np.zeros((2, point.size)),
            factors=np.ones(1 + 3 * point.size),
            past=np.zeros((delay + 1, point.size)),
            lagged_inputs=np.zeros(self.input_lags.shape),
            lagged=np.zeros(self.lags.size),
            z=np.zeros(point.size),
            powers=np.ones((point.size, self.exponents.max(initial=1) + 1)),
            terms=np.zeros(self.coefficients.size),
        )
        return Routine(_respond, record)


def second_order(frequency: float, damping: float) -> tuple[float, float]:
    """g and m in ``y[k] = y[k-1] + m (y[k-1] - y[k-2]) + g (x[k] - y[k-1])``.

    They give it the poles of this natural `frequency` [rad/sample] and `damping`.
    """
    radius = math.exp(-damping * frequency)
    return 1 - 2 * radius * math.cos(frequency * math.sqrt(1 - damping**2)) + radius**2, radius**2


def chebyshev(z: Vector, exponents: Integers, powers: Matrix, terms: Vector) -> None:
    """Fill `terms` with products of Chebyshev polynomials. The first column of `powers` holds 1.

    Beyond ±1, only the terms up to the second degree carry on, since the others would run wild.
    """
    for i in range(z.size):
        powers[i, 1] = min(max(z[i], -1.0), 1.0)
        for d in range(2, powers.shape[1]):
            powers[i, d] = 2 * powers[i, 1] * powers[i, d - 1] - powers[i, d - 2]
    for j in range(terms.size):
        product, degree = 1.0, 0
        for i in range(z.size):
            product *= powers[i, exponents[j, i]]
            degree += exponents[j, i]
        if degree <= 2:
            product = 1.0
            for i in range(z.size):
                if exponents[j, i] > 0:
                    product *= z[i] if exponents[j, i] == 1 else 2 * z[i] * z[i] - 1
        terms[j] = product


class _State(Record):
    point: Port  # the inputs, and then the parameters
    y: Port  # [cost]
    delayed: Final[int]  # how many of those pass the delay
    centre: Final[Vector]  # of each variable's range [its unit]
    radius: Final[Vector]  # half that range [its unit]
    exponents: Final[Integers]  # a row for each term
    coefficients: Final[Vector]  # of each term [cost]
    input_weights: Final[Matrix]  # the share of its gap that each lag closes in a sample
    weights: Final[Vector]  # the same, for each lag of the output
    taps: Final[Vector]  # the share of the value before each of those that bypasses the rest
    gain: Final[float]  # of the resonance
    momentum: Final[float]  # the share of `speed` that outlasts a sample
    transient: Final[Vector]  # a coefficient for each term
    transient_weight: Final[float]  # the share of its gap that `faded` closes in a sample
    memory: Final[Vector]  # a coefficient for each pair
    pairs: Final[Integers]  # of places in `factors`
    memory_weight: Final[float]  # the same, for the memory's lags
    trailing: Matrix  # the memory's two lags
    factors: Vector  # 1, z, and how far each of those lags trails its input
    past: Matrix  # the points on their way, as a ring
    lagged_inputs: Matrix  # z behind each of its lags
    lagged: Vector  # the value behind each lag of the output [cost]
    z: Scratch[Vector]  # the point, scaled to ±1
    powers: Matrix  # each variable's Chebyshev polynomials
    terms: Scratch[Vector]  # their products, one for each row of `exponents`
    at: int = 0  # in the ring
    faded: float = 0.0  # the part of the transient that has died away
    level: float = 0.0  # behind the resonance
    speed: float = 0.0  # its change in a sample
    started: bool = False  # whether there has been a sample


def _respond(b: _State) -> int:
    least = 0.0 if b.started else 1.0  # of any weight: 1 puts every lag at rest
    for i in range(b.point.size):
        for k in range(1 if b.started else b.past.shape[0]):
            b.past[b.at + k, i] = b.point[i]
    b.at = (b.at + 1) % b.past.shape[0]
    for i in range(b.point.size):
        b.z[i] = ((b.past[b.at, i] if i < b.delayed else b.point[i]) - b.centre[i]) / b.radius[i]

    passing = _polynomial(b, b.transient) if b.transient_weight < 1 else 0.0
    b.faded += max(b.transient_weight, least) * (passing - b.faded)
    passing += _remember(b, max(b.memory_weight, least))

    for k in range(b.lagged_inputs.shape[0]):
        for i in range(b.lagged_inputs.shape[1]):
            weight = max(b.input_weights[k, i], least)
            b.lagged_inputs[k, i] += weight * (b.z[i] - b.lagged_inputs[k, i])
            b.z[i] = b.lagged_inputs[k, i]
    value, tapped, rest = _polynomial(b, b.coefficients), 0.0, 1.0
    for k in range(b.lagged.size):
        tapped, rest = tapped + b.taps[k] * value, rest - b.taps[k]
        b.lagged[k] += max(b.weights[k], least) * (value - b.lagged[k])
        value = b.lagged[k]
    value = tapped + rest * value
    b.speed = b.momentum * b.speed + b.gain * (value - b.level) if b.started else 0.0
    b.level = b.level + b.speed if b.started else value
    b.y[0], b.started = b.level + passing - b.faded, True
    return Code.OK


def _remember(b: _State, weight: float) -> float:
    size = b.z.size
    for i in range(size):
        b.trailing[0, i] += weight * (b.z[i] - b.trailing[0, i])
        b.trailing[1, i] += weight * (b.trailing[0, i] - b.trailing[1, i])
        b.factors[1 + i], b.factors[1 + size + i] = b.z[i], b.z[i] - b.trailing[0, i]
        b.factors[1 + 2 * size + i] = b.trailing[0, i] - b.trailing[1, i]
    total = 0.0
    for j in range(b.memory.size):
        total += b.memory[j] * b.factors[b.pairs[j, 0]] * b.factors[b.pairs[j, 1]]
    return total


def _polynomial(b: _State, coefficients: Vector) -> float:
    chebyshev(b.z, b.exponents, b.powers, b.terms)
    total = 0.0
    for j in range(coefficients.size):
        total += coefficients[j] * b.terms[j]
    return total
