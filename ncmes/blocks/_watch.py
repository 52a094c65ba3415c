"""Prepares the formulas under one solver, so that it can locate their switches."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from .._kernels import Formula, Routine, Watch
from ..signals import staircase
from ._solver import Switches, switches
from ._wiring import Binding, Wiring


def watched(
    wiring: Wiring, slopes: list[Routine], moving: list[Array], clock: Array, dx: Array
) -> list[Routine] | Switches:
    """Return the `slopes` with their switches, or as they are if they have none.

    `moving` are the ports that change within a sample, besides those that formulas write.
    """
    steps: list[Routine | Binding] = [wiring.bindings.get(each, each) for each in slopes]
    stairs = _stairs(wiring, [step for step in steps if isinstance(step, Binding)], clock)
    steps = [*stairs.values(), *(_reading(step, stairs) for step in steps)]
    moving, found = [clock, *moving], []
    for step in steps:
        names = _reads(step, moving) if isinstance(step, Binding) else frozenset()
        kinds = step.formula.switches(names) if isinstance(step, Binding) and names else []
        moving += [step.out] if isinstance(step, Binding) and names else []
        found.append((step, names, kinds))
    every = [kind for _, _, kinds in found for kind in kinds]
    if not every:
        return slopes

    # A function may rely on what a bend promises, and raise if max(x, 0) is negative.
    extend = not any(s.formula.function if isinstance(s, Binding) else s.interpreted for s in steps)
    mode, guard = np.zeros(len(every)), np.zeros(len(every) + dx.size)
    routines, start = [], 0
    for step, names, kinds in found:
        own = slice(start, start := start + len(kinds))
        if isinstance(step, Binding):
            watch = Watch(names, extend, mode[own], guard[own]) if kinds else None
            step = step.formula.routine(step.ports, step.out, watch)
        routines.append(step)
    return switches(every, routines, dx, mode, guard)


def stepping(wiring: Wiring, routine: Routine, clock: Array) -> bool:
    """Whether `routine` reads a parameter that steps within a sample."""
    return routine in wiring.bindings and bool(_stairs(wiring, [wiring.bindings[routine]], clock))


def _reads(step: Binding, ports: list[Array]) -> frozenset[str]:
    """The variables of `step` that lie in one of the `ports`."""
    return frozenset(
        name
        for name in step.formula.names
        if any(np.may_share_memory(step.ports[name], port) for port in ports)
    )


def _stairs(wiring: Wiring, steps: list[Binding], clock: Array) -> dict[int, Binding]:
    """For each parameter that is a known staircase in time, a formula of it, by its cell's id."""
    found = {}
    for feed in wiring.feeds:
        known = staircase(feed.signal, wiring.dt)
        if known and any(_reads(step, [feed.cell]) for step in steps):
            text, constants = known
            ports = {name: np.array([value]) for name, value in constants.items()} | {"t": clock}
            formula = Formula(feed.name, text, dict.fromkeys(ports))
            found[id(feed.cell)] = Binding(formula, ports, np.zeros(1))
    return found


def _reading(step: Routine | Binding, stairs: dict[int, Binding]) -> Routine | Binding:
    """`step`, with the `stairs` in the place of the cells that hold them over a sample."""
    if not isinstance(step, Binding):
        return step
    ports = {
        k: stairs[id(port)].out if id(port) in stairs else port for k, port in step.ports.items()
    }
    return step._replace(ports=ports)
