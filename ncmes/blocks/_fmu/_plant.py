"""The plant: its arguments, and how it joins a run."""

from __future__ import annotations

import inspect
import math
import numbers
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._checks import Array, brief, count, number
from ..._files import StrPath
from ..._kernels import Callback, Source
from ...signals import Signal, SignalLike, as_signal
from .._model import table
from .._outputs import measurement
from .._plant import Plant
from .._readings import NAME, LabelledReadings, ReadingsLike, checked_readings
from .._wiring import Wiring
from ._archive import read
from ._instance import Experiment, Instance
from ._variables import Element, Variable, Variables

_READ = "variables"  # the vector of those that readings use, as their formulas call it


class FMU(Plant):
    """A model from Modelica, Simulink or another tool, as a co-simulation FMU of FMI 2 or 3.

    Each sample sets the inputs, steps the model by `dt` [s] and reads the outputs. Every run
    starts an instance of its own, tells it when the run will end, and ends sooner if the model
    asks to. The model's log goes to standard error. An FMU is native code: load only those that
    you trust. This needs FMPy, from the ``fmi`` extra.

    The name of an array stands for all of its elements, row by row. A subscript, as in
    ``"inflow[1]"`` or ``"gain[2,1]"``, picks one, and counts from 1.

    Parameters
    ----------
    file : path
        The ``.fmu`` file, with a binary for this platform.
    inputs : str or sequence of str
        The n inputs or tunable parameters that the probe sets. A whole number is rounded, and a
        value that its type cannot hold fails the run.
    outputs : str or sequence of str
        The variables that are read. Without `cost` they are passed on as they are.
    cost : str or callable, optional
        Of the outputs ``y``, shape (outputs,), and of ``t`` [s]. An expression may use the
        outputs' names too, and so may a function if all of them are plain.
    parameters : dict of str to value or signal, optional
        Start values of parameters, states and other inputs, in the model's units. An input or a
        tunable parameter may follow a signal. An array takes a list, or one value for all.
    log : sequence of str
        Further variables to keep in `Result.states`, with the model's units.
    noise : float or signal
        Added to the measurement. A number is the standard deviation of Gaussian noise.
    substeps : int
        Steps of the model in each sample, for one whose own solver needs short ones.
    start_time : float, optional
        The model's clock when the run begins [s]: that of its default experiment, or else 0.
        The ``t`` of the cost, of signals and of the result still counts from 0.
    tolerance : float, optional
        Of the model's solver. By default that of its default experiment, if it has one.
    readings : sequence of str, or dict of str to str or callable, optional
        What is measured besides the cost: any of the model's variables, or formulas like `cost`,
        which may use any of them.
    """

    def __init__(
        self,
        file: StrPath,
        inputs: str | Sequence[str],
        outputs: str | Sequence[str],
        *,
        cost: Source | None = None,
        parameters: Mapping[str, bool | SignalLike | Sequence[Any]] | None = None,
        log: Sequence[str] = (),
        noise: SignalLike = 0.0,
        substeps: int = 1,
        start_time: float | None = None,
        tolerance: float | None = None,
        readings: ReadingsLike = None,
    ) -> None:
        self.file = Path(file).resolve()
        self._archive, description = read(self.file)
        given = table("parameters", parameters)
        variables = Variables(description, given)
        self._inputs = [_tunable("inputs", e) for e in variables.listed("inputs", inputs)]
        self._outputs = variables.listed("outputs", outputs)
        self._logged = variables.listed("log", log) if log else []
        self._read = _read_by(readings, variables)
        vectors = {"y": self._outputs, _READ: self._read}
        labels = {vector: [e.name for e in elements] for vector, elements in vectors.items()}
        listed = readings if readings is None or isinstance(readings, Mapping) else labels[_READ]
        self._readings = LabelledReadings(listed, labels)
        units = {e.name: e.variable.unit for e in self._read}
        sources = checked_readings(listed).items()
        self._units = {k: units[v] for k, v in sources if isinstance(v, str) and v in units}
        self._constants: dict[Element, Any] = {}
        self._signals: dict[Element, Signal] = {}
        for name, value in given.items():
            elements = variables.find("parameters", name)
            for element, entry in zip(elements, _entries(name, value, elements), strict=True):
                self._add_parameter(element, entry)

        default = description.defaultExperiment
        if start_time is None:
            start_time = float(getattr(default, "startTime", None) or 0)
        if tolerance is None:
            tolerance = float(getattr(default, "tolerance", None) or 0) or None
        self._experiment = Experiment(
            start_time=number("start_time", start_time),
            tolerance=None if tolerance is None else number("tolerance", tolerance, above=0),
            substeps=count("substeps", substeps, most=10**6),
            start=_start(self._constants | dict.fromkeys([*self._inputs, *self._signals])),
        )
        self._after = measurement([element.name for element in self._outputs], cost, noise)
        self.inputs, self.outputs = len(self._inputs), len(self._outputs)

    def _add_parameter(self, element: Element, value: Any) -> None:
        name, variable = element.name, element.variable
        if element in self._inputs:
            raise ValueError(f"{name!r} is in both inputs and parameters. Keep it in one.")
        if element in self._constants or element in self._signals:
            raise ValueError(f"parameters sets {name!r} twice. Give it once.")
        if variable.start is None or variable.variability == "constant":
            raise ValueError(
                f"parameters names {name!r}, which has no start value to set. Remove it."
            )
        if variable.type == "String" or isinstance(value, numbers.Real | np.bool_):
            self._constants[element] = element.constant(value)
        else:
            self._signals[_tunable("parameters", element)] = as_signal(f"parameters.{name}", value)

    def _parts(self) -> list[Plant]:
        return [self, *self._after]

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        if not wiring.ideal:
            self._check_step(wiring.dt)
        if self._archive.exclusive:
            wiring.exclusive = self.file.name
        wiring.name_inputs([element.name for element in self._inputs])
        wiring.maps()
        for element in [*self._inputs, *self._signals, *self._outputs]:
            wiring.units[element.name] = element.variable.unit
        if self.outputs == 1 and wiring.cost is None:
            wiring.cost_name = self._outputs[0].name
        written = {element: u[i : i + 1] for i, element in enumerate(self._inputs)}
        written |= {e: wiring.feed(e.name, s, logged=True) for e, s in self._signals.items()}
        watched = [*self._outputs, *self._logged, *self._read]
        instance = Instance(self._archive, self._experiment, wiring, written, watched)
        for i, element in enumerate(self._logged, len(self._outputs)):
            wiring.log(element.name, instance.values[i : i + 1], element.variable.unit)
        wiring.stages.append(Callback(instance.step))
        y, read = instance.values[: self.outputs], instance.values[len(watched) - len(self._read) :]
        wiring.stages += self._readings.connect(wiring, {"y": y, _READ: read})
        wiring.units |= self._units
        return y

    def _check_step(self, dt: float) -> None:
        """A solver with a fixed step cannot stop between two of them, so its outputs are stale."""
        own, substeps = self._archive.internal_step, self._experiment.substeps
        ratio = dt / substeps / own if own else 1.0
        if not math.isclose(ratio, round(ratio), rel_tol=1e-6):
            warnings.warn(
                f"{self.file.name} has a fixed internal step of {own:g} s, but is stepped by "
                f"dt / substeps = {dt / substeps:g} s, so its outputs are not those of the sample. "
                f"Make that a whole multiple, as with dt={math.ceil(ratio) * own * substeps:.12g}.",
                RuntimeWarning,
                stacklevel=2,
            )


