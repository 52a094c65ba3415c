"""What many runs leave behind."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from .._checks import Array

if TYPE_CHECKING:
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
        or in trouble.
    probing_effort : ndarray, shape (runs,)
        Root-mean-square distance of the probe from the estimate.
    messages : dict of int to str
        The time and the cause, for each run that diverged or failed.
    tracebacks : dict of int to str
        The frames in your own code, for each run that it made fail.
    troubles : dict of int to str
        `Result.trouble`, for each other run that ended in trouble.
    time : ndarray, shape (points,)
        [s] The start of each of up to 200 stretches.
    cost_bands, excess_bands : ndarray, shape (points, 5)
        The `quantiles` of the mean over each stretch. Bands come from the first 500 runs (fewer
        above n = 40), which bounds their memory.
    estimate_bands : ndarray, shape (points, 5, n)
    optimum, optimal_cost : ndarray of shape (points, n) and (points,)
        Their medians over those runs.
    labels : tuple of str
        The name and the unit of each parameter, and of the cost.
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
    def success(self) -> np.ndarray | None:
        """Whether each run ended within the tolerance, and not in trouble, shape (runs,)."""
        return None if self.settling_time is None else np.isfinite(self.settling_time)

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the bands of the estimate and of the cost, and the optimum. Returns the figure.

        Give it the figure of another ensemble to see both, each in a colour of its own.
        """
        from ..plots import ensemble

        title = f"{self.mean_cost.size} runs, {len(self.messages)} diverged"
        return ensemble(
            self.time,
            self.estimate_bands,
            self.cost_bands,
            optimum=self.optimum,
            optimal_cost=self.optimal_cost,
            labels=self.labels,
            title=title + (f", {len(self.troubles)} in trouble" if self.troubles else ""),
            figure=figure,
        )

    def to_xarray(self) -> xr.Dataset:
        """A labelled dataset with the dimensions `run`, `input`, `point` and `quantile`."""
        import xarray as xr

        values: dict[str, Any] = {name: getattr(self, name) for name in _DIMENSIONS}
        data = {name: (_DIMENSIONS[name], v) for name, v in values.items() if v is not None}
        return xr.Dataset(data, {"quantile": list(QUANTILES)})

    def __repr__(self) -> str:
        runs, cost = self.mean_cost.size, self.mean_cost.mean()
        fates = f"diverged={len(self.messages)}"
        fates += f", troubled={len(self.troubles)}" if self.troubles else ""
        return f"Ensemble(runs={runs}, {fates}, mean_cost={cost:.6g})"
