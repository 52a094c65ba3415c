"""Plants, and how blocks join into one."""

from __future__ import annotations

import abc
import functools
import inspect
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Final, NamedTuple, ParamSpec

import numpy as np

from .._checks import Array, brief
from .._immutable import Immutable, call_text
from .._kernels import Code, Port, Record, Routine
from ._display import plant_html
from ._solver import Tolerances, solver, strictest, unresolved
from ._watch import stepping, watched
from ._wiring import Wiring

LARGEST_STATE = 1e300

_Settings = ParamSpec("_Settings")


class Plant(Immutable, abc.ABC):
    """Something that turns a probe into a measured cost, or one block of it.

    ``a >> b`` feeds the output of `a` to `b`. A plant is a description that no run changes.
    It cannot be changed once it is built: for other settings, build another.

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

    _input_names: Sequence[str] = ()
    _dynamic = True  # whether the output depends on past inputs
    _linear = False  # whether small changes pass alike at every operating point
    _measures = False  # whether it is a sensor
    _aside = False  # whether it acts on readings alone, so that the signal passes it by
    _implied = False  # whether it stands for the `noise` argument of the block before it
    _direct = False  # whether it is known to pass a part of its input on at once
    _discrete = False  # whether its state moves in steps

    @property
    def _continuous(self) -> bool:
        """Whether its state takes the length of the sample to answer."""
        return self._dynamic and not self._discrete

    def __rshift__(self, other: Plant) -> Series:
        return Series([self, other])

    def _repr_html_(self) -> str:
        return plant_html(self, self._parts())

    def _outline(self) -> str:
        """This block in a line, for a notebook."""
        return repr(self)

    def _parts(self) -> list[Plant]:
        return [self]

    @abc.abstractmethod
    def _connect(self, wiring: Wiring, u: Array) -> Array:
        """Add the stages that advance this block by a sample, and return its output port."""


def named(build: Callable[_Settings, Plant]) -> Callable[_Settings, Plant]:
    """Have the plants of a function show as its call, and not as the blocks that it joins."""

    @functools.wraps(build)
    def shown(*args: _Settings.args, **kwargs: _Settings.kwargs) -> Plant:
        plant = build(*args, **kwargs)
        call = call_text(build.__name__, inspect.signature(build).bind(*args, **kwargs))
        inputs = list(plant._parts()[0]._input_names) or plant.inputs
        return plant._changed(_shown=f"<{call} with inputs={brief(inputs)}>")

    return shown


class Flow(NamedTuple):
    """`output` writes `y`. `slope` writes the derivative, or in discrete time the next state."""

    y: Array
    output: Routine
    slope: Routine | None = None
    after: tuple[Routine, ...] = ()  # run once a sample, as soon as `y` is read
    prepare: Routine | None = None  # what `slope` needs that changes only with the input


class StateModel(Plant):
    """A block whose equations are at hand, so that it can be solved with its neighbours."""

    _x0: Array = np.zeros(0)
    _tolerances: Tolerances | None = None  # None if the block can do without a solver

    @abc.abstractmethod
    def _flow(self, wiring: Wiring, u: Array, time: Array, x: Array, dx: Array) -> Flow: ...

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        if self._x0.size:
            joint = Stepped([self], ahead=True) if self._discrete else Integrated([self])
            return joint._connect(wiring, u)
        flow = self._flow(wiring, u, wiring.time, self._x0, self._x0)
        wiring.stages += [flow.output, *flow.after]
        return flow.y


class Series(Plant):
    """Blocks in a row, each feeding the next. ``a >> b >> c`` is ``Series([a, b, c])``.

    Continuous-time blocks that follow one another, with any static maps between them, are
    integrated as one system. So ``LinearSystem >> StaticMap >> LinearSystem`` is a true
    Wiener-Hammerstein plant. Discrete-time blocks join likewise. An `Actuator`, a `Sensor` or an
    `FMU` takes the value that reaches it at the end of the sample. The noise-free cost is the
    signal ahead of the first `Sensor` that follows the last map or ODE. Only sensors may follow a
    block that has `noise`. The readings of all blocks are the plant's.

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
        self._shown = " >> ".join(map(repr, blocks))
        _check_noise(self.blocks)
        sized = [block for block in self.blocks if block.inputs]
        for before, after in itertools.pairwise(sized):
            if before.outputs != after.inputs:
                raise ValueError(
                    f"{type(before).__name__} has {before.outputs} output(s), but the "
                    f"{type(after).__name__} after it has {after.inputs} input(s). Make them agree."
                )
        self.inputs, self.outputs = (sized[0].inputs, sized[-1].outputs) if sized else (None, None)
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
        wiring.cost_map = next((b for b in reversed(self.blocks) if not b._linear), None)
        aside = [block for block in self.blocks if block._aside]
        for block in _joined([block for block in self.blocks if not block._aside]) + aside:
            u = block._connect(wiring, u)
        return u


