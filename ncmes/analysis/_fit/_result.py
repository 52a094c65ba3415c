"""What a fit gives."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ... import _notebook, plots
from ..._checks import choice
from ..._files import StrPath, toml_text, write_text
from ...blocks import FittedPlant
from ...controllers import NCM
from ...signals import Samples, SignalLike
from ._doubts import duration
from ._estimate import Estimate
from ._optimum import TAILS, Optimum, section
from ._scenario import build_plant, controller_table, plant_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Fit:
    """A plant that `fit_plant` fitted to a log, and how far to trust it.

    Attributes
    ----------
    optimum : ndarray, shape (n,)
        The best steady inputs within the log's ranges, at the mean of its disturbances.
    interval : ndarray, shape (n, 2)
        Holds each input's true optimum with 95 % probability. An end is infinite where that may lie
        beyond the log's range.
    optimal_cost : float
    doubts : list of str
        What the log cannot tell, each with the test that would. Empty if all is well.
    dt, delay, lag : float
        The log's sample period, the dead time, and the sum of the time constants [s].
    noise : float
        Its standard deviation, drift included, in the cost's unit.
    time, measured, predicted : ndarray, shape (k,)
        The rows that were fitted, from the first [s]. The cost is NaN where it was left out. Each
        sixteenth of the log is predicted from the rest.
    error, r_squared : float
        Of that prediction: the root mean square of its error, and the share of the cost's variance
        that it explains. The noise is part of the error.
    steps : int
        The length of a run in which `controller` has time to settle [samples].
    """

    def __init__(
        self,
        source: str,
        units: Mapping[str, str],
        estimates: Sequence[Estimate],
        optimum: Optimum,
        maximize: bool,
        doubts: Sequence[str],
    ) -> None:
        cost = self._cost = estimates[0]
        log, n, names = cost.model.log, len(optimum.interval), list(units)
        self._source, self._units, self._point = Path(source).name, units, optimum.point
        self._inputs, self._name = names[:n], names[optimum.point.size]
        self._disturbances = dict(zip(names[n:], cost.source.d.T, strict=False))
        self._estimates = dict(zip(names[optimum.point.size :], estimates, strict=True))
        self._plant = plant_table(estimates, units, optimum)
        self._controller, self.steps = controller_table(cost, maximize)
        self.optimum, self.interval = optimum.point[:n].copy(), optimum.interval
        self.optimal_cost, self.doubts = optimum.value, list(doubts)
        self.dt, self.delay = cost.source.dt, float(cost.response.get("delay", 0))
        self.lag, self.noise = cost.model.dynamics.lag * log.dt, math.hypot(*cost.noise[:2])
        self.time, self.measured, self.predicted = log.time, log.y, cost.predicted
        self.error, self.r_squared = cost.error, cost.r_squared

    @cached_property
    def plant(self) -> FittedPlant:
        """The fitted plant, with its noise. It replays the log's disturbances, again and again."""
        return self.plant_with({})

    def plant_with(self, disturbances: Mapping[str, SignalLike]) -> FittedPlant:
        """The fitted plant, with other signals or constants for some of its `disturbances`."""
        for name in disturbances:
            choice("The disturbance", name, self._disturbances)
        logged = {k: Samples(d, dt=self.dt, repeat=True) for k, d in self._disturbances.items()}
        return build_plant(self._plant, {**logged, **disturbances})

    @property
    def controller(self) -> NCM:
        """A new controller that suits the plant's lag, to try and to tune.

        It starts at the mean of the logged inputs, and keeps within their ranges.
        """
        return NCM(**self._controller)

    def save(self, path: StrPath) -> None:
        """Write a scenario with `plant` and `controller`. Disturbances go to a CSV beside it."""
        plant = {"kind": "fitted-plant", **self._plant}
        if self._disturbances:
            file = disturbance_file(path)
            rows = np.column_stack(list(self._disturbances.values())).tolist()
            lines: list[list[Any]] = [
                ["sample", *(f"d{i}" for i in range(len(self._disturbances)))],
                *([k, *row] for k, row in enumerate(rows)),
            ]
            write_text(file, "".join(",".join(map(str, line)) + "\n" for line in lines))
            shared = {"file": file.name, "dt": self.dt, "repeat": True, "missing": [], "wrap": 0}
            plant["parameters"] = {
                name: {"column": f"d{i}", **shared} for i, name in enumerate(self._disturbances)
            }
        settings = {
            "format": 1,
            "title": f"{self._name}, fitted to {self._source}",
            "description": " ".join([f"{self._quality(self._name)}.", *self.doubts]),
            "steps": self.steps,
            "controller": {"kind": "ncm", **self._controller},
            "plant": plant,
        }
        write_text(path, toml_text(settings))

    def summary(self) -> dict[str, Any]:
        """The main figures, as plain values. ``outputs`` has the quality of each further output."""
        scalars = "optimal_cost", "dt", "delay", "lag", "noise", "error", "r_squared"
        return {
            "inputs": list(self._inputs),
            "optimum": self.optimum.tolist(),
            "interval": self.interval.tolist(),
            **{name: float(getattr(self, name)) for name in scalars},
            "rows": self._cost.model.log.rows,
            "outliers": int(self._cost.outliers),
            "outputs": {
                name: {"error": each.error, "r_squared": each.r_squared}
                for name, each in list(self._estimates.items())[1:]
            },
            "doubts": list(self.doubts),
        }

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the log with its prediction, and the map along each input through the optimum."""
        cost, log, sections = self._cost, self._cost.model.log, []
        residuals = log.spread * cost.posterior.residuals[log.known]
        some = np.s_[:: -(-log.rows // 2000)]
        for i, name in enumerate(self._inputs):
            low, high = cost.model.basis.ranges[i]
            grid, seen = np.linspace(low, high, 101), cost.points[some, i]
            maps = section(cost, self._point, i, grid)
            band = maps[0] + np.quantile(maps[1:] - maps[1:].mean(axis=0), TAILS, axis=0)
            points = np.array([seen, np.interp(seen, grid, maps[0]) + residuals[some]])
            best = self.optimum[i], self.interval[i]
            sections.append(plots.Section(self._label(name), grid, maps[0], band, points, *best))
        traces = [
            plots.Trace(
                self._label(name), e.model.log.time, e.model.log.y, e.predicted, e.r_squared
            )
            for name, e in self._estimates.items()
        ]
        return plots.fit(traces, sections, figure=figure)

    def _label(self, name: str) -> str:
        return f"{name} [{self._units[name]}]" if self._units[name] else name

    def _amount(self, name: str, value: float, digits: int = 3) -> str:
        return f"{value:.{digits}g} {self._units[name]}".strip()

    def _quality(self, name: str) -> str:
        each = self._estimates[name]
        error = self._amount(name, each.error)
        return f"R² {each.r_squared:.3f} and error {error}, on rows that were not fitted"

    def _rows(self) -> dict[str, str]:
        rows, log = {}, self._cost.model.log
        for name, best, (low, high) in zip(self._inputs, self.optimum, self.interval, strict=True):
            # Enough digits to show the interval's width.
            digits = 3 + int(np.log10(np.clip(abs(best) / (high - low + 1e-300), 10, 1e6)))
            ends = f"{low:.{digits}g} to {high:.{digits}g}"
            rows[f"best {name}"] = f"{self._amount(name, best, digits)} (95 %: {ends})"
        rows[f"{self._name} there"] = self._amount(self._name, self.optimal_cost, 6)
        for name, mean in zip(self._disturbances, self._point[len(self._inputs) :], strict=True):
            rows[f"at mean {name}"] = self._amount(name, mean, 4)
        rows |= {"delay": duration(self.delay), "lag": duration(self.lag)}
        rows["noise"] = self._amount(self._name, self.noise)
        rows |= {f"fit of {name}": self._quality(name) for name in self._estimates}
        left_out = f", without {count} outlier(s)" if (count := self._cost.outliers) else ""
        rows["rows"] = f"{log.rows} of {duration(log.dt)}{left_out}"
        return rows

    @property
    def _title(self) -> str:
        aim = "maximum" if self._controller["maximize"] else "minimum"
        return f"The {aim} of {self._name}, fitted to {self._source}"

    def __str__(self) -> str:
        width = max(map(len, rows := self._rows()))
        return "\n".join([self._title, *(f"  {k:<{width}}  {text}" for k, text in rows.items())])

    def __repr__(self) -> str:
        return "\n".join([str(self), *self.doubts])

    def _repr_html_(self) -> str:
        return _notebook.table(self._title, [], self._rows().items(), *self.doubts)


def disturbance_file(scenario: StrPath) -> Path:
    """Where `Fit.save` puts the disturbances."""
    return Path(scenario).with_name(f"{Path(scenario).stem}-disturbances.csv")
