"""How fast recordings are read, beside `pandas.read_csv`: ``python benchmarks/recordings.py``."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from _measure import table

from ncmes.signals import Recording

ROWS = 10**6


def least_times(*jobs: Callable[[], object], repeats: int = 3) -> np.ndarray:
    """The least processor time [s] of each job. They take turns."""
    times = np.empty((repeats, len(jobs)))
    for k, i in np.ndindex(times.shape):
        start = time.process_time()
        jobs[i]()
        times[k, i] = time.process_time() - start
    return times.min(axis=0)


def cases(rows: int) -> dict[str, tuple[str, dict]]:
    """Each file's text, and the arguments with which pandas reads its values and dates fastest."""
    stamps = np.datetime_as_string(np.datetime64("2024-01-01") + np.arange(rows).astype("m8[s]"))
    iso = stamps.tolist()
    values = [f"{value:.3f}" for value in 100 * np.random.default_rng(0).random(rows)]
    local = [f"{t[8:10]}.{t[5:7]}.{t[:4]} {t[11:]}" for t in iso]

    def text(header: str, row: str, times: list) -> str:
        return header + "\n" + "\n".join(map(row.format, times, values)) + "\n"

    dates = {"parse_dates": ["time"], "date_format": "ISO8601"}
    plain = text("time,value", "{},{}", iso)
    return {
        "ISO dates": (plain, dates),
        "With ten columns": (text("time,value,a,b,c,d,e,f,g,h", "{0}" + ",{1}" * 9, iso), dates),
        "With an offset from UTC": (text("time,value", "{}+02:00,{}", iso), dates),
        "Newest row first": (text("time,value", "{},{}", iso[::-1]), dates),
        "Day first, decimal commas": (
            text("time;value", "{};{}", local).replace(".", ",").replace(",01,2024", ".01.2024"),
            dates | {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M:%S"},
        ),
        "A comment among the rows": (
            plain.replace(iso[rows // 2], "# restart\n" + iso[rows // 2]),
            dates | {"comment": "#"},
        ),
        "Unix times, no dates": (
            text("time,value", "{},{}", (1_700_000_000 + np.arange(rows)).tolist()),
            {},
        ),
        "Seconds, no dates": (text("time,value", "{}.5,{}", list(range(rows))), {}),
    }


def main(folder: Path) -> None:
    small, large = folder / "small.csv", folder / "large.csv"
    rows, tenths = [], cases(ROWS // 10)
    for name, (text, options) in cases(ROWS).items():
        small.write_text(tenths[name][0])
        large.write_text(text)
        tenth, ours, theirs = least_times(
            lambda: Recording(small, "value"),
            lambda: Recording(large, "value"),
            lambda options=options: pd.read_csv(large, **options),
        )
        rows.append([name, f"{ours:.2f}", f"{ours / theirs:.1f}", f"{ours / tenth:.1f}"])
    table(["A million rows", "Time [s]", "Over `read_csv`", "Over a tenth of the rows"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
