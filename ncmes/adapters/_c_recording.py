"""A short run of a controller in Python, for its C to replay as a self-test."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from ..controllers import NCM, Controller
from ._c_precision import Precision

_FEWEST_ROWS, _MOST_ROWS = 100, 400
_MOST_REPEATS = 1000


class Recording(NamedTuple):
    """Each row holds a probe, the action that followed it, and the cost if that was TELL."""

    rows: list[tuple[Array, str, float]]
    repeat: int
    tolerance: Array


def record(controller: Controller, values: dict[str, Any], precision: Precision) -> Recording:
    """Run a copy from the `values` that the C starts with, through every kind of event."""
    twin = controller._copy()
    c = twin._block
    twin._restore({name: values[name] for name in (*twin._state_names, "low", "high", "max_step")})
    length = min(max(8 * c.window, _FEWEST_ROWS), _MOST_ROWS)
    actions = {length - 40: "PAUSE", length - 35: "RESUME", length - 10: "RESET"}
    bad = {length // 4: math.nan, length // 2: math.inf}
    if c.paused:
        actions[3] = "RESUME"
    repeat = min(c.hold, _MOST_REPEATS)

    width = 4 * np.where(c.reach > 0, c.reach, 1.0)
    optimum = twin.estimate + width / 2
    floor, depth = _cost_range(twin)
    noise = np.random.default_rng(0).uniform(0, 0.05, length)
    rows: list[tuple[Array, str, float]] = []
    for k in range(length):
        probe, action, cost = twin.ask(), actions.get(k, "TELL"), 0.0
        if action == "TELL":
            # A well that flattens out keeps the cost inside the domain of any f and g.
            height = 1 - 1 / (1 + np.mean(np.clip((probe - optimum) / width, -1e6, 1e6) ** 2))
            height += noise[k] + (20 if k == length // 3 and c.clip else 0)
            cost = c.sign * (floor + depth * height) / (1 if isinstance(twin, NCM) else c.gain)
            cost = bad.get(k, float(precision.rounded(np.clip(cost, *_extremes(precision)))))
        rows.append((probe, action, cost))
        try:
            for _ in range(repeat):
                twin.tell(cost) if action == "TELL" else getattr(twin, action.lower())()
        except ValueError:  # a schedule has run out
            break

    size = np.abs([probe for probe, _, _ in rows]).max(axis=0)
    if precision.suffix:
        return Recording(rows, repeat, 1e-3 * values["reach"] + 1e-5 * size)
    return Recording(rows, repeat, 1e-9 * (values["reach"] + size))


def _extremes(precision: Precision) -> tuple[float, float]:
    return -precision.largest_cost / 2, precision.largest_cost / 2


def _cost_range(controller: Controller) -> tuple[float, float]:
    """The floor and the depth of a cost that suits the controller. For a sequence, those of z."""
    c = controller._block
    if isinstance(controller, NCM):
        return c.cost, max(1 / c.gain if c.gain else 1.0, 0 if c.fixed else 1e-3 * abs(c.cost))
    depth = min(1.0, (c.z_high - c.z_low) / 4)
    return min(max(0.0, c.z_low + depth), c.z_high - 3 * depth), depth
