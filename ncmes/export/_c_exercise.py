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

_FEWEST_ROWS, _MOST_ROWS = 100, 400  # of the first episode
_BETWEEN = 15  # [rows] of seeking before and after an operator's action
_LONGEST_EVENT = 300  # [rows] after which a scan, or a stuck actuator, is cut short
_MOST_REPEATS = 1000
_NOISE = 0.05  # [depths], and [swings] in a readback
_OUTLIER = 20  # [depths]
_TO_OPTIMUM, _TO_LIMIT, _TO_STUCK = 2, 3, 8  # [swings] from the estimate
_TO_DESTINATION = 1.137  # [swings]: no round number, at which rounding would decide on arrival
_ODD_SHARE = 0.937  # of max_step, for the same reason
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
    """Runs copies of `controller` on a well of this `depth`, which flattens out far from it.

    `span` is how far each probe has ranged in the first episode, scans aside.
    """

    def __init__(
        self,
        controller: Controller,
        plan: Blueprint,
        precision: Precision,
        depth: float,
        seed: int,
    ) -> None:
        self.controller, self._twin = controller, controller
        self._plan, self._precision, self._seed = plan, precision, seed
        self._facts = facts = describe(controller)
        self._rng, self._depth, self._origin = np.random.default_rng(seed), depth, facts.estimate
        self.swing = np.where(facts.amplitude > 0, facts.amplitude, 1)
        self.repeat, self.span = min(facts.hold, _MOST_REPEATS), np.zeros(facts.inputs)
        aside = precision.rounded(facts.estimate - _TO_DESTINATION * self.swing)
        self.destination = np.clip(aside, facts.low, facts.high)
        self.max_step = None
        if "set_max_step" in plan.operations:
            self.max_step = precision.rounded(_ODD_SHARE * np.array(controller.max_step))
        self._floor = self._floor_in_domain()

    def run(self, episode: Iterator[Row]) -> list[Row]:
        """Play an episode, from the controller as it stands."""
        self._twin, rows = copy.copy(self.controller), []
        for row in episode:
            rows.append(row)
            self.act(self._twin, row)
        return rows

    def act(self, twin: Controller, row: Row) -> None:
        """Do to `twin` what the C does for this row."""
        if row.action == "TELL":
            for _ in range(self.repeat):
                with contextlib.suppress(ValueError):  # the C refuses that cost too
                    self._tell(twin, row)
        elif row.action == "MOVE_TO":
            twin.move_to(self.destination)
        elif row.action == "SET_MAX_STEP":
            twin.max_step = self.max_step
        elif row.action != "INIT":
            getattr(twin, row.action.lower())()

    def _tell(self, twin: Controller, row: Row) -> None:
        readings = dict(zip(self._plan.readings, row.readings, strict=True)) or None
        twin.tell(row.cost, readings, applied=row.applied if row.applied.size else None)

    def seeking(self) -> Iterator[Row]:
        """The first episode: bad samples, an outlier, and nothing else."""
        yield from self._begin(odd=self._seed > 0)
        length = min(max(8 * self._facts.window, _FEWEST_ROWS), _MOST_ROWS)
        yield from self._seek(length, faults=True)

    def operations(self) -> Iterator[Iterator[Row]]:
        """The other episodes."""
        yield self._operate()
        if "start_scan" in self._plan.operations:
            yield self._scan()
        if "tell_applied" in self._plan.operations:
            yield self._stick()

    def _begin(self, odd: bool = True) -> Iterator[Row]:
        yield self._row("INIT")
        if odd and self.max_step is not None:
            yield self._row("SET_MAX_STEP")
        if self._twin.status.paused:
            yield from self._seek(3)
            yield self._row("RESUME")

    def _operate(self) -> Iterator[Row]:
        yield from self._begin()
        for action in ("PAUSE", "RESUME", "MOVE_TO", "RESET"):
            yield from self._seek(5 if action == "RESUME" else _BETWEEN)
            yield self._row(action)
        yield from self._seek(_BETWEEN)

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
        yield from self._begin()
        yield from self._seek(_BETWEEN)
        yield self._row("START_SCAN")
        optimum, width = (self._twin.estimate + 2 * low) / 3, np.maximum(high - low, self.swing)
        for _ in range(_LONGEST_EVENT):
            if self._twin.status.scanning:
                yield self._sample(optimum, width / 2)
        yield from self._seek(_BETWEEN)

    def _stick(self) -> Iterator[Row]:
        """The actuator creeps away, until the controller starts again from there."""
        yield from self._begin()
        yield from self._seek(_BETWEEN)
        origin = self._twin.estimate
        length = max(self._facts.window, _STUCK // self.repeat) + 3
        for k, row in enumerate(self._seek(min(length, _LONGEST_EVENT))):
            place = origin - (_TO_STUCK + k / length) * self.swing
            yield row._replace(applied=self._precision.rounded(place))
        yield from self._seek(_BETWEEN)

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
