"""The query by which a controller is exported: its record, and the kernels that work on it."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, brief, flag
from .._kernels import Record, numbers_of, restore
from . import _device
from ._base import Controller, changed
from ._diagnosis import SENTENCES
from ._kernel_check import check_kernels
from ._readback import STUCK
from ._readings import checked_constraints
from ._scan import IDLE
from ._supervisor import Supervisor, tell, tell_in_full

# What each setter writes, although kernels see it as Final.
_WRITTEN = {
    "amplitude": ("loop.amplitude",),
    "bounds": ("loop.low", "loop.high"),
    "max_step": ("loop.max_step",),
}
_FACTORS = (1e-9, 0.37, 2.9, 1e9)  # by which a setting is varied, to see if a constant follows it


class Blueprint(NamedTuple):
    """All that a translator needs. Names of fields are dotted, and start at the `record`."""

    record: Record  # as the controller is before it starts
    state: dict[str, Any]  # the values that it has now
    operations: dict[str, tuple[Callable[..., Any], tuple[Any, ...]]]  # kernel, sample arguments
    adjustable: set[str]  # the Final fields that the setters write
    frozen: list[str]  # settings without a setter, since the law derives constants from them
    readings: dict[str, tuple[float, float]]  # in order, each with its limits
    troubles: dict[int, str]  # sentences, by their codes
    domain: tuple[float, float]  # of the costs for which the law is known to be defined
    last_cost: float  # the last good one that was told, or 0


def blueprint(controller: object, applied: bool | None = None) -> Blueprint:
    """Describe `controller` for a device without Python, or refuse it if that cannot be done.

    It can be told what was `applied` if that is true, or if that is None and it has learnt from it.
    """
    controller = copy.copy(_checked(controller))  # another thread may be stepping it
    n, s, settings = controller.inputs, controller._supervisor, controller.settings
    if not all(_is_ours(kernel) for kernel in (s.step, s.end_window, s.accepts)):
        check_kernels(s)
    is_stuck = s.readback.stuck > 0
    if applied is None:
        applied = bool(is_stuck or s.readback.waited or s.readback.offset.any())
    applied = flag("applied", applied)
    scans = controller.scan is not None or s.scan.due or s.scan.stage != IDLE
    given = [name for name in _WRITTEN if settings.get(name) is not None]
    fits = controller._law.amplitude is None
    settable = [name for name in given if _is_settable(controller, name)]
    record = _device.Device(
        fresh=_unstarted(controller),
        tell=tell_in_full if scans or applied or is_stuck else tell,
        mean_gain=_mean_gain(s.law),
        bounded=controller.bounds is not None,
        scans=scans,
        fits_amplitude=fits,
        x0=np.array(controller.x0),
        amplitude=np.array(settings["amplitude"]) if fits else s.loop.amplitude,
        supervisor=_unstarted(controller),
    )
    vector = np.zeros(n)
    report = _device.Report(gradient=vector, active_bounds=np.zeros(n, int))
    arguments: dict[str, tuple[Any, ...]] = {
        **{"reset": (), "ask": (vector,), "tell": (0.0,), "estimate": (vector,)},
        **{"status": (report,), "pause": (), "resume": (), "move_to": (vector,)},
        **({"tell_readings": (s.loop.readings,)} if controller._names else {}),
        **({"tell_applied": (vector,)} if applied else {}),
        **({"start_scan": ()} if scans else {}),
        **{f"set_{name}": (vector,) * len(_WRITTEN[name]) for name in settable},
    }
    written = {field for name in settable for field in _WRITTEN[name]}
    written |= {"loop.amplitude"} if "bounds" in settable else set()
    own = enumerate(controller._law.troubles, _device.LAW_TROUBLE + 1)
    limits = checked_constraints(controller._law.constraints)
    stuck = {_device.STUCK_TROUBLE: STUCK} if applied or is_stuck else {}
    return Blueprint(
        record=record,
        state={f"supervisor.{name}": value for name, value in controller._state().items()},
        operations={name: (getattr(_device, name), each) for name, each in arguments.items()},
        adjustable={f"supervisor.{field}" for field in written},
        frozen=[name for name in given if name not in settable],
        readings=dict.fromkeys(controller._names, (-math.inf, math.inf)) | limits,
        troubles=dict(enumerate(SENTENCES, 1)) | stuck | dict(own),
        domain=_domain(s),
        last_cost=float(s.sign * s.cost),
    )


def _checked(controller: object) -> Controller:
    if not isinstance(controller, Controller):
        raise TypeError(
            f"{brief(controller)} has no C form. Give a Controller: one of ours, or a subclass "
            "with a law of your own."
        )
    for name in ("ask", "tell", "estimate"):
        owner = next(cls for cls in type(controller).__mro__ if name in vars(cls))
        if not _is_ours(owner):
            raise TypeError(
                f"{owner.__name__} overrides {name} in Python, which has no C form. Move that "
                "work into the kernels of its law, or into the program on the device."
            )
    return controller


def _is_ours(thing: object) -> bool:
    return getattr(thing, "__module__", "").startswith("ncmes.")


def _mean_gain(law: Record) -> Callable[[Any], float]:
    """The kernel for `Status.gain`."""
    gain = getattr(law, "gain", None)
    if gain is None or np.ndim(gain) > 1:
        return _device.no_gain
    return _device.mean_gain_of if np.ndim(gain) else _device.gain_of


def _unstarted(controller: Controller, **changes: Any) -> Supervisor:
    """The first state, without the position that `reset` and `start` give it."""
    new = changed(controller, **changes)
    origin = np.zeros(new.inputs)
    first = {"loop.probe": origin, "loop.estimate": origin, "seen": new._supervisor.seen}
    restore(new._supervisor, new._fresh | first)
    return new._supervisor


def _written(controller: Controller, name: str) -> tuple[str, ...]:
    if controller._law.amplitude is not None:  # the law has a swing of its own
        return _WRITTEN[name] * (name != "amplitude")
    return _WRITTEN[name] + _WRITTEN["amplitude"] * (name == "bounds")


def _is_settable(controller: Controller, name: str) -> bool:
    """Whether a new value of this setting would change nothing but what its setter writes."""
    written, before = _written(controller, name), numbers_of(_unstarted(controller))
    for changes in _variants(controller, name):
        try:
            after = numbers_of(_unstarted(controller, **changes))
        except ValueError:  # the law has a rule about it, which the setter would not keep
            return False
        for field in before.keys() - written:
            if not np.array_equal(before[field], after.get(field, ()), equal_nan=True):
                return False
    return bool(written)


def _variants(controller: Controller, name: str) -> Iterator[dict[str, Any]]:
    x0, swing = np.array(controller.x0), controller._supervisor.loop.amplitude
    size: Array = np.where(swing > 0, swing, 1.0)
    for factor in _FACTORS:
        width = np.minimum(size * factor * np.linspace(1, 2, x0.size), 1e100)
        if name == "bounds":  # about the start, and then so as to move it
            yield {name: np.column_stack([x0 - width, x0 + 2 * width])}
            yield {name: np.column_stack([x0 + width, x0 + 3 * width]), "x0": x0 + width}
        else:
            yield {name: width}


def _domain(s: Supervisor) -> tuple[float, float]:
    law: Any = s.law
    if not hasattr(law, "z_low"):
        return -math.inf, math.inf
    low, high = (s.sign * getattr(law, end) / law.gain for end in ("z_low", "z_high"))
    return min(low, high), max(low, high)
