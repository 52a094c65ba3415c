"""What many runs leave behind."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .._checks import Array
from .._notebook import card
from ._display import ensemble_in_words
from ._limits import broken

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.figure import Figure

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)

_DIMENSIONS = {
    "start": ("run", "input"),
    "final_estimate": ("run", "input"),
    **dict.fromkeys(["mean_cost", "excess_cost", "steady_state_error", "settling_time"], ("run",)),
    **dict.fromkeys(["probing_effort", "success", "diverged", "troubled"], ("run",)),
    "time": ("point",),
    "cost_bands": ("point", "quantile"),
    "excess_bands": ("point", "quantile"),
    "estimate_bands": ("point", "quantile", "input"),
}
_OF_BASELINE = ("final_estimate", "mean_cost", "excess_cost", "violations", "cost_bands")
_OPEN = (-np.inf, np.inf)  # the limits of a reading that has none


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ensemble:
    """A summary of each run, and quantile bands over time.

    A run that diverged or failed stays in, with infinitely bad costs and errors. What needs the
    optimum is None for a plant that does not know it.

    Attributes
    ----------
    start, final_estimate : ndarray, shape (runs, n)
    mean_cost, excess_cost : ndarray, shape (runs,)
        The mean cost without noise, and how much worse it is than the optimum's.
    steady_state_error : ndarray, shape (runs,)
        Root-mean-square distance of the estimate from the optimum, over the last quarter.
    settling_time : ndarray, shape (runs,)
        [s] from when the estimate stays within the tolerance; infinite if it ends outside,
        or in trouble, or has broken a limit.
    probing_effort : ndarray, shape (runs,)
        Root-mean-square distance of the probe from the estimate.
    messages : dict of int to str
        The time and the cause, for each run that diverged or failed.
    tracebacks : dict of int to str
        The frames in your own code, for each run that it made fail.
    troubles : dict of int to str
        `Result.trouble`, for each other run that ended in trouble.
    limits : dict of str to (low, high)
        Those that the runs are judged by.
    violations : dict of str to ndarray, shape (runs,)
        The share of the samples past each limit.
    breach : ndarray of shape (runs,), or None without limits
        What runs rank by: the largest of those shares, but 0 up to 0.01. For a run that is always
        past a limit, it rises from 1 towards 2 with how far.
    baseline : Ensemble or None
        The same runs at the best fixed setting, if that was asked for.
    time : ndarray, shape (points,)
        [s] The start of each of up to 200 stretches.
    cost_bands, excess_bands : ndarray, shape (points, 5)
        The `quantiles` of the mean over each stretch. Bands come from the first 500 runs (fewer
        above n = 40), which bounds their memory.
    estimate_bands : ndarray, shape (points, 5, n)
    reading_bands : dict of str to ndarray, shape (points, 5)
        Of the first sample in each stretch, for the readings that `Result.plot` draws.
    optimum, optimal_cost : ndarray of shape (points, n) and (points,)
        Their medians over those runs.
    labels : tuple of str
        The name and the unit of each parameter, of the cost, and of those readings.
    maximize : bool
    seed : int
    """

    start: Array
    final_estimate: Array
    mean_cost: Array
    excess_cost: Array | None
    steady_state_error: Array | None
    settling_time: Array | None
    probing_effort: Array
    messages: dict[int, str]
    time: Array
    cost_bands: Array
    excess_bands: Array | None
    estimate_bands: Array
    maximize: bool
    seed: int
    troubles: dict[int, str] = field(default_factory=dict)
    tracebacks: dict[int, str] = field(default_factory=dict)
    optimum: Array | None = None
    optimal_cost: Array | None = None
    labels: tuple[str, ...] = ()
    limits: dict[str, tuple[float, float]] = field(default_factory=dict)
    violations: dict[str, Array] = field(default_factory=dict)
    breach: Array | None = None
    reading_bands: dict[str, Array] = field(default_factory=dict)
    baseline: Ensemble | None = None

    quantiles: ClassVar[tuple[float, ...]] = QUANTILES

    @property
    def diverged(self) -> np.ndarray:
        """Whether each run diverged or failed, shape (runs,)."""
        return np.isin(np.arange(self.mean_cost.size), list(self.messages))

    @property
    def troubled(self) -> np.ndarray:
        """Whether each run ended in trouble, shape (runs,)."""
        return np.isin(np.arange(self.mean_cost.size), list(self.troubles))

    @property
    def broke_limit(self) -> np.ndarray:
        """Whether each run was past a limit in more than 1 % of its samples, shape (runs,)."""
        return np.zeros(self.mean_cost.size, bool) if self.breach is None else self.breach > 0

    @property
    def _broken(self) -> str:
        """How many runs broke a limit, and how the worst did, or an empty string."""
        if self.breach is None or not (count := self.broke_limit.sum()):
            return ""
        worst = int(self.breach.argmax())
        limits = broken(self.limits, {name: v[worst] for name, v in self.violations.items()})
        return f"{count} of {self.breach.size} runs broke a limit. In run {worst}, {limits}."

    @property
    def success(self) -> np.ndarray | None:
        """Whether each run ended within the tolerance, free of trouble, and kept the limits."""
        return None if self.settling_time is None else np.isfinite(self.settling_time)

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the bands of the estimate, the cost and the readings. Returns the figure.

        Give it the figure of another ensemble to see both, each in a colour of its own.
        """
        from ..plots import ensemble

        title = f"{self.mean_cost.size} runs, {len(self.messages)} diverged"
        title += f", {len(self.troubles)} in trouble" if self.troubles else ""
        title += f", {self.broke_limit.sum()} broke a limit" if self.limits else ""
        first, fixed = self.start.shape[1] + 1, self.baseline
        labels = dict(zip(self.reading_bands, self.labels[first:], strict=True))
        return ensemble(
            self.time,
            self.estimate_bands,
            self.cost_bands,
            optimum=self.optimum,
            optimal_cost=self.optimal_cost,
            labels=self.labels[:first],
            readings={label: self.reading_bands[name] for name, label in labels.items()},
            limits={labels[name]: ends for name, ends in self.limits.items()},
            baseline=fixed._medians if fixed else None,
            title=title,
            figure=figure,
        )

    @property
    def _medians(self) -> tuple[Array, Array, Array]:
        """The time, the estimate and the cost."""
        median = QUANTILES.index(0.5)
        return self.time, self.estimate_bands[:, median], self.cost_bands[:, median]

    def to_dataframe(self) -> pd.DataFrame:
        """A row for each run. Parameters are numbered, as in ``final_estimate[0]``."""
        import pandas as pd

        columns: dict[str, Any] = {}
        for name, dimensions in _DIMENSIONS.items():
            if dimensions == ("run", "input"):
                columns |= {f"{name}[{i}]": v for i, v in enumerate(getattr(self, name).T)}
            elif dimensions == ("run",) and (values := getattr(self, name)) is not None:
                columns[name] = values
        columns |= {f"violations[{name}]": shares for name, shares in self.violations.items()}
        if self.limits:
            columns["broke_limit"] = self.broke_limit
        if self.baseline:
            columns["baseline_mean_cost"] = self.baseline.mean_cost
        return pd.DataFrame(columns).rename_axis("run")

    def to_xarray(self) -> xr.Dataset:
        """A labelled dataset with the dimensions `run`, `input`, `point` and `quantile`.

        Readings add the dimension `reading`. A baseline's variables start with ``baseline_``.
        """
        import xarray as xr

        values: dict[str, Any] = {name: getattr(self, name) for name in _DIMENSIONS}
        data: dict[str, Any] = {
            name: (_DIMENSIONS[name], v) for name, v in values.items() if v is not None
        }
        coords: dict[str, Any] = {"quantile": list(QUANTILES)}
        if names := list(self.reading_bands):
            coords |= {"reading": names, "end": ["low", "high"]}
            bands, none = np.stack(list(self.reading_bands.values()), -1), np.zeros(len(self.start))
            data |= {
                "reading_bands": (("point", "quantile", "reading"), bands),
                "limits": (("reading", "end"), [list(self.limits.get(k, _OPEN)) for k in names]),
                "violations": (
                    ("run", "reading"),
                    np.transpose([self.violations.get(k, none) for k in names]),
                ),
                "broke_limit": ("run", self.broke_limit),
            }
        if self.baseline:
            fixed = self.baseline.to_xarray()
            data |= {
                f"baseline_{name}": fixed[name].variable for name in _OF_BASELINE if name in fixed
            }
        return xr.Dataset(data, coords)

    def __repr__(self) -> str:
        runs, cost = self.mean_cost.size, self.mean_cost.mean()
        fates = f"diverged={len(self.messages)}"
        fates += f", troubled={len(self.troubles)}" if self.troubles else ""
        fates += f", broke_limit={self.broke_limit.sum()}" if self.limits else ""
        return f"Ensemble(runs={runs}, {fates}, mean_cost={cost:.6g})"

    def _repr_html_(self) -> str:
        title = f"Ensemble of {self.mean_cost.size} runs: median (5 to 95 %)"
        return card(title, ensemble_in_words(self))
