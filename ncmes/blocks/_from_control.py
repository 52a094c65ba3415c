"""A system of python-control as a plant."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, suggest, vector
from .._kernels import (
    Callback,
    Code,
    Routine,
    Source,
    real_values,
)
from ..signals import SignalLike
from ._linear import LinearSystem, TransferFunction
from ._model import table
from ._outputs import measurement
from ._plant import Flow, Plant, Series, StateModel
from ._solver import Tolerances
from ._wiring import Wiring


def from_control(
    system: Any,
    *,
    cost: Source | None = None,
    x0: ArrayLike = 0.0,
    params: Mapping[str, Any] | None = None,
    noise: SignalLike = 0.0,
    rtol: float = 1e-8,
    atol: float = 1e-10,
    stiff: bool | None = None,
) -> Plant:
    """Make a plant, or a block of one, from a system of python-control.

    Linear systems are sampled exactly, and nonlinear ones in continuous time are integrated as an
    `ODE` is. The input is held over each sample and the output is read at its end, which in
    discrete time is ``y[k] = output(x[k+1], u[k])``, unless it is linear with feedthrough.
    States are logged under their labels.

    Parameters
    ----------
    system : control.TransferFunction, StateSpace, NonlinearIOSystem or InterconnectedSystem
        With any number of inputs and outputs. ``dt=True`` takes the controller's sample period,
        and ``dt=None`` is continuous time.
    cost : str or callable, optional
        Of the outputs ``y``, shape (outputs,), and of ``t`` [s]. If all of the outputs' labels are
        plain names, it may use those too. Without it the outputs are passed on as they are.
    x0 : array_like, shape (states,)
        The initial state. A transfer function starts at rest.
    params : dict, optional
        Values that replace those in ``system.params``.
    noise : float or signal
        Added to the measurement. A number is the standard deviation of Gaussian noise.
    rtol, atol, stiff
        As for `ODE`, wherever the system is not sampled exactly.
    """
    import control

    if not isinstance(system, control.TransferFunction | control.NonlinearIOSystem):
        raise TypeError(
            f"system={brief(system)} cannot be simulated. Make one with control.tf, ss, nlsys or "
            "interconnect."
        )
    if not system.ninputs or not system.noutputs:
        raise ValueError(
            f"The system has inputs={system.ninputs} and outputs={system.noutputs}. "
            "Give it at least one of each."
        )
    given, known = table("params", params), getattr(system, "params", {})
    model: LinearSystem | _Nonlinear
    if isinstance(system, control.LTI):
        if given:
            raise ValueError(f"params={brief(given)} has no effect on a linear system. Remove it.")
        if isinstance(system, control.StateSpace):
            labels = system.state_labels
            model = LinearSystem(system.A, system.B, system.C, system.D, x0=x0, states=labels)
        elif vector("x0", x0).any():
            raise ValueError(
                f"x0={brief(x0)} means nothing to a transfer function. Give a state-space system."
            )
        else:
            model = _realised(system)
    else:
        # python-control ignores a misspelt key. A system that lists none may still read some.
        for name in given.keys() - known.keys() if known else ():
            raise ValueError(
                f"params names {name!r}, which the system lacks. {suggest(name, known)}"
            )
        model = _Nonlinear(system, x0, given)
    model._tolerances = Tolerances.checked(rtol, atol, stiff)
    model._discrete = bool(system.dt)
    model.dt = float(system.dt) if system.dt and system.dt is not True else None
    model._input_names = system.input_labels
    after = measurement(system.output_labels, cost, noise)
    return Series([model, *after]) if after else model


def _realised(system: Any) -> LinearSystem:
    """Give each entry of a transfer matrix states of its own, which needs no slycot."""
    from scipy.linalg import block_diag

    outputs, inputs = system.noutputs, system.ninputs
    a, b, c = [np.zeros((0, 0))], [np.zeros((0, inputs))], [np.zeros((outputs, 0))]
    d, dt = np.zeros((outputs, inputs)), 1 if system.dt else None
    for i, j in np.ndindex(outputs, inputs):
        if np.any(system.num[i][j]):
            entry = TransferFunction(system.num[i][j], system.den[i][j], dt=dt)
            a.append(entry._state[:, :-1])
            b.append(np.outer(entry._state[:, -1], np.eye(inputs)[j]))
            c.append(np.outer(np.eye(outputs)[i], entry._output[0, :-1]))
            d[i, j] = entry._output[0, -1]
    return LinearSystem(block_diag(*a), np.vstack(b), np.hstack(c), d)


class _Nonlinear(StateModel):
    """A system that is known through its update and output functions."""

    _input_names: list[str]

    def __init__(self, system: Any, x0: ArrayLike, params: dict[str, Any]) -> None:
        if system.nstates is None:
            raise ValueError("The system's number of states is not known. Give nlsys its states=.")
        self._system, self._params = system, params
        self.inputs, self.outputs = system.ninputs, system.noutputs
        self._x0 = vector("x0", x0, system.nstates) if system.nstates else np.zeros(0)
        self._dynamic = system.nstates > 0

    def _flow(self, wiring: Wiring, u: Array, time: Array, x: Array, dx: Array) -> Flow:
        wiring.name_inputs(self._input_names)
        wiring.maps()
        for i, label in enumerate(self._system.state_labels):
            wiring.log(label, x[i : i + 1])
        system, params = _private(self._system), self._params

        def callback(label: str, function: Callable[..., Any], out: Array) -> Routine:
            def step() -> int:
                out[:] = real_values(label, function(time[0], x.copy(), u.copy(), params), out.size)
                return Code.OK

            return Callback(step)

        y = np.zeros(system.noutputs)
        slope = callback("The system's update", system.dynamics, dx) if x.size else None
        return Flow(y, callback("The system's output", system.output, y), slope)


def _private(system: Any) -> Any:
    """A copy for one run: each call stores its `params` in the system, and runs share threads."""
    system = copy.copy(system)
    if hasattr(system, "syslist"):
        system.syslist = [_private(part) for part in system.syslist]
    return system
