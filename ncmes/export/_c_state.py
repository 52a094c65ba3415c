"""Which of a controller's numbers its C carries, and under which names and types."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..controllers import NCM, Controller
from ._c_precision import Precision


class Field(NamedTuple):
    """A member of the state in C. It has the name of the block's field that it mirrors."""

    name: str
    ctype: str
    comment: str
    value: Any


def block_values(controller: Controller) -> dict[str, Any]:
    """The numbers in the controller's block, and the settings that the setters and reset need."""
    block = controller._block
    names = [name for name, _, _ in block._layout if name not in {*block._children, "measured"}]
    values = {name: getattr(block, name) for name in names}
    values |= {"x0": controller.x0, "dt": controller.dt}
    if isinstance(controller, NCM):
        values["amplitude"] = controller.amplitude
    return values


def narrowed(values: dict[str, Any], precision: Precision) -> dict[str, Any]:
    """The `values` as C holds them: limits rounded inwards, and counters wrapped or saturated."""
    result = {
        name: value if isinstance(value, int) else precision.rounded(value)[()]
        for name, value in values.items()
    }
    low, high = precision.towards(values["low"], np.inf), precision.towards(values["high"], -np.inf)
    # Bounds with no float between them, as equal ones often have, fix the nearest.
    low, high = (np.where(low <= high, end, result["low"]) for end in (low, high))
    result |= {name: np.clip(result[name], low, high) for name in ("x0", "estimate", "probe")}
    return result | {
        "low": low,
        "high": high,
        "max_step": precision.towards(values["max_step"], 0.0),
        "samples": values["samples"] % 2**32,
        "rejected": values["rejected"] % 2**32,
        "missed": min(values["missed"], 2**32 - 1),
        "quiet": min(values["quiet"], SETTLING_WINDOWS + 1),
        "strikes": np.clip(values["strikes"], -3, 3),
        "periods": min(int(np.sum(values.get("periods", 0))), 2**32 - 1),
    }


def features(controller: Controller) -> dict[str, Any]:
    """What the controller was set up with. The C leaves out all else."""
    c, ncm = controller._block, isinstance(controller, NCM)
    scheduled = not ncm and len(c._children["schedules"]) > 0
    has_domain = not ncm and bool(np.isfinite([c.z_low, c.z_high]).any())
    return {
        "law": "ncm" if ncm else "sequence",
        "bounded": controller.bounds is not None,
        "rate_limited": controller.max_step is not None,
        "delayed": ncm and bool(c.sin_delay.any() or (c.cos_delay != 1).any()),
        "fades": ncm and c.fade < 1,
        "wakes": ncm and c.fade < 1 and c.clip > 0,
        "two_point": not ncm and c.alpha2 != 0,
        "scheduled": scheduled,
        "has_domain": has_domain,
        "can_refuse": scheduled or has_domain,
    }


def fields(values: dict[str, Any], has: dict[str, Any], real: str) -> dict[str, list[Field]]:
    """The members of the state, in groups. `has` is the `features`, and `real` the type's name."""
    ncm, clips, count = has["law"] == "ncm", values["clip"] > 0, "uint32_t"
    table = {
        "Limits": [
            (True, "x0", real, "where reset starts"),
            (ncm and has["bounded"], "amplitude", real, ""),
            (ncm, "reach", real, "the amplitude in force"),
            (has["bounded"], "low", real, ""),
            (has["bounded"], "high", real, ""),
            (has["rate_limited"], "max_step", real, ""),
        ],
        "Position": [
            (True, "centre", real, "what the probes swing about"),
            (True, "target", real, "the probe that the law wants"),
            (True, "probe", real, "the probe that the limits allow"),
            (True, "estimate", real, "mean of the centre over the last window"),
            (True, "total", real, "of centre - estimate over this window"),
            (True, "origin", real, "the centre when this window began"),
            (True, "anchor", real, "the estimate when it last moved far"),
            (True, "gradient", real, ""),
        ],
        "Law": [
            (ncm, "cos_phase", real, ""),
            (ncm, "sin_phase", real, ""),
            (ncm, "angle", real, "by which the cost has turned all phases [rad]"),
            (ncm, "cos_angle", real, ""),
            (ncm, "sin_angle", real, ""),
            (ncm, "envelope", real, "the share of the amplitude in use"),
            (has["scheduled"] or (ncm and not values["fixed"]), "gain", real, ""),
            (clips, "deviation", real, "of the detrended cost over a window"),
            (clips, "wave", real, "the detrended cost, and its sums over this window"),
            (clips, "wave_sum", real, ""),
            (clips, "wave_squares", real, ""),
            (has["wakes"], "calm", real, "the cost when the loop settled"),
            (has["wakes"], "alarm", real, "how far from that it wakes"),
            (has["scheduled"], "step_size", real, ""),
            (has["scheduled"], "periods", count, "p of the schedules; saturates"),
            (has["two_point"], "f_first", real, "f and g at the first point of an iteration"),
            (has["two_point"], "g_first", real, ""),
            (not ncm, "phase", count, "the iteration in this period"),
            (has["two_point"], "halfway", "bool", "the probe is the second point"),
        ],
        "Progress": [
            (True, "cost", real, "the last good one"),
            (True, "samples", count, ""),
            (True, "rejected", count, ""),
            (True, "missed", count, "bad samples in a row; saturates"),
            (True, "count", count, "steps of the law in this window"),
            (values["hold"] > 1, "held", count, "samples for which this probe has stood"),
            (True, "quiet", "uint8_t", "windows spent near the anchor; saturates"),
            (not ncm, "seen", "bool", "there has been a good cost"),
            (True, "paused", "bool", ""),
            (has["rate_limited"], "arrived", "bool", "the probe has reached its target"),
        ],
        "filter": [
            (ncm, "previous", real, "the cost at the last step"),
            (clips, "level", real, "the cost as far as it is believed"),
            (clips, "scale", real, "the usual size of a change in cost"),
            (clips, "slope", real, "the mean change in cost"),
            (clips, "repeats", real, "steps for which the cost has stayed the same"),
            (clips, "elapsed", real, "sums over this window, from here to clipped"),
            (clips, "drift", real, ""),
            (clips, "spread", real, ""),
            (clips, "raw_drift", real, ""),
            (clips, "raw_spread", real, ""),
            (clips, "peak", real, ""),
            (clips, "fresh", count, ""),
            (clips, "clipped", count, ""),
            (clips, "strikes", "int8_t", "changes clipped in a row, signed; saturates"),
            (ncm, "primed", "bool", ""),
        ],
    }
    return {
        title: [Field(name, ctype, note, values[name]) for used, name, ctype, note in rows if used]
        for title, rows in table.items()
    }
