"""One run's copy of a model, taken through the states that FMI prescribes."""

from __future__ import annotations

import contextlib
import tempfile
import threading
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._checks import Array
from ..._kernels import Code
from .._wiring import Wiring
from ._archive import Archive
from ._log import Log, fmi2_callbacks, fmi3_logger
from ._variables import Element, Variable

_DISCARD, _FATAL, _TERMINATED = 2, 4, 3  # two of FMI's statuses, and FMI 2's fmi2Terminated
_turns: dict[tuple[str, str], threading.RLock] = {}  # of the models that are exclusive


class Experiment(NamedTuple):
    """How a model is run."""

    start_time: float  # on the model's clock [s]
    tolerance: float | None  # of its solver
    substeps: int  # in each sample
    start: Mapping[Variable, Sequence[Any]]  # of each element of the variables that are set


class Instance:
    """Sets the `written` elements from their ports, steps, and puts those `read` into `values`.

    The model is opened in the first sample, so that a check before the run has the process to
    itself, and is freed with the `wiring`.
    """

    def __init__(
        self,
        archive: Archive,
        experiment: Experiment,
        wiring: Wiring,
        written: Mapping[Element, Array],
        read: Sequence[Element],
    ) -> None:
        self.values = np.zeros(len(read))
        self._archive, self._experiment = archive, experiment
        self._written, self._read = written, read
        self._varying = list(dict.fromkeys(element.variable for element in written))
        self._watched = list(dict.fromkeys(element.variable for element in read))
        self._held = {variable: list(values) for variable, values in experiment.start.items()}
        self._time, self._h = wiring.time, wiring.dt / experiment.substeps
        self._last = self._stop_time = None
        if wiring.steps:
            # A model may refuse a step that ends past the stop time, if only by rounding.
            self._last = self._points((wiring.steps - 1) * wiring.dt)[-1]
            end = experiment.start_time + wiring.steps * wiring.dt
            self._stop_time = max(end, self._last + self._h)
        self._cleanup = wiring.cleanup.enter_context(contextlib.ExitStack())
        self._log, self._running, self._status = Log(), False, 0

    def step(self) -> int:
        """Take one sample."""
        for element, port in self._written.items():
            self._held[element.variable][element.place] = element.cast(float(port[0]))
        self._log.listen()
        try:
            if self._running:
                self._set(self._varying)
            else:
                self._open()
                self._initialise()
            ended = any(self._advance(point) for point in self._points(self._time[0]))
            got = {variable: self._get(variable) for variable in self._watched}
        except Exception as error:
            self._status = getattr(error, "status", 0)
            if not self._status:
                raise
            name = self._archive.file.name
            raise ValueError(f"{name}: {error} {self._log.quote()}") from error
        self.values[:] = [got[element.variable][element.place] for element in self._read]
        return Code.STOPPED if ended else Code.OK

    def _points(self, time: float) -> list[float]:
        """When each step of the sample at `time` begins, on the model's clock."""
        start = self._experiment.start_time + time
        return [start + k * self._h for k in range(self._experiment.substeps)]

    def _open(self) -> None:
        archive = self._archive
        if archive.exclusive:  # a run on another thread has to end first
            model = archive.guid, archive.identifier
            self._cleanup.enter_context(_turns.setdefault(model, threading.RLock()))
        folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ncmes-"))
        self._fmu = archive.load(folder)
        self._cleanup.callback(self._release)
        try:
            if archive.version == 2:
                self._fmu.instantiate(callbacks=fmi2_callbacks())
            else:
                self._fmu.instantiate(logMessage=fmi3_logger)
        except Exception as error:  # FMPy raises nothing more specific
            raise ValueError(f"{archive.file} would not start. {self._log.quote()}") from error

    def _initialise(self) -> None:
        fmu, experiment = self._fmu, self._experiment
        span = experiment.tolerance, experiment.start_time, self._stop_time
        structural = [v for v in self._held if v.causality == "structuralParameter"]
        if structural:
            fmu.enterConfigurationMode()
            self._set(structural)
            fmu.exitConfigurationMode()
        if self._archive.version == 2:  # it takes no inputs before initialisation has begun
            self._set(v for v in self._held if v.causality != "input")
            fmu.setupExperiment(*span)
            fmu.enterInitializationMode()
            self._set(v for v in self._held if v.causality == "input")
        else:
            self._set(v for v in self._held if v not in structural)
            fmu.enterInitializationMode(*span)
        fmu.exitInitializationMode()
        self._running = True

    def _set(self, variables: Iterable[Variable]) -> None:
        for variable in variables:
            getattr(self._fmu, f"set{variable.type}")([variable.reference], self._held[variable])

    def _get(self, variable: Variable) -> list[float]:
        size = [variable.size] if variable.shape else []
        return getattr(self._fmu, f"get{variable.type}")([variable.reference], *size)

    def _advance(self, point: float) -> bool:
        """Step the model, and say whether it wants the run to end before its time."""
        if self._archive.version == 3:
            return self._fmu.doStep(point, self._h)[1] and point != self._last
        try:
            self._fmu.doStep(point, self._h)
        except Exception as error:
            if getattr(error, "status", 0) == _DISCARD and self._has_terminated():
                return point != self._last
            raise
        return False

    def _has_terminated(self) -> bool:
        with contextlib.suppress(Exception):  # a model need not answer
            return bool(self._fmu.getBooleanStatus(_TERMINATED))
        return False

    def _release(self) -> None:
        # After an error FMI allows only freeing the instance, and after a fatal one no call.
        self._log.listen()
        if self._running and not self._status:
            try:
                self._fmu.terminate()
            except Exception as error:  # the samples are good, so they are not thrown away
                self._status = getattr(error, "status", 0)
                message = f"{self._archive.file.name}: {error} {self._log.quote()}"
                self._cleanup.callback(warnings.warn, message, RuntimeWarning)
        if self._fmu.component and self._status != _FATAL:
            self._fmu.freeInstance()
        else:
            self._fmu.freeLibrary()
