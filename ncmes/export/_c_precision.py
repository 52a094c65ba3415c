"""The two precisions of exported C, and the controllers that do not fit single precision."""

from __future__ import annotations

import copy
import numbers
from typing import Any

import numpy as np

from .._checks import Array, brief
from .._kernels import Precision
from ..controllers import LARGEST_COST, LARGEST_PROBE, Controller, describe

_LARGEST_COST, _LARGEST_PROBE = 1e30, 1e15  # in singles, with the same room as in doubles
DOUBLE = Precision("double", "")
SINGLE = Precision("float", "f", {LARGEST_COST: _LARGEST_COST, LARGEST_PROBE: _LARGEST_PROBE})

# A swing of fewer floats than this moves the centre by less than one of them a step.
_FEWEST_FLOATS = 1000
_FEWEST_FLOATS_A_STEP = 16  # so that rounding bends a rate limit by a few percent at most
# A phase gains a rounding error each step, and sheds them when its window ends.
_LONGEST_WINDOW = 200_000


def precision(dtype: Any) -> Precision:
    """Return the precision that `dtype` names."""
    if isinstance(dtype, str | type | np.dtype):
        if dtype in ("float64", "double", float, np.float64):
            return DOUBLE
        if dtype in ("float32", "single", np.float32):
            return SINGLE
    raise ValueError(f'dtype={brief(dtype)} is not a type of C. Give "float64" or "float32".')


def narrowed(controller: Controller) -> Controller:
    """A copy for single precision, whose limits are rounded inwards. Refuses what does not fit."""
    _check(controller)
    twin, facts = copy.copy(controller), describe(controller)
    low, high = _towards(facts.low, np.inf), _towards(facts.high, -np.inf)
    # Bounds with no float between them, as equal ones often have, fix the nearest.
    ends = [np.where(low <= high, end, SINGLE.rounded(facts.low)) for end in (low, high)]
    if twin.bounds is not None:
        twin.bounds = np.column_stack(ends)
    if twin.max_step is not None:
        twin.max_step = _towards(np.array(twin.max_step), 0.0)
    return twin


def _towards(value: Array, end: float) -> Array:
    """The nearest singles on the side of `end`, so that a limit is never loosened."""
    near = SINGLE.rounded(value)
    wrong_side = (near != value) & ((near < value) == (near < end))
    return np.where(wrong_side, np.nextafter(near.astype(np.float32), np.float32(end)), near)


def _check(controller: Controller) -> None:
    facts, x0 = describe(controller), np.array(controller.x0)
    SINGLE.check("x0", x0, least=0, most=_LARGEST_PROBE)
    SINGLE.check("The estimate", facts.estimate, least=0, most=_LARGEST_PROBE)
    SINGLE.check("bounds", [facts.low, facts.high], least=0)
    amplitude = facts.settings.get("amplitude", 0)
    SINGLE.check("amplitude", amplitude, least=1 / _LARGEST_PROBE, most=1e-3 * _LARGEST_PROBE)
    for name in ("dt", "gain", "step_size", "max_step", "fade"):
        if isinstance(value := facts.settings.get(name), numbers.Real | np.ndarray):
            SINGLE.check(name, np.array(value), least=1 / _LARGEST_COST, most=_LARGEST_COST)
    if facts.window > _LONGEST_WINDOW:
        SINGLE.refuse(
            f"period={facts.window} needs a finer phase", f"Give {_LONGEST_WINDOW} or less"
        )

    size = np.maximum(np.abs(x0), np.abs(facts.estimate))
    finest = np.spacing(size.astype(np.float32))
    max_step = np.full(x0.size, np.inf) if controller.max_step is None else controller.max_step
    for name, step, floats in (
        ("smallest swing", facts.amplitude * (facts.settings.get("fade") or 1.0), _FEWEST_FLOATS),
        ("max_step", np.array(max_step), _FEWEST_FLOATS_A_STEP),
    ):
        for i in np.flatnonzero((step > 0) & (step < floats * finest)):
            SINGLE.refuse(
                f"Parameter {i} has a {name} of {step[i]:g} about {size[i]:g}",
                f"Subtract an offset from it, or give at least {floats * finest[i]:.2g}",
            )
