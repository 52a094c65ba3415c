"""A plant without memory."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .._checks import Array
from .._kernels import Source
from ..signals import SignalLike
from ._model import Model
from ._plant import Flow
from ._readings import ReadingsLike
from ._wiring import Wiring, product


class StaticMap(Model):
    """A cost that depends only on the present input, the time and the parameters.

    Parameters
    ----------
    cost : str or callable
        An expression in ``u[i]``, ``t`` [s], and the names of inputs and parameters. Or a function
        of ``u``, shape (n,), whose further arguments are matched by name, as in
        ``lambda u, t: ...``.
    inputs : int or sequence of str
        The number of inputs n, or their names.
    noise : float or signal
        Added to the measurement. A number is the standard deviation of Gaussian noise.
    compile : bool
        Compile the callables with Numba. Expressions are always compiled.
    parameters : dict of str to signal, optional
        Constants, or signals that are held over each sample.
    definitions : dict of str to str, optional
        Named expressions that later ones, the cost and the optimum may use.
    optimum : sequence of float or str, or callable, optional
        The best input, shape (n,), from ``t`` and the parameters. It serves only to judge runs.
    optimal_cost : float, str or callable, optional
        The cost there. By default it is computed from `optimum`.
    outputs : int
        For a map inside a `Series`, whose `cost` has this many entries.
    cost_name : str
        What figures call the cost.
    units : dict of str to str, optional
        Of the named inputs, the parameters, the readings and ``"cost"``.
    readings : sequence of str, or dict of str to str or callable, optional
        What is measured besides the cost, each one number. List names of parameters, definitions
        or inputs, or give each name a formula like that of the cost. If `cost` is a function, the
        list may have further names, which it returns as in ``(cost, {"heat": value})``, or, to be
        compiled, in their order as in ``(cost, value)``.
    """

    _dynamic = False

    def __init__(
        self,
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
        readings: ReadingsLike = None,
    ) -> None:
        super().__init__(
            inputs,
            {},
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
        self._cost = self._cost_formula(cost)

    def _flow(self, wiring: Wiring, u: Array, time: Array, x: Array, dx: Array) -> Flow:
        gain = wiring.gain
        wiring.timed |= "t" in self._cost.names
        ports = self._ports(wiring, u, time, self._cost)
        unmixed = gain is not None and np.array_equal(gain != 0, np.eye(u.size))
        if wiring.ideal and wiring.cost_map is self and unmixed and self.outputs == 1:
            # Each input's lag is the same whatever the slope, so any slope will show it.
            return Flow(*product(np.ones((1, u.size)), u))
        y, output = self._output(wiring, self._cost, ports)
        return Flow(y, output, after=self._readings.connect(wiring, ports))