def _check_noise(blocks: list[Plant]) -> None:
    """A block's own noise is that of the measurement. Inside a row it would split the plant."""
    last = max((i for i, block in enumerate(blocks) if not block._measures), default=0)
    for i in (i for i, block in enumerate(blocks[:last]) if block._implied):
        raise ValueError(
            f"{type(blocks[i - 1]).__name__} has noise, which is that of the measured cost, but a "
            f"{type(blocks[last]).__name__} follows it. Put a Sensor where the noise enters."
        )


def _joined(blocks: list[Plant]) -> list[Plant]:
    """Put neighbours that share a kind of time, and the maps between them, under one solver."""

    def clock(i: int) -> bool | None:
        return blocks[i]._discrete if isinstance(blocks[i], StateModel) else None

    barriers = [i for i, b in enumerate(blocks) if not isinstance(b, StateModel) or b._x0.size]
    # The plant is read one sample after the probe is applied. If every discrete-time block looked
    # ahead by that sample, a chain of them would answer sooner than their product does.
    ahead = not any(b._continuous for b in blocks)
    joined: list[Plant] = []
    done = 0
    for discrete, group in itertools.groupby(barriers, clock):
        members = list(group)
        if discrete is None:
            continue
        together: list = blocks[members[0] : members[-1] + 1]
        # A row that answers at once has no sample to spare. Looking ahead would change its filter.
        early = ahead and not all(blocks[i]._direct for i in members)
        if len(together) > 1 or (discrete and not early):
            together = [Stepped(together, ahead=early) if discrete else Integrated(together)]
        joined += blocks[done : members[0]] + together
        done, ahead = members[-1] + 1, ahead and not early
    return joined + blocks[done:]


def _stack(
    blocks: Sequence[StateModel], wiring: Wiring, u: Array
) -> tuple[list[Flow], Array, Array, Array]:
    """Wire `blocks` in a row. Returns their flows, and their joint state, slope and clock."""
    x = np.concatenate([block._x0 for block in blocks])
    dx, clock, start = np.zeros(x.size), np.zeros(1), 0
    flows = []
    for block in blocks:
        own = slice(start, start := start + block._x0.size)
        flows.append(block._flow(wiring, u, clock, x[own], dx[own]))
        u = flows[-1].y
    return flows, x, dx, clock


class Integrated(Plant):
    """Continuous-time blocks under one solver."""

    def __init__(self, blocks: Sequence[StateModel]) -> None:
        self.blocks = blocks

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        flows, x, dx, clock = _stack(self.blocks, wiring, u)
        outputs = [flow.output for flow in flows]
        prepares = [flow.prepare for flow in flows if flow.prepare]
        # Only the first block's input is held over the sample.
        if flows[0].prepare and not stepping(wiring, flows[0].prepare, clock):
            wiring.stages.append(prepares.pop(0))
        routines = outputs[:-1] + prepares + [flow.slope for flow in flows if flow.slope]
        slopes = watched(wiring, routines, [x, *(flow.y for flow in flows)], clock, dx)
        tolerances = strictest([block._tolerances for block in self.blocks if block._tolerances])
        stage, record = solver(slopes, x, dx, clock, wiring.time, wiring.dt, tolerances)
        wiring.cautions.append(functools.partial(unresolved, record))
        wiring.stages += [stage, *outputs, *(each for flow in flows for each in flow.after)]
        return flows[-1].y


class Stepped(Plant):
    """Discrete-time blocks that step together. They are read after the step if `ahead`."""

    def __init__(self, blocks: Sequence[StateModel], *, ahead: bool) -> None:
        self.blocks, self.ahead = blocks, ahead

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        flows, x, following, clock = _stack(self.blocks, wiring, u)
        outputs = [flow.output for flow in flows]
        reading = [*outputs, *(each for flow in flows for each in flow.after)]
        wiring.stages += [
            Routine(_set_clock, _Clock(clock=clock, time=wiring.time)),
            *(outputs[:-1] if self.ahead else reading),
            *(flow.slope for flow in flows if flow.slope),
            Routine(_commit, _Step(x=x, following=following, clock=clock, dt=wiring.dt)),
            *(reading if self.ahead else []),
        ]
        return flows[-1].y


class _Clock(Record):
    clock: Port  # the time that the blocks' formulas read [s]
    time: Port  # the start of the sample [s]


class _Step(Record):
    dt: Final[float]  # [s]
    x: Port  # the joint state
    following: Port  # its next value
    clock: Port  # [s]


def _set_clock(b: _Clock) -> int:
    b.clock[0] = b.time[0]
    return Code.OK


def _commit(b: _Step) -> int:
    b.clock[0] += b.dt
    for i in range(b.x.size):
        b.x[i] = b.following[i]
        if not abs(b.x[i]) < LARGEST_STATE:
            return Code.BLEW_UP
    return Code.OK


def has_readback(plant: Plant) -> bool:
    """Whether an actuator in `plant` tells the controller what it did."""
    return any(getattr(part, "readback", False) is True for part in plant._parts())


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
    return (plant if type(plant) is Series else Series([plant]))._connect(wiring, probe)
