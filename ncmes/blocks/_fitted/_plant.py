"""The block itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array, brief, choice, number, vector
from ...signals import SignalLike, as_noise, as_signal
from .._channels import OwnNoise
from .._effects import Line
from .._model import table
from .._plant import Plant
from .._wiring import Wiring, product
from ._response import Response


class FittedPlant(Plant):
    """A polynomial between a delay and lags, as `fit_plant` gives it. It starts at rest.

    With ``u`` for the delayed inputs and ``p`` for the parameters::

        cost = resonance(lags(map(input_lags(u), p))) + washout(transient(u, p)) + memory(u, p)

    It runs at any sample period, to which the delay is rounded.

    Parameters
    ----------
    cost : dict
        ``ranges``: a (low, high) pair for each input and parameter, which is scaled to ±1.
        ``terms``: a row for each term of the map, with its coefficient and then the degree of a
        Chebyshev polynomial in each of those. Beyond the ranges, only terms up to the second
        degree keep changing.
        The other keys are optional. ``delay`` [s], and ``delays_parameters`` if they pass it too.
        ``input_lags``: rows of a time constant [s] for each input. ``lags``: time constants [s]
        in a row. ``taps``: the share that is taken off ahead of each of these, and passes the
        rest by. ``resonance``: a natural frequency [rad/s] and a damping up to 1. ``transient``:
        coefficients of the first terms for a part that answers at once, and dies away with the
        time constant ``transient_lag`` [s]. ``memory``: rows of a coefficient and the places of
        its two factors in ``(1, *z, *(z - x), *(x - w))``, where z are the scaled variables, x
        lags z and w lags x, each by ``memory_lag`` [s].
    inputs : sequence of str
        Their names.
    parameters : dict of str to signal, optional
        The disturbances. Each is also a reading.
    readings : dict of str to dict, optional
        Further outputs. Each has the keys of `cost`, and its own ``noise``.
    optimum : array_like, shape (n,), optional
    optimal_cost : float, optional
        These two serve only to judge runs.
    noise, cost_name, units
        As for `StaticMap`.
    """

    inputs: int
    outputs = 1

    def __init__(
        self,
        cost: Mapping[str, Any],
        inputs: Sequence[str],
        *,
        noise: SignalLike = 0.0,
        parameters: Mapping[str, SignalLike] | None = None,
        readings: Mapping[str, Mapping[str, Any]] | None = None,
        optimum: ArrayLike | None = None,
        optimal_cost: float | None = None,
        cost_name: str = "cost",
        units: Mapping[str, str] | None = None,
    ) -> None:
        if not isinstance(inputs, list | tuple) or not inputs:
            raise TypeError(f"inputs={brief(inputs)} is not a list of names. Give one.")
        self._input_names, self.inputs = [str(name) for name in inputs], len(inputs)
        self._parameters = {
            name: as_signal(f"parameters.{name}", value)
            for name, value in table("parameters", parameters).items()
        }
        sizes = self.inputs, self.inputs + len(self._parameters)
        self._cost, self._noise = Response("cost", cost, *sizes), as_noise("noise", noise)
        self._further = {}
        for name, given in table("readings", readings).items():
            keys = table(label := f"readings.{name}", given)
            own_noise = as_noise(f"{label}.noise", keys.pop("noise", None))
            self._further[name] = Response(label, keys, *sizes), own_noise
        self._offered = [*self._parameters, *self._further]  # the names of the readings
        self._optimum = None if optimum is None else vector("optimum", optimum, self.inputs)
        self._best = None if optimal_cost is None else number("optimal_cost", optimal_cost)
        self._cost_name = str(cost_name)
        self._units = {name: str(unit) for name, unit in table("units", units).items()}
        named = [*self._input_names, *self._offered, "cost", self._cost_name]
        for name in self._units:
            choice("The name in units", name, named)
        self._units.setdefault(self._cost_name, self._units.get("cost", ""))

    def _outline(self) -> str:
        cost = self._cost
        lags = ", ".join(f"{lag:g}" for lag in np.append(cost.input_lags, cost.lags) if lag)
        text = f"A fitted map of {cost.coefficients.size} terms"
        text += f"; delay {cost.delay:g} s" if cost.delay else ""
        text += f"; lags {lags} s" if lags else ""
        return text + ("" if cost.resonance is None else f"; resonance {cost.resonance[0]:g} rad/s")

    def _parts(self) -> list[Plant]:
        return [self, OwnNoise(noise=self._noise)] if self._noise else [self]

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        gain, point = wiring.gain, self._gather(wiring, u)
        wiring.name_inputs(self._input_names)
        wiring.maps()
        wiring.units |= self._units
        wiring.cost_name = self._cost_name
        wiring.stages.append(self._cost.stage(point, y := np.zeros(1), wiring.dt))
        if wiring.ideal:
            return y
        for name, (response, noise) in self._further.items():
            wiring.stages.append(response.stage(point, cell := np.zeros(1), wiring.dt))
            wiring.offer(name, cell)
            if noise:
                line = Line(wiring, cell)
                line.offset(wiring.feed(f"noise of {name}", noise), 0)
                wiring.measured_readings[name] = line.port
        if self._optimum is not None:
            wiring.locate(self._optimum.copy(), gain)
        if self._best is not None:
            wiring.optimal_cost = np.array([self._best])
        return y

    def _gather(self, wiring: Wiring, u: Array) -> Array:
        """A port with the inputs, and then the parameters."""
        if not self._parameters:
            return u
        padded, stage = product(np.eye(u.size + len(self._parameters), u.size), u)
        wiring.stages.append(stage)
        line = Line(wiring, padded)
        for i, (name, signal) in enumerate(self._parameters.items(), u.size):
            line.offset(cell := wiring.feed(name, signal, logged=True), i)
            if not wiring.ideal:
                wiring.offer(name, cell)
        return line.port
