"""What the log cannot tell, and the test that would."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._checks import Array
from ._estimate import Estimate
from ._feedback import steered
from ._grid import Prepared
from ._optimum import Optimum, locate, section

_TOGETHER = 0.95  # of a variable's variance, if the others explain as much
_CLEAR = 2.0  # times its own uncertainty: an effect that counts as seen
_LEVEL = 0.1  # of its range: values of an input that are closer count as one
_SAME = 0.02  # of the half ranges: a term that differs less from a sum of others adds nothing
_OUTSIDE = 0.1  # of the half ranges: the distance from the log's convex hull that counts
_EXPLAINED = 0.5  # of the variance other than white noise, which a useful model explains
_MANY_OUTLIERS = 0.03  # of the rows
_SETTLINGS = 3  # that the log must last


def duration(seconds: float) -> str:
    for unit, length in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 3 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.3g} s"


def _stretches(spans: Array) -> str:
    start, end = spans[np.diff(spans).argmax()]
    return (
        f"{len(spans)} stretch(es), the longest for {duration(end - start)} from "
        f"{duration(start)} into the log. Those rows are left out."
    )


def of_log(prepared: Prepared, names: Sequence[str]) -> Iterator[str]:
    """The stretches that could not be used."""
    for i, spans in prepared.frozen.items():
        yield (
            f"{names[i]} was frozen in {_stretches(spans)} Check the sensor and the logger, and "
            "repeat any steps that were made then."
        )
    if prepared.shutdowns.size:
        yield (
            f"The plant seems to have been shut down in {_stretches(prepared.shutdowns)} If it "
            "was running, add steps to levels between that and the usual ones."
        )


def of_column(estimate: Estimate, name: str) -> Iterator[str]:
    """What is wrong with the model of any measured column."""
    log = estimate.model.log
    white = estimate.posterior.std**2 * estimate.model.noise.white
    if estimate.r_squared < _EXPLAINED * max(1 - white, 0.1):
        yield (
            f"On rows that it did not fit, the model explains only {max(estimate.r_squared, 0):.0%}"
            f" of the variance of {name}. Name what else moves it among the disturbances, or run "
            "a test with more and larger steps, and come back to each level."
        )
    if estimate.outliers > _MANY_OUTLIERS * estimate.source.rows:
        yield (
            f"{estimate.outliers} values of {name} lie far from the model, and are left out. "
            "Look for a shutdown or a fault in the log, and cut it out."
        )
    if _SETTLINGS * estimate.model.dynamics.settling > len(log.y):
        yield (
            f"{name} seems to take {duration(estimate.model.dynamics.settling * log.dt)} to "
            "settle, which is too much of this log to show where it comes to rest. Run a longer "
            "test, and hold each step until it has settled."
        )


@dataclass
class Review:
    """What stands in the way of knowing the optimum. Each input is blamed once."""

    estimate: Estimate
    optimum: Optimum
    names: Sequence[str]  # of the inputs, the disturbances and the cost
    maximize: bool

    def __post_init__(self) -> None:
        log, self.basis = self.estimate.model.log, self.estimate.model.basis
        self.n, self.cost = log.u.shape[1], self.names[self.basis.centre.size]
        self.logged = np.hstack([log.u, log.d])[log.known]
        self.z = self.basis.scaled(self.logged)
        settling = max(self.estimate.model.dynamics.settling, 1) * log.dt
        self.hold = f"hold each step for {duration(settling)} or more"
        self.blamed: set[int] = set()
        self.found: list[str] = []

    def doubts(self) -> list[str]:
        self._still()
        self._steered()
        self._together()
        self._faint()
        self._levels()
        self._apart()
        self._edge()
        return self.found or list(self._unexplored())

    def _blame(self, variables: list[int], sentence: str) -> None:
        if not self.blamed.issuperset(variables):
            self.found.append(sentence)
            self.blamed.update(variables)

    def _still(self) -> None:
        for i in np.flatnonzero(self.basis.radius == 0).tolist():
            test = f"Step it up and down, and {self.hold}."
            remedy = test if i < self.n else "Leave it out, or fit a log in which it varies."
            fault = f"{self.names[i]} never moved from {self.basis.centre[i]:.6g}"
            self._blame(
                [i],
                f"{fault}, so it has no effect in the model. {remedy}",
            )

    def _steered(self) -> None:
        if inputs := steered(self.estimate):
            self._blame(
                inputs,
                f"{self._listed(inputs)} seems to have been steered by {self.cost}, as in a closed "
                "loop, so the fit may show the controller and not the plant. Run a test with the "
                "loop open: make steps in an order that is fixed beforehand, and hold each until "
                f"{self.cost} has settled.",
            )

    def _together(self) -> None:
        moving = np.flatnonzero(self.z.std(axis=0))
        z = (self.z - self.z.mean(axis=0))[:, moving] / self.z.std(axis=0)[moving]
        for k in np.flatnonzero(moving < self.n) if moving.size > 1 else ():
            others = np.delete(z, k, axis=1)
            terms = np.hstack([others, others**2 - 1])  # an input may be scheduled along a curve
            parts = terms * np.linalg.lstsq(terms, z[:, k], rcond=1e-6)[0]
            if parts.sum(axis=1).var() > _TOGETHER:
                effects = np.add(*np.hsplit(parts, 2)).std(axis=0)
                partners = np.delete(moving, k)[effects > 0.2 * effects.max()]
                group = sorted([int(moving[k]), *partners.tolist()])
                self._blame(
                    group,
                    f"{self._listed(group)} moved together, so their effects cannot be told "
                    f"apart. Step {self.names[moving[k]]} alone, up and down, and {self.hold}.",
                )

    def _faint(self) -> None:
        middle = self.logged.mean(axis=0)
        for i in range(self.n):
            values = np.quantile(self.logged[:, i], np.linspace(0.02, 0.98, 25))
            maps = section(self.estimate, middle, i, values)
            maps -= maps.mean(axis=1, keepdims=True)
            if maps[0].std() <= _CLEAR * math.sqrt(maps[1:].var(axis=0).mean()) and self._curved(i):
                low, high = self.basis.ranges[i]
                self._blame(
                    [i],
                    f"{self.names[i]} hardly moved, or has no lasting effect: from {low:.6g} to "
                    f"{high:.6g}, its effect on {self.cost} is lost in the noise. Step it over a "
                    f"wider range, and {self.hold}.",
                )

    def _curved(self, i: int) -> bool:
        """Whether the input was seen between the two ends of its range."""
        z = 2 * (self.z[:, i] - self.z[:, i].min()) / (np.ptp(self.z[:, i]) or 1) - 1
        return bool(np.mean(abs(z) < 1 - 2 * _LEVEL) > 0.01)

    def _levels(self) -> None:
        for i in (i for i in range(self.n) if not self._curved(i)):
            low, high = self.logged[:, i].min(), self.logged[:, i].max()
            self._blame(
                [i],
                f"{self.names[i]} stood at only two levels, {low:.6g} and {high:.6g}, which show "
                f"no curvature. Add steps to levels between and beyond them, and {self.hold}.",
            )

    def _edge(self) -> None:
        edge = self.optimum.edge
        best, worst = ("maximum", "minimum") if self.maximize else ("minimum", "maximum")
        if edge.any() and not self.blamed:
            other = locate(self.estimate, maximize=not self.maximize, with_interval=False)
            if (abs(self.basis.scaled(other.point))[: self.n] < 1 - _LEVEL).all():
                self._blame(
                    list(range(self.n)),
                    f"The {best} of {self.cost} lies outside the data, but it has a {worst} within "
                    f"them. If that is what you seek, set maximize to {not self.maximize}. If not, "
                    f"step beyond {self._point()}, and {self.hold}.",
                )
        for i, ends in enumerate(self.optimum.interval):
            sides = [k for k in (0, 1) if (edge[i] == 2 * k - 1 if edge[i] else np.isinf(ends[k]))]
            beyond = " or ".join(
                f"{('below', 'above')[k]} {self.basis.ranges[i, k]:.6g}" for k in sides
            )
            if sides:
                self._blame(
                    [i],
                    f"The {best} of {self.cost} {'lies' if edge[i] else 'may lie'} outside the "
                    f"data, with {self.names[i]} {beyond}. Step it further, as far as is safe, and "
                    f"{self.hold}.",
                )

    def _unexplored(self) -> Iterator[str]:
        from scipy.optimize import nnls

        z, best = self.z[:, : self.n], self.basis.scaled(self.optimum.point)[: self.n]
        some = z[:: -(-len(z) // 3000)]
        weight = 100.0  # on the shares' sum of 1, which makes this the distance from the hull
        mixtures = np.vstack([some.T, np.full(len(some), weight)])
        if nnls(mixtures, np.append(best, weight))[1] > _OUTSIDE:
            yield (
                f"The optimum, at {self._point()}, lies outside the data: no such combination was "
                f"tried. Make steps around it, and {self.hold}."
            )

    def _apart(self) -> None:
        z = self.z[:, : self.n]
        alone = np.column_stack([np.ones(len(z)), z, z**2])
        for i, j in itertools.combinations(sorted(set(range(self.n)) - self.blamed), 2):
            product = z[:, i] * z[:, j]
            if (product - alone @ np.linalg.lstsq(alone, product, rcond=None)[0]).std() < _SAME:
                self._blame(
                    [i, j],
                    f"{self._listed([i, j])} were only stepped one at a time, so the log does not "
                    f"show how they interact. Add steps of both at once, and {self.hold}.",
                )

    def _listed(self, variables: Sequence[int]) -> str:
        *most, last = (self.names[i] for i in variables)
        return f"{', '.join(most)} and {last}" if most else last

    def _point(self) -> str:
        return ", ".join(f"{self.names[i]} = {self.optimum.point[i]:.6g}" for i in range(self.n))
