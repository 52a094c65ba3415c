"""A short run of a controller in Python, for its C to replay as a self-test."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import Array
from ..controllers import NCM, Controller
from ._c_precision import Precision

_FEWEST_ROWS, _MOST_ROWS = 100, 400
_MOST_REPEATS = 1000
_ATTEMPTS = 8

Row: TypeAlias = tuple[Array, str, float]


class Recording(NamedTuple):
    """Each row holds a probe, the action that followed it, and the cost if that was TELL."""

    rows: list[Row]
    repeat: int
    tolerance: Array


def record(controller: Controller, values: dict[str, Any], precision: Precision) -> Recording:
    """Run a copy from the `values` that the C starts with, through every kind of event."""
    length = min(max(8 * values["window"], _FEWEST_ROWS), _MOST_ROWS)
    repeat = min(controller.hold, _MOST_REPEATS)
    rows: list[Row] = []
    for seed in range(_ATTEMPTS):
        twin = controller._copy()
        names = (*twin._state_names, "low", "high", "max_step")
        twin._restore({name: values[name] for name in names})
        noise = np.random.default_rng(seed).uniform(0, 0.05, length)
        rows = max(rows, list(_run(twin, noise, repeat, precision)), key=len)
        if len(rows) == length:
            break
    size = np.abs([probe for probe, _, _ in rows]).max(axis=0)
    if precision.suffix:
        return Recording(rows, repeat, 1e-3 * values["reach"] + 1e-5 * size)
    return Recording(rows, repeat, 1e-9 * (values["reach"] + size))


def _run(twin: Controller, noise: Array, repeat: int, precision: Precision) -> Iterator[Row]:
    """Yield a row for each entry of `noise`, or as many as the C is sure to reproduce."""
    c, length, largest = twin._block, noise.size, precision.largest_cost / 2
    actions = {length - 40: "PAUSE", length - 35: "RESUME", length - 10: "RESET"}
    if c.paused:
        actions[3] = "RESUME"
    bad = {length // 4: math.nan, length // 2: math.inf}
    width = 4 * np.where(c.reach > 0, c.reach, 1.0)
    optimum = twin.estimate + width / 2
    floor, depth = _cost_range(twin)

    for k in range(length):
        c, probe, action = twin._block, twin.ask(), actions.get(k)  # a reset makes a new block
        if action:
            yield probe, action, 0.0
            getattr(twin, action.lower())()
            continue
        # A well that flattens out keeps the cost inside the domain of any f and g.
        height = 1 - 1 / (1 + np.mean(np.clip((probe - optimum) / width, -1e6, 1e6) ** 2))
        height += noise[k] + (20 if k == length // 3 and c.clip else 0)
        cost = c.sign * (floor + depth * height) / (1 if isinstance(twin, NCM) else c.gain)
        cost = bad.get(k, float(precision.rounded(np.clip(cost, -largest, largest))))
        yield probe, "TELL", cost
        for _ in range(repeat):
            try:
                twin.tell(cost)
            except ValueError:  # a schedule has run out
                return
            if precision.suffix and c.rate_limited and _barely_arrives(c, probe):
                return
            probe = twin.ask()


def _barely_arrives(c: Block, start: Array) -> bool:
    """Whether single precision might reach the target a sample sooner or later than Python."""
    spare = np.abs(np.clip(c.target, c.low, c.high) - start) - c.max_step
    floats = np.spacing((np.abs(start) + c.reach).astype(np.float32))
    margin = np.minimum(16 * floats, c.max_step / 16)
    return bool((spare < margin).all() and (spare > -margin).any())


def _cost_range(controller: Controller) -> tuple[float, float]:
    """The floor and the depth of a cost that suits the controller. For a sequence, those of z."""
    c = controller._block
    if isinstance(controller, NCM):
        return c.cost, max(1 / c.gain if c.gain else 1.0, 0 if c.fixed else 1e-3 * abs(c.cost))
    depth = min(1.0, (c.z_high - c.z_low) / 4)
    return min(max(0.0, c.z_low + depth), c.z_high - 3 * depth), depth
