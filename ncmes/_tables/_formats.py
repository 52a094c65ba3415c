"""Which formats could spell times that are mere digits, so that a question can offer them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._checks import Array
from ._dates import read_formatted
from ._table import Column
from ._time_columns import joined

ROWS = 500  # on which a format is tried: less than a typical year's first month of hours
_DATES = ["%Y%m%d", "%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y %m %d", "%Y %j"]
_CLOCKS = ["", " %H", " %H%M", " %H%M%S", " %H.%M", " %H %M", " %H %M %S"]
_BY_LENGTH = {
    6: ["%Y%m", "%y%m%d"],
    7: ["%Y%j"],
    8: ["%d%m%Y", "%m%d%Y", "%y%m%d%H"],
    10: ["%y%m%d%H%M"],
    12: ["%y%m%d%H%M%S"],
}


def unevenness(times: Array) -> float:
    """The longest step over the shortest, or infinity unless the times rise."""
    steps = np.diff(times[:ROWS])
    return float(steps.max() / steps.min()) if steps.size and (steps > 0).all() else np.inf


def fitting(columns: Sequence[Column]) -> dict[str, float]:
    """Return the formats under which the times rise most evenly, with that unevenness."""
    columns = [column.take(slice(ROWS)) for column in columns]
    if len(columns) == 1:
        lengths = np.strings.str_len(columns[0].texts())
        styles = _BY_LENGTH.get(lengths[0], []) if np.ptp(lengths) == 0 else []
    else:
        short = np.strings.str_len(columns[-1].texts()).max() <= len("HHMM")
        clocks = [clock for clock in _CLOCKS if not (short and clock == " %H%M%S")]
        styles = [date + clock for date in _DATES for clock in clocks]
    found = {}
    for style in (style for style in styles if len(style.split()) == len(columns)):
        texts = joined(columns, style)
        # A field may be read from fewer digits than it has, which gives an absurd year.
        if texts is not None and (reading := read_formatted(texts, style)).wall is not None:
            found[style] = unevenness(reading.seconds) if -3e9 < reading.wall < 4e9 else np.inf
    least = min(found.values(), default=np.inf)
    return {style: rank for style, rank in found.items() if rank == least < np.inf}


def offered(styles: Sequence[str] | dict[str, float]) -> str:
    return "date_format = " + " or ".join(f'"{style}"' for style in styles)