def _read_by(readings: ReadingsLike, variables: Variables) -> list[Element]:
    """The variables that `readings` lists, or that its formulas use."""
    sources = checked_readings(readings)
    if not isinstance(readings, Mapping):
        return variables.listed("readings", list(sources)) if sources else []
    names: list[str] = []
    for source in sources.values():
        names += (
            inspect.signature(source).parameters if callable(source) else NAME.findall(str(source))
        )
    found = (variables.find("readings", name) for name in names if variables.has(name))
    return list(dict.fromkeys(element for elements in found for element in elements))


def _tunable(label: str, element: Element) -> Element:
    if not (v := element.variable).tunable:
        raise ValueError(
            f"{label} names {v.name!r}, a {v.variability} {v.causality}, which cannot be set "
            "during a run. Export it as an input or a tunable parameter."
        )
    return element


def _entries(name: str, value: Any, elements: list[Element]) -> list[Any]:
    """Spread a parameter's `value` over its `elements`."""
    whole = bool(elements) and name == elements[0].variable.name != elements[0].name
    if not whole or not isinstance(value, list | tuple | np.ndarray):
        return [value] * len(elements)
    entries, shape = np.array(value, dtype=object), elements[0].variable.shape
    if entries.shape not in (shape, (len(elements),)):
        raise ValueError(
            f"parameters.{name}={brief(value)} has the shape {entries.shape}, but the model's "
            f"array has {shape}. Give that shape, or one value for all."
        )
    return entries.ravel().tolist()


def _start(values: Mapping[Element, Any]) -> dict[Variable, list[Any]]:
    """Gather the `values` by variable. An array's other elements keep the model's own."""
    given: dict[Variable, dict[int, Any]] = {}
    for element, value in values.items():
        given.setdefault(element.variable, {})[element.place] = value
    for variable, places in given.items():
        if len(places) < variable.size:
            given[variable] = dict(enumerate(variable.start_values())) | places
    return {v: [places[i] for i in range(v.size)] for v, places in given.items()}
