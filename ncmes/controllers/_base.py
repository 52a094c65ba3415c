"""The interface that all controllers share."""

from __future__ import annotations

import abc
import copy
import dataclasses
import threading
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_INPUTS, Array, brief, count, flag, intervals, number, vector
from .._files import StrPath
from .._kernels import Code, KernelError, Role, Routine, raised, real_values, restore, state_of
from ..exploration import Sequence
from . import _checkpoint, _own_class, _supervisor
from ._assembly import Limits, assemble, reading_names, within_bounds
from ._kernel_check import check_kernels
from ._law import LARGEST_AMPLITUDE, LARGEST_COST, Law
from ._own_class import has_users_law, is_users
from ._readings import refuse_readings, values_of
from ._scan import IDLE, check_range, plan
from ._setting import Setting
from ._status import Status, status

KINDS: dict[str, type[Controller]] = {}

_ADJUSTABLE = ("amplitude", "bounds", "max_step")
_MACHINERY = {"_law", "_supervisor", "_routine", "_in_full", "_fresh", "_lock"}
_MACHINERY |= {"_probe", "_measured", "_names"}


class _Checked:
    """Errors that come before those of ``__init__``, whose signature is still the one shown."""

    def __new__(cls, *_: Any, **settings: Any) -> Self:
        _own_class.check_decorated(cls)
        refuse_readings(cls.__name__, cls.__init__, settings)
        return super().__new__(cls)


