"""What a plant measures besides the cost, and the limits on it."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import numpy as np

from .._checks import Array, brief, intervals, suggest
from .._kernels import real_values
from ._law import LARGEST_COST


def refuse_readings(name: str, make: Callable[..., Any], settings: Container[str]) -> None:
    """Raise if `settings` names readings, which the controller that `make` makes cannot use."""
    for key, use in ("constraints", "keep limits on"), ("disturbances", "make use of"):
        if key in settings and not takes(make, **{key: None}):
            raise TypeError(
                f"{name} takes no {key}, since it cannot {use} readings. Use SelfTuningESC, whose "
                'kind is "self-tuning".'
            )


def takes(function: Callable[..., Any], *args: Any, **kwargs: Any) -> bool:
    """Whether `function` has a place for these arguments."""
    try:
        inspect.signature(function).bind_partial(*args, **kwargs)
    except (TypeError, ValueError):  # the latter if it is written in C
        return False
    return True


def checked_constraints(
    constraints: Any, label: str = "constraints"
) -> dict[str, tuple[float, float]]:
    """Return the low and high limit of each name, with infinity for none."""
    if constraints is None:
        return {}
    if not isinstance(constraints, Mapping) or not all(isinstance(k, str) for k in constraints):
        raise TypeError(
            f"{label}={brief(constraints)} is no table of names. Write it as in "
            '{"temperature": (None, 30)}.'
        )
    limits = {}
    for name, ends in constraints.items():
        if np.shape(np.array(ends, object)) != (2,):
            raise ValueError(
                f"The limits of {name} are {brief(ends)}. Give (low, high), with None or an "
                "infinity for an end that is open."
            )
        low, high = (end.item() for end in intervals(f"{label}[{name!r}]", ends, 1))
        if low == high or (low, high) == (-math.inf, math.inf):
            raise ValueError(
                f"The limits of {name} are {brief(ends)}. Give at least one end, and room between "
                "them."
            )
        limits[name] = low, high
    return limits


def checked_names(label: str, names: Any, taken: Sequence[str]) -> list[str]:
    """Return `names` as a list, if they are distinct, and none is `taken` by a constraint."""
    names = [] if names is None else names
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise TypeError(f'{label}={brief(names)} is no list of names. Write it as in ["load"].')
    for name in (name for name in names if [*taken, *names].count(name) > 1):
        raise ValueError(f"The reading {name!r} is named twice. Name it once, for one purpose.")
    return list(names)


def values_of(readings: Any, names: Sequence[str], *, lost: bool) -> Array:
    """The named readings in order, with NaN for bad ones. A `lost` sample need not have any."""
    if readings is None and (lost or not names):
        return np.full(len(names), np.nan)
    if readings is not None and not hasattr(readings, "keys"):
        raise TypeError(f'readings={brief(readings)} is no mapping. Write it as in {{"load": 7}}.')
    given = [] if readings is None else list(readings.keys())
    for name in (name for name in names if name not in given):
        others = [str(key) for key in given if key not in names]
        hint = f" {suggest(name, others)}" if others else ""
        raise ValueError(
            f"The controller needs the reading {name!r}, but was told {brief(given)}. Give it as "
            f"in tell(cost, {{{name!r}: value}}), with None if it could not be measured.{hint}"
        )
    values = np.array([real_values(f"The reading {k}", readings[k], 1)[0] for k in names])
    return np.where(np.abs(values) <= LARGEST_COST, values, np.nan)
