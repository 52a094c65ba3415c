"""A column's values: markers for missing ones, gaps, and values that wrap."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from .._checks import Array
from ._table import Column

# Rows of nines, the ends of 16-bit integers, and the codes of common loggers.
_MARKER = re.compile(
    r"-?99+(\.9+)?|-9\.9+|-9900|-?[67]999|-8888?|-7777?|-?3276\.?[78]|6553\.?5|-127|-273\.15"
)
_HUGE = 1e20  # an overflow code, such as an instrument's 9.9e37
_ANGLE = re.compile(r"dir|angle|azimuth|heading|yaw|bearing|phase|^wd\b|^deg(rees?)?$|^°$", re.I)


def numbers(column: Column, markers: Sequence[float] | None) -> Array:
    """Return the values, with NaN for gaps and `markers`. Warn of others, unless that is empty."""
    values = column.numbers()
    for marker in markers or ():
        with np.errstate(over="ignore"):
            values[(values == marker) | (values == float(np.float32(marker)))] = np.nan
    if np.isnan(values).all():
        column.table.refuse(f"the column {column.key!r} holds no numbers. Choose another.")
    if markers is None or markers:
        _check_markers(column, values, markers or ())
    return values


def _check_markers(column: Column, values: Array, known: Sequence[float]) -> None:
    """Warn of an extreme that looks like a marker."""
    found, rest = [], values
    while rest.size:
        for extreme in map(float, (np.nanmin(rest), np.nanmax(rest))):
            if _is_marker(extreme, rest):
                found.append(extreme)
                rest = rest[(rest != extreme) & ~np.isnan(rest)]
                break
        else:
            break
    if found:
        rows = np.isin(values, found)
        listed = ", ".join(repr(marker).removesuffix(".0") for marker in [*known, *found])
        words = "".join(f", {word!r}" for word in column.table.style.markers)
        column.doubt(
            f"{found[0]:.7g} under {column.key!r}, in {rows.sum()} row(s), is read as a value, but "
            f"may mark a missing one. Set missing = [{listed}{words}], or missing = [] if it is "
            "a value.",
            int(rows.argmax()),
        )


def _is_marker(extreme: float, values: Array) -> bool:
    """Whether it has a marker's digits and lies apart, or is round, negative and far apart."""
    spelt = _MARKER.fullmatch(f"{extreme:.7g}") or abs(extreme) >= _HUGE
    if not spelt and not (extreme < 0 and extreme % 50 == 0):
        return False
    others = values[(values != extreme) & ~np.isnan(values)]
    distance = abs(others - extreme).min(initial=np.inf)
    if not spelt:
        return others.size > 1 and 0 < np.ptp(others) < distance / 2
    return distance > abs(extreme) * (0.25 if abs(extreme) < _HUGE else 0.999)


def check_angles(column: Column, values: Array) -> None:
    """Warn of what looks like an angle in degrees that passes the end of its range."""
    words = column.heading, column.table.unit(column.index)
    if any(map(_ANGLE.search, words)) and -180 <= np.nanmin(values) <= np.nanmax(values) <= 360:
        if re.search("direct(?!ion)|temp", column.heading, re.I):
            return
        for row in np.flatnonzero(abs(np.diff(values)) > 180)[:1]:
            column.doubt(
                f"{column.key!r} goes from {values[row]:g} to {values[row + 1]:g}, the long way "
                "round if it is an angle. Set wrap = 360 for the short way, or wrap = 0 if it is "
                "no angle.",
                row + 1,
            )


def unwrapped(values: Array, period: float) -> Array:
    """Return values that run on past the end of their range, by the shortest way."""
    values, known = values.copy(), ~np.isnan(values)
    values[known] = np.unwrap(values[known], period=period)
    return values
