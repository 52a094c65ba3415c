"""A functional mock-up unit as a plant."""

from __future__ import annotations

import contextlib
import numbers
import os
import tempfile
import threading
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, brief, choice, count, flag, number
from .._files import StrPath
from .._kernels import Callback, Code, Source
from ..signals import Signal, SignalLike, as_signal
from ._model import table
from ._outputs import measurement
from ._plant import Plant
from ._wiring import Wiring

_REAL = ("Real", "Float64", "Float32")
_NOT_NUMBERS = ("String", "Binary", "Clock")
_DISCARD, _FATAL, _TERMINATED = 2, 4, 3  # two of FMI's statuses, and FMI 2's fmi2Terminated
_loading = threading.Lock()  # FMPy changes the working folder while it loads a library


class _Variable(NamedTuple):
    name: str
    reference: int
    type: str  # as it is spelt in FMPy's getters and setters
    unit: str

    def cast(self, value: float) -> float:
        if self.type in _REAL:
            return value
        return bool(value) if self.type == "Boolean" else round(value)


class FMU(Plant):
    """A model from Modelica, Simulink or another tool, as a co-simulation FMU of FMI 2 or 3.

    Each sample sets the inputs, steps the model by `dt` [s] and reads the outputs. Every run
    starts an instance of its own at t = 0, and ends if the model asks to. An FMU is native code:
    load only those that you trust. This needs FMPy, from the ``fmi`` extra.

    Parameters
    ----------
    file : path
        The ``.fmu`` file, with a binary for this platform.
    inputs : str or sequence of str
        The n inputs or tunable parameters that the probe sets. All variables must be scalars.
    outputs : str or sequence of str
        The variables that are read. Without `cost` they are passed on as they are.
    cost : str or callable, optional
        Of the outputs ``y``, shape (outputs,), and of ``t`` [s]. If all of the outputs have plain
        names, it may use those too.
    parameters : dict of str to value or signal, optional
        Start values of parameters, states and other inputs, in the model's units. An input or a
        tunable parameter may follow a signal.
    log : sequence of str
        Further variables to keep in `Result.states`, with the model's units.
    noise : float or signal
        Added to the measurement. A number is the standard deviation of Gaussian noise.
    substeps : int
        Steps of the model in each sample, for one whose own solver needs short ones.
    """

    def __init__(
        self,
        file: StrPath,
        inputs: str | Sequence[str],
        outputs: str | Sequence[str],
        *,
        cost: Source | None = None,
        parameters: Mapping[str, bool | SignalLike] | None = None,
        log: Sequence[str] = (),
        noise: SignalLike = 0.0,
        substeps: int = 1,
    ) -> None:
        self.file = Path(file).resolve()
        description = _describe(self.file)
        self._inputs = [
            _find(description, "inputs", k, tunable=True) for k in _names("inputs", inputs)
        ]
        self._outputs = [_find(description, "outputs", k) for k in _names("outputs", outputs)]
        self._logged = [_find(description, "log", k) for k in (_names("log", log) if log else ())]
        self._start: dict[_Variable, Any] = {}
        self._signals: dict[_Variable, Signal] = {}
        for name, value in table("parameters", parameters).items():
            self._add_parameter(description, name, value)
        self._substeps = count("substeps", substeps, most=10**6)
        self._after = measurement([v.name for v in self._outputs], cost, noise)
        self.inputs, self.outputs = len(self._inputs), len(self._outputs)
        self._guid, self._version = description.guid, int(description.fmiVersion[0])
        self._identifier = description.coSimulation.modelIdentifier

    def _add_parameter(self, description: Any, name: str, value: Any) -> None:
        variable, label = _find(description, "parameters", name), f"parameters.{name}"
        if variable in self._inputs:
            raise ValueError(f"{name!r} is in both inputs and parameters. Keep it in one.")
        if variable.type == "String":
            self._start[variable] = str(value)
        elif variable.type == "Boolean" and isinstance(value, numbers.Real | np.bool_):
            self._start[variable] = flag(label, value)
        elif isinstance(value, numbers.Real):
            real = variable.type in _REAL
            self._start[variable] = (
                number(label, value) if real else count(label, value, least=-(2**53))
            )
        else:
            _find(description, "parameters", name, tunable=True)
            self._signals[variable] = as_signal(label, value)

    def _parts(self) -> list[Plant]:
        return [self, *self._after]

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        wiring.name_inputs([v.name for v in self._inputs])
        wiring.maps()
        wiring.units |= {v.name: v.unit for v in [*self._inputs, *self._signals, *self._outputs]}
        if self.outputs == 1 and wiring.cost is None:
            wiring.cost_name = self._outputs[0].name
        written = {v: u[i : i + 1] for i, v in enumerate(self._inputs)}
        written |= {v: wiring.feed(v.name, s, logged=True) for v, s in self._signals.items()}
        read = [*self._outputs, *self._logged]
        values = np.zeros(len(read))
        for i, variable in enumerate(self._logged, len(self._outputs)):
            wiring.log(variable.name, values[i : i + 1], variable.unit)
        instance = _Instance(self, wiring, written, read, values)
        wiring.stages.append(Callback(instance.step))
        return values[: self.outputs]


