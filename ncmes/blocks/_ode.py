"""A plant written as differential equations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, count, vector
from .._kernels import (
    Code,
    Formula,
    Port,
    Record,
    Routine,
    Source,
    check_name,
)
from ..signals import SignalLike
from ._model import Model
from ._plant import Flow
from ._readings import ReadingsLike
from ._solver import Tolerances
from ._wiring import Wiring

MAX_STATES = 2000


class ODE(Model):
    """``dx/dt = dynamics(x, u)`` with a cost, integrated with error control over each sample.

    The input is held over the sample, and the cost is read at its end. Definitions that depend on
    neither the state nor the time are computed once a sample, not at every step of the solver.

    The solver locates each switch in an expression: ``min``, ``max``, ``abs``, ``clip``, ``step``,
    ``sign``, ``floor``, ``ceil``, ``round``, ``%`` and ``//``. Where both sides of a switch drive
    the state towards it, as with a relay or dry friction, the state slides along it.

    Parameters
    ----------
    dynamics : dict of str to str, sequence of str, or callable
        The derivative of each state [per second]. Expressions may use ``x[i]``, ``u[i]``, ``t``
        and every name. A function gets `x`, shape (states,), and `u`, shape (n,); its arguments
        are matched by name, so ``f(t, x, u)`` and ``f(x, u, feed)`` both work.
    x0 : dict of str to float, or array_like
        The initial state. Its names are those under which the states are logged. A state named
        ``x`` takes the place of the vector.
    cost : str or callable
        Of the same variables.
    inputs, noise, compile, parameters, definitions, outputs, cost_name
        As for `StaticMap`.
    optimum, optimal_cost : optional
        The best steady input and its cost, from ``t`` and the parameters. They serve only to judge
        runs, and the excess cost needs the second.
    units : dict of str to str, optional
        Of the named inputs, states, parameters and readings, and of ``"cost"``.
    until : str or callable, optional
        The run ends after the first sample at which this is zero or more.
    rtol, atol : float
        Relative and absolute error allowed in each step. A run warns if a state stays near `atol`.
    stiff : bool, optional
        By default, steps are explicit (Dormand-Prince 5) until the plant shows itself to be
        stiff, and implicit (Radau IIA) from then on, except through fast transients. True allows
        only implicit steps, and False only explicit ones.
    max_step : float, optional
        The longest step of the solver [s]. Give the length of the shortest pulse, if it is smooth
        or inside a function. Those that expressions make from switches are found without it.
    readings : sequence of str, or dict of str to str or callable, optional
        As for `StaticMap`, and of the states too. They are read with the cost.
    """

    _positional = ("x", "u")

    def __init__(
        self,
        dynamics: Source | Mapping[str, str | float],
        x0: Mapping[str, float] | ArrayLike,
        cost: Source,
        inputs: int | Sequence[str],
        *,
        noise: SignalLike = 0.0,
        compile: bool = False,
        parameters: Mapping[str, SignalLike] | None = None,
        definitions: Mapping[str, str] | None = None,
        optimum: Source | None = None,
        optimal_cost: Source | None = None,
        outputs: int = 1,
        cost_name: str = "cost",
        units: Mapping[str, str] | None = None,
        until: Source | None = None,
        rtol: float = 1e-8,
        atol: float = 1e-10,
        stiff: bool | None = None,
        max_step: float | None = None,
        readings: ReadingsLike = None,
    ) -> None:
        taken = {"t"} if isinstance(inputs, list | tuple) else {"t", "u"}
        self._names = (
            [check_name("The state", k, taken) for k in x0] if isinstance(x0, Mapping) else []
        )
        self._x0 = vector("x0", list(x0.values()) if isinstance(x0, Mapping) else x0)
        size = count("The number of states", self._x0.size, most=MAX_STATES)
        if isinstance(dynamics, Mapping):
            if set(dynamics) != set(self._names):
                raise ValueError(
                    f"dynamics is for the states {list(dynamics)}, but x0 names {self._names}. "
                    "Give both the same names."
                )
            dynamics = [dynamics[name] for name in self._names]
        super().__init__(
            inputs,
            dict.fromkeys(self._names) | ({} if "x" in self._names else {"x": size}),
            outputs=outputs,
            noise=noise,
            compile=compile,
            parameters=parameters,
            definitions=definitions,
            optimum=optimum,
            optimal_cost=optimal_cost,
            cost_name=cost_name,
            units=units,
            readings=readings,
            returns_readings=callable(cost),
        )
        self._split(dynamics, size)
        self._cost = self._cost_formula(cost)
        self._until = None if until is None else self._formula("until", until, 1, "x", "u")
        self._tolerances = Tolerances.checked(rtol, atol, stiff, max_step)

    def _split(self, dynamics: Source, size: int) -> None:
        """Take the definitions that stand still during a sample out of the dynamics."""
        self._formula("dynamics", dynamics, size, "x", "u")  # checks all of the definitions
        moving = {"t", "x", *self._names} - {*self._input_names, *self._parameters}
        held: dict[str, int | None] = {}
        for name, text in self._definitions.items():
            known = self._variables | dict.fromkeys(self._definitions)
            if Formula(name, text, known).names & moving:
                moving.add(name)
            else:
                held[name] = None
        rest = {name: text for name, text in self._definitions.items() if name not in held}
        self._dynamics = Formula(
            "dynamics",
            dynamics,
            self._variables | held,
            size,
            positional=["x", "u"],
            definitions=rest,
            compile=self._compile,
        )
        self._held_names = names = [name for name in held if name in self._dynamics.names]
        self._held = self._formula("definitions", names, len(names)) if names else None

    def _flow(self, wiring: Wiring, u: Array, time: Array, x: Array, dx: Array) -> Flow:
        ports = {"x": x} | self._ports(wiring, u, time, None)
        for i, name in enumerate(self._names or [f"x[{i}]" for i in range(x.size)]):
            ports[name] = x[i : i + 1]
            wiring.log(name, ports[name], self._units.get(name, ""))
        margin = np.zeros(1)
        checks = (
            (self._until.routine(ports, margin), Routine(_stop, _Until(margin=margin)))
            if self._until
            else ()
        )
        held = np.zeros(len(self._held_names))
        prepare = wiring.bind(self._held, ports, held) if self._held else None
        ready = ports | {name: held[i : i + 1] for i, name in enumerate(self._held_names)}
        y, output = self._output(wiring, self._cost, ports)
        slope = wiring.bind(self._dynamics, ready, dx)
        return Flow(y, output, slope, (*self._readings.connect(wiring, ports), *checks), prepare)


class _Until(Record):
    margin: Port  # the run ends once this is zero or more


def _stop(b: _Until) -> int:
    return Code.STOPPED if b.margin[0] >= 0 else Code.OK
