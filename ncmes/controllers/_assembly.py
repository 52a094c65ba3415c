"""Checks what a law hands over, and puts the supervisor around it."""

from __future__ import annotations

import copy
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, brief, count, flag, intervals, number, vector
from .._kernels import Record
from ._answer import Answer
from ._conditioner import Conditioner
from ._diagnosis import Diagnosis
from ._law import LARGEST_PROBE, Law, Loop, any_cost, nothing
from ._readback import Readback
from ._readings import checked_constraints, checked_names
from ._scan import Scan
from ._supervisor import Supervisor

STEPS_PER_INPUT = 16  # in a window by default: enough to average a dither, or random directions
_CALIBRATION = 16  # steps that give a first scale for clipping, to about a quarter
_LONGEST_WINDOW = 10**9
ROUNDING = 2 * float(np.finfo(np.float32).eps)  # of a position that a device gives in singles


class Limits(NamedTuple):
    """The bounds and the rate limit, with infinity for none; each of shape (n,)."""

    low: Array
    high: Array
    max_step: Array


def within_bounds(name: str, x: Array, bounds: Any) -> Array:
    """Return `x`, put on a bound where it is past it only by rounding."""
    number(f"The largest entry of {name}", np.abs(x).max(), most=LARGEST_PROBE)
    low, high = intervals("bounds", bounds, x.size)
    inside = np.clip(x, low, high)
    for i in np.flatnonzero(np.abs(x - inside) > ROUNDING * np.abs(inside)):
        raise ValueError(
            f"{name}[{i}]={x[i]:.9g} lies outside its bounds ({low[i]:.9g}, {high[i]:.9g}). "
            "Move it, or widen the bounds."
        )
    return inside


def assemble(
    law: Law,
    x0: Array,
    amplitude: Array | None,
    limits: Limits,
    *,
    maximize: bool,
    hold: int,
    scan: Scan,
) -> Supervisor:
    """The state of a controller at `x0`, ready for `start`. `amplitude` is its own, if any."""
    _check(law)
    n, zeros = x0.size, np.zeros(x0.size)
    window = STEPS_PER_INPUT * n if law.window is None else law.window
    window = count("window", window, most=_LONGEST_WINDOW)
    first = window if law.clip is None else min(window, _CALIBRATION)
    if law.first_window is not None:
        first = count("first_window", law.first_window, most=_LONGEST_WINDOW)
    if law.amplitude is not None:
        swing = np.abs(vector("The law's amplitude", law.amplitude, n))
    elif amplitude is not None:
        swing = amplitude
    else:
        raise TypeError(
            "The controller has no amplitude, by which settling and trouble are judged. "
            "Give it a setting of that name, or pass amplitude to Law."
        )
    clip = 0.0 if law.clip is None else number("clip", law.clip, least=1.5, most=1e3)
    lowest, highest = np.reshape(list(checked_constraints(law.constraints).values()), (-1, 2)).T
    loop = Loop(
        inputs=n,
        window=window,
        amplitude=swing,
        low=limits.low,
        high=limits.high,
        max_step=limits.max_step,
        lowest=lowest,
        highest=highest,
        readings=np.full(len(reading_names(law)), np.nan),
        conditioner=Conditioner(clip=clip),
        centre=zeros,
        target=zeros,
        probe=x0,
        estimate=x0,
        move=zeros,
        gradient=zeros,
    )
    return Supervisor(
        step=law.step,
        end_window=law.end_window or nothing,
        accepts=law.accepts or any_cost,
        sign=-1.0 if maximize else 1.0,
        hold=hold,
        first_count=window - first,
        waits=flag("waits", law.waits),
        rate_limited=bool(np.isfinite(limits.max_step).any()),
        measured=np.zeros(1),
        law=copy.copy(law.state),  # which might otherwise serve two controllers
        loop=loop,
        diagnosis=Diagnosis(
            self_scaling=flag("self_scaling", law.self_scaling),
            may_rise=bool(reading_names(law)),
            answer=Answer(quadrature=zeros),
            last_move=zeros,
        ),
        scan=scan,
        readback=Readback(hold=hold, applied=np.zeros(n), offset=zeros),
        anchor=zeros,
        origin=zeros,
        total=zeros,
    )


def reading_names(law: Law) -> list[str]:
    """Of each entry of `Loop.readings`."""
    limited = list(checked_constraints(law.constraints))
    return limited + checked_names("disturbances", law.disturbances, limited)


def _check(law: object) -> None:
    if not isinstance(law, Law):
        raise TypeError(f"law() returned {brief(law)}. Return Law(step, state).")
    if not isinstance(law.state, Record):
        raise TypeError(f"state={brief(law.state)} is not a record. Give an instance of a Record.")
    for name in ("step", "end_window", "accepts", "explain", "report"):
        kernel = getattr(law, name)
        if not callable(kernel) and (kernel is not None or name == "step"):
            raise TypeError(f"{name}={brief(kernel)} is not a function. Give one, uncalled.")
    if isinstance(law.troubles, str) or not all(isinstance(t, str) for t in law.troubles):
        raise TypeError(f"troubles={brief(law.troubles)} won't do. Give a list of sentences.")
