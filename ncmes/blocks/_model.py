"""What static maps and ODEs share: named inputs and parameters, a cost, and a known optimum."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from .._checks import MAX_INPUTS, Array, brief, count, flag, suggest
from .._kernels import Formula, Routine, Source, check_name
from ..signals import Constant, SignalLike, as_noise, as_signal
from ._channels import OwnNoise
from ._plant import Plant, StateModel
from ._readings import Readings, ReadingsLike, checked_readings, with_readings
from ._wiring import Wiring


def table(name: str, value: Any) -> dict[str, Any]:
    """Return an optional mapping as a dict."""
    if value is not None and not isinstance(value, Mapping):
        raise TypeError(f"{name}={brief(value)} is not a table. Give names with their values.")
    return dict(value or {})


class Computed(Protocol):
    """What a block needs of a `Formula`, or of what stands in its place."""

    names: set[str]  # of the variables that it reads
    size: int

    def routine(self, ports: Mapping[str, Array], out: Array) -> Routine: ...


class Model(StateModel):
    """A block that users write as formulas. `StaticMap` describes the arguments."""

    inputs: int
    outputs: int

    _vector = "u"  # what formulas call the inputs
    _positional: tuple[str, ...] = ("u",)  # for the arguments of a function that name no variable

    def __init__(
        self,
        inputs: int | Sequence[str],
        states: Mapping[str, int | None],
        *,
        outputs: int,
        noise: SignalLike,
        compile: bool,
        parameters: Mapping[str, SignalLike] | None,
        definitions: Mapping[str, str] | None,
        optimum: Source | None,
        optimal_cost: Source | None,
        cost_name: str,
        units: Mapping[str, str] | None,
        readings: ReadingsLike,
        returns_readings: bool = False,
    ) -> None:
        self._input_names = list(inputs) if isinstance(inputs, list | tuple) else []
        self.inputs = count("inputs", len(self._input_names) or inputs, most=MAX_INPUTS)
        self.outputs = count("outputs", outputs, most=MAX_INPUTS)
        self._noise = as_noise("noise", noise)
        self._compile = flag("compile", compile)
        self._definitions = table("definitions", definitions)
        self._parameters = {
            name: as_signal(f"parameters.{name}", value)
            for name, value in table("parameters", parameters).items()
        }
        self._variables: dict[str, int | None] = {"t": None}
        for name in [*self._input_names, *self._parameters]:
            self._variables[check_name("The", name, {*self._variables, *states})] = None
        self._variables = {self._vector: self.inputs} | self._variables | dict(states)

        sources, known = checked_readings(readings), [*self._variables, *self._definitions]
        listed = [] if isinstance(readings, Mapping) else list(sources)
        # Those that the cost's function returns. A name such as x[0] is an entry of a variable.
        self._returned = [name for name in listed if name.partition("[")[0] not in known]
        for name in () if returns_readings else self._returned:
            raise ValueError(
                f"readings names {name!r}, which is no variable of the plant, and has no formula. "
                f"{suggest(name, known)}"
            )
        self._readings = Readings(
            {name: source for name, source in sources.items() if name not in self._returned},
            lambda label, source, size: self._formula(label, source, size, *self._positional),
        )

        self._cost_name = str(cost_name)
        self._units = {name: str(unit) for name, unit in table("units", units).items()}
        named = [*self._input_names, *self._parameters, *states, *sources, "cost", self._cost_name]
        for name in self._units.keys() - named:
            raise ValueError(f"units names {name!r}, which is not known. {suggest(name, named)}")
        self._units[self._cost_name] = self._units.get("cost", self._units.get(self._cost_name, ""))

        self._optimum = self._reference("optimum", optimum, self.inputs)
        self._optimal_cost = self._reference("optimal_cost", optimal_cost, 1)

    def _reference(self, label: str, source: Source | None, size: int) -> Formula | None:
        formula = None if source is None else self._formula(label, source, size)
        if formula and (inside := formula.names - {"t", *self._parameters}):
            raise ValueError(f"{label} depends on {sorted(inside)}. Use only t and the parameters.")
        return formula

    def _cost_formula(self, cost: Source) -> Formula:
        """Its values are the outputs, and then the readings that its function returns."""
        known = [*self._variables, *self._definitions]
        unpack = functools.partial(with_readings, self._returned, known) if self._returned else None
        size = self.outputs + len(self._returned)
        return self._formula("cost", cost, size, *self._positional, unpack=unpack)

    def _output(
        self, wiring: Wiring, cost: Formula, ports: Mapping[str, Array]
    ) -> tuple[Array, Routine]:
        """The output port, and the routine that fills it."""
        values = np.zeros(self.outputs + len(self._returned))
        for i, name in enumerate(self._returned, self.outputs):
            wiring.offer(name, values[i : i + 1])
        return values[: self.outputs], wiring.bind(cost, ports, values)

    def _formula(
        self, label: str, source: Source, size: int, *positional: str, unpack: Any = None
    ) -> Formula:
        return Formula(
            label,
            source,
            self._variables,
            size,
            positional=positional,
            definitions=self._definitions,
            compile=self._compile,
            unpack=unpack,
        )

    def _parts(self) -> list[Plant]:
        return [self, OwnNoise(noise=self._noise)] if self._noise else [self]

    def _input_ports(self, u: Array) -> dict[str, Array]:
        named = {name: u[i : i + 1] for i, name in enumerate(self._input_names)}
        return {self._vector: u} | named

    def _ports(
        self, wiring: Wiring, u: Array, time: Array, cost: Computed | None
    ) -> dict[str, Array]:
        """Enter this block in `wiring`. A static `cost` gives the optimal cost from the optimum."""
        ports = {"t": time} | self._input_ports(u)
        ports |= {k: wiring.feed(k, signal, logged=True) for k, signal in self._parameters.items()}
        gain = wiring.gain
        wiring.name_inputs(self._input_names)
        wiring.maps()
        wiring.units |= self._units
        wiring.cost_name = self._cost_name
        if wiring.ideal:
            return ports

        def reference(formula: Computed, ports: dict[str, Array]) -> Array:
            moving = {k for k, s in self._parameters.items() if not isinstance(s, Constant)}
            wiring.moves |= bool(formula.names & {"t", *moving})
            wiring.references.append(formula.routine(ports, out := np.zeros(formula.size)))
            return out

        if self._optimum:
            wiring.locate(best := reference(self._optimum, ports), gain)
        if self._optimal_cost:
            wiring.optimal_cost = reference(self._optimal_cost, ports)
        elif self._optimum and cost and self.outputs == 1:
            wiring.optimal_cost = reference(cost, ports | self._input_ports(best))[:1]
        return ports
