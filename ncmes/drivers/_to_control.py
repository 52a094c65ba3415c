"""A controller as a block of python-control."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from .._checks import Array, brief
from ..controllers import Controller, memory, recall

if TYPE_CHECKING:
    from control import NonlinearIOSystem


def to_control(controller: Controller, *, name: str | None = None) -> NonlinearIOSystem:
    """Make a discrete-time block for python-control's ``interconnect``.

    At step k the block puts out the probe, and then takes the cost::

        u[k] = ask(),    estimate[k] = estimate,    tell(cost[k])

    The outputs depend on the state alone, so a static plant makes no algebraic loop. In a
    diagram, a plant without feedthrough answers ``u[k]`` at step k + 1. That is one sample later
    than in `simulate`, which reads the plant at the end of each sample.

    Parameters
    ----------
    controller : Controller
        It is copied, with its present state, and is not changed.
    name : str, optional
        The system's name in the diagram.

    Returns
    -------
    control.NonlinearIOSystem
        With the controller's `dt`, the input ``cost``, and the outputs ``u[i]`` and
        ``estimate[i]``. An initial state of zeros, which is python-control's default, stands for
        the controller as it was handed over. The last state of one response continues it exactly.
    """
    if not isinstance(controller, Controller):
        raise TypeError(f"controller={brief(controller)} is not a controller. Try NCM(x0, 0.1).")
    import control

    flat = _Flat(controller)
    return control.nlsys(
        flat.update,
        flat.output,
        inputs=["cost"],
        outputs=[
            f"{signal}[{i}]" for signal in ("u", "estimate") for i in range(controller.inputs)
        ],
        states=flat.labels,
        dt=controller.dt,
        name=name,
    )


def _label(name: str) -> str:
    """python-control takes no dots in a label."""
    return name.removeprefix("loop.").replace(".", "_")


class _Flat:
    """A controller whose memory is a vector that python-control keeps.

    The first entry says whether the rest is valid. Storing differences from the initial state
    would also make zero its name, but would round.
    """

    def __init__(self, controller: Controller) -> None:
        self._controller = copy.deepcopy(controller)
        self._places: dict[str, Any] = {}
        self.labels = ["ncmes_valid"]
        for name, value in memory(controller).items():
            start = len(self.labels)
            if isinstance(value, np.ndarray):
                self.labels += [f"{_label(name)}[{i}]" for i in range(value.size)]
                self._places[name] = np.arange(start, len(self.labels)).reshape(value.shape)
            else:
                self.labels.append(_label(name))
                self._places[name] = start
        self._shown = np.concatenate([self._places["loop.probe"], self._places["loop.estimate"]])
        self._initial = self._packed()

    def update(self, t: float, x: Array, cost: Array, params: Any) -> Array:
        x = self._valid(x)
        try:
            recall(self._controller, {name: x[place] for name, place in self._places.items()})
        except ValueError as error:
            self._refuse(x, f": {error}")
        self._controller.tell(cost[0])
        return self._packed()

    def output(self, t: float, x: Array, cost: Array, params: Any) -> Array:
        return self._valid(x)[self._shown]

    def _valid(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        if x[0] != 1 and x.any():
            self._refuse(x, "")
        return x if x[0] else self._initial

    def _refuse(self, x: Array, cause: str) -> NoReturn:
        raise ValueError(
            f"{brief(x)} is not a state of this controller{cause}. Start it from zeros, or from a "
            "state that it has reached. Its first probe is set by the controller's x0."
        ) from None

    def _packed(self) -> Array:
        x = np.ones(len(self.labels))
        for name, value in memory(self._controller).items():
            x[self._places[name]] = value
        return x
