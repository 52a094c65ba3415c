"""Linear systems, sampled exactly."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, floats, number, suggest, vector
from .._kernels import Code, Matrix, Port, Record, Routine, Scratch, Vector
from ._model import table
from ._plant import LARGEST_STATE, Flow, StateModel
from ._readings import LabelledReadings, ReadingsLike
from ._wiring import Wiring


class LinearSystem(StateModel):
    """``dx/dt = A x + B u`` and ``y = C x + D u``, or its discrete-time twin.

    The input is held over each sample, which is then taken exactly. The output is read at the
    sample's end, in discrete time too: ``y[k] = C x[k+1] + D u[k]``. A plant has only one
    such sample, so behind another block with states, or with D ≠ 0, it is
    ``C x[k] + D u[k]``.

    Parameters
    ----------
    A, B, C : array_like, shapes (states, states), (states, inputs), (outputs, states)
    D : array_like, shape (outputs, inputs), optional
    dt : float, optional
        The sample period [s] of a discrete-time system.
    x0 : array_like, shape (states,)
    states : sequence of str, optional
        Names under which to log the states.
    units : dict of str to str, optional
        Their units, and those of the readings.
    readings : sequence of str, or dict of str to str or callable, optional
        What is measured besides the cost: names of states, or formulas of those, ``y``, ``x`` and
        ``u``. They are read with the output.
    """

    _linear = True

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike,
        C: ArrayLike,
        D: ArrayLike | None = None,
        *,
        dt: float | None = None,
        x0: ArrayLike = 0.0,
        states: Sequence[str] | None = None,
        units: Mapping[str, str] | None = None,
        readings: ReadingsLike = None,
    ) -> None:
        a, b, c = np.atleast_2d(floats("A", A)), floats("B", B), np.atleast_2d(floats("C", C))
        b = b if b.ndim > 1 else b.reshape(-1, 1)
        n, self.inputs, self.outputs = len(a), b.shape[1], len(c)
        d = floats("D", 0 if D is None else D)
        d = np.atleast_2d(d) if d.ndim or d else np.zeros((self.outputs, self.inputs))
        shapes = [matrix.shape for matrix in (a, b, c, d)]
        if shapes != [(n, n), (n, self.inputs), (self.outputs, n), (self.outputs, self.inputs)]:
            raise ValueError(
                f"A, B, C and D have the shapes {shapes}. Give (states, states), "
                "(states, inputs), (outputs, states) and (outputs, inputs)."
            )
        self._state, self._output = np.hstack([a, b]), np.hstack([c, d])
        self.dt = None if dt is None else number("dt", dt, above=0)
        self._x0 = vector("x0", x0, n) if n else np.zeros(0)
        names = () if states is None else states
        if isinstance(names, str) or not isinstance(names, Collection) or len(names) not in (0, n):
            raise ValueError(f"states={brief(states)} does not fit. Give a list of {n} names.")
        self._names, self._units = [str(name) for name in names], table("units", units)
        sizes = {"y": self.outputs, "x": n, "u": self.inputs}
        labels = {k: [f"{k}[{i}]" for i in range(size)] for k, size in sizes.items()}
        self._readings = LabelledReadings(readings, labels | {"x": self._names or labels["x"]})
        for name in self._units.keys() - (named := [*self._names, *self._readings.names]):
            hint = suggest(name, named)
            raise ValueError(f"units names {name!r}, which is not in states or readings. {hint}")
        self._dynamic, self._discrete, self._direct = n > 0, dt is not None, bool(d.any())

    def _enter(self, wiring: Wiring, x: Array) -> None:
        n = x.size
        wiring.name_inputs(self._input_names)
        wiring.units |= {k: self._units[k] for k in self._readings.names if k in self._units}
        for i, name in enumerate(self._names):
            wiring.log(name, x[i : i + 1], self._units.get(name, ""))
        (a, b), (c, d) = np.hsplit(self._state, [n]), np.hsplit(self._output, [n])
        try:
            wiring.passes(d + c @ np.linalg.solve(np.eye(n) * self._discrete - a, b))
        except np.linalg.LinAlgError:  # an integrator
            wiring.passes(None)

    def _flow(self, wiring: Wiring, u: Array, time: Array, x: Array, dx: Array) -> Flow:
        self._enter(wiring, x)
        y = np.zeros(len(self._output))
        output = Routine(_affine, _Affine(matrix=self._output, x=x, u=u, y=y))
        slope = Routine(_affine, _Affine(matrix=self._state, x=x, u=u, y=dx))
        return Flow(y, output, slope, self._readings.connect(wiring, {"y": y, "x": x, "u": u}))

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        x, y, state = self._x0.copy(), np.zeros(len(self._output)), self._state
        self._enter(wiring, x)
        if not self._discrete:
            from scipy.linalg import expm

            square = np.vstack([state, np.zeros((u.size, x.size + u.size))])
            state = np.ascontiguousarray(expm(square * wiring.dt)[: x.size])
        record = _Sampled(state=state, output=self._output, x=x, u=u, y=y, ahead=x)
        wiring.stages.append(Routine(_step, record))
        wiring.stages += self._readings.connect(wiring, {"y": y, "x": x, "u": u})
        return y


class TransferFunction(LinearSystem):
    """A linear system with one input and one output, from its polynomials in s or z.

    Parameters
    ----------
    numerator, denominator : array_like, shape (degree + 1,)
        Coefficients, highest power first. s is in rad/s.
    dt : float, optional
        The sample period [s] of a system in z. It is read after its step, as a `LinearSystem` is.
    readings : dict of str to str or callable, optional
        What is measured besides the cost, from ``y[0]`` and ``u[0]``.
    """

    def __init__(
        self,
        numerator: ArrayLike,
        denominator: ArrayLike,
        *,
        dt: float | None = None,
        readings: ReadingsLike = None,
    ) -> None:
        top = np.trim_zeros(vector("numerator", numerator), "f")
        bottom = np.trim_zeros(vector("denominator", denominator), "f")
        if not 0 < top.size <= bottom.size:
            raise ValueError(
                f"numerator={top.tolist()} over denominator={bottom.tolist()} is zero or not "
                "proper. Give a denominator of at least the numerator's degree."
            )
        n = bottom.size - 1
        top, bottom = np.pad(top, (n + 1 - top.size, 0)) / bottom[0], bottom / bottom[0]
        # In the system's own unit of time, its states are of the input's size, as a solver needs.
        order = np.flatnonzero(bottom)[-1]
        rate = abs(bottom[order]) ** (1 / order) if order and dt is None else 1.0
        top, bottom = (polynomial / rate ** np.arange(n + 1) for polynomial in (top, bottom))
        a = np.eye(n, k=-1)
        a[:1] = -bottom[1:]
        c = [top[1:] - top[0] * bottom[1:]]
        super().__init__(rate * a, rate * np.eye(n, 1), c, top[0], dt=dt, readings=readings)


class _Affine(Record):
    matrix: Final[Matrix]  # [C D], or [A B]
    x: Port  # the state
    u: Port  # the input
    y: Port  # the output, or the state's slope


class _Sampled(Record):
    state: Final[Matrix]  # [A B], over one sample
    output: Final[Matrix]  # [C D]
    x: Port  # the state
    u: Port  # the input
    y: Port  # the output
    ahead: Scratch[Vector]  # the next x


def _multiply(matrix: Array, x: Array, u: Array, y: Array) -> None:
    for i in range(y.size):
        total = 0.0
        for j in range(x.size):
            total += matrix[i, j] * x[j]
        for j in range(u.size):
            total += matrix[i, x.size + j] * u[j]
        y[i] = total


def _affine(b: _Affine) -> int:
    _multiply(b.matrix, b.x, b.u, b.y)
    return Code.OK


def _step(b: _Sampled) -> int:
    _multiply(b.state, b.x, b.u, b.ahead)
    for i in range(b.x.size):
        b.x[i] = b.ahead[i]
        if not abs(b.x[i]) < LARGEST_STATE:
            return Code.BLEW_UP
    _multiply(b.output, b.x, b.u, b.y)
    return Code.OK
