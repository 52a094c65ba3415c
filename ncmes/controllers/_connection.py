"""A controller as a compiled loop sees it: a few ports, and a routine that takes a sample."""

from __future__ import annotations

from typing import Any, Final, NamedTuple, NoReturn, cast

import numpy as np

from .._checks import Array
from .._kernels import Callback, Code, Record, Routine, raised, real_values
from ._base import Controller
from ._diagnosis import Diagnosis
from ._law import LARGEST_COST, Loop, clamp
from ._queries import AskTell, Description, describe, duplicate, estimate_of
from ._readings import takes
from ._status import trouble
from ._supervisor import has_settled


class Trouble(NamedTuple):
    """What a controller says is wrong. If `benign`, the loop is not at fault, as at night."""

    sentence: str
    benign: bool = False


class Connection:
    """Put a cost into `measured` and run `routine`. That renews `probe`, `estimate` and `move`."""

    controller: AskTell | None = None  # none in an open loop
    description: Description
    routine: Routine
    measured: Array  # shape (1,)
    readings: Array  # those of the description's constraints, and then of its disturbances
    probe: Array
    estimate: Array
    move: Array  # over the last window

    @property
    def rejected(self) -> int:
        """The number of bad samples."""
        return self.controller.status.rejected if isinstance(self.controller, Controller) else 0

    def read_back(self) -> Array | None:
        """The port for what was applied, or None if that is of no use. This may renew `routine`."""
        return None

    def settling(self) -> Routine:
        """A routine that returns `Code.STOPPED` once the controller has settled."""
        controller: Any = self.controller
        if not hasattr(getattr(controller, "status", None), "settled"):
            raise TypeError(
                f"Stop(settled=True) reads status.settled, which {type(controller).__name__} does "
                "not have. Add it, or stop on the cost or the move."
            )
        return Callback(lambda: Code.STOPPED if controller.status.settled else Code.OK)

    @property
    def trouble(self) -> Trouble | None:
        """What is wrong now, if the controller says so."""
        controller = self.controller
        if isinstance(controller, Controller) and type(controller).status is Controller.status:
            # The whole status would take as long as 1,000 samples of each run in an ensemble.
            sentence = trouble(controller._supervisor, controller._law.troubles)
        else:
            sentence = getattr(getattr(controller, "status", None), "trouble", None)
        if not isinstance(sentence, str) or not isinstance(controller, Controller):
            return Trouble(sentence) if isinstance(sentence, str) else None
        s = controller._supervisor
        return Trouble(sentence, s.diagnosis.benign and not s.loop.trouble)

    def start_afresh(self) -> None:
        """Do what a step of `routine` asks for with `Code.MOVED`, as only a compiled law does."""
        cast(Controller, self.controller)._restart()

    def fail(self, code: int) -> NoReturn:
        """Raise what lies behind a step of `routine` that ended with this `code`."""
        if error := raised():
            raise error
        cast(Controller, self.controller)._fail(code)  # only a compiled law leaves no exception


def connection(controller: AskTell) -> Connection:
    """Take `controller` over. Its law runs compiled, unless Python has a say in ask or tell."""
    if isinstance(controller, Controller):
        names, own = ("ask", "tell", "estimate"), vars(controller)
        cls = type(controller)
        if all(
            getattr(cls, name) is getattr(Controller, name) and name not in own for name in names
        ):
            return _Compiled(controller)
    return _Interpreted(controller)


def law_alone(controller: Controller) -> Connection:
    """Connect a copy of `controller`'s compiled law, whatever its class does in ask and tell.

    It needs no readings. They stand still, within their limits.
    """
    alone = _Compiled(duplicate(controller))
    alone.readings[:] = 0.0
    for i, (low, high) in enumerate(alone.description.constraints.values()):
        room = min((high - low) / 2, 1 + min(abs(low), abs(high)))
        alone.readings[i] = clamp(0.0, low + room, high - room)
    alone.description = alone.description._replace(constraints={}, disturbances=())
    return alone


class _Settling(Record):
    loop: Final[Loop]
    diagnosis: Final[Diagnosis]


def _stop_if_settled(b: _Settling) -> int:
    return Code.STOPPED if has_settled(b.loop, b.diagnosis) else Code.OK


class _Compiled(Connection):
    controller: Controller

    def __init__(self, controller: Controller) -> None:
        self.controller, self.description = controller, describe(controller)
        self._supervisor = s = controller._supervisor
        self.routine, self.measured = controller._routine, s.measured
        self.probe, self.estimate, self.move = s.loop.probe, s.loop.estimate, s.loop.move
        self.readings, s.readback.given = s.loop.readings, False

    def read_back(self) -> Array:
        self.controller._take_samples_in_full()
        self.routine, self._supervisor.readback.given = self.controller._routine, True
        return self._supervisor.readback.applied

    @property
    def rejected(self) -> int:
        return self._supervisor.rejected

    def settling(self) -> Routine:
        s = self._supervisor
        return Routine(_stop_if_settled, _Settling(loop=s.loop, diagnosis=s.diagnosis))


class _Interpreted(Connection):
    """Calls `ask` once for each `tell`, in turn, since asking may change the controller."""

    controller: AskTell

    def __init__(self, controller: AskTell) -> None:
        self.controller, self.description = controller, describe(controller)
        self.routine, self.measured, self._rejected = Callback(self._step), np.zeros(1), 0
        self.probe, self.estimate, self.move = np.zeros((3, self.description.inputs))
        self._names = [*self.description.constraints, *self.description.disturbances]
        self.readings = np.full(len(self._names), np.nan)
        self._applied: Array | None = None
        self._read()

    def read_back(self) -> Array | None:
        if takes(self.controller.tell, applied=None):
            self._applied = self.probe.copy()
        return self._applied

    def _step(self) -> int:
        cost, before = float(self.measured[0]), self.estimate.copy()
        self._rejected += not abs(cost) <= LARGEST_COST
        told = [dict(zip(self._names, self.readings.tolist(), strict=True))] if self._names else []
        applied = {} if self._applied is None else {"applied": self._applied.copy()}
        self.controller.tell(cost, *told, **applied)
        self._read()
        if not np.isfinite(self.probe).all():
            return Code.DIVERGED
        own = isinstance(self.controller, Controller) and self.controller._supervisor.loop
        self.move[:] = own.move if own else self.estimate - before
        return Code.OK

    def _read(self) -> None:
        n = self.probe.size
        self.probe[:] = real_values("What ask() returned", self.controller.ask(), n)
        self.estimate[:] = real_values("The estimate", estimate_of(self.controller, self.probe), n)

    @property
    def rejected(self) -> int:
        return super().rejected if isinstance(self.controller, Controller) else self._rejected
