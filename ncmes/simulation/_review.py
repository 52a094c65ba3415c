"""The checks of a loop before its run and after it, each by small experiments on the plant."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..blocks import Plant
from ..controllers import AskTell, Controller
from ._interference import interference
from ._lag import LagWarning, lag_problem
from ._reach import Reach
from ._run import Run

# An experiment may take as many samples as the run, or these, which take about 0.1 s.
_COMPILED_SAMPLES = 10**5
_PYTHON_SAMPLES = 4000


class Review:
    """Of `run`, which closes the loop of `controller` and `plant`, and need not be advanced.

    No experiment is made if not `thorough`, nor for a controller whose probes are not known.
    """

    def __init__(self, controller: AskTell, plant: Plant, run: Run, *, thorough: bool) -> None:
        self._controller = controller if thorough and isinstance(controller, Controller) else None
        self._plant, self._wiring, self._amplitude = plant, run.wiring, run.amplitude
        self._steps, self._start = run.steps, run.controller.description.estimate
        self._in_python = any(stage.interpreted for stage in run.wiring.stages)
        self._budget = max(run.steps, _PYTHON_SAMPLES if self._in_python else _COMPILED_SAMPLES)

    def before(self) -> list[Warning]:
        """Warnings of probes that are too fast for the plant, or too small."""
        lag, lost = "", self._rounded_by_actuator()
        if self._controller:
            budget = self._steps if self._in_python else self._budget
            lag = lag_problem(self._controller, self._plant, budget, self._budget)
            reach = Reach(self._controller, self._plant, self._start, self._budget)
            lost = lost or reach.blocked() or reach.rounded_away()
        return [kind(text) for kind, text in ((LagWarning, lag), (UserWarning, lost)) if text]

    def after(self, estimate: Array) -> str:
        """What has misled a loop that ended at `estimate`, or an empty string."""
        if not self._controller or not np.isfinite(estimate).all():
            return ""
        moved = (np.abs(estimate - self._start) > self._amplitude).any()  # else `before` has told
        return (
            moved and Reach(self._controller, self._plant, estimate, self._budget).rounded_away()
        ) or interference(self._controller, self._plant, self._wiring, estimate, self._steps)

    def _rounded_by_actuator(self) -> str:
        amplitude, resolution = self._amplitude, self._wiring.resolution
        for i in np.flatnonzero((resolution > 2 * amplitude) & (amplitude > 0)):
            return (
                f"Parameter {i} swings by ±{amplitude[i]:g}, which its actuator may round away. "
                f"Raise its amplitude above {resolution[i] / 2:g}."
            )
        return ""
