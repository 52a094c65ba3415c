"""Time zones, and the hour that summer time skips or repeats."""

from __future__ import annotations

import zoneinfo

import numpy as np

from .._checks import Array, brief, suggest

# Hours ahead of UTC. Only their differences within one file matter.
ABBREVIATIONS = {
    name: hours
    for names, hours in [
        ("Z UT UTC GMT WET", 0),
        ("BST WEST CET MEZ", 1),
        ("CEST MESZ EET", 2),
        ("EEST", 3),
        ("ACST", 9.5),
        ("AEST", 10),
        ("ACDT", 10.5),
        ("AEDT", 11),
        ("NZST", 12),
        ("NZDT", 13),
        ("NDT", -2.5),
        ("ADT", -3),
        ("NST", -3.5),
        ("AST EDT", -4),
        ("EST CDT", -5),
        ("CST MDT", -6),
        ("MST PDT", -7),
        ("PST AKDT", -8),
        ("AKST", -9),
        ("HST", -10),
    ]
    for name in names.split()
}
# One zone for each common rule of when the clocks change.
_RULES = ["Europe/Berlin", "America/New_York", "Europe/London", "Europe/Helsinki"]
_RULES += ["Australia/Sydney", "Pacific/Auckland", "America/Santiago", "America/Sao_Paulo"]
_RULES += ["America/Mexico_City", "Asia/Jerusalem", "Africa/Cairo"]
_HOUR = 3600
_RANGE = -2e9, 9e9  # [s since 1970] from before summer time, to the last date that pandas holds


def check_zone(name: str) -> None:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(zoneinfo.available_timezones()))
        raise ValueError(
            f"timezone={brief(name)} is not known. "
            + (hint if hint.endswith("?") else 'Give a name such as "Europe/Berlin" or "UTC".')
        ) from None


def utc_offsets(wall: Array, zone: str) -> Array:
    """Return how far each wall time [s since 1970] is ahead of UTC [s], or NaN if it was skipped.

    The rows are in the order of their writing, so a repeated hour's second pass starts where the
    time first fails to rise.
    """
    import pandas as pd

    def ahead(times: Array) -> tuple[Array, Array]:
        local = pd.DatetimeIndex(np.floor(np.clip(times, *_RANGE)).astype("M8[s]"))
        zoned = (
            local.tz_localize(zone, ambiguous=np.full(times.size, summer), nonexistent="NaT")
            for summer in (True, False)
        )
        one, other = ((local - z.tz_convert(None)).total_seconds().to_numpy() for z in zoned)
        return np.maximum(one, other), np.minimum(one, other)

    offsets, second_pass = ahead(wall)
    # A logger that stamps the end of each interval writes the moment of change in the old time.
    first_pass, on_the_hour = offsets.copy(), wall % _HOUR == 0
    first_pass[on_the_hour] = np.fmax(offsets[on_the_hour], ahead(wall[on_the_hour] - 1)[0])
    offsets = np.where(np.isnan(offsets), first_pass, offsets)
    twice = np.flatnonzero(first_pass > second_pass)
    for rows in np.split(twice, np.flatnonzero(np.diff(twice) > 1) + 1):
        for back in np.flatnonzero(np.diff(wall[rows]) <= 0)[:1]:
            early, late = np.split(rows, [back + 1])
            offsets[early], offsets[late] = first_pass[early], second_pass[late]
        if rows.size == 1 and 0 < (row := rows[0]) < wall.size - 1:  # take the pass midway
            midway = np.mean([wall[k] - offsets[k] for k in (row - 1, row + 1)])
            offsets[row] = min(
                offsets[row], second_pass[row], key=lambda o: abs(wall[row] - o - midway)
            )
    return offsets


def clock_change(wall: Array, rows: np.ndarray, *, back: bool) -> tuple[int, str] | None:
    """Return the first of `rows` before which some zone's clocks go `back` or on, and that zone."""
    if not rows.size:
        return None
    rows = rows[np.sort(np.unique(wall[rows] // _HOUR, return_index=True)[1])]
    pairs = np.column_stack([wall[rows - 1], wall[rows]])
    for zone in _RULES:
        # A time in 1970 between the pairs keeps each to itself.
        times = np.column_stack([pairs, np.zeros(rows.size)]).ravel()
        offsets = utc_offsets(times, zone).reshape(-1, 3)
        fits = (offsets[:, 1] - offsets[:, 0]) * (-1 if back else 1) > 0
        if fits.any():
            return int(rows[fits.argmax()]), zone
    return None
