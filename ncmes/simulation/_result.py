"""What one run leaves behind."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import Array
from .._files import StrPath
from .._notebook import card
from ._dataset import READING_FACTS, SERIES, baseline_in, fields_of, to_dataset
from ._display import in_words
from ._netcdf import read_dataset, write_dataset

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from control import TimeResponseData
    from matplotlib.figure import Figure

_MOST_DRAWN = 4  # readings, unless more have limits


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The samples of one run. Time is the first axis, and has k kept samples.

    Attributes
    ----------
    u, estimate : ndarray, shape (k, n)
        The probe, and the estimate once its cost was told.
    measured, cost : ndarray, shape (k,)
        What the controller was told, and the cost without noise.
    optimum, optimal_cost : ndarray of shape (k, n) and (k,), or None
        If the plant knows them.
    states, signals : dict of str to ndarray, shape (k,)
        The plant's named states, and those of its parameters that vary.
    readings, measured_readings : dict of str to ndarray, shape (k,)
        What the plant measures besides the cost: the true values, and those behind the sensors.
    limits : dict of str to (low, high)
        Those that the run is judged by, with infinity for an open end.
    violations : dict of str to float
        The share of all samples in which each true reading was past its limit, or NaN. Above 0.01
        the run has broken that limit, and is no success.
    ranges : dict of str to (least, most)
        Of each true reading, over all samples.
    baseline : Result or None
        The run of the best fixed setting, if it was asked for. That is its `final_estimate`.
    applied : ndarray of shape (k, n), or None
        What an actuator with a readback did.
    final_estimate : ndarray, shape (n,)
    mean_cost, mean_optimal_cost : float
        Over all samples, kept or not. The second is None if the plant does not know it.
    steps, rejected : int
        The samples taken, and the bad ones among them.
    every : int
        One sample in this many is kept, from the first on.
    dt : float
    maximize : bool
    outcome : {"completed", "stopped", "interrupted", "diverged", "failed"}
    message : str
        The time and the cause, if the run ended early.
    trouble : str or None
        What the controller said was wrong at the end. Such a run is no success, whatever its
        `outcome`. A cost that went flat after the optimum was found, as at night, does not count.
    error : Exception or None
        What made the run fail. A loaded result has none.
    traceback : str
        The frames of that error in your own code, as Python prints them.
    input_names : tuple of str
    cost_name : str
    units : dict of str to str
    controller : Controller or None
        The controller as the run left it. A loaded result has none.
    """

    u: Array
    estimate: Array
    measured: Array
    cost: Array
    optimum: Array | None = None
    optimal_cost: Array | None = None
    states: dict[str, Array] = field(default_factory=dict)
    signals: dict[str, Array] = field(default_factory=dict)
    readings: dict[str, Array] = field(default_factory=dict)
    measured_readings: dict[str, Array] = field(default_factory=dict)
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    violations: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    baseline: Result | None = None
    applied: Array | None = None
    final_estimate: Array
    mean_cost: float
    mean_optimal_cost: float | None
    steps: int
    every: int
    rejected: int
    dt: float
    maximize: bool
    outcome: str
    message: str
    input_names: tuple[str, ...]
    cost_name: str
    units: dict[str, str]
    controller: Any = None
    trouble: str | None = None
    error: Exception | None = None
    traceback: str = ""

    @functools.cached_property
    def time(self) -> Array:
        """When each kept probe was applied [s], shape (k,). It is measured `dt` later."""
        return np.arange(0, self.steps, self.every, dtype=float) * self.dt

    @property
    def excess_cost(self) -> float | None:
        """How much worse the mean cost is than the optimum's, if the plant knows that."""
        if self.mean_optimal_cost is None:
            return None
        return (self.mean_cost - self.mean_optimal_cost) * (-1 if self.maximize else 1)

    @property
    def efficiency(self) -> float | None:
        """Achieved over best possible, when maximising a plant that knows its maximum."""
        best = self.mean_optimal_cost
        return self.mean_cost / best if self.maximize and best and best > 0 else None

    def summary(self) -> dict[str, Any]:
        """The headline figures, as plain Python values. Unknown ones are left out."""
        figures: dict[str, Any] = {
            "outcome": self.outcome,
            "message": self.message or None,
            "trouble": self.trouble,
            "steps": self.steps,
            "estimate": self.final_estimate.tolist(),
            "mean_cost": self.mean_cost,
            "excess_cost": self.excess_cost,
            "efficiency": self.efficiency,
            "rejected": self.rejected,
            **{name: dict(getattr(self, name)) or None for name in READING_FACTS},
        }
        if self.baseline:
            fixed = self.baseline.summary()
            shown = ("message", "mean_cost", "excess_cost", "efficiency", "violations")
            own = {name: fixed[name] for name in shown if name in fixed}
            figures["baseline"] = {"setting": fixed["estimate"], **own}
        return {name: value for name, value in figures.items() if value is not None}

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw probe, estimate and optimum over time, the cost and readings. Returns the figure.

        Give it the figure of another run to see both, each in a colour of its own. If the
        controller knows its doubt about the optimum, a last panel shows the swing.
        """
        from ..plots import run

        labels = self._drawn_readings
        return run(
            self.time,
            self.u,
            self.estimate,
            self.cost,
            measured=self.measured,
            optimum=self.optimum,
            optimal_cost=self.optimal_cost,
            labels=self._labels,
            readings={label: self.readings[k] for k, label in labels.items()},
            measured_readings={label: self.measured_readings[k] for k, label in labels.items()},
            limits={labels[name]: ends for name, ends in self.limits.items()},
            baseline=(fixed.time, fixed.u, fixed.cost) if (fixed := self.baseline) else None,
            swing=getattr(getattr(self.controller, "status", None), "doubt", None) is not None,
            figure=figure,
        )

    @property
    def _labels(self) -> list[str]:
        """The name and the unit of each parameter, and of the cost."""
        return [self._label(name) for name in (*self.input_names, self.cost_name)]

    @property
    def _drawn_readings(self) -> dict[str, str]:
        """The label of each reading that has a limit, and of a few others."""
        names = list({**self.limits, **self.readings})[: max(len(self.limits), _MOST_DRAWN)]
        return {name: self._label(name) for name in names}

    def _label(self, name: str) -> str:
        return f"{name} [{self.units[name]}]" if name in self.units else name

    def to_dataframe(self) -> pd.DataFrame:
        """The samples as a table, with a row for each, indexed by time [s].

        A parameter has the columns ``u[name]``, ``estimate[name]`` and ``optimum[name]``, with
        its number if it has no name, and ``applied[name]`` with a readback. A reading has
        ``reading[name]`` and ``measured[name]``. States and signals go by their own names.
        """
        import pandas as pd

        keys = [i if name == f"u[{i}]" else name for i, name in enumerate(self.input_names)]
        columns: dict[str, Array] = {}
        for name in SERIES:
            if (values := getattr(self, name)) is not None and values.ndim == 2:
                columns |= {f"{name}[{key}]": values[:, i] for i, key in enumerate(keys)}
            elif values is not None:
                columns[name] = values
        for name, values in self.readings.items():
            columns[f"reading[{name}]"] = values
            columns[f"measured[{name}]"] = self.measured_readings[name]
        for name, values in [*self.states.items(), *self.signals.items()]:
            while name in columns or name == "time":
                name += "_"
            columns[name] = values
        return pd.DataFrame(columns, pd.Index(self.time, name="time"))

    def to_xarray(self) -> xr.Dataset:
        """The samples as a labelled dataset, with the dimensions `time` and `input`."""
        return to_dataset(self)

    def to_control(self) -> TimeResponseData:
        """The run as python-control's response: `u` in; costs, estimates and readings out.

        Its times are the ends of the samples, where all is read. Each `u` was held until then.
        """
        from control import TimeResponseData

        n = len(self.input_names)
        outputs = ["measured", "cost", *(f"estimate[{i}]" for i in range(n))]
        return TimeResponseData(
            self.time + self.dt,
            np.vstack([self.measured, self.cost, self.estimate.T, *self.readings.values()]),
            np.array(list(self.states.values())) if self.states else None,
            self.u.T,
            output_labels=control_labels([*outputs, *self.readings]),
            state_labels=list(self.states) or None,
            input_labels=[f"u[{i}]" for i in range(n)],
            sysname="ncmes",
        )

    def save(self, path: StrPath) -> None:
        """Write a netCDF file, all or nothing. `load_result` reads it back."""
        write_dataset(self.to_xarray(), path)

    def __repr__(self) -> str:
        return f"Result({', '.join(f'{k}={v!r}' for k, v in self.summary().items())})"

    def _repr_html_(self) -> str:
        return card(f"Result, with a sample every {self.dt:g} s", in_words(self.summary()))


def control_labels(names: list[str]) -> list[str]:
    """The `names` as python-control takes them: without dots, and each once."""
    labels: list[str] = []
    for name in names:
        label = name.replace(".", "_")
        while label in labels:
            label += "_"
        labels.append(label)
    return labels


def load_result(path: StrPath) -> Result:
    """Read a result that `Result.save` or ``ncmes run`` wrote."""
    data = read_dataset(path, "result")
    fixed = baseline_in(data)
    return Result(**fields_of(data), baseline=None if fixed is None else Result(**fields_of(fixed)))
