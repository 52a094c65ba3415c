"""A controller as a block of python-control."""

from __future__ import annotations

import copy
import zlib
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from .._checks import Array, brief, flag
from ..controllers import Controller, describe, flat_memory, memory, recall
from ..simulation import control_labels

if TYPE_CHECKING:
    from control import NonlinearIOSystem


def to_control(
    controller: Controller, *, name: str | None = None, applied: bool = False
) -> NonlinearIOSystem:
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
    applied : bool
        Add the inputs ``applied[i]``, for what the actuator really did.

    Returns
    -------
    control.NonlinearIOSystem
        With the controller's `dt`, the input ``cost``, and the outputs ``u[i]`` and
        ``estimate[i]``. Each reading in its `constraints` and `disturbances` is a further input of
        that name, with underscores for dots. An initial state of zeros, which is python-control's
        default, stands for the controller as it was handed over. The last state of one response
        continues it exactly. Any other state is refused.
    """
    if not isinstance(controller, Controller):
        raise TypeError(f"controller={brief(controller)} is not a controller. Try NCM(x0, 0.1).")
    import control

    flat = _Flat(controller)
    readback = [f"applied[{i}]" for i in range(controller.inputs) if flag("applied", applied)]
    return control.nlsys(
        flat.update,
        flat.output,
        inputs=control_labels(["cost", *flat.readings, *readback]),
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

    The first entry is a checksum of the rest, which is never zero. Compiled code trusts the indices
    in a state, and only a law's author knows which entries those are, so a state that was made up
    or changed must not reach it.
    """

    def __init__(self, controller: Controller) -> None:
        self._controller = copy.deepcopy(controller)
        named = describe(controller)
        self.readings = [*named.constraints, *named.disturbances]
        self._places: dict[str, Any] = {}
        self.labels = ["ncmes_checksum"]
        for name, value in memory(controller).items():
            start = len(self.labels)
            if isinstance(value, np.ndarray):
                self.labels += [f"{_label(name)}[{i}]" for i in range(value.size)]
                self._places[name] = np.arange(start, len(self.labels)).reshape(value.shape)
            else:
                self.labels.append(_label(name))
                self._places[name] = start
        self._shown = np.concatenate([self._places["loop.probe"], self._places["loop.estimate"]])
        self._layout = zlib.crc32(" ".join(self.labels).encode())
        self._held = b""  # the state that the controller is in, which needs no check and no recall
        self._initial = self._packed()

    def update(self, t: float, x: Array, told: Array, params: Any) -> Array:
        x = self._valid(x)
        held, self._held = self._held, b""  # unknown, should anything below raise
        if x.tobytes() != held:
            try:
                recall(self._controller, {name: x[place] for name, place in self._places.items()})
            except ValueError as error:
                self._refuse(x, f": {error}")
        end = 1 + len(self.readings)
        readings, applied = told[1:end], told[end:]
        named = [dict(zip(self.readings, readings, strict=True))] if self.readings else []
        readback: dict[str, Any] = {"applied": applied} if applied.size else {}
        self._controller.tell(told[0], *named, **readback)
        return self._packed()

    def output(self, t: float, x: Array, told: Array, params: Any) -> Array:
        return self._valid(x)[self._shown]

    def _valid(self, x: Array) -> Array:
        x = np.asarray(x, dtype=float)
        fits = x.shape == self._initial.shape
        if fits and x.tobytes() == self._held:
            return x
        if not x.any():
            return self._initial
        if not (fits and x[0] == self._checksum(x)):
            self._refuse(x, "")
        return x

    def _checksum(self, x: Array) -> int:
        # Neither the sign of a zero nor the bits of a NaN need survive a file.
        return 1 + zlib.crc32(np.where(np.isnan(x[1:]), np.nan, x[1:] + 0.0).data, self._layout)

    def _refuse(self, x: Array, cause: str) -> NoReturn:
        raise ValueError(
            f"{brief(x)} is not a state of this controller{cause}. Start it from zeros, or from a "
            "state that it has reached. Its first probe is set by the controller's x0."
        ) from None

    def _packed(self) -> Array:
        x = np.append(0.0, flat_memory(self._controller))
        x[0] = self._checksum(x)
        self._held = x.tobytes()
        return x
