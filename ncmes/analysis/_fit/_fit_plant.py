"""The public function."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._checks import brief, flag
from ..._notebook import progress_bar
from ..._tables import Key, Source, read_log
from . import _doubts
from ._estimate import Estimate, estimate
from ._grid import prepare
from ._log import Log
from ._optimum import locate
from ._result import Fit

_MOST_VARIABLES = 12  # whose quadratic has 91 terms
_SPARE_ROWS = 16  # beyond the terms of a quadratic: one for each stretch that is left out
_STEPS = 10  # of progress, for each measured column


def fit_plant(
    source: Source,
    *,
    inputs: Key | Sequence[Key],
    cost: Key,
    maximize: bool = False,
    disturbances: Key | Sequence[Key] = (),
    outputs: Key | Sequence[Key] = (),
    dt: float | None = None,
    time: Key | Sequence[Key] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    decimal: str | None = None,
    date_format: str | None = None,
    time_unit: str | None = None,
    encoding: str | None = None,
    timezone: str | None = None,
    where: Mapping[Key, Any] | None = None,
    sheet: Key | None = None,
    max_gap: float | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Fit:
    """Fit a static map with its delay, its lags and its noise to a log.

    The rows may be uneven, and may have gaps, spikes and frozen stretches. Whatever the log cannot
    tell is a warning that names the test to run, and stays in `Fit.doubts`.

    Parameters
    ----------
    source : path or DataFrame
        Whatever `signals.Recording` reads.
    inputs : str or int, or a list of them
        The columns that a controller will set, by name or by position from 0.
    cost : str or int
        The column that it will optimise.
    maximize : bool
        Whether the optimum is the maximum.
    disturbances : str or int, or a list of them
        Measured columns that move the cost, and that no controller sets.
    outputs : str or int, or a list of them
        Further measured columns, each of which gets a model of its own. These and the disturbances
        become the readings of the plant.
    dt, time, missing, decimal, date_format, time_unit, encoding, timezone, where, sheet, max_gap
        As for `signals.Recording`.
    progress : callable, optional
        Called now and then with the work done and the work in all. A notebook shows a bar.
    """
    maximize = flag("maximize", maximize)
    inputs, disturbances, costs, outputs = map(_keys, (inputs, disturbances, cost, outputs))
    n, drivers = len(inputs), len(inputs) + len(disturbances)
    if len(costs) != 1 or cost is None:
        raise ValueError(f"cost={brief(cost)} is not one column. Name further ones in outputs.")
    if not n or drivers > _MOST_VARIABLES:
        raise ValueError(
            f"There are {n} inputs and {drivers - n} disturbances. Give one input or more, and "
            f"at most {_MOST_VARIABLES} columns of both kinds."
        )
    keys = [*inputs, *disturbances, *costs, *outputs]
    table = read_log(
        source,
        keys,
        dt=dt,
        time=time,
        missing=missing,
        decimal=decimal,
        date_format=date_format,
        time_unit=time_unit,
        encoding=encoding,
        timezone=timezone,
        where=where,
        sheet=sheet,
        max_gap=max_gap,
    )
    names = _names(keys, table.names, table.units)
    _check_rows(table.source, names[drivers], len(np.unique(table.time)), drivers)
    prepared = prepare(table.time, table.values, n, drivers)
    for log, name in zip(prepared.logs, names[drivers:], strict=True):
        _check(table.source, log, name, names[:n])
    with progress_bar("Fitting", progress) as report:
        estimates = _estimates(prepared.logs, report or (lambda done, total: None))
    optimum = locate(estimates[0], maximize=maximize)

    doubts = list(_doubts.of_log(prepared, names))
    doubts += _doubts.Review(estimates[0], optimum, names, maximize).doubts()
    for each, name in zip(estimates, names[drivers:], strict=True):
        doubts += _doubts.of_column(each, name)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    units = dict(zip(names, table.units, strict=True))
    return Fit(table.source, units, estimates, optimum, maximize, doubts)


def _keys(given: Any) -> list[Any]:
    listed = np.iterable(given) and not isinstance(given, str)
    return list(given) if listed else [] if given is None else [given]


def _names(keys: list[Any], headings: list[str], units: list[str]) -> list[str]:
    """What the user called each column, or else its heading. A unit is no part of a name."""
    names = [
        key if isinstance(key, str) and not (unit and unit in key[len(heading) :]) else heading
        for key, heading, unit in zip(keys, headings, units, strict=True)
    ]
    columns = list(zip(headings, units, strict=True))
    for i, column in enumerate(columns):
        if column in columns[:i] and not all(isinstance(key, int) for key in keys):
            raise ValueError(f"The column {keys[i]!r} is named twice. Give it one role.")
        if keys[i] in keys[:i]:
            raise ValueError(f"The column {keys[i]!r} is named twice. Give it one role.")
        if names[i] in names[:i]:
            names[i] += f"_{i}"
    return names


def _check_rows(source: str, name: str, rows: int, variables: int) -> None:
    if rows < (least := math.comb(variables + 2, 2) + _SPARE_ROWS):
        raise ValueError(
            f"{source} has {rows} usable row(s) of {name}, and a fit in {variables} variable(s) "
            f"needs {least}. Log a longer test, with steps to three levels or more of each input."
        )


def _check(source: str, log: Log, name: str, inputs: list[str]) -> None:
    _check_rows(source, name, log.rows, log.u.shape[1] + log.d.shape[1])
    if not np.ptp(log.u[log.known], axis=0).any():
        raise ValueError(
            f"{source}: {', '.join(inputs)} never moved while {name} was logged, so there is "
            "nothing to fit. Run a step test, with three levels or more of each input."
        )
    if not np.ptp(log.y[log.known]):
        raise ValueError(
            f"{source}: {name} is frozen at {log.mean:.6g} throughout, so there is nothing to fit. "
            "Check the sensor, or run a test with larger steps."
        )


def _estimates(logs: list[Log], report: Callable[[int, int], None]) -> list[Estimate]:
    found: list[Estimate] = []
    done = 0

    def step() -> None:
        nonlocal done
        done = min(done + 1, _STEPS * (len(found) + 1) - 1)
        report(done, _STEPS * len(logs))

    for log in logs:
        found.append(estimate(log, step))
        report(done := _STEPS * len(found), _STEPS * len(logs))
    return found
