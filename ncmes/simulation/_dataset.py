"""How a result is laid out in a dataset, and so in its file."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

SERIES = ("u", "estimate", "measured", "cost", "optimum", "optimal_cost", "applied")
# Tables of series by name, each with the dimension that the names run along in a dataset.
_GROUPS = {"states": "state", "signals": "signal"}
_GROUPS |= {"readings": "reading", "measured_readings": "reading"}
_FACTS = ("mean_cost", "mean_optimal_cost", "steps", "dt", "maximize", "rejected", "outcome")
_FACTS += ("every", "message", "cost_name", "units")  # type: ignore[assignment]
READING_FACTS = ("limits", "violations", "ranges")  # which a run without readings leaves out
_BASELINE = "baseline_"  # ahead of the names of its variables and attributes in a file
_REMARKS = ("trouble", "traceback")  # attributes of a file, where there is something to say


def to_dataset(result: Any) -> xr.Dataset:
    """See `Result.to_xarray`."""
    import xarray as xr

    data: dict[str, Any] = {"final_estimate": ("input", result.final_estimate)}
    for name in SERIES:
        if (values := getattr(result, name)) is not None:
            unit = {"units": result.units.get(result.cost_name, "")} if values.ndim == 1 else {}
            data[name] = ("time", "input")[: values.ndim], values, unit
    coords: dict[str, Any] = {
        "time": ("time", result.time, {"units": "s"}),
        "input": list(result.input_names),
    }
    for group, along in _GROUPS.items():
        if named := getattr(result, group):
            units = [result.units.get(name, "") for name in named]
            data[group] = ("time", along), np.column_stack(list(named.values()))
            coords |= {along: list(named), f"{along}_unit": (along, units)}
    if result.readings:
        coords["end"] = ["low", "high"]
        for name, none in zip(READING_FACTS, [(-np.inf, np.inf), 0, np.nan], strict=True):
            table = np.array([getattr(result, name).get(k, none) for k in result.readings], float)
            data[name] = ("reading", "end")[: table.ndim], table
    facts = json.dumps({name: getattr(result, name) for name in _FACTS})
    attrs = {"format": 1, "content": "result", "facts": facts}
    attrs |= {name: text for name in _REMARKS if (text := getattr(result, name))}
    if result.baseline:  # which is never the longer of the two
        fixed = result.baseline.to_xarray().reindex(time=result.time)
        data |= {f"{_BASELINE}{name}": values.variable for name, values in fixed.items()}
        attrs |= {_BASELINE + k: fixed.attrs[k] for k in ("facts", *_REMARKS) if k in fixed.attrs}
    return xr.Dataset(data, coords, attrs)


def fields_of(data: xr.Dataset) -> dict[str, Any]:
    """The arguments of the `Result` that gave `data`, but for its baseline."""
    fields: dict[str, Any] = {
        k: data[k].to_numpy() for k in (*SERIES, "final_estimate") if k in data
    }
    groups: dict[str, Any] = {
        group: dict(zip(data[along].to_numpy().tolist(), data[group].to_numpy().T, strict=True))
        for group, along in _GROUPS.items()
        if group in data
    }
    if "readings" in data:
        limits, shares, ranges = (
            dict(zip(groups["readings"], data[name].to_numpy().tolist(), strict=True))
            for name in READING_FACTS
        )
        fields["limits"] = {k: tuple(ends) for k, ends in limits.items() if np.isfinite(ends).any()}
        fields["violations"] = {name: shares[name] for name in fields["limits"]}
        fields["ranges"] = {name: tuple(ends) for name, ends in ranges.items()}
    fields |= {name: data.attrs[name] for name in _REMARKS if name in data.attrs}
    names = tuple(data["input"].to_numpy().tolist())
    return fields | groups | json.loads(data.attrs["facts"]) | {"input_names": names}


def baseline_in(data: xr.Dataset) -> xr.Dataset | None:
    """The dataset of the best fixed setting's run, if `data` holds one."""
    if f"{_BASELINE}facts" not in data.attrs:
        return None
    names = {
        k: k.removeprefix(_BASELINE)
        for k in map(str, [*data, *data.attrs])
        if k.startswith(_BASELINE)
    }
    fixed = data[[k for k in names if k in data]].rename({k: names[k] for k in names if k in data})
    fixed.attrs = {own: data.attrs[name] for name, own in names.items() if name in data.attrs}
    facts = json.loads(fixed.attrs["facts"])
    return fixed.isel(time=slice(-(-facts["steps"] // facts["every"])))
