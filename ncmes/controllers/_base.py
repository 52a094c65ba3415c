"""The interface that all controllers share."""

from __future__ import annotations

import abc
import dataclasses
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_INPUTS, Array, brief, count, flag, intervals, number, vector
from .._files import StrPath
from .._kernel import Block, Code, Kernel
from ..signals._formula import real_values
from ._conditioner import CONDITIONER_STATE
from ._shell import LARGEST_COST, LARGEST_PROBE, SETTLING_WINDOWS, shell_state

KINDS: dict[str, type[Controller]] = {}

_LIMITS = ("amplitude", "bounds", "max_step")
_SURVIVES_RESTART = ("samples", "rejected", "paused", "probe", "gradient")


class Law(NamedTuple):
    """What a controller adds to the shell."""

    kernel: Kernel
    window: int  # steps over which the estimate is averaged
    reach: Array  # how far the probes swing about the centre
    constants: dict[str, Any]
    state: dict[str, Any]
    clip: float | None = None
    kept: tuple[str, ...] = ()  # the state that survives a pause
    compiled: bool = True
    unrolled: bool = False
    calibration: int = 16  # with `clip`, the first window is cut to this many steps


@dataclass(frozen=True, eq=False)
class Status:
    """How a controller is doing.

    Attributes
    ----------
    gain : float
        The gain in use, in the unit of the controller's `gain`. Its mean, if there are several.
    gradient : ndarray, shape (n,)
        The latest estimate of the cost's gradient [cost per unit of each parameter].
    active_bounds : ndarray of int, shape (n,)
        -1 where the estimate is on its low bound, 1 on its high bound, else 0.
    samples, rejected : int
        Measurements told, and how many of them were bad.
    settled : bool
        Whether the estimate has stayed within one amplitude for its last 16 updates.
    paused : bool
    """

    gain: float
    gradient: Array
    active_bounds: np.ndarray
    samples: int
    rejected: int
    settled: bool
    paused: bool


