"""How far a run's readings went, and how often past their limits. Every sample counts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Final, TypeAlias

import numpy as np

from .._kernels import Code, Integers, Port, Record, Routine, Vector, cell
from ..blocks import Wiring
from ..controllers import Description, checked_constraints
from ._handover import addresses

Ranges: TypeAlias = Mapping[str, tuple[float, float]]

# The share of its samples that a run may spend past a limit and still keep it. Under noise, no
# controller that seeks along a limit can promise none.
ALLOWANCE = 0.01
_ROUNDING = 1e-12  # of a limit: a reading that rests on it is not past it


def limits_for(controller: Description, limits: Any) -> dict[str, tuple[float, float]]:
    """What a run is judged by: the controller's constraints, with `limits` added or in place."""
    return {**controller.constraints, **checked_constraints(limits, "limits")}


class _Counts(Record):
    sources: Final[Integers]  # the address of each reading's true value
    low: Final[Vector]  # [its unit]
    high: Final[Vector]  # [its unit]
    limited: Final[int]  # readings, which come first
    least: Port  # [its unit]
    most: Port  # [its unit]
    past: Port  # its limits [samples]
    beyond: Port  # 1 if this sample is past any limit, else 0
    samples: int = 0  # counted


def _count(b: _Counts) -> int:
    b.samples += 1
    b.beyond[0] = 0.0
    for j in range(b.sources.size):
        value = cell(b.sources[j])[0]
        if value < b.least[j]:
            b.least[j] = value
        if value > b.most[j]:
            b.most[j] = value
        if j < b.limited and not b.low[j] <= value <= b.high[j]:  # NaN never counts as safe
            b.past[j] += 1
            b.beyond[0] = 1.0
    return Code.OK


class Tally:
    """Counts in its `stages`, which follow the plant's. A plant without readings needs none."""

    def __init__(self, wiring: Wiring, limits: Ranges) -> None:
        for name in limits:
            wiring.measured(name, "limits")  # refuses a name that is no reading
        self.limits, self._names = dict(limits), list({**limits, **wiring.readings})
        ends = np.reshape(list(limits.values()), (-1, 2))
        low, high = (ends + _ROUNDING * np.abs(ends) * [-1, 1]).T
        least, most, past = np.zeros((3, len(self._names)))
        self._counts = _Counts(
            sources=addresses([wiring.readings[name] for name in self._names]),
            low=low,
            high=high,
            limited=len(limits),
            least=least,
            most=most,
            past=past,
            beyond=np.zeros(1),
        )
        self.beyond = self._counts.beyond
        self.stages = [Routine(_count, self._counts)] if self._names else []
        self.forget()

    def forget(self) -> None:
        """Count from the next sample on."""
        b = self._counts
        b.least[:], b.most[:], b.past[:], b.samples = math.inf, -math.inf, 0.0, 0

    def findings(self) -> dict[str, Any]:
        """The `limits`, `violations` and `ranges` of a `Result`."""
        if not self._names:
            return {"limits": {}, "violations": {}, "ranges": {}}
        b = self._counts
        ranges = np.where(b.least <= b.most, [b.least, b.most], np.nan).T.tolist()
        shares = (b.past / max(b.samples, 1)).tolist()
        return {
            "limits": dict(self.limits),
            "violations": dict(zip(self.limits, shares, strict=False)),
            "ranges": dict(zip(self._names, map(tuple, ranges), strict=True)),
        }


def overshoots(limits: Ranges, ranges: Ranges) -> list[tuple[float, float]]:
    """Each end of the limits, and how far its reading went past it; negative if it kept clear."""
    return [
        (end, sign * (reached - end))
        for name, ends in limits.items()
        for end, reached, sign in zip(ends, ranges[name], (-1, 1), strict=True)
        if math.isfinite(end)
    ]


def severity(run: Any, allowance: float = ALLOWANCE) -> float:
    """`Ensemble.breach`, for one `Result`."""
    share = max(run.violations.values(), default=0.0)
    if share < 1:
        return share if share > allowance else 0.0
    pairs = overshoots(run.limits, run.ranges)
    return 2 - 1 / (1 + sum(by / (abs(end) or 1) for end, by in pairs if by > 0))


def inequality(name: str, ends: tuple[float, float]) -> str:
    """A limit, as in ``water ≤ 30``."""
    low, high = ends
    if math.isinf(high):
        return f"{name} ≥ {low:g}"
    return f"{name} ≤ {high:g}" if math.isinf(low) else f"{low:g} ≤ {name} ≤ {high:g}"


def percent(share: float) -> str:
    """A share, to three digits."""
    return f"{100 * share:.3g} %"


def broken(limits: Ranges, shares: Mapping[str, float]) -> str:
    """The limits that these shares of the samples break, in words, or an empty string."""
    return " and ".join(
        f"{inequality(name, limits[name])} fails in {percent(share)} of the samples"
        for name, share in shares.items()
        if share > ALLOWANCE
    )


def remedy(controller: Description, limits: Ranges) -> str:
    """What to do about a controller that broke these limits."""
    if all(controller.constraints.get(name) == ends for name, ends in limits.items()):
        return "Start within the limits, lower the amplitude, or tighten the constraints."
    return "Only a controller that has them as its constraints keeps limits: see SelfTuningESC."
