"""The steps of one sample: their length, their method, and the switches between them.

A new input excites the fast modes of a stiff plant. Either method needs short steps until they have
died out, and explicit ones are far cheaper. So a sample whose first implicit step fails goes on
with those, up to the edge of their stability.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Final

import numpy as np

from ..._checks import Array
from ..._kernels import Code, Port, Record, Routine, Vector, run
from ._events import events
from ._explicit import STAGES, Explicit, explicit_curve, explicit_step
from ._implicit import implicit
from ._sliding import field, sliding
from ._switches import Switches
from ._system import DEGREE, System, Tolerances, copy, slope

MAX_STEPS = 100_000  # in one sample, besides those that `max_step` asks for
_MOST_FORCED = 10_000_000  # steps that `max_step` may ask for in one sample
_STABLE = 3.0  # about the largest step, times the fastest rate, at which explicit steps are stable
_STIFF_STEPS = 25  # explicit steps of one sample at that edge, before giving way
_SAFETY, _SHRINK, _GROW = 0.9, 0.2, 5.0  # on the step that the error suggests, and its limits
_KEEP = 1.2  # an implicit step that could grow by less stays as it is, and so do its LU factors


class Solver(Record):
    system: System
    explicit: Explicit
    implicit: Final[Sequence[Routine]]  # tries a step; none if the plant is said not to be stiff
    begin: Final[Sequence[Routine]]  # sets the switches for a sample; none if there are none
    locate: Final[Sequence[Routine]]  # cuts a step short at its first switch
    chooses: Final[bool]  # whether the method is left to the solver
    max_step: Final[float]  # [s]
    budget: Final[int]  # of steps in a sample

    time: Port  # the start of the sample [s]
    stiff: bool  # whether it uses the implicit method
    step: float  # the next to try [s]
    opening: float  # the explicit step with which to begin a sample [s]
    resume: float = 0.0  # the implicit step to go back to, once one has given way [s]
    peak: Vector  # the largest size of each state so far


def solver(
    slopes: list[Routine] | Switches,
    x: Array,
    dx: Array,
    clock: Array,
    time: Array,
    dt: float,
    tolerances: Tolerances,
) -> tuple[Routine, Solver]:
    """What takes `x` from `time` to ``time + dt``. `slopes` turn x and clock into dx."""
    n, (rtol, atol, stiff, max_step) = x.size, tolerances
    if dt > _MOST_FORCED * max_step:
        raise ValueError(
            f"max_step={max_step:g} takes over {_MOST_FORCED:,} steps for a sample of dt={dt:g}. "
            f"Give at least {dt / _MOST_FORCED:g}, or shorten dt."
        )
    surfaces = None
    if isinstance(slopes, Switches):
        surfaces = sliding(slopes, x, clock, dt)
        slopes = [Routine(field, surfaces)]
    system = System(
        slopes=slopes,
        dt=dt,
        rtol=rtol,
        atol=atol,
        x=x,
        dx=dx,
        clock=clock,
        start=x,
        rate=np.zeros(n),
        curve=np.zeros((DEGREE, n)),
    )
    watch = events(system, surfaces) if surfaces else []
    record = Solver(
        system=system,
        explicit=Explicit(k=np.zeros((STAGES, n)), error=np.zeros(n)),
        implicit=[] if stiff is False else [implicit(system, dense=bool(watch))],
        begin=watch[:1],
        locate=watch[1:],
        chooses=stiff is None,
        max_step=max_step,
        budget=MAX_STEPS + 2 * math.ceil(dt / max_step),
        time=time,
        stiff=bool(stiff),
        step=dt,
        opening=dt,
        peak=np.abs(x),
    )
    return Routine(_advance, record), record


def unresolved(b: Solver) -> str:
    """Say so if a state of this solver has been too small for its absolute tolerance."""
    # A state far below all others is more likely rounding error than a quantity of its own.
    atol = b.system.atol
    small = b.peak[(b.peak > 1e-14 * b.peak.max()) & (b.peak < min(1e3 * atol, 1e-7))]
    if len(b.locate):  # a state that a switch holds at zero moves a little all the same
        small = small[small > 0.1 * atol]
    if not small.size:
        return ""
    return (
        f"A state of the plant stayed below {small.min():.1g}, so atol={atol:g} does not control "
        "its error. Set atol to 1e-8 of that state's size, or use a smaller unit."
    )


def _advance(b: Solver) -> int:
    s = b.system
    s.t, s.smooth = b.time[0], False
    for routine in b.begin:
        run(routine)
    done, at_edge, rate_known = 0.0, 0, False
    for _ in range(b.budget):
        step, left = min(b.step, b.max_step), s.dt - done
        last = step >= 0.99 * left
        s.t, s.h = b.time[0] + done, left if last else step
        if not rate_known:
            slope(s, s.t)
            copy(s.dx, s.rate)
            rate_known = True
        _attempt(b, s, last)
        if s.raised:
            return Code.RAISED
        if not s.error <= 1:
            if done + b.step == done or b.step < 1e-30 * s.dt:
                break
            if done == 0 and b.stiff and b.chooses:
                b.stiff, b.resume, b.step = False, s.h, b.opening
            continue
        if done == 0 and not b.stiff:
            b.opening = b.step
        copy(s.dx, s.rate)  # an explicit step ends with the slope that the next one needs
        rate_known = not b.stiff
        for routine in b.locate:
            if not b.stiff:
                explicit_curve(b.explicit, s)
            whole = s.h
            code = run(routine)
            if code != Code.OK:
                return code
            last, rate_known = last and s.h == whole, False
        for i in range(s.x.size):
            s.start[i], b.peak[i] = s.x[i], max(b.peak[i], abs(s.x[i]))
        done += s.h
        if last or done >= s.dt:
            s.clock[0] = b.time[0] + s.dt
            return Code.OK
        at_edge += b.explicit.stiffness > _STABLE
        if at_edge > (0 if b.resume else _STIFF_STEPS) and b.chooses and not b.stiff:
            b.stiff, b.step, s.smooth = True, max(b.step, b.resume), False
    return Code.BLEW_UP


def _attempt(b: Solver, s: System, last: bool) -> None:
    """Try a step, and choose the length of the next from its error."""
    if b.stiff:
        run(b.implicit[0])
    else:
        explicit_step(b.explicit, s)
    factor = _SAFETY * s.error ** (-1 / 4 if b.stiff else -1 / 5)
    factor = min(max(factor, _SHRINK), _GROW) if s.error < math.inf else _SHRINK
    if b.stiff and 1 <= factor < _KEEP:
        factor = 1.0
    b.step = max(b.step, s.h * factor) if last and factor >= 1 else s.h * factor
