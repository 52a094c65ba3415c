"""A system of python-control as a plant."""

from __future__ import annotations

import copy
import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, flag, suggest, vector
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
from ._plant import Flow, Plant, Series, StateModel, named
from ._readings import LabelledReadings, ReadingsLike
from ._solver import Tolerances
from ._wiring import Wiring

_TRIAL_SIZES = (1.0, -1.0, 1e-3, 1e3, -1e3, 1e6)  # of inputs: to get past dead zones and limits


@named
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
    feedthrough: bool | None = None,
    max_step: float | None = None,
    readings: ReadingsLike = None,
) -> Plant:
    """Make a plant, or a block of one, from a system of python-control.

    Linear systems are sampled exactly, and nonlinear ones in continuous time are integrated as an
    `ODE` is. The input is held over each sample and the output is read at its end, which in
    discrete time is ``y[k] = output(x[k+1], u[k])``, unless the system has feedthrough. Then it
    is ``output(x[k], u[k])``, as in python-control. States are logged under their labels.

    Parameters
    ----------
    system : control.TransferFunction, StateSpace, NonlinearIOSystem or InterconnectedSystem
        With any number of inputs and outputs. ``dt=True`` takes the controller's sample period,
        and ``dt=None`` is continuous time.
    cost : str or callable, optional
        Of the outputs ``y``, shape (outputs,), and of ``t`` [s]. An expression may use the outputs'
        labels too, and so may a function if all of them are plain names. Without it the outputs
        are passed on as they are.
    x0 : array_like, shape (states,)
        The initial state. A transfer function starts at rest.
    params : dict, optional
        Values that replace those in the ``params`` of the system, or of any system inside it.
    noise : float or signal
        Added to the measurement. A number is the standard deviation of Gaussian noise.
    rtol, atol, stiff, max_step
        As for `ODE`, wherever the system is not sampled exactly.
    feedthrough : bool, optional
        Whether the output of a nonlinear discrete-time system depends on its present input. By
        default the output function is tried on a few inputs, and is watched during the run.
    readings : sequence of str, or dict of str to str or callable, optional
        What is measured besides the cost: labels of outputs, states or inputs, or formulas like
        `cost`, which may also use those labels, ``x`` and ``u``.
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
    given, known = table("params", params), _listed_params(system)
    feedthrough = None if feedthrough is None else flag("feedthrough", feedthrough)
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
        for name in given.keys() - known if known else ():
            raise ValueError(
                f"params names {name!r}, which no part of the system lists in its own params. "
                f"{suggest(name, known)}"
            )
        model = _Nonlinear(system, x0, given, feedthrough)
    states = getattr(system, "state_labels", None) or []  # a transfer function has none
    vectors = {"y": system.output_labels, "x": states, "u": system.input_labels}
    model = model._changed(
        _readings=LabelledReadings(readings, vectors),
        _tolerances=Tolerances.checked(rtol, atol, stiff, max_step),
        _discrete=bool(system.dt),
        dt=float(system.dt) if system.dt and system.dt is not True else None,
        _input_names=list(system.input_labels),
    )
    after = measurement(system.output_labels, cost, noise)
    return Series([model, *after]) if after else model


def _listed_params(system: Any) -> list[str]:
    """The names in the `params` of `system`, and of the systems inside it at any depth."""
    inside = [name for part in getattr(system, "syslist", ()) for name in _listed_params(part)]
    return [*getattr(system, "params", ()), *inside]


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

    _readings: LabelledReadings

    def __init__(
        self, system: Any, x0: ArrayLike, params: dict[str, Any], feedthrough: bool | None
    ) -> None:
        if system.nstates is None:
            raise ValueError("The system's number of states is not known. Give nlsys its states=.")
        self._system, self._params = system, params
        self.inputs, self.outputs = system.ninputs, system.noutputs
        self._outputs: int = system.noutputs  # the user may yet change the system
        self._x0 = vector("x0", x0, system.nstates) if system.nstates else np.zeros(0)
        self._dynamic = system.nstates > 0
        guessed = feedthrough is None and self._dynamic and bool(system.dt)
        self._direct = self._shows_feedthrough() if guessed else bool(feedthrough)
        self._watched = guessed and not self._direct  # whether a run may yet show feedthrough

    def _shows_feedthrough(self) -> bool:
        output = functools.partial(_private(self._system).output, 0.0, params=self._params)
        rng = np.random.default_rng(0)
        for size, moved in itertools.product(_TRIAL_SIZES, (False, True)):
            x = self._x0 + moved * rng.random(self._x0.size)
            if _depends_on_input(output, x, *size * rng.random((2, self._system.ninputs))):
                return True
        return False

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

        y = np.zeros(self._outputs)
        slope = callback("The system's update", system.dynamics, dx) if x.size else None
        output = _watching(system.output) if self._watched else system.output
        readings = self._readings.connect(wiring, {"y": y, "x": x, "u": u})
        return Flow(y, callback("The system's output", output, y), slope, readings)


def _depends_on_input(output: Callable[..., Any], x: Array, u: Array, other: Array) -> bool:
    """Whether `output` tells two inputs apart, and not by noise of its own."""
    try:
        with np.errstate(all="ignore"):
            first = np.array(output(x.copy(), u.copy()))
            if np.array_equal(first, output(x.copy(), other.copy()), equal_nan=True):
                return False
            return np.array_equal(first, output(x.copy(), u.copy()), equal_nan=True)
    except Exception:  # the user's function need not be defined at an input that we made up
        return False


def _watching(output: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap an `output` function, so that it raises if the inputs of a run show feedthrough."""
    before: Array | None = None

    def watched(t: float, x: Array, u: Array, params: dict[str, Any]) -> Any:
        nonlocal before
        now = functools.partial(output, t, params=params)
        if before is not None and (before != u).any() and _depends_on_input(now, x, u, before):
            raise ValueError(
                f"The system's output depends on its present input near u={brief(u.tolist())}, "
                "but was taken not to, so it was read a step early. Give feedthrough=True."
            )
        before = u.copy()
        return output(t, x, u, params)

    return watched


def _private(system: Any) -> Any:
    """A copy for one run: each call stores its `params` in the system, and runs share threads."""
    system = copy.copy(system)
    if hasattr(system, "syslist"):
        system.syslist = [_private(part) for part in system.syslist]
    return system
