"""Argument checks whose errors give the value, the cause and the remedy."""

from __future__ import annotations

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

MAX_INPUTS = 1000

_brief = reprlib.Repr()
_brief.maxstring = _brief.maxother = 70
brief = _brief.repr


def number(
    name: str,
    value: Any,
    *,
    above: float | None = None,
    least: float | None = None,
    most: float | None = None,
) -> float:
    """Return `value` as a finite float within the given limits."""
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={brief(value)} is not a number. Give a number, without quotes.")
    if not -1e308 <= value <= 1e308:  # type: ignore[operator]
        raise ValueError(f"{name}={brief(value)} is not finite. Give a finite number.")
    result = float(value)
    if above is not None and result <= above:
        raise ValueError(f"{name}={result:g} is too small. Give a value above {above:g}.")
    if least is not None and result < least:
        raise ValueError(f"{name}={result:g} is too small. Give at least {least:g}.")
    if most is not None and result > most:
        raise ValueError(f"{name}={result:g} is past the limit. Give at most {most:g}.")
    return result


def count(name: str, value: Any, *, least: int = 1, most: int = 2**53) -> int:
    """Return `value` as an int from `least` to `most`. A whole float such as 1e6 will do."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name}={brief(value)} is not a whole number. Give one, without quotes.")
    result = int(value)
    if result < least:
        raise ValueError(f"{name}={brief(result)} is too small. Give at least {least}.")
    if result > most:
        raise ValueError(f"{name}={brief(result)} is past the limit. Give at most {most:,}.")
    return result


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool, so that the text "false" is not taken for true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name}={brief(value)} is not a boolean. Give true or false, unquoted.")
    return bool(value)


def floats(name: str, value: Any) -> Array:
    """Return a float copy of `value`, of any shape, with finite entries."""
    try:
        if np.asarray(value).dtype.kind not in "iufO":
            raise TypeError
        result = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise TypeError(
            f"{name}={brief(value)} is not an array of real numbers. "
            "Give numbers, without quotes, in rows of equal length."
        ) from None
    if not np.isfinite(result).all():
        raise ValueError(f"{name}={brief(value)} is not finite. Give finite numbers.")
    return result


def vector(name: str, value: Any, size: int | None = None, *, positive: bool = False) -> Array:
    """Return a 1-D float copy of `value`. With `size`, a lone number stands for all entries."""
    result = floats(name, value)
    if result.ndim == 0:
        result = np.full(size or 1, result)
    if result.ndim > 1 or result.size == 0:
        raise ValueError(f"{name} has shape {result.shape}. Give a flat list of numbers.")
    if size is not None and result.size != size:
        raise ValueError(f"{name} has {result.size} values, but {size} are needed. Give {size}.")
    if positive and (result <= 0).any():
        raise ValueError(f"{name}={brief(value)} is not positive. Give values above 0.")
    return result


def intervals(name: str, value: Any, size: int) -> tuple[Array, Array]:
    """Return the lows and highs of `size` intervals.

    `value` is None, one ``(low, high)`` pair for all, a pair for each, or a SciPy ``Bounds``.
    None, on either side, means no limit.
    """
    if value is None:
        return np.full(size, -np.inf), np.full(size, np.inf)
    if hasattr(value, "lb") and hasattr(value, "ub"):
        value = np.column_stack(np.broadcast_arrays(value.lb, value.ub))
        value = value[0] if len(value) == 1 else value
    try:
        pairs = np.array(value, dtype=object)
        if pairs.shape not in {(2,), (size, 2)} or any(isinstance(v, str) for v in pairs.flat):
            raise ValueError
        missing = np.equal(pairs, np.array(None))
        ends = np.where(missing, [-np.inf, np.inf], pairs).astype(float)
    except (TypeError, ValueError, OverflowError):
        raise ValueError(
            f"{name}={brief(value)} does not fit {size} parameter(s). "
            f"Give {size} (low, high) pair(s) of numbers, or one pair for all."
        ) from None
    low, high = np.broadcast_to(ends, (size, 2)).T.copy()
    for i in np.flatnonzero(~(low <= high) | (low == np.inf) | (high == -np.inf)):
        raise ValueError(
            f"{name}[{i}]=({low[i]:g}, {high[i]:g}) holds no number. Give the low end first."
        )
    return low, high


def whole_samples(name: str, duration: float, dt: float) -> int:
    """Return ``duration / dt`` as an int, forgiving rounding as in 0.3 / 0.1."""
    ratio = number(name, duration, least=0, most=dt * 2.0**53) / dt
    if not math.isclose(ratio, round(ratio), rel_tol=1e-12, abs_tol=1e-9):
        raise ValueError(
            f"{name}={duration:g} is not a whole number of samples of dt={dt:g}. "
            f"Give {math.floor(ratio) * dt:.12g} or {math.ceil(ratio) * dt:.12g}, or change dt."
        )
    return round(ratio)


def suggest(word: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest of the `known` names, or lists them."""
    names = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word)[:100].lower(), names, n=1)
    if near:
        return f"Did you mean {names[near[0]]!r}?"
    listed = ", ".join(list(names.values())[:40]) + (", ..." if len(names) > 40 else "")
    return f"Choose from: {listed}." if names else "Remove it."


def choice(name: str, value: Any, known: Iterable[str]) -> str:
    """Return `value` if it is one of the `known` names."""
    known = list(known)
    if not isinstance(value, str) or value not in known:
        raise ValueError(f"{name}={brief(value)} is not known. {suggest(value, known)}")
    return value
