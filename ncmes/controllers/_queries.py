"""What other folders may ask of a controller, by name. It may be any object with ask and tell."""

from __future__ import annotations

import copy
import inspect
import threading
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar, cast, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_INPUTS, Array, brief, count, flag, number, vector
from .._kernels import clone, flat_state
from ..exploration import Sequence
from ._base import Controller, changed
from ._own_class import is_users
from ._readings import checked_constraints, checked_names, takes
from ._sequence import SequenceNCM


@runtime_checkable
class AskTell(Protocol):
    """All that a closed loop needs. It also uses `estimate`, `dt` and `maximize`, if they exist.

    The readings that its `constraints` and `disturbances` name come as the second argument of
    `tell`, and a readback as ``applied``, if `tell` takes that.
    """

    def ask(self) -> ArrayLike: ...

    def tell(self, cost: float, /) -> object: ...


_C = TypeVar("_C", bound=AskTell)


class Description(NamedTuple):
    """A controller as it stands. Each array has shape (n,)."""

    inputs: int
    dt: float
    maximize: bool
    estimate: Array
    amplitude: Array  # how far its probes swing; zero if that is not known
    low: Array
    high: Array
    hold: int = 1
    window: int = 1  # steps in which the estimate is renewed
    settings: Mapping[str, Any] = {}
    exploration: Callable[[], Sequence | None] | None = None  # makes `sequence`
    delay: float = 0.0  # that it allows for [steps]
    step_size: float | None = None  # h, of Algorithm 1
    expects_lag: bool = False  # whether it is meant to probe faster than the plant answers
    constraints: Mapping[str, tuple[float, float]] = {}  # with infinity for an open end
    disturbances: tuple[str, ...] = ()
    scan_hold: int | None = None  # of each point, if it scans and no law adds to it [samples]

    @property
    def sequence(self) -> Sequence | None:
        """That of a non-commutative map. It may be large, so it is made only when asked for."""
        return self.exploration() if self.exploration else None


def describe(controller: object) -> Description:
    """Describe `controller`, or refuse it if it is none."""
    if not isinstance(controller, Controller):
        return _describe_foreign(controller)
    s = controller._supervisor
    scan_hold = int(s.scan.hold * (1 + s.loop.response_time * s.scan.follows_lag))
    return Description(
        inputs=controller.inputs,
        dt=controller.dt,
        maximize=controller.maximize,
        estimate=controller.estimate,
        amplitude=s.loop.amplitude.copy(),
        low=s.loop.low.copy(),
        high=s.loop.high.copy(),
        hold=controller.hold,
        window=s.loop.window,
        settings=controller.settings,
        exploration=controller._exploration,
        delay=controller._delay_in_steps(),
        step_size=cast(Any, s.law).step_size if isinstance(controller, SequenceNCM) else None,
        expects_lag=getattr(controller, "_expects_lag", False),
        scan_hold=scan_hold if (s.scan.interval or s.scan.due) and not s.scan.tests_lag else None,
        **_named_readings(controller, controller._law),
    )


def _named_readings(controller: AskTell, owner: object) -> dict[str, Any]:
    """The `constraints` and `disturbances` of `owner`, which `controller` must be able to take."""
    constraints, disturbances = (getattr(owner, k, None) for k in ("constraints", "disturbances"))
    if constraints is None and disturbances is None:
        return {}
    limits = checked_constraints(constraints)
    others = checked_names("disturbances", disturbances, list(limits))
    if (limits or others) and not takes(controller.tell, 0.0, {}):
        raise TypeError(
            f"{type(controller).__name__} names the readings {[*limits, *others]}, but its tell "
            "takes only the cost. Write it as tell(cost, readings), or use SelfTuningESC."
        )
    return {"constraints": limits, "disturbances": tuple(others)}


def _describe_foreign(controller: object) -> Description:
    if inspect.isclass(controller) or not isinstance(controller, AskTell):
        raise TypeError(
            f"controller={brief(controller)} is not a controller. Try NCM(x0, 0.1), or any object "
            "with the methods ask() and tell(cost)."
        )
    twin = duplicate(controller)  # since asking may change it
    probe = vector("What ask() returned", twin.ask())
    n = count("The length of the probe", probe.size, most=MAX_INPUTS)
    dt = getattr(twin, "dt", None)
    return Description(
        inputs=n,
        dt=1.0 if dt is None else number("The controller's dt", dt, above=0),
        maximize=flag("The controller's maximize", getattr(twin, "maximize", False)),
        estimate=vector("The controller's estimate", estimate_of(twin, probe), n),
        amplitude=np.zeros(n),
        low=np.full(n, -np.inf),
        high=np.full(n, np.inf),
        **_named_readings(twin, twin),
    )


def estimate_of(controller: AskTell, probe: Array) -> Any:
    """The estimate of any controller: an attribute or a method, or else its `probe`."""
    estimate = getattr(controller, "estimate", None)
    estimate = estimate() if callable(estimate) else estimate
    return probe if estimate is None else estimate


def duplicate(controller: _C) -> _C:
    """A copy for one run."""
    if isinstance(controller, Controller) and (twin := _cloned(controller)):
        return cast(_C, twin)
    try:
        return copy.deepcopy(controller)
    except (TypeError, ValueError, copy.Error) as error:
        raise TypeError(
            f"controller={brief(controller)} cannot be copied ({error}), as each run needs. "
            "Keep files, locks and devices outside it, or give it a __deepcopy__ method."
        ) from error


def _cloned(controller: Controller) -> Controller | None:
    """A copy of its memory, five times as fast as building it again, if that comes to the same."""
    if is_users(type(controller)):
        return None
    with controller._lock:
        editable = any(isinstance(value, dict) for value in controller.settings.values())
        if editable or controller._in_full or controller._routine.calls_others:
            return None
        twin = object.__new__(type(controller))
        vars(twin).update(vars(controller), _lock=threading.RLock())
        twin._use_supervisor(clone(controller._supervisor))
    return twin


def varied(controller: _C, *, keep_state: bool = False, **changes: Any) -> _C:
    """A copy with these settings changed. It starts afresh, unless it is to `keep_state`."""
    if keep_state and not changes:
        return duplicate(controller)
    if not isinstance(controller, Controller):
        raise TypeError(
            f"{type(controller).__name__} is no subclass of Controller, so its "
            f"{' and '.join(changes) or 'settings'} cannot be changed. Write it as one, or make "
            "each variant yourself."
        )
    other = changed(controller, **changes)
    if keep_state:
        other._restore(controller._state())
    return cast(_C, other)


def memory(controller: Controller) -> dict[str, Any]:
    """A copy of all that `controller` has learnt: numbers and arrays, by dotted names."""
    return controller._state()


def flat_memory(controller: Controller) -> Array:
    """The numbers of its `memory`, in that order, as one vector."""
    return flat_state(controller._supervisor)


def recall(controller: Controller, values: dict[str, Any]) -> None:
    """Give `controller` a `memory`, or a part of one. A ValueError says why it cannot be one."""
    controller._restore(values)
