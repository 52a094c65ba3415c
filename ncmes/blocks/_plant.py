"""Plants, and how blocks join into one."""

from __future__ import annotations

import abc
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._checks import Array, brief
from .._kernel import Block
from ._solver import Tolerances, solver
from ._wiring import Wiring


class Plant(abc.ABC):
    """Something that turns a probe into a measured cost, or one block of it.

    ``a >> b`` feeds the output of `a` to `b`. A plant is a description that no run changes.

    Attributes
    ----------
    inputs, outputs : int or None
        Sizes, or None for a block that passes on any size.
    dt : float or None
        The sample period [s] that a discrete-time block needs.
    """

    inputs: int | None = None
    outputs: int | None = None
    dt: float | None = None

    _dynamic = True  # whether the output depends on past inputs

    def __rshift__(self, other: Plant) -> Series:
        return Series([self, other])

    def _parts(self) -> list[Plant]:
        return [self]

    @abc.abstractmethod
    def _connect(self, wiring: Wiring, u: Array) -> Array:
        """Add the stages that advance this block by a sample, and return its output port."""


class Flow(NamedTuple):
    """A block in continuous time. `output` writes `y`; `slope` writes the states' derivatives."""

    y: Array
    output: Block
    slope: Block | None = None
    checks: tuple[Block, ...] = ()


class Continuous(Plant):
    """A block that can be integrated together with its neighbours."""

    _x0: Array = np.zeros(0)
    _tolerances: Tolerances | None = None  # None if the block can do without a solver

    @abc.abstractmethod
    def _flow(self, wiring: Wiring, u: Array, time: Array, x: Array, dx: Array) -> Flow: ...


class Series(Plant):
    """Blocks in a row, each feeding the next. ``a >> b >> c`` is ``Series([a, b, c])``.

    Continuous-time blocks that follow one another, with any static maps between them, are
    integrated as one system. So ``LinearSystem >> StaticMap >> LinearSystem`` is a true
    Wiener-Hammerstein plant. The noise-free cost is the signal ahead of the first `Sensor`.

    Parameters
    ----------
    blocks : sequence of Plant
        The outputs of each must match the inputs of the next in size.
    """

    def __init__(self, blocks: Sequence[Plant]) -> None:
        listed = blocks if isinstance(blocks, list | tuple) else []
        if not listed or not all(isinstance(block, Plant) for block in listed):
            raise TypeError(
                f"blocks={brief(blocks)} is not a list of plants. Wrap a function in StaticMap, "
                "and a python-control system in from_control."
            )
        self.blocks = [part for block in blocks for part in block._parts()]
        sized = [block for block in self.blocks if block.inputs]
        for before, after in itertools.pairwise(sized):
            if before.outputs != after.inputs:
                raise ValueError(
                    f"{type(before).__name__} has {before.outputs} output(s), but the "
                    f"{type(after).__name__} after it has {after.inputs} input(s). Make them agree."
                )
        if sized:
            self.inputs, self.outputs = sized[0].inputs, sized[-1].outputs
        periods = [block.dt for block in self.blocks if block.dt]
        if periods and not math.isclose(min(periods), max(periods), rel_tol=1e-9):
            raise ValueError(
                f"One block has dt={min(periods):g} and another dt={max(periods):g}. "
                "Give them the same sample period."
            )
        self.dt = periods[0] if periods else None
        self._dynamic = any(block._dynamic for block in self.blocks)

    def _parts(self) -> list[Plant]:
        return self.blocks

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        def flows(block: Plant) -> bool:
            return isinstance(block, Continuous) and not block.dt

        for _, group in itertools.groupby(self.blocks, flows):
            blocks: list = list(group)
            stateful = [i for i, block in enumerate(blocks) if flows(block) and block._x0.size]
            if len(stateful) > 1:
                together = slice(stateful[0], stateful[-1] + 1)
                blocks[together] = [Integrated(blocks[together])]
            for block in blocks:
                u = block._connect(wiring, u)
        return u


class Integrated(Plant):
    """Continuous blocks under one solver."""

    def __init__(self, blocks: Sequence[Continuous]) -> None:
        self.blocks = blocks

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        x = np.concatenate([block._x0 for block in self.blocks])
        dx, clock, start = np.zeros(x.size), np.zeros(1), 0
        flows = []
        for block in self.blocks:
            own = slice(start, start := start + block._x0.size)
            flows.append(block._flow(wiring, u, clock, x[own], dx[own]))
            u = flows[-1].y
        outputs = [flow.output for flow in flows]
        slopes = outputs[:-1] + [flow.slope for flow in flows if flow.slope]
        asked = [block._tolerances for block in self.blocks if block._tolerances]
        tolerances = min(asked, key=lambda t: t.rtol, default=Tolerances())
        stage = solver(slopes, x, dx, clock, wiring.time, wiring.dt, tolerances)
        wiring.stages += [stage, *outputs, *(check for flow in flows for check in flow.checks)]
        return u


def connect(plant: Plant, wiring: Wiring, probe: Array) -> Array:
    """Wire all of `plant` to the controller's `probe`, and return the measured port."""
    if not isinstance(plant, Plant):
        raise TypeError(
            f"plant={brief(plant)} is not a plant. Wrap a function in StaticMap, and a "
            "python-control system in from_control."
        )
    if plant.inputs not in (None, probe.size):
        raise ValueError(
            f"The controller has {probe.size} parameter(s) in x0, but the plant has "
            f"{plant.inputs} input(s). Make them agree."
        )
    if plant.dt and not math.isclose(plant.dt, wiring.dt, rel_tol=1e-9):
        raise ValueError(
            f"The controller has dt={wiring.dt:g}, but the plant has dt={plant.dt:g}. "
            "Give them the same sample period."
        )
    return Series([plant])._connect(wiring, probe)
