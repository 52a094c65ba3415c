"""The two precisions of exported C: their limits, their literals, and what does not fit."""

from __future__ import annotations

import math
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief
from ..controllers import LARGEST_COST, LARGEST_PROBE


class Precision(NamedTuple):
    """A floating-point type of C."""

    ctype: str
    suffix: str  # of its literals and its libm functions
    largest_cost: float
    largest_probe: float

    def rounded(self, value: ArrayLike) -> Array:
        """The nearest numbers of this type."""
        return np.asarray(value, np.float32 if self.suffix else np.float64).astype(np.float64)

    def towards(self, value: Array, end: float) -> Array:
        """The nearest numbers of this type on the side of `end`, so a limit is never loosened."""
        near = self.rounded(value)
        if not self.suffix:
            return near
        wrong_side = (near != value) & ((near < value) == (near < end))
        return np.where(wrong_side, np.nextafter(near.astype(np.float32), np.float32(end)), near)

    def literal(self, value: float) -> str:
        """The shortest C constant that reads back as `value` does in this type."""
        if math.isnan(value):
            return "NAN"
        if math.isinf(value):
            return ("-" if value < 0 else "") + ("INFINITY" if self.suffix else "HUGE_VAL")
        return f"{np.float32(value)!s}f" if self.suffix else repr(float(value))


DOUBLE = Precision("double", "", LARGEST_COST, LARGEST_PROBE)
SINGLE = Precision("float", "f", 1e30, 1e15)

# A swing of fewer floats than this moves the centre by less than one of them a step.
_FEWEST_FLOATS = 1000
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


def refuse_single(cause: str, remedy: str) -> NoReturn:
    """Raise the error for a setting that single precision cannot hold."""
    raise ValueError(f'{cause}, which float32 cannot hold. {remedy}, or use dtype="float64".')


def check_range(name: str, value: ArrayLike, most: float, *, least: float = 0.0) -> None:
    """Refuse entries whose size is out of range. Zero and infinity are exact in any type."""
    sizes = np.abs(np.ravel(value))
    for i in np.flatnonzero(np.isfinite(sizes) & (sizes > 0) & ((sizes > most) | (sizes < least))):
        refuse_single(
            f"{name} has the value {np.ravel(value)[i]:g}",
            f"Change units to bring it between {least:g} and {most:g}",
        )


def check_single(values: dict[str, Any]) -> None:
    """Refuse a controller, given by its block's `values`, that single precision would cripple."""
    cost, probe = SINGLE.largest_cost, SINGLE.largest_probe
    check_range("x0", values["x0"], probe)
    check_range("The estimate", values["estimate"], probe)
    check_range("bounds", [values["low"], values["high"]], 1e8 * cost)
    check_range("amplitude", values.get("amplitude", 0), 1e-3 * probe, least=1 / probe)
    for name in ("dt", "gain", "step_size", "max_step", "fade", "swing", "z_low", "z_high"):
        check_range(name, values.get(name, 0), cost, least=1 / cost)
    for name, value in values.items():
        if name not in ("low", "high"):
            check_range(f"The controller's {name}", value, 1e8 * cost)
    if values["window"] > _LONGEST_WINDOW:
        refuse_single(
            f"period={values['window']} needs a finer phase", f"Give {_LONGEST_WINDOW} or less"
        )

    size = np.maximum(np.abs(values["x0"]), np.abs(values["estimate"]))
    finest = np.spacing(size.astype(np.float32))
    swing = values["reach"] * values.get("fade", 1.0)
    for name, step, floats in (
        ("smallest swing", swing, _FEWEST_FLOATS),
        ("max_step", values["max_step"], 16),
    ):
        for i in np.flatnonzero((step > 0) & (step < floats * finest)):
            refuse_single(
                f"Parameter {i} has a {name} of {step[i]:g} about {size[i]:g}",
                f"Subtract an offset from it, or give at least {floats * finest[i]:.2g}",
            )