class _Instance:
    """One run's copy of the model. It is unpacked anew, so that no static data is shared."""

    def __init__(
        self,
        plant: FMU,
        wiring: Wiring,
        written: dict[_Variable, Array],
        read: list[_Variable],
        values: Array,
    ) -> None:
        import fmpy
        from fmpy.fmi2 import FMU2Slave
        from fmpy.fmi3 import FMU3Slave

        self.plant, self.time, self.dt = plant, wiring.time, wiring.dt
        self.written, self.read, self.values = written, read, values
        self.started, self.status = False, 0
        folder = wiring.cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ncmes-"))
        kind = FMU2Slave if plant._version == 2 else FMU3Slave
        with _loading, contextlib.chdir(os.getcwd()):
            try:
                fmpy.extract(plant.file, folder)
                self.fmu = kind(
                    guid=plant._guid, modelIdentifier=plant._identifier, unzipDirectory=folder
                )
                wiring.cleanup.callback(self._release)
                self.fmu.instantiate()
            except Exception as error:  # FMPy raises nothing more specific
                raise ValueError(
                    f"{plant.file} could not be started: {error} "
                    f"Export it again for {fmpy.platform_tuple}."
                ) from error

    def step(self) -> int:
        try:
            for variable, port in self.written.items():
                self._set(variable, variable.cast(port[0]))
            if not self.started:  # only now are the first inputs known
                self._initialise()
            h = self.dt / self.plant._substeps
            ended = any(self._advance(self.time[0] + k * h, h) for k in range(self.plant._substeps))
            for i, variable in enumerate(self.read):
                self.values[i] = getattr(self.fmu, f"get{variable.type}")([variable.reference])[0]
        except Exception as error:
            self.status = getattr(error, "status", 0)
            raise
        return Code.STOPPED if ended else Code.OK

    def _set(self, variable: _Variable, value: Any) -> None:
        getattr(self.fmu, f"set{variable.type}")([variable.reference], [value])

    def _initialise(self) -> None:
        for variable, value in self.plant._start.items():
            self._set(variable, value)
        if self.plant._version == 2:
            self.fmu.setupExperiment()
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        self.started = True

    def _advance(self, time: float, h: float) -> bool:
        """Step the model, and say whether it wants the run to end."""
        if self.plant._version == 3:
            return self.fmu.doStep(time, h)[1]
        try:
            self.fmu.doStep(time, h)
        except Exception as error:
            if getattr(error, "status", 0) == _DISCARD and self.fmu.getBooleanStatus(_TERMINATED):
                return True
            raise
        return False

    def _release(self) -> None:
        # After an error FMI allows only freeing the instance, and after a fatal one no call.
        if not self.fmu.component or self.status == _FATAL:
            self.fmu.freeLibrary()
            return
        try:
            if self.started and not self.status:
                self.fmu.terminate()
        finally:
            self.fmu.freeInstance()


def _describe(file: Path) -> Any:
    try:
        import fmpy
    except ImportError:
        raise ImportError("An FMU needs FMPy. Install ncmes with its fmi extra.") from None
    if not file.is_file():
        raise ValueError(f"file={str(file)!r} does not exist. Give the path of an .fmu file.")
    try:
        description = fmpy.read_model_description(file, validate=False)
    except Exception as error:  # of the archive, of the XML, or FMPy's bare Exception
        raise ValueError(f"{file} is not an FMU: {error}. Export it again.") from None
    if description.coSimulation is None or description.fmiVersion[0] not in "23":
        kind = "model exchange" if description.coSimulation is None else "co-simulation"
        raise ValueError(
            f"{file} is for {kind} in FMI {description.fmiVersion}. "
            "Export it for co-simulation in FMI 2 or 3."
        )
    return description


def _names(label: str, value: Any) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not names:
        raise TypeError(f"{label}={brief(value)} won't do. Give a list of the model's variables.")
    if any(names.count(name) > 1 for name in names):
        raise ValueError(f"{label}={brief(value)} names a variable twice. Give each once.")
    return list(names)


def _find(description: Any, label: str, name: str, *, tunable: bool = False) -> _Variable:
    """Look up a variable for the argument `label`. A `tunable` one will be set at every sample."""
    known = {v.name: v for v in description.modelVariables}
    v = known[choice(label, name, known)]
    settable = v.causality == "input" or (v.causality, v.variability) == ("parameter", "tunable")
    text = v.type == "String" and label == "parameters"
    if v.dimensions or (v.type in _NOT_NUMBERS and not text):
        what = "an array" if v.dimensions else f"a {v.type}"
        raise ValueError(f"{label} names {name!r}, which is {what}. Export it as scalar numbers.")
    if tunable and not settable:
        raise ValueError(
            f"{label} names {name!r}, a {v.variability} {v.causality}, which cannot be set during "
            "a run. Export it as an input or a tunable parameter."
        )
    if label == "parameters" and (v.start is None or v.variability == "constant"):
        raise ValueError(f"parameters names {name!r}, which has no start value to set. Remove it.")
    whole = "Integer" if description.fmiVersion[0] == "2" else "Int64"
    unit = v.unit or getattr(v.declaredType, "unit", None) or ""
    return _Variable(name, v.valueReference, whole if v.type == "Enumeration" else v.type, unit)
