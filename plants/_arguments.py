"""Checks on the constants that plants take."""

import math
import numbers


def within(name: str, value: object, low: float = 0.0, high: float = math.inf) -> float:
    """Return `value` as a float, if it lies strictly between `low` and `high`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={value!r} is not a number. Give a number, without quotes.")
    if not low < float(value) < high:
        span = f"between {low:g} and {high:g}" if high < math.inf else f"above {low:g}"
        raise ValueError(f"{name}={value!r} is out of range. Give a finite number {span}.")
    return float(value)


def pair(name: str, value: object, meaning: str) -> tuple[object, object]:
    """Return the two entries of `value`."""
    try:
        if not isinstance(value, str):
            first, second = value  # type: ignore[misc]
            return first, second  # type: ignore[has-type]
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{name}={value!r} won't do. Give {meaning}.")