@dataclass(eq=False)
class Controller(abc.ABC):
    """An extremum-seeking controller: `ask` for a probe, apply it, and `tell` the cost.

    Every controller takes the arguments below. Its `amplitude`, `bounds` and `max_step` may be
    assigned while it runs.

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
    """

    x0: ArrayLike
    _: KW_ONLY
    bounds: Any = None
    maximize: bool = False
    dt: float = 1.0
    hold: int = 1
    max_step: ArrayLike | None = None

    kind: ClassVar[str]
    """The controller's name in scenario files and checkpoints."""
    _tunable: ClassVar[tuple[str, ...]] = ("amplitude", "gain")

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    def __post_init__(self) -> None:
        self.x0 = x0 = vector("x0", self.x0)
        count("The length of x0", x0.size, most=MAX_INPUTS)
        number("The largest entry of x0", np.abs(x0).max(), most=LARGEST_PROBE)
        self.maximize = flag("maximize", self.maximize)
        self.dt = number("dt", self.dt, above=0)
        self.hold = count("hold", self.hold, most=10**9)
        low, high = intervals("bounds", self.bounds, x0.size)
        for i in np.flatnonzero((x0 < low) | (x0 > high)):
            raise ValueError(
                f"x0[{i}]={x0[i]:g} lies outside its bounds ({low[i]:g}, {high[i]:g}). "
                "Move the start, or widen the bounds."
            )
        self._build()

    @abc.abstractmethod
    def _law(self) -> Law:
        """Check the law's own settings, and return it as it starts."""

    def ask(self) -> Array:
        """Return the probe to apply now, shape (n,). Asking changes nothing."""
        return self._probe.copy()

    def tell(self, cost: Any) -> None:
        """Give the cost measured at the end of the sample for which the probe was applied.

        `cost` is one number of any real type. A bad sample (None, NaN, infinite or beyond 1e300)
        counts as a repeat of the last good one, so probing goes on and nothing is learnt from it.
        A law that overflows starts again from its estimate, and that sample is rejected too.
        """
        self._measured[0] = cost if isinstance(cost, float) else real_values("cost", cost, 1)[0]
        code = self._block()
        if code == Code.DIVERGED:
            self._block.rejected += abs(self._measured[0]) <= LARGEST_COST  # else it is counted
            self._restart()
        elif code != 1:
            raise ValueError(self._explain())

    @property
    def inputs(self) -> int:
        """The number of parameters n."""
        return int(np.size(self.x0))

    @property
    def estimate(self) -> Array:
        """The centre that the probes circled over the last period, shape (n,)."""
        return self._block.estimate.copy()

    @property
    def status(self) -> Status:
        """The gain, the gradient, active bounds, bad samples, and whether the loop has settled."""
        c = self._block
        return Status(
            gain=float(np.mean(getattr(c, "gain", np.nan))),
            gradient=c.sign * c.gradient,
            active_bounds=np.where(c.estimate <= c.low, -1, c.estimate >= c.high),
            samples=c.samples,
            rejected=c.rejected,
            settled=c.quiet >= SETTLING_WINDOWS,
            paused=bool(c.paused),
        )

    def pause(self) -> None:
        """Stop probing and stand at the estimate. Go on calling `ask` and `tell`."""
        self._block.paused = 1
        self._block.target = self._block.estimate
        self._apply_limits()

    def resume(self) -> None:
        """Probe again, starting from the estimate without a jump."""
        if self._block.paused:
            self._block.paused = 0
            self._restart()

    def reset(self) -> None:
        """Become equal to a new controller with the present settings."""
        self._build()

    def save(self, path: StrPath) -> None:
        """Write settings and state as JSON, all or nothing. `load_controller` reads it back."""
        from ._checkpoint import save

        save(self, path)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_block" not in vars(self) or name.startswith("_"):
            vars(self)[name] = value
        elif name in _LIMITS and name in self._settings():
            settings, state = self._settings() | {name: value}, self._state()
            low, high = intervals("bounds", settings["bounds"], self.inputs)
            changed = type(self)(**settings | {"x0": np.clip(settings["x0"], low, high)})
            changed._restore(state)
            if name == "bounds":
                inside = np.clip(changed.estimate, low, high)
                for point in (changed._block.centre, changed._block.target, changed._block.origin):
                    point += inside - changed.estimate
                changed._block.estimate = inside
            changed._apply_limits()
            vars(self).update(vars(changed))
        else:
            raise AttributeError(
                f"{name} cannot be set to {brief(value)} on a controller that exists. "
                f"Only {', '.join(_LIMITS)} can. Make a new controller."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return rebuild, (type(self), self._settings(), self._state())

    def _copy(self) -> Self:
        return rebuild(type(self), self._settings(), self._state())

    def _settings(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def _state(self) -> dict[str, Any]:
        values = {name: getattr(self._block, name) for name in self._state_names}
        return {name: v.copy() if isinstance(v, np.ndarray) else v for name, v in values.items()}

    def _restore(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            setattr(self._block, name, value)

    def _explain(self) -> str:
        """Say why the law refused a step. Only a law that can refuse one has this."""
        raise NotImplementedError

    def _build(self) -> None:
        n, settings = self.inputs, vars(self)
        low, high = intervals("bounds", self.bounds, n)
        max_step = np.full(n, np.inf)
        # Settings are kept as copies of their own, in the form that a checkpoint stores.
        if self.bounds is not None:
            ends = np.column_stack([low, high])
            settings["bounds"] = tuple(map(tuple, np.where(np.isinf(ends), None, ends).tolist()))  # type: ignore[call-overload]
        if isinstance(self.max_step, float) and self.max_step == np.inf:  # TOML's None
            settings["max_step"] = None
        if self.max_step is not None:
            settings["max_step"] = max_step = vector("max_step", self.max_step, n, positive=True)
        if "amplitude" in settings:
            settings["amplitude"] = vector("amplitude", settings["amplitude"], n, positive=True)
            number("amplitude", settings["amplitude"].max(), most=1e-3 * LARGEST_PROBE)
        law = self._law()
        for name, value in self._settings().items():
            if isinstance(value, np.ndarray | list):
                settings[name] = np.array(value)
                settings[name].flags.writeable = False
        state = self._start(law, np.array(self.x0))
        self._block = Block(
            law.kernel,
            compiled=law.compiled,
            unrolled=law.unrolled,
            measured=np.zeros(1),
            sign=-1.0 if self.maximize else 1.0,
            hold=self.hold,
            window=law.window,
            clip=0.0 if law.clip is None else number("clip", law.clip, least=1.5, most=1e3),
            reach=law.reach,
            low=low,
            high=high,
            max_step=max_step,
            rate_limited=self.max_step is not None,
            **law.constants,
            **state,
        )
        self._state_names = tuple(state)
        self._probe, self._measured = self._block.probe, self._block.measured

    @staticmethod
    def _start(law: Law, x: Array) -> dict[str, Any]:
        skipped = {} if law.clip is None else {"count": max(law.window - law.calibration, 0)}
        return shell_state(x) | CONDITIONER_STATE | skipped | law.state

    def _reach(self, amplitude: ArrayLike) -> Array:
        """The amplitude, or as much of it as fits between the bounds."""
        low, high = intervals("bounds", self.bounds, self.inputs)
        return np.minimum(amplitude, high / 2 - low / 2)

    def _restart(self) -> None:
        law = self._law()
        kept = {*_SURVIVES_RESTART, *law.kept}
        self._restore({k: v for k, v in self._start(law, self.estimate).items() if k not in kept})
        self._apply_limits()

    def _apply_limits(self) -> None:
        """Bring the waiting probe into line. Under `max_step` only a bound may move it early."""
        c = self._block
        goal = np.clip(c.target, c.low, c.high)
        c.probe = np.clip(c.probe, c.low, c.high) if c.rate_limited else goal
        c.arrived = np.array_equal(c.probe, goal)


def rebuild(cls: Any, settings: dict[str, Any], state: dict[str, Any]) -> Any:
    """Make a controller from its settings and its state."""
    controller = cls(**settings)
    controller._restore(state)
    return controller