@dataclass(eq=False)
class Controller(_Checked, abc.ABC):
    """An extremum-seeking controller: `ask` for a probe, apply it, and `tell` the cost.

    Every controller takes the arguments below. Its `amplitude`, `bounds` and `max_step` may be
    assigned while it runs, from any thread. To write one of your own, subclass this as a dataclass
    whose fields are the settings, and give it a `law`.

    Parameters
    ----------
    x0 : array_like, shape (n,)
        Where to start, in each parameter's own unit.
    bounds : (low, high) pairs or scipy.optimize.Bounds, optional
        No probe ever leaves them. None means no limit, and equal ends fix a parameter.
    maximize : bool
        Seek the cost's maximum.
    dt : float
        Sample period [s].
    hold : int
        Samples for which each probe is held. The last of them is the one that counts.
    max_step : float or array_like, shape (n,), optional
        The most that a probe may change in one sample. The law waits while a probe is on its way.
    scan : float or dict, optional
        Search the whole range between the bounds after this many seconds of seeking, again and
        again, and seek on from the best point. A dict may give ``every`` [s], the ``points`` along
        each parameter (16 for one, 8 for two), and the samples to ``hold`` each of them.
    """

    x0: ArrayLike
    _: KW_ONLY
    bounds: Any = None
    maximize: bool = False
    dt: float = 1.0
    hold: int = 1
    max_step: ArrayLike | None = None
    scan: float | Mapping[str, float] | None = None

    _finds_lag = False  # whether the law estimates `Loop.response_time`

    kind: ClassVar[str]
    """The controller's name in scenario files and checkpoints; by default that of its class."""
    tunable: ClassVar[tuple[str, ...]] = ("amplitude", "gain")
    """The settings that `tune` searches, unless it is told others."""

    def __init_subclass__(cls) -> None:
        if "law" in vars(cls) and is_users(cls):
            _own_class.prepare_class(cls, Controller)
            cls.kind = vars(cls).get("kind") or _own_class.kind_of(cls, KINDS)
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        self._set_up()
        if has_users_law(type(self)):
            twin = _rebuilt(type(self), self._own(), None)
            _own_class.check_repeatable(type(self), self._law.state, twin._law.state)

    def _set_up(self) -> None:
        x0 = vector("x0", self.x0)
        count("The length of x0", x0.size, most=MAX_INPUTS)
        self.maximize = flag("maximize", self.maximize)
        self.dt = number("dt", self.dt, above=0)
        self.hold = count("hold", self.hold, most=10**9)
        self.x0 = within_bounds("x0", x0, self.bounds)
        self._build()
        self._lock = threading.RLock()

    @abc.abstractmethod
    def law(self) -> Law:
        """Check the law's own settings, and return it as it starts.

        By now `x0`, and `amplitude` if there is one, are arrays of shape (n,).
        """

    def ask(self) -> Array:
        """Return the probe to apply now, shape (n,). Asking changes nothing."""
        return self._probe.copy()

    def tell(
        self, cost: Any, readings: Mapping[str, Any] | None = None, *, applied: Any = None
    ) -> None:
        """Give the cost measured at the end of the sample for which the probe was applied.

        `cost` is one number of any real type. A bad sample (None, NaN, infinite or beyond 1e300)
        counts as a repeat of the last good one, so probing goes on and nothing is learnt from it.
        A law that overflows starts again from its estimate, and that sample is rejected too.

        `readings` maps names to what else was measured. It must have each name that the controller
        needs, with None or NaN for a bad value, and may have others. `applied`, of shape (n,), is
        what the actuator really did. The rate limit then counts from there.
        """
        value = cost if isinstance(cost, float) else real_values("cost", cost, 1)[0]
        with self._lock:
            if readings is not None or applied is not None or self._in_full or self._names:
                self._note(value, readings, applied)
            self._measured[0] = value
            code = self._routine.step()
            if code == 1:  # Code.OK, whose look-up would add a tenth to the time of a sample
                return
            if code == Code.DIVERGED:
                self._supervisor.rejected += self._supervisor.loop.valid  # else it is counted
                self._restart()
            elif code == Code.MOVED:
                self._restart()
            else:
                self._fail(code)

    def _note(self, cost: float, readings: Any, applied: Any) -> None:
        s = self._supervisor
        if self._names or readings is not None:
            s.loop.readings = values_of(readings, self._names, lost=not abs(cost) <= LARGEST_COST)
        if applied is not None:
            s.readback.applied = real_values("applied", applied, self.inputs)
            self._take_samples_in_full()
        s.readback.given = applied is not None

    @property
    def inputs(self) -> int:
        """The number of parameters n."""
        return int(np.size(self.x0))

    @property
    def estimate(self) -> Array:
        """The centre that the probes circled over the last period, shape (n,)."""
        with self._lock:
            return self._supervisor.loop.estimate.copy()

    @property
    def status(self) -> Status:
        """The gain, the gradient, bad samples, and whether the loop has settled or is failing."""
        with self._lock:
            return status(self._supervisor, self._law, self.dt)

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that make this controller, by name, as they stand now."""
        fields = dataclasses.fields(self)
        return {field.name: getattr(self, field.name) for field in fields if field.init}

    def pause(self) -> None:
        """Stop probing and stand at the estimate. Go on calling `ask` and `tell`."""
        with self._lock:
            _supervisor.pause(self._supervisor)

    def resume(self) -> None:
        """Probe again, starting from the estimate without a jump."""
        with self._lock:
            if self._supervisor.paused:
                self._supervisor.paused = False
                self._restart()

    def move_to(self, x: ArrayLike) -> None:
        """Go to `x`, shape (n,), within the rate limit, and seek on from there."""
        with self._lock:
            self._supervisor.loop.estimate = within_bounds(
                "x", vector("x", x, self.inputs), self.bounds
            )
            self._supervisor.scan.due = False
            self._restart()

    def start_scan(self) -> None:
        """Search the whole range from the next sample on, unless that is under way. See `scan`."""
        with self._lock:
            s = self._supervisor
            check_range(s.scan.points, s.loop.low, s.loop.high)
            s.scan.due = s.scan.stage == IDLE
            self._take_samples_in_full()

    def reset(self) -> None:
        """Become equal to a new controller with the present settings."""
        with self._lock:
            self._become(_rebuilt(type(self), self._own(), None))

    def save(self, path: StrPath) -> None:
        """Write settings and state as JSON, all or nothing. `load_controller` reads it back."""
        _own_class.check_storable(KINDS[self.kind])
        with self._lock:
            settings, state = self.settings, self._state()
        _checkpoint.write(path, self.kind, settings, state)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_lock" not in vars(self) or name.startswith("_"):
            object.__setattr__(self, name, value)
        elif name in _ADJUSTABLE and name in self.settings:
            self._adjust(name, value)
        elif name in self.settings or not is_users(type(self)):
            raise AttributeError(
                f"{name} cannot be set to {brief(value)} on a controller that exists. "
                f"Only {', '.join(_ADJUSTABLE)} can. Make a new controller."
            )
        else:  # something that a subclass keeps for itself
            object.__setattr__(self, name, value)

    def _adjust(self, name: str, value: Any) -> None:
        with self._lock:
            low, high = intervals("bounds", value if name == "bounds" else self.bounds, self.inputs)
            changes = {name: value, "x0": np.clip(self.x0, low, high)}
            changed = _rebuilt(type(self), self._own() | changes, self._state())
            _supervisor.follow_bounds(changed._supervisor)
            self._become(changed)

    def _become(self, other: Controller) -> None:
        vars(self).update(vars(other) | {"_lock": self._lock})

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            return _rebuilt, (type(self), self._own(), self._state())

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        # The settings may hold a user's callables, which a copy is to share.
        shared = {id(value): value for value in self.settings.values()}
        make, (cls, own, state) = self.__reduce__()
        return make(cls, copy.deepcopy(own, memo | shared), state)

    def _own(self) -> dict[str, Any]:
        """The settings, and whatever else a subclass keeps."""
        return {name: value for name, value in vars(self).items() if name not in _MACHINERY}

    def _state(self) -> dict[str, Any]:
        return state_of(self._supervisor)

    def _restore(self, state: dict[str, Any]) -> None:
        """Take on a state, unless it cannot be one of this controller's."""
        first = min(self._supervisor.first_count, 0)
        if not first <= (steps := state.get("loop.count", 0)) < self._supervisor.loop.window:
            raise ValueError(f"count is {steps:g}, which lies outside the window")
        if state.get("scan.due") or state.get("scan.stage"):
            s = self._supervisor
            check_range(s.scan.points, s.loop.low, s.loop.high)
        if any(state.get(name) for name in ("scan.due", "scan.stage", "readback.stuck")):
            self._take_samples_in_full()
        restore(self._supervisor, state)

    def _take_samples_in_full(self) -> None:
        """Scans and readbacks are compiled in only once they are needed."""
        if not self._in_full:
            s = self._supervisor
            self._routine = Routine(_supervisor.take_sample_in_full, s, **self._compiling())
            self._in_full: bool = True

    def _compiling(self) -> dict[str, Any]:
        return {"unrolled": self._law.unrolled, "check": check_kernels}

    def _build(self) -> None:
        n, own = self.inputs, vars(self)
        low, high = intervals("bounds", self.bounds, n)
        max_step = np.full(n, np.inf)
        # Settings are kept as copies of their own, in the form that a checkpoint stores.
        if self.bounds is not None:
            ends = np.column_stack([low, high])
            own["bounds"] = tuple(map(tuple, np.where(np.isinf(ends), None, ends).tolist()))  # type: ignore[call-overload]
        if isinstance(self.max_step, float) and self.max_step == np.inf:  # TOML's None
            own["max_step"] = None
        if self.max_step is not None:
            own["max_step"] = max_step = vector("max_step", self.max_step, n, positive=True)
        if "amplitude" in own:
            own["amplitude"] = vector("amplitude", own["amplitude"], n, positive=True)
            number("amplitude", own["amplitude"].max(), most=LARGEST_AMPLITUDE)
        law = self.law()
        for name, value in self.settings.items():
            if isinstance(value, list) and all(isinstance(entry, str) for entry in value):
                own[name] = tuple(value)
            elif isinstance(value, np.ndarray | list):
                own[name] = Setting.of(name, value)
        limits, x0 = Limits(low, high, max_step), np.array(self.x0)
        amplitude = self._fitted_amplitude() if "amplitude" in own else None
        scan = plan(self.scan, n, self.dt, self.hold, estimates_lag=self._finds_lag)
        s = assemble(law, x0, amplitude, limits, maximize=self.maximize, hold=self.hold, scan=scan)
        s.loop.response_time = self._known_delay()
        self._law, self._names, self._fresh = law, reading_names(law), state_of(s, [Role.STATE])
        self._use_supervisor(s)
        if self.scan is not None:
            check_range(scan.points, low, high)
            self._take_samples_in_full()
        _supervisor.start(s)

    def _use_supervisor(self, s: _supervisor.Supervisor) -> None:
        self._supervisor, self._probe, self._measured = s, s.loop.probe, s.measured
        self._routine = Routine(_supervisor.take_sample, s, **self._compiling())
        self._in_full = False

    def _fitted_amplitude(self) -> Array:
        """The amplitude, or as much of it as fits between the bounds."""
        low, high = intervals("bounds", self.bounds, self.inputs)
        return np.minimum(vars(self)["amplitude"], high / 2 - low / 2)

    def _exploration(self) -> Sequence | None:
        """The sequence of a non-commutative map."""
        return None

    def _delay_in_steps(self) -> float:
        """The delay that its sequence allows for [steps]."""
        return 0.0

    def _known_delay(self) -> int:
        """The delay of the plant that a setting gives, for which a scan waits [steps]."""
        return 0

    def _restart(self) -> None:
        restore(self._supervisor, self._fresh)
        _supervisor.start(self._supervisor)

    def _fail(self, code: int) -> NoReturn:
        """Raise what lies behind a step that ended with this `code`."""
        if error := raised():
            raise error
        cost = float(self._measured[0])
        if code == Code.REFUSED:
            explain = self._law.explain or (lambda *_: f"The law is not defined for {cost=:g}.")
            raise ValueError(explain(self._supervisor.law, cost))
        twin = copy.copy(self)  # compiled code keeps no traceback, so Python repeats the step
        twin._measured[0], twin._supervisor.held = cost, self.hold
        twin._routine.interpret()
        raise KernelError(
            f"The law of {type(self).__name__} raised an exception, most likely for an index "
            "outside an array. Run again with NUMBA_DISABLE_JIT=1 to see its line."
        )


def _rebuilt(cls: type[Controller], own: dict[str, Any], state: dict[str, Any] | None) -> Any:
    """Make a controller without its `__init__`, to which a subclass may give other arguments."""
    controller: Controller = object.__new__(cls)
    vars(controller).update(own)
    controller._set_up()
    controller._restore(state or {})
    return controller


def changed(controller: Controller, **changes: Any) -> Controller:
    """A new controller of the same class, with these settings changed."""
    own = (copy.deepcopy(controller) if is_users(type(controller)) else controller)._own()
    return _rebuilt(type(controller), own | changes, None)
