"""What many runs leave behind."""

from __future__ import annotations

from dataclasses import dataclass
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
    **dict.fromkeys(["probing_effort", "success", "diverged"], ("run",)),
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
        [s] from when the estimate stays within the tolerance; infinite if it ends outside.
    probing_effort : ndarray, shape (runs,)
        Root-mean-square distance of the probe from the estimate.
    messages : dict of int to str
        The time and the cause, for each run that diverged or failed.
    time : ndarray, shape (points,)
        [s] The start of each of up to 200 stretches.
    cost_bands, excess_bands : ndarray, shape (points, 5)
        The `quantiles` of the mean over each stretch. Bands come from the first 500 runs (fewer
        above n = 40), which bounds their memory.
    estimate_bands : ndarray, shape (points, 5, n)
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

    quantiles: ClassVar[tuple[float, ...]] = QUANTILES

    @property
    def diverged(self) -> np.ndarray:
        """Whether each run diverged or failed, shape (runs,)."""
        return np.isin(np.arange(self.mean_cost.size), list(self.messages))

    @property
    def success(self) -> np.ndarray | None:
        """Whether each run ended within the tolerance, shape (runs,)."""
        return None if self.settling_time is None else np.isfinite(self.settling_time)

    def plot(self, figure: Figure | None = None) -> Figure:
        """Draw the bands of the estimate and of the cost. Returns the figure."""
        from ..plots import bands, drawable, get_figure

        estimates = np.moveaxis(self.estimate_bands, 2, 0)
        panels = {f"u[{i}]": [band] for i, band in enumerate(estimates)}
        panels = panels if len(panels) <= 4 else {"estimates": list(estimates)}
        panels["cost"] = [self.cost_bands]
        figure = get_figure(figure, (7.0, 1.0 + 1.7 * len(panels)))
        axes = figure.subplots(len(panels), sharex=True)
        for ax, (label, series) in zip(axes, panels.items(), strict=True):
            for i, band in enumerate(series):
                bands(self.time, {"": band}, styles=[i], ax=ax)
            ax.set_ylabel(label)
            ax.label_outer()
            # Runs that fly off may leave the frame, so that they don't flatten the others.
            medians = drawable(series)[:, :, 2]
            if (medians := medians[np.isfinite(medians)]).size:
                low, high = ax.get_ylim()
                if high - low > 100 * (room := np.ptp(medians)) > 0:
                    ax.set_ylim(medians.min() - room, medians.max() + room)
        title = f"{self.mean_cost.size} runs, {len(self.messages)} diverged"
        axes[0].set_title(f"{title}: median, 25–75 % and 5–95 %")
        return figure

    def to_xarray(self) -> xr.Dataset:
        """A labelled dataset with the dimensions `run`, `input`, `point` and `quantile`."""
        import xarray as xr

        values: dict[str, Any] = {name: getattr(self, name) for name in _DIMENSIONS}
        data = {name: (_DIMENSIONS[name], v) for name, v in values.items() if v is not None}
        return xr.Dataset(data, {"quantile": list(QUANTILES)})

    def __repr__(self) -> str:
        runs, cost = self.mean_cost.size, self.mean_cost.mean()
        return f"Ensemble(runs={runs}, diverged={len(self.messages)}, mean_cost={cost:.6g})"
