"""What a notebook shows of a plant. Nothing is run or compiled for it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from .. import _notebook

_MOST_NAMES = 12  # in a row of the table


def plant_html(plant: Any, parts: Sequence[Any]) -> str:
    """The signals of a plant, with their units, and then its blocks."""

    def gathered(attribute: str) -> list[Any]:
        return [value for part in parts if (value := getattr(part, attribute, None))]

    units = {name: unit for each in gathered("_units") for name, unit in each.items()}

    def listed(names: Iterable[str]) -> str:
        labels = [f"{name} [{units[name]}]" if units.get(name) else name for name in names]
        return ", ".join(labels[:_MOST_NAMES] + ["..."] * (len(labels) > _MOST_NAMES))

    first = next((part for part in parts if part.inputs), parts[0])
    rows = {
        "inputs": listed(first._input_names) or plant.inputs or "any number",
        "cost": listed(gathered("_cost_name")[-1:]) if plant.outputs == 1 else "",
        "outputs": plant.outputs != 1 and plant.outputs,
        "states": listed(
            k for part in parts if hasattr(part, "_x0") for k in getattr(part, "_names", ())
        ),
        "readings": listed(name for part in parts for name in _readings(part)),
        "sample period": plant.dt and f"{plant.dt:g} s",
    }
    for each in gathered("_parameters"):
        rows |= {
            listed([k]): repr(getattr(v, "value", v)) for k, v in each.items() if k not in rows
        }
    for i, part in enumerate(parts):
        rows |= {"noise": part.noise} if part._implied else {f"block {i}": part._outline()}
    return _notebook.card("Plant", {name: value for name, value in rows.items() if value})


def _readings(part: Any) -> list[str]:
    own = getattr(part, "_readings", None)
    return [
        *getattr(own, "names", ()),
        *getattr(part, "_returned", ()),
        *getattr(part, "_offered", ()),
    ]
