"""A log on a regular grid of samples."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._checks import Array

_PIECES = 6  # of an excerpt


@dataclass(frozen=True, eq=False)
class Log:
    """What one cost is fitted to. Only the cost has gaps."""

    dt: float  # [s]
    time: Array  # of each row, from the first [s]; it leaps where a long gap was shortened
    u: Array  # shape (rows, inputs)
    d: Array  # shape (rows, disturbances)
    y: Array  # NaN where it is missing, or is not to be believed
    breaks: tuple[int, ...] = (0,)  # rows before which the inputs are not known, the gravest first

    def without(self, rows: np.ndarray | slice) -> Log:
        """The same log, with the cost in these `rows` left out."""
        y = self.y.copy()
        y[rows] = np.nan
        return dataclasses.replace(self, y=y)

    def averaged(self, size: int) -> Log:
        """The means over each `size` rows."""
        if size == 1:
            return self
        edges = np.arange(0, len(self.y) - size + 1, size)

        def mean(values: Array) -> Array:
            return values[: edges.size * size].reshape(edges.size, size, *values.shape[1:]).mean(1)

        with np.errstate(invalid="ignore"):
            y = mean(np.nan_to_num(self.y)) / mean(self.used)
        breaks = dict.fromkeys(row // size for row in self.breaks if row // size < edges.size)
        return Log(self.dt * size, self.time[edges], mean(self.u), mean(self.d), y, tuple(breaks))

    def excerpt(self, rows: int) -> Log:
        """So many `rows`, from the stretches in which the inputs move most."""
        if len(self.y) <= rows:
            return self
        size, variance = rows // _PIECES, self.u.var(axis=0) + 1e-300
        pieces = np.split(np.arange(len(self.y)), range(size, len(self.y), size))
        spreads = np.array([self.used[p].mean() * self.u[p].var(axis=0) / variance for p in pieces])
        chosen: list[int] = []
        for _ in range(_PIECES):  # the root lets each input have its turn
            merits = np.sqrt(spreads + spreads[chosen].sum(axis=0)).sum(axis=1)
            merits[chosen] = -1
            chosen.append(int(merits.argmax()))
        kept = np.concatenate([pieces[i] for i in sorted(chosen)])
        cuts = np.flatnonzero(np.diff(kept, prepend=-2) > 1)
        own = np.array(self.breaks)[np.isin(self.breaks, kept)]
        breaks = dict.fromkeys([*cuts.tolist(), *np.searchsorted(kept, own).tolist()])
        return Log(self.dt, self.time[kept], self.u[kept], self.d[kept], self.y[kept], (*breaks,))

    @cached_property
    def known(self) -> np.ndarray:
        """Whether each row has a cost."""
        return np.isfinite(self.y)

    @cached_property
    def used(self) -> Array:
        """The same as 1 or 0."""
        return self.known.astype(float)

    @cached_property
    def rows(self) -> int:
        """How many have a cost."""
        return int(self.known.sum())

    @cached_property
    def mean(self) -> float:
        return float(np.nanmean(self.y))

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the cost."""
        return float(np.nanstd(self.y)) or 1.0

    @cached_property
    def scaled_cost(self) -> Array:
        """In spreads about its mean, with 0 in the gaps."""
        return np.nan_to_num((self.y - self.mean) / self.spread)
