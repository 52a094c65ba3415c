"""One run's copy of a plant: its stages, and the arrays that join them."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Final, NamedTuple

import numpy as np

from .._checks import Array, suggest
from .._kernels import Code, Formula, Matrix, Port, Record, Routine
from ..signals import Constant, Signal

_ROUNDING = 1e-12  # of a steady gain of one


class Feed(NamedTuple):
    """A signal, and the cell that the loop fills from it before each sample."""

    name: str
    signal: Signal
    cell: Array


class Binding(NamedTuple):
    """A formula, with the ports that it reads and the one that it writes."""

    formula: Formula
    ports: Mapping[str, Array]
    out: Array


class Wiring:
    """What the blocks of a plant add to, in order, as they are connected.

    An `ideal` wiring leaves out noise, rounding, drift and readings. Only the dynamics remain.
    """

    def __init__(self, inputs: int, dt: float, *, ideal: bool = False) -> None:
        self.dt, self.ideal = dt, ideal
        self.time = np.zeros(1)
        self.steps: int | None = None  # the length of the run, where it is known [samples]
        self.stages: list[Routine] = []
        self.feeds: list[Feed] = []
        self.bindings: dict[Routine, Binding] = {}
        self.states: dict[str, Array] = {}
        self.signals: dict[str, Array] = {}
        self.readings: dict[str, Array] = {}  # as they truly are
        self.measured_readings: dict[str, Array] = {}  # behind their sensors
        self.applied: Array | None = None  # what an actuator reports that it did
        self.units: dict[str, str] = {}
        self.input_names: list[str] | None = None
        self.cost_name = "cost"
        self.cost: Array | None = None  # the port ahead of the sensors that follow the last map
        self.cost_map: object = None  # the last block that is not linear
        self.resolution = np.zeros(inputs)  # of the actuator
        self.cleanup = contextlib.ExitStack()
        self.exclusive = ""  # names a part of the plant that a process can hold only once
        self.cautions: list[Callable[[], str]] = []  # each says what makes a finished run suspect
        # What is known of the optimum. The `references` keep it up to date, if it `moves`.
        self.optimum: Array | None = None
        self.optimal_cost: Array | None = None
        self.references: list[Routine] = []
        self.moves = False
        self.gain: Array | None = np.eye(inputs)  # steady, from the probe to the present port
        self.timed = False  # whether a static map reads the time
        self.disturbed = False  # whether something has been added on that way

    def feed(self, name: str, signal: Signal, *, logged: bool = False) -> Array:
        """Return a cell that holds the value of `signal` during each sample."""
        if isinstance(signal, Constant):
            return np.full(1, signal.value, float)
        if self.ideal:
            return np.full(1, signal.sample(1, self.dt), float)
        feed = Feed(_unique(name, [feed.name for feed in self.feeds]), signal, np.zeros(1))
        self.feeds.append(feed)
        if logged:
            self.signals[feed.name] = feed.cell
        return feed.cell

    def bind(self, formula: Formula, ports: Mapping[str, Array], out: Array) -> Routine:
        """Return the routine of `formula`, and keep what a solver needs to locate its switches."""
        routine = formula.routine(ports, out)
        self.bindings[routine] = Binding(formula, ports, out)
        return routine

    def log(self, name: str, cell: Array, unit: str = "") -> None:
        """Record a state of the plant under `name`."""
        name = _unique(name, self.states)
        self.states[name], self.units[name] = cell, unit

    def offer(self, name: str, cell: Array) -> None:
        """Make `cell` the reading of this `name`."""
        if name in self.readings:
            raise ValueError(f"Two blocks of the plant have the reading {name!r}. Rename one.")
        self.readings[name] = self.measured_readings[name] = cell

    def measured(self, name: str, label: str) -> Array:
        """The cell of a reading behind its sensors so far. `label` says who asks for it."""
        if name not in self.readings:
            remedy = f"It has none: give it readings={{{name!r}: ...}}."
            raise ValueError(
                f"{label} names {name!r}, which is no reading of the plant. "
                f"{suggest(name, self.readings) if self.readings else remedy}"
            )
        return self.measured_readings[name]

    def carries_probe(self, size: int) -> bool:
        """Whether the present port, of this `size`, settles at the probe itself."""
        return (
            self.gain is not None
            and self.gain.shape == (size, size)
            and (np.allclose(self.gain, np.eye(size), rtol=0, atol=_ROUNDING))
        )

    def name_inputs(self, names: Sequence[str]) -> None:
        """Give the probe the `names` of a block's inputs, if it reaches them unchanged."""
        if self.carries_probe(len(names)) and not self.input_names:
            self.input_names = list(names)

    def maps(self) -> None:
        """Note that the signal passes a nonlinear block. What a sensor read before is no cost."""
        self.cost = None
        self.passes(None)

    def passes(self, gain: Array | None) -> None:
        """Note that the signal passes a block with this steady gain, or with an unknown one."""
        self.gain = None if gain is None or self.gain is None else gain @ self.gain
        if self.optimal_cost is not None and self.cost is None:
            scales = gain is not None and gain.shape == (1, 1) and gain[0, 0] > 0
            self.optimal_cost = self._transformed(gain, self.optimal_cost) if scales else None
            self.optimum = self.optimum if scales else None

    def locate(self, optimum: Array, gain: Array | None) -> None:
        """Note the best input of a block that the probe reaches with this steady `gain`."""
        if gain is None or self.disturbed:
            return
        if np.linalg.matrix_rank(gain) == max(gain.shape):
            self.optimum = self._transformed(np.linalg.inv(gain), optimum)

    def _transformed(self, matrix: Any, vector: Array) -> Array:
        if np.array_equal(matrix, np.eye(vector.size)):
            return vector
        y, routine = product(matrix, vector)
        self.references.append(routine)
        return y


def _unique(name: str, taken: Any) -> str:
    return name if name not in taken else _unique(f"{name}_", taken)


def product(matrix: Array, u: Array) -> tuple[Array, Routine]:
    """A port, and the routine that fills it with ``matrix @ u``."""
    y = np.zeros(len(matrix))
    return y, Routine(_product, _Product(matrix=matrix, u=u, y=y))


class _Product(Record):
    matrix: Final[Matrix]  # a row for each output
    u: Port  # the input
    y: Port  # the matrix times u


def _product(b: _Product) -> int:
    for i in range(b.y.size):
        total = 0.0
        for j in range(b.u.size):
            total += b.matrix[i, j] * b.u[j]
        b.y[i] = total
    return Code.OK
