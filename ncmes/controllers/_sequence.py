"""Algorithm 1 of the paper, with any sequence, generating functions and schedules."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np

from .._checks import brief, number
from .._kernel import Code, helper, run
from ..exploration import Functions, Sequence, family
from ..signals._formula import Formula
from ._base import Controller, Law
from ._shell import LARGEST_COST, admit, advance, emit

Schedule: TypeAlias = float | str | Callable[[float], float]


@dataclass(eq=False)
class SequenceNCM(Controller):
    """What `NCM.from_sequence` returns; its arguments are described there."""

    sequence: Sequence
    step_size: Schedule
    _: KW_ONLY
    functions: Functions | None = None
    gain: Schedule = 1.0

    kind = "sequence"
    _tunable = ("step_size", "gain")

    def _sequence(self) -> Sequence:
        return self.sequence

    def _pair(self) -> Functions:
        return family("E2") if self.functions is None else self.functions

    def _schedules(self) -> list[Formula]:
        return [
            Formula(name, getattr(self, name), {"p": None}, positional=["p"])
            for name in ("step_size", "gain")
        ]

    def _law(self) -> Law:
        sequence, pair = self.sequence, self._pair()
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

        z, values, periods, planned = np.zeros(1), np.zeros(2), np.zeros(1), np.zeros(2)
        ports = {name: np.array([float(v)]) for name, v in pair.parameters.items()} | {"z": z}
        functions = [
            Formula(name, source, dict.fromkeys(ports), positional=["z"]).block(ports, out)
            for name, source, out in (("f", pair.f, values[:1]), ("g", pair.g, values[1:]))
        ]
        schedules = []
        for i, formula in enumerate(self._schedules()):
            first = formula.function(0.0) if formula.function else formula.expressions[0](p=0.0)
            planned[i] = number(formula.label, first, above=0)
            if not isinstance(getattr(self, formula.label), numbers.Real):
                schedules.append(formula.block({"p": periods}, planned[i : i + 1]))

        step_size, gain = planned.tolist()
        swing = np.cumsum(sequence.W, axis=1)
        swing -= swing.mean(axis=1, keepdims=True)
        reach = math.sqrt(step_size / gain) * np.hypot(*np.split(swing, 2)).max(axis=1)
        constants = {
            "u": sequence.u.T.copy(),
            "v": sequence.v.T.copy(),
            "alpha1": sequence.alpha[0],
            "alpha2": sequence.alpha[1],
            "z_low": float(pair.domain[0]),
            "z_high": float(pair.domain[1]),
            "z": z,
            "values": values,
            "planned": planned,
            "functions": functions,
            "schedules": schedules,
        }
        state = {
            "step_size": step_size,
            "gain": gain,
            "periods": periods,
            "phase": 0,
            "halfway": 0,  # whether the probe is x̂
            "f_first": 0.0,
            "g_first": 0.0,
        }
        window = sequence.period * (2 if sequence.alpha[1] else 1)
        return Law(_step, window, reach, constants, state, kept=("step_size", "gain", "periods"))

    def _explain(self) -> str:
        c = self._block
        if not (c.planned > 0).all() or not np.isfinite(c.planned).all():
            return (
                f"The schedules give step_size={c.planned[0]:g} and gain={c.planned[1]:g} in "
                f"period {c.periods[0]:g}. Keep both positive and finite, with max(..., 1e-9)."
            )
        return (
            f"The cost {c.measured[0]:g} gives z={c.z[0]:g}, outside the domain ({c.z_low:g}, "
            f"{c.z_high:g}) of the generating functions. Add an offset to the cost, or choose "
            "another pair."
        )


def _step(c: Any) -> int:
    cost = c.sign * c.measured[0]
    c.z[0] = c.gain * cost
    bounded = c.z_low > -math.inf or c.z_high < math.inf
    if bounded and abs(cost) <= LARGEST_COST and not c.z_low < c.z[0] < c.z_high:
        return Code.OUT_OF_DOMAIN
    if admit(c):
        c.z[0] = c.gain * c.cost
        for function in c.functions:
            if not run(function):
                return Code.RAISED
        _iterate(c)
        if advance(c):
            for i in range(c.centre.size):
                finite = abs(c.move[i]) < c.step_size * LARGEST_COST
                c.gradient[i] = -c.move[i] / c.step_size if finite else 0.0
            c.periods[0] += 1
            for schedule in c.schedules:
                if not run(schedule):
                    return Code.RAISED
            if not (0 < c.planned[0] < math.inf and 0 < c.planned[1] < math.inf):
                return Code.OUT_OF_DOMAIN
            c.step_size, c.gain = c.planned[0], c.planned[1]
    return emit(c)


@helper
def _iterate(c: Any) -> None:
    size = math.sqrt(c.step_size / c.gain)
    f, g, column = size * c.values[0], size * c.values[1], c.phase
    if c.alpha2 != 0 and not c.halfway:
        c.halfway, c.f_first, c.g_first = 1, f, g
        for i in range(c.centre.size):
            c.target[i] = c.centre[i] + (f * c.u[column, i] + g * c.v[column, i])
        return
    if c.halfway:
        f, g = c.alpha1 * c.f_first + c.alpha2 * f, c.alpha1 * c.g_first + c.alpha2 * g
    else:
        f, g = c.alpha1 * f, c.alpha1 * g
    for i in range(c.centre.size):
        c.centre[i] += f * c.u[column, i] + g * c.v[column, i]
        c.target[i] = c.centre[i]
    c.halfway = 0
    c.phase = column + 1 if column + 1 < c.u.shape[0] else 0
