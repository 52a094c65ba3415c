"""A short run of a controller in Python, for its C to replay as a self-test.

A law may take a decision that hangs on the last bit, or amplify rounding. So the run is repeated
with the state disturbed as rounding would, and only rows on which all agree are kept.
"""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels import Precision
from ..controllers import LARGEST_COST, Blueprint, Controller, describe, memory, recall
from ._c_precision import SINGLE

_FEWEST_ROWS, _MOST_ROWS = 100, 400
_MOST_REPEATS = 1000
_ATTEMPTS = 8
_DISTURBED_RUNS = 2
_ROWS_A_DISTURBANCE, _ROUNDINGS = 17, 4  # the errors of so many rows add up to some so many
_WIDEST = (
    30  # [swings] that the probes may range over; a cost that drives them further is too steep
)
_ODD_SHARE = 0.937  # of max_step, which then divides no swing evenly


class Row(NamedTuple):
    """A probe, the action that followed it, and the cost if that was TELL."""

    probe: Array
    action: str
    cost: float


class Recording(NamedTuple):
    rows: list[Row]
    repeat: int  # samples for which each cost is told
    tolerance: Array
    max_step: Array | None  # to be set before the first row


def record(controller: Controller, plan: Blueprint, precision: Precision) -> Recording:
    """Run a copy of `controller` through every kind of event."""
    facts, attempts = describe(controller), []
    length = min(max(8 * facts.window, _FEWEST_ROWS), _MOST_ROWS)
    repeat, swing = (
        min(facts.hold, _MOST_REPEATS),
        np.where(facts.amplitude > 0, facts.amplitude, 1),
    )
    depth = _first_depth(controller, plan)
    for seed in range(_ATTEMPTS):
        start, max_step = copy.copy(controller), None
        if seed and "set_max_step" in plan.operations:
            max_step = precision.rounded(_ODD_SHARE * np.array(controller.max_step))
            start.max_step = max_step
        rng = np.random.default_rng(seed)
        costs = _Costs(_floor(controller, plan, depth), depth, rng.uniform(0, 0.05, length))
        rows = list(_run(copy.copy(start), costs, swing, repeat, precision))
        probes = np.array([row.probe for row in rows])
        size, spread = np.abs(probes).max(axis=0), np.maximum(np.ptp(probes, axis=0) / 4, swing)
        tolerance = 1e-3 * spread + 1e-5 * size if precision.suffix else 1e-9 * (spread + size)
        recording = Recording(rows, repeat, tolerance, max_step)
        for _ in range(_DISTURBED_RUNS):
            del rows[_agreeing(copy.copy(start), recording, precision, rng) :]
        is_tame = bool((np.ptp(probes, axis=0) <= _WIDEST * swing).all())
        attempts.append(((len(rows), is_tame), recording))
        if len(rows) == length and (is_tame or seed >= _ATTEMPTS // 2):
            break
        depth *= 1 if is_tame else 0.1
    return max(attempts, key=lambda attempt: attempt[0])[1]


class _Costs(NamedTuple):
    """A well of this `depth` above a `floor`. It flattens out, to stay in any law's domain."""

    floor: float
    depth: float
    noise: Array  # for each row [depths]


def _first_depth(controller: Controller, plan: Blueprint) -> float:
    gain, (low, high) = abs(controller.status.gain), plan.domain
    depth = 1 / gain if 1 / LARGEST_COST < gain < math.inf else 1.0
    if controller.settings.get("gain", 0) is None:  # it scales itself, so the cost's offset counts
        depth = max(depth, 1e-3 * abs(plan.last_cost))
    return min(depth, (high - low) / 4)


def _floor(controller: Controller, plan: Blueprint, depth: float) -> float:
    low, high = plan.domain
    floor = min(max(plan.last_cost, low + 1.5 * depth), high - 1.5 * depth)
    for guess in (floor, depth, -2 * depth, 10 * depth, -10 * depth, 1.0, -1.0):
        with contextlib.suppress(ValueError):
            copy.copy(controller).tell(guess)
            return guess
    return floor


def _run(
    twin: Controller, costs: _Costs, swing: Array, repeat: int, precision: Precision
) -> Iterator[Row]:
    length, largest = costs.noise.size, precision.stand_in(LARGEST_COST) / 2
    actions = {length - 40: "PAUSE", length - 35: "RESUME", length - 10: "RESET"}
    if twin.status.paused:
        actions[3] = "RESUME"
    bad = {length // 4: math.nan, length // 2: math.inf}
    outlier = length // 3 if twin.settings.get("clip") else None
    optimum, sign = twin.estimate + 2 * swing, -1 if twin.maximize else 1
    for k in range(length):
        probe = twin.ask()
        distance = np.mean(np.clip((probe - optimum) / (4 * swing), -1e6, 1e6) ** 2)
        height = 1 - 1 / (1 + distance) + costs.noise[k] + 20 * (k == outlier)
        cost = np.clip(costs.floor + sign * costs.depth * height, -largest, largest)
        row = Row(probe, actions.get(k, "TELL"), bad.get(k, float(precision.rounded(cost))))
        yield row
        _act(twin, row, repeat)


def _act(twin: Controller, row: Row, repeat: int) -> None:
    if row.action != "TELL":
        getattr(twin, row.action.lower())()
        return
    for _ in range(repeat):
        with contextlib.suppress(ValueError):  # the C refuses that cost too
            twin.tell(row.cost)


def _agreeing(
    twin: Controller, recording: Recording, precision: Precision, rng: np.random.Generator
) -> int:
    """For how many rows `twin` keeps well within the tolerance, although it is disturbed."""
    error = _ROUNDINGS * float(np.finfo(np.float32 if precision.suffix else np.float64).eps)
    before = memory(twin)
    for k, row in enumerate(recording.rows):
        if not (np.abs(twin.ask() - row.probe) <= recording.tolerance / 3).all():
            return k
        _act(twin, row, recording.repeat)
        if k % _ROWS_A_DISTURBANCE == 1:
            now, disturbed = memory(twin), {}
            for name, value in now.items():
                if np.any(inexact := (value != before[name]) & (SINGLE.rounded(value) != value)):
                    disturbed[name] = value * (
                        1 + inexact * rng.uniform(-error, error, np.shape(value))
                    )
            before = now | disturbed
            recall(
                twin, {k: v for k, v in disturbed.items() if np.asarray(now[k]).dtype.kind == "f"}
            )
    return len(recording.rows)
