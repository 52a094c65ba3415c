"""The tables of a scenario for a fit: its plant, and a controller to start from."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...blocks import FittedPlant
from ...signals import Coloured, SignalLike
from ._estimate import Estimate
from ._optimum import Optimum

_SWING = 0.08  # of each input's range in the log
_SAMPLES_PER_LAG = 4  # finer probes gain nothing
_CYCLE = 12  # probes in the slowest swing, at least; and as many times the plant's mean delay
_CYCLES = 100  # in a run, of which the approach takes some 20
_AUDIBLE = 0.1  # of the larger part of the noise: a smaller part is left out


def plant_table(
    estimates: Sequence[Estimate], units: Mapping[str, str], optimum: Optimum
) -> dict[str, Any]:
    """All but the disturbances. `units` names the inputs, those, the cost and the outputs."""
    cost, names = estimates[0], list(units)
    n, drivers = cost.source.u.shape[1], optimum.point.size
    table: dict[str, Any] = {"inputs": names[:n], "cost_name": names[drivers]}
    if drivers == n and not optimum.edge.any():
        table["optimum"], table["optimal_cost"] = optimum.point.tolist(), optimum.value
    table["noise"] = _noise(cost)
    if any(units.values()):
        table["units"] = {name: unit for name, unit in units.items() if unit}
    table["cost"] = cost.response
    for name, each in zip(names[drivers + 1 :], estimates[1:], strict=True):
        table.setdefault("readings", {})[name] = {"noise": _noise(each), **each.response}
    return table


def _noise(estimate: Estimate) -> Any:
    white, coloured, time_constant = (float(f"{x:.4g}") for x in estimate.noise)
    quick = time_constant < _CYCLE * estimate.source.dt
    if coloured == 0 or (quick and coloured < _AUDIBLE * white):
        return white
    return [white, {"kind": "coloured", "std": coloured, "time_constant": time_constant}]


def build_plant(table: Mapping[str, Any], parameters: Mapping[str, SignalLike]) -> FittedPlant:
    """The plant that a scenario with this table has."""

    def with_signals(keys: Mapping[str, Any]) -> dict[str, Any]:
        if not isinstance(keys["noise"], list):
            return dict(keys)
        white, coloured = keys["noise"]
        return {**keys, "noise": [white, Coloured(coloured["std"], coloured["time_constant"])]}

    readings = {name: with_signals(keys) for name, keys in table.get("readings", {}).items()}
    return FittedPlant(**with_signals({**table, "readings": readings}), parameters=parameters)


def controller_table(estimate: Estimate, maximize: bool) -> tuple[dict[str, Any], int]:
    """The settings of an `NCM` that starts from the log's mean, and the samples of a run."""
    log, dynamics, dt = estimate.model.log, estimate.model.dynamics, estimate.source.dt
    u, n, scale = log.u[log.known], log.u.shape[1], log.dt / dt
    low, high = u.min(axis=0), u.max(axis=0)
    table = {
        "x0": np.clip([float(f"{x:.6g}") for x in u.mean(axis=0)], low, high).tolist(),
        "amplitude": [float(f"{_SWING * span:.2g}") or 1.0 for span in high - low],
        "bounds": np.column_stack([low, high]).tolist(),
        "maximize": maximize,
        "dt": dt,
    }
    if dynamics.transient or dynamics.memory or dynamics.taps or dynamics.resonance:
        # Its first answer may point the wrong way, so each probe waits for the last.
        hold, cycle = math.ceil(scale * dynamics.settling) + 1, _CYCLE
    else:
        late = scale * (dynamics.delay + dynamics.lag)
        hold = max(int(late / _SAMPLES_PER_LAG), 1)
        cycle = max(_CYCLE, math.ceil(_CYCLE * late / hold))
        if late > hold:
            table["delay"] = float(f"{(late - hold / 2) * dt:.3g}")
    return table | {"hold": hold, "period": cycle * (2 * n - 1)}, _CYCLES * cycle * hold
