"""The events of a self-test: a made-up plant, its faults, and an operator."""

from __future__ import annotations

import contextlib
import copy
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._kernels import Precision
from ..controllers import LARGEST_COST, Blueprint, Controller, describe

_FEWEST_ROWS, _MOST_ROWS = 50, 200  # of seeking, before the operator steps in and again after
_LONGEST_EVENT = 300  # [rows] after which a scan, or a stuck actuator, is cut short
_MOST_REPEATS = 1000
_NOISE = 0.05  # [depths], and [swings] in a readback
_OUTLIER = 20  # [depths]
_TO_OPTIMUM, _TO_LIMIT, _TO_STUCK = 2, 3, 8  # [swings] from the estimate
_TO_DESTINATION = 1.137  # [swings]: no round number, at which rounding would decide on arrival
_STUCK = 40  # [samples] after which a controller with a short window has given up


class Row(NamedTuple):
    """A probe, the action that followed it, and what was measured if that was TELL."""

    probe: Array
    action: str
    cost: float
    readings: Array
    applied: Array


def first_depth(controller: Controller, plan: Blueprint) -> float:
    """How much the cost should vary, to move this controller but stay in its domain."""
    gain, (low, high) = abs(controller.status.gain), plan.domain
    depth = 1 / gain if 1 / LARGEST_COST < gain < math.inf else 1.0
    if controller.settings.get("gain", 0) is None:  # it scales itself, so the cost's offset counts
        depth = max(depth, 1e-3 * abs(plan.last_cost))
    return min(depth, (high - low) / 4)


class Exercise:
    """Runs a copy of `controller` on a well of this `depth`, which flattens out far from it.

    `span` is how far each probe has ranged while the law was seeking from one start.
    """

    def __init__(
        self,
        controller: Controller,
        plan: Blueprint,
        precision: Precision,
        depth: float,
        rng: np.random.Generator,
    ) -> None:
        self._twin, self._plan, self._precision = copy.copy(controller), plan, precision
        self._facts = facts = describe(controller)
        self._rng, self._depth, self._origin = rng, depth, facts.estimate
        self.swing = np.where(facts.amplitude > 0, facts.amplitude, 1)
        self.repeat, self.span = min(facts.hold, _MOST_REPEATS), np.zeros(facts.inputs)
        aside = precision.rounded(facts.estimate - _TO_DESTINATION * self.swing)
        self.destination = np.clip(aside, facts.low, facts.high)
        self._floor = self._floor_in_domain()

    def rows(self) -> Iterator[Row]:
        for row in self._script():
            yield row
            self.act(self._twin, row)

    def act(self, twin: Controller, row: Row) -> None:
        """Do to `twin` what the C does for this row."""
        if row.action == "TELL":
            for _ in range(self.repeat):
                with contextlib.suppress(ValueError):  # the C refuses that cost too
                    self._tell(twin, row)
        elif row.action == "MOVE_TO":
            twin.move_to(self.destination)
        else:
            getattr(twin, row.action.lower())()

    def _tell(self, twin: Controller, row: Row) -> None:
        readings = dict(zip(self._plan.readings, row.readings, strict=True)) or None
        twin.tell(row.cost, readings, applied=row.applied if row.applied.size else None)

    def _script(self) -> Iterator[Row]:
        length = min(max(4 * self._facts.window, _FEWEST_ROWS), _MOST_ROWS)
        if self._twin.status.paused:
            yield from self._seek(3)
            yield self._row("RESUME")
        yield from self._seek(length, faults=True)
        if "start_scan" in self._plan.operations:
            yield from self._scan()
        if "tell_applied" in self._plan.operations:
            yield from self._stick()
        for action, rows in (("MOVE_TO", length), ("PAUSE", 5), ("RESUME", 25), ("RESET", 10)):
            yield self._row(action)
            yield from self._seek(rows)

    def _seek(self, length: int, faults: bool = False) -> Iterator[Row]:
        self._origin = self._twin.estimate
        probes: list[Array] = []
        optimum = self._origin + _TO_OPTIMUM * self.swing
        for k in range(length):
            row = self._sample(optimum, 4 * self.swing)
            yield self._spoilt(row, k, length) if faults else row
            if faults and len(probes) == k and not self._twin.status.scanning:
                probes.append(row.probe)
                self.span = np.ptp(probes, axis=0)

    def _spoilt(self, row: Row, k: int, length: int) -> Row:
        if k == length // 4:
            return row._replace(readings=math.nan * row.readings, applied=math.nan * row.applied)
        if k == 2 * length // 3 and self._facts.settings.get("clip"):
            return row._replace(cost=self._cost(_OUTLIER))
        return row._replace(cost={length // 2: math.nan, length - 5: math.inf}.get(k, row.cost))

    def _scan(self) -> Iterator[Row]:
        """The best point lies below the estimate, since the readings pass their limits above it."""
        low, high = self._facts.low, self._facts.high
        yield self._row("START_SCAN")
        optimum, width = (self._twin.estimate + 2 * low) / 3, np.maximum(high - low, self.swing)
        for _ in range(_LONGEST_EVENT):
            if self._twin.status.scanning:
                yield self._sample(optimum, width / 2)
        yield from self._seek(10)

    def _stick(self) -> Iterator[Row]:
        """The actuator stands far off, until the controller starts again from there."""
        place = self._precision.rounded(self._twin.estimate - _TO_STUCK * self.swing)
        length = max(self._facts.window, _STUCK // self.repeat) + 3
        for row in self._seek(min(length, _LONGEST_EVENT)):
            yield row._replace(applied=place)
        yield from self._seek(10)

    def _row(self, action: str, cost: float = 0.0) -> Row:
        probe = self._twin.ask()
        noise = self._rng.uniform(0, _NOISE, probe.size)
        applied = (
            probe - noise * self.swing if "tell_applied" in self._plan.operations else probe[:0]
        )
        rounded = self._precision.rounded
        return Row(probe, action, cost, rounded(self._readings(probe)), rounded(applied))

    def _sample(self, optimum: Array, width: Array) -> Row:
        distance = np.mean(np.clip((self._twin.ask() - optimum) / width, -1e6, 1e6) ** 2)
        return self._row("TELL", self._cost(1 - 1 / (1 + distance) + self._rng.uniform(0, _NOISE)))

    def _cost(self, height: float) -> float:
        largest, sign = (
            self._precision.stand_in(LARGEST_COST) / 2,
            -1 if self._facts.maximize else 1,
        )
        cost = np.clip(self._floor + sign * self._depth * height, -largest, largest)
        return float(self._precision.rounded(cost))

    def _readings(self, probe: Array) -> list[float]:
        """One with limits reaches them as the probe rises. Others are noise."""
        rise = np.mean((probe - self._origin) / self.swing) / _TO_LIMIT
        values = []
        for low, high in self._plan.readings.values():
            noise = self._rng.uniform(0, _NOISE)
            limit, side = (high, 1) if high < math.inf else (low, -1)
            room = min((high - low) / 4, abs(limit) / 10 or 1.0)
            excess = min(max(rise, -2), 2) - 1 + noise
            values.append(limit + side * room * excess if math.isfinite(limit) else noise / _NOISE)
        return values

    def _floor_in_domain(self) -> float:
        (low, high), depth = self._plan.domain, self._depth
        floor = min(max(self._plan.last_cost, low + 1.5 * depth), high - 1.5 * depth)
        for guess in (floor, depth, -2 * depth, 10 * depth, -10 * depth, 1.0, -1.0):
            with contextlib.suppress(ValueError):
                self._tell(copy.copy(self._twin), self._row("TELL", guess))
                return guess
        return floor
