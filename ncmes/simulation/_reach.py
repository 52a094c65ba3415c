"""Whether the probes get through a plant's actuators and sensors."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from .._checks import Array
from ..blocks import Actuator, Plant, Sensor, Series
from ..controllers import Controller, describe
from ._open_loop import play
from ._rehearsal import swing
from ._responses import MOST_VALUES

_PASSES = 0.3  # the least share of the cost's answer that must be left
_WINDOWS = 2  # for which each parameter is probed; the first takes up the slack
_QUIET = 0.2  # of the readings: if more of them change by themselves, noise dithers the rounding
# The settings that can swallow a probe: the value that switches each off, and the remedy.
_EFFECTS: dict[tuple[type, str], tuple[Any, str]] = {
    (Actuator, "backlash"): (0.0, "Raise the amplitude above the width of the backlash"),
    (Actuator, "rate"): (None, "Probe more slowly, with a longer period or hold"),
    (Actuator, "limits"): (None, "Start within them, and give the controller the same bounds"),
    (Sensor, "limits"): (None, "Start where the cost is within the sensor's range"),
    (Sensor, "resolution"): (0.0, ""),  # which depends on the slope, and is judged apart
}


def readings(plant: Plant, u: Array, dt: float) -> Array:
    """What `plant` measures for these probes, always with the same noise; NaN if it fails."""
    try:
        run = play(plant, u, dt)
    except ValueError:  # a recording may be too short
        return np.full(len(u), np.nan)
    return run.state.measured_log if run.outcome == "completed" else np.full(len(u), np.nan)


class Reach:
    """Plays the probes of one parameter after another about `centre`, with effects on and off."""

    def __init__(self, controller: Controller, plant: Plant, centre: Array, budget: int) -> None:
        self._c = c = describe(controller)
        self._parts, self._centre = plant._parts(), centre
        self._effects = [
            (place, kind, name)
            for place, part in enumerate(self._parts)
            for (kind, name), (off, _) in _EFFECTS.items()
            if isinstance(part, kind)
            and not part._aside
            and not np.array_equal(getattr(part, name), off)
        ]
        samples = c.inputs * _WINDOWS * c.window * c.hold
        affordable = samples <= min(budget, MOST_VALUES / c.inputs)
        probes = swing(controller, centre, _WINDOWS) if self._effects and affordable else None
        if probes is None:
            self._effects = []
        else:
            self._moves = np.vstack([probes * unit for unit in np.eye(c.inputs)])

    def blocked(self) -> str:
        """What is wrong if backlash, a rate limit or saturation swallows a parameter's probes."""
        suspects = [effect for effect in self._effects if effect[2] != "resolution"]
        if not suspects:
            return ""
        rounding = [effect for effect in self._effects if effect not in suspects]
        passed, full = (self._answers(off).std(axis=1) for off in (rounding, self._effects))
        for i in np.flatnonzero(passed < _PASSES * full):
            restored = [self._answers([*rounding, effect])[i].std() for effect in suspects]
            place, kind, name = suspects[int(np.argmax(restored))]
            value, goal = (
                getattr(self._parts[place], name),
                "plant" if kind is Actuator else "meter",
            )
            return (
                f"The probes of parameter {i} do not reach the {goal}: the "
                f"{kind.__name__.lower()}'s {name}={value} leaves {passed[i] / full[i]:.0%} of "
                f"their effect on the cost. {_EFFECTS[kind, name][1]}."
            )
        return ""

    def rounded_away(self) -> str:
        """What is wrong if a sensor's steps hide the slope, over an amplitude from the optimum."""
        rounding = [effect for effect in self._effects if effect[2] == "resolution"]
        if not rounding or any(not part._measures for part in self._parts[rounding[-1][0] :]):
            return ""
        step = getattr(self._parts[rounding[-1][0]], rounding[-1][2])
        answers = self._answers(rounding)
        hidden = np.ptp(answers, axis=1) < step
        if not hidden.any() or (np.abs(np.diff(self._read([], 0))) > 0).mean() > _QUIET:
            return ""
        mirrored = self._answers(rounding, -1)
        odd, even = (np.ptp(answers + sign * mirrored, axis=1) / 2 for sign in (-1, 1))
        # At a distance d with curvature H, these span 2 H d a and H a² / 2.
        for i in np.flatnonzero(hidden & (odd > 4 * even)):
            needed = np.sqrt(step / (2 * even[i])) if even[i] > 1e-6 * odd[i] else 2 * step / odd[i]
            return (
                f"At {self._centre[i]:.3g}, the probes of parameter {i} change the cost by only "
                f"{np.ptp(answers[i]):.2g}, which the sensor's resolution={step:g} may round away. "
                f"Raise its amplitude above {needed * self._c.amplitude[i]:.2g}, or use a finer "
                "sensor."
            )
        return ""

    def _answers(self, off: list[tuple[int, type, str]], sign: int = 1) -> Array:
        """The change that each parameter's probes make in its last window, a row for each."""
        with np.errstate(all="ignore"):
            change = self._read(off, sign) - self._read(off, 0)
        change = change.reshape(self._c.inputs, _WINDOWS, -1)[:, -1]
        good = np.isfinite(change)
        mean = np.where(good, change, 0).sum(axis=1) / np.maximum(good.sum(axis=1), 1)
        return np.where(good, change, mean[:, None])

    def _read(self, off: list[tuple[int, type, str]], sign: int) -> Array:
        parts: list[Any] = list(self._parts)
        for place, kind, name in off:
            parts[place] = dataclasses.replace(parts[place], **{name: _EFFECTS[kind, name][0]})
        # A block's own noise is among the parts already, and must not be added once more.
        plant = Series([part for part in parts if not part._implied])
        u = np.clip(self._centre + sign * self._moves, self._c.low, self._c.high)
        return readings(plant, u, self._c.dt)
