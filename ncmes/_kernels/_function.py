"""A function of one number that a user gave, for a kernel to call."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import ClassVar, Final, NamedTuple

import numpy as np

from .._checks import number
from ._calls import run
from ._formula import Formula, Source
from ._record import Port, Record, Scratch
from ._routine import Routine


class Definition(NamedTuple):
    """A `formula` of one `variable`, in which the `constants` may stand too."""

    formula: Formula
    variable: str
    constants: dict[str, float]


class Function(Record):
    """An expression or a Python callable, which `evaluate` calls."""

    routine: Final[Routine]
    argument: Scratch[Port]  # which the routine reads
    value: Scratch[Port]  # which it writes
    failed: Scratch[bool] = False  # whether the last call raised; `raised` gives the exception

    definition: ClassVar[Definition]  # each has its own, but kernels do not see it

    @staticmethod
    def of(label: str, source: Source, variable: str, constants: Mapping[str, float]) -> Function:
        """Make the function `source` of `variable`, called `label` in messages."""
        argument, value, named = np.zeros(1), np.zeros(1), dict(constants)
        if isinstance(source, numbers.Real):  # by name, all numbers share their machine code
            source, named = "constant", {"constant": number(label, source)}
        ports = {name: np.array([float(v)]) for name, v in named.items()} | {variable: argument}
        formula = Formula(label, source, dict.fromkeys(ports), positional=[variable])
        function = Function(routine=formula.routine(ports, value), argument=argument, value=value)
        vars(function)["definition"] = Definition(formula, variable, named)
        return function

    def interpret(self, argument: float) -> float:
        """The value at `argument`, with nothing compiled."""
        formula, variable, constants = self.definition
        if formula.function:
            return formula.function(argument)
        return formula.expressions[0](**{variable: argument}, **constants)


def evaluate(function: Function, argument: float) -> float:
    """The value of `function`, or NaN if it has failed."""
    function.argument[0] = argument
    function.failed = not run(function.routine)
    return math.nan if function.failed else function.value[0]
