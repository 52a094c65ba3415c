"""Algorithm 1 of the paper, with any sequence, generating functions and schedules."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, Final, TypeAlias

import numpy as np

from .._checks import brief, number
from .._kernels import Function, Indexes, Kept, Matrix, Record, evaluate
from ..exploration import Functions, Sequence, family
from ._base import Controller
from ._law import LARGEST_COST, Law, Loop

Schedule: TypeAlias = float | str | Callable[[float], float]


class State(Record):
    u: Final[Matrix]  # row l is the paper's u[:, l]
    v: Final[Matrix]  # row l is the paper's v[:, l]
    alpha1: Final[float]  # α1, the weight of s(J(x))
    alpha2: Final[float]  # α2, the weight of s(J(x̂))
    f: Final[Function]  # generating function, of z = κ J
    g: Final[Function]  # the other one
    z_low: Final[float]  # the low end of their domain
    z_high: Final[float]  # the high end
    scheduled: Final[bool]  # whether h or κ changes from period to period
    step_size_schedule: Final[Function]  # h of p
    gain_schedule: Final[Function]  # κ of p

    step_size: Kept[float]  # h [parameter² / cost]
    gain: Kept[float]  # κ [1 / cost]
    periods: Kept[int] = 0  # p
    phase: Annotated[int, Indexes("u")] = 0  # l, the iteration in this period
    halfway: bool = False  # whether the probe is x̂
    f_first: float = 0.0  # √(h/κ) f at x [parameter]
    g_first: float = 0.0  # √(h/κ) g at x [parameter]


def step(s: State, loop: Loop) -> None:
    """With ``s(J) = f(J) u + g(J) v``: ``x̂ = x + √h s(J(x))``, and then
    ``x ← x + √h (α1 s(J(x)) + α2 s(J(x̂)))``."""
    size, z = math.sqrt(s.step_size / s.gain), s.gain * loop.cost
    f = size * evaluate(s.f, z)
    g = 0.0 if s.f.failed else size * evaluate(s.g, z)
    loop.refused = s.f.failed or s.g.failed
    if loop.refused:
        return
    if s.alpha2 != 0 and not s.halfway:
        s.halfway, s.f_first, s.g_first = True, f, g
        for i in range(loop.inputs):
            loop.target[i] = loop.centre[i] + (f * s.u[s.phase, i] + g * s.v[s.phase, i])
        return
    if s.alpha2 != 0:
        f, g = s.alpha1 * s.f_first + s.alpha2 * f, s.alpha1 * s.g_first + s.alpha2 * g
    else:
        f, g = s.alpha1 * f, s.alpha1 * g
    for i in range(loop.inputs):
        loop.centre[i] += f * s.u[s.phase, i] + g * s.v[s.phase, i]
        loop.target[i] = loop.centre[i]
    s.halfway = False
    s.phase = s.phase + 1 if s.phase + 1 < s.u.shape[0] else 0


def end_period(s: State, loop: Loop) -> None:
    """A period has stepped by ``-h ∇J``. Take h and κ for the next from their schedules."""
    for i in range(loop.inputs):
        finite = abs(loop.move[i]) < s.step_size * LARGEST_COST
        loop.gradient[i] = -loop.move[i] / s.step_size if finite else 0.0
    s.periods += 1
    if s.scheduled:
        step_size = evaluate(s.step_size_schedule, float(s.periods))
        gain = evaluate(s.gain_schedule, float(s.periods))
        loop.refused = not (0 < step_size < math.inf and 0 < gain < math.inf)
        if not loop.refused:
            s.step_size, s.gain = step_size, gain


def in_domain(s: State, cost: float) -> bool:
    """Whether f and g are defined for this cost."""
    bounded = s.z_low > -math.inf or s.z_high < math.inf
    return not bounded or s.z_low < s.gain * cost < s.z_high


def _explain(s: State, cost: float, sign: float) -> str:
    if not in_domain(s, sign * cost) and abs(cost) <= LARGEST_COST:
        return (
            f"The cost {cost:g} gives z={s.gain * sign * cost:g}, outside the domain ({s.z_low:g}, "
            f"{s.z_high:g}) of the generating functions. Add an offset to the cost, or choose "
            "another pair."
        )
    return (
        f"The schedules give step_size={s.step_size_schedule.value[0]:g} and "
        f"gain={s.gain_schedule.value[0]:g} in period {s.periods:g}. Keep both positive and "
        "finite, with max(..., 1e-9)."
    )


@dataclass(eq=False)
class SequenceNCM(Controller):
    """What `NCM.from_sequence` returns; its arguments are described there."""

    sequence: Sequence
    step_size: Schedule
    _: KW_ONLY
    functions: Functions | None = None
    gain: Schedule = 1.0

    kind = "sequence"
    tunable = ("step_size", "gain")

    def _exploration(self) -> Sequence:
        return self.sequence

    def law(self) -> Law:
        sequence, pair = self.sequence, family("E2") if self.functions is None else self.functions
        if not isinstance(sequence, Sequence):
            raise TypeError(f"sequence={brief(sequence)} won't do. Use exploration.Sequence(W).")
        if not isinstance(pair, Functions):
            raise TypeError(f"functions={brief(pair)} won't do. Use exploration.Functions(f, g).")
        if sequence.inputs != self.inputs:
            raise ValueError(
                f"x0 has {self.inputs} values, but the sequence is for {sequence.inputs} "
                "parameters. Make them agree."
            )
        pair.check(sequence)

        given = {"step_size": self.step_size, "gain": self.gain}
        schedules = {name: Function.of(name, source, "p", {}) for name, source in given.items()}
        step_size, gain = (number(k, f.interpret(0.0), above=0) for k, f in schedules.items())
        state = State(
            u=sequence.u.T,
            v=sequence.v.T,
            alpha1=sequence.alpha[0],
            alpha2=sequence.alpha[1],
            f=Function.of("f", pair.f, "z", pair.parameters),
            g=Function.of("g", pair.g, "z", pair.parameters),
            z_low=pair.domain[0],
            z_high=pair.domain[1],
            scheduled=not all(isinstance(source, numbers.Real) for source in given.values()),
            step_size_schedule=schedules["step_size"],
            gain_schedule=schedules["gain"],
            step_size=step_size,
            gain=gain,
        )
        swing = np.cumsum(sequence.W, axis=1)
        swing -= swing.mean(axis=1, keepdims=True)
        sign = -1.0 if self.maximize else 1.0
        return Law(
            step,
            state,
            window=sequence.period * (2 if sequence.alpha[1] else 1),
            amplitude=math.sqrt(step_size / gain) * np.hypot(*np.split(swing, 2)).max(axis=1),
            end_window=end_period,
            accepts=in_domain,
            explain=lambda state, cost: _explain(state, cost, sign),
        )
