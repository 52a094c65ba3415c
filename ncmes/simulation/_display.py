"""Results and ensembles in words: names with their values, for the terminal and for notebooks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._checks import Array
from ._limits import inequality, percent

_MOST_LISTED = 12  # entries of a vector, and readings without a limit


def in_words(summary: Mapping[str, Any]) -> dict[str, str]:
    """`Result.summary`, line by line."""
    tables = ("ranges", "limits", "violations", "baseline")
    lines = {k.replace("_", " "): _text(k, v) for k, v in summary.items() if k not in tables}
    limits, ranges = summary.get("limits", {}), summary.get("ranges", {})
    for name, (least, most) in list(ranges.items())[: max(_MOST_LISTED, len(limits))]:
        lines[f"range of {name}"] = f"{least:.6g} to {most:.6g}"
    lines |= _past(limits, summary.get("violations", {}))
    if fixed := summary.get("baseline"):
        lines["best fixed setting"] = _text("", fixed["setting"])
        for name in ("message", "mean_cost", "excess_cost", "efficiency"):
            if name in fixed:
                lines[f"  its {name.replace('_', ' ')}"] = _text(name, fixed[name])
        lines |= {f"  {k}": v for k, v in _past(limits, fixed.get("violations", {})).items()}
    return lines


def ensemble_in_words(ensemble: Any) -> dict[str, str]:
    """The figures of an `Ensemble`, line by line."""
    runs, lines = ensemble.mean_cost.size, {}
    if ensemble.success is not None:
        lines["succeeded"] = f"{ensemble.success.sum()} of {runs}"
    for fate, texts in ("diverged", ensemble.messages), ("in trouble", ensemble.troubles):
        if texts:
            lines[fate] = f"{len(texts)} of {runs}. Run {min(texts)}: {texts[min(texts)]}"
    if ensemble.limits:
        lines["broke a limit"] = f"{ensemble.broke_limit.sum()} of {runs}"
    for name in ("mean_cost", "excess_cost", "steady_state_error", "settling_time"):
        if (values := getattr(ensemble, name)) is not None:
            unit = " [s]" if name == "settling_time" else ""
            lines[name.replace("_", " ") + unit] = _spread(values)
    for name, shares in ensemble.violations.items():
        lines[f"past {inequality(name, ensemble.limits[name])} [%]"] = _spread(100 * shares)
    lines["final estimate"] = _text("", np.median(ensemble.final_estimate, axis=0).tolist())
    if fixed := ensemble.baseline:
        lines["best fixed setting"] = _text("", fixed.final_estimate[0].tolist())
        lines["its mean cost"] = _spread(fixed.mean_cost)
        if fixed.limits:
            lines["it broke a limit"] = f"{fixed.broke_limit.sum()} of {runs}"
    return lines


def _past(limits: Mapping[str, Any], shares: Mapping[str, float]) -> dict[str, str]:
    return {
        f"past {inequality(name, limits[name])}": f"{percent(share)} of the samples"
        for name, share in shares.items()
    }


def _spread(values: Array) -> str:
    quantiles = np.quantile(values, [0.5, 0.05, 0.95], method="nearest")
    return "{:.5g} ({:.5g} to {:.5g})".format(*quantiles)


def _text(name: str, value: Any) -> str:
    if isinstance(value, list):
        listed = ", ".join(_text(name, entry) for entry in value[:_MOST_LISTED])
        return listed + (f", ... ({len(value)} in all)" if len(value) > _MOST_LISTED else "")
    if name == "efficiency":
        return f"{100 * value:.2f} %"
    return f"{value:.6g}" if isinstance(value, float) else str(value)
