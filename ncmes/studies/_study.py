"""Studies: several controllers over a sweep, each run many times."""

from __future__ import annotations

import csv
import io
import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import flag
from .._files import StrPath, write_text
from ..analysis import compare, metrics
from ..controllers import Controller
from ..simulation import Ensemble, chosen, copies, gather, write_dataset
from ._cache import Cache
from ._cases import Case, cases, run_batch, search_case
from ._ranking import badness, problem
from ._report import report
from ._settings import Settings

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What a study found.

    Attributes
    ----------
    title : str
    settings : dict
        Those of the scenario.
    sweep : dict of str to list
        The labels of each swept key's values.
    ensembles : dict
        For each point of the sweep, a tuple of labels, the `Ensemble` of each controller by name.
    tuned : dict
        In the same layout, the settings that tuning changed.
    """

    title: str
    settings: Settings
    sweep: dict[str, list[Any]]
    ensembles: dict[tuple[Any, ...], dict[str, Ensemble]]
    tuned: dict[tuple[Any, ...], dict[str, Settings]]

    @cached_property
    def table(self) -> list[dict[str, Any]]:
        """A row for each case, best first at each point: the metrics with their intervals.

        Rows rank by their diverged runs, then by the tenths of their runs that ended in trouble,
        and then by mean cost. ``behind_best`` is the paired difference in mean cost from the row of
        rank 1.
        """
        rows = []
        for point, named in self.ensembles.items():
            ranked = sorted(named, key=lambda name: badness(named[name]))
            for rank, name in enumerate(ranked, 1):
                ensemble = named[name]
                row = dict(zip(self.sweep, point, strict=True)) | {"name": name, "rank": rank}
                row |= {"runs_done": ensemble.mean_cost.size, "diverged": len(ensemble.messages)}
                row["troubled"] = len(ensemble.troubles)
                found = metrics(ensemble) | {"behind_best": compare(ensemble, named[ranked[0]])}
                for key, (value, low, high) in found.items():
                    row |= {key: value, f"{key}_low": low, f"{key}_high": high}
                row["estimate"] = np.median(ensemble.final_estimate, axis=0).tolist()
                rows.append(row | {"tuned": self.tuned[point][name], "problem": problem(ensemble)})
        return rows

    def to_xarray(self) -> xr.Dataset:
        """Every `Ensemble`'s dataset, along one dimension for each swept key, and `name`."""
        import xarray as xr

        def indexed(ensemble: Ensemble) -> xr.Dataset:
            data = ensemble.to_xarray()  # with indices, cases of other sizes are padded with NaN
            return data.assign_coords({d: range(data.sizes[d]) for d in ("run", "input", "point")})

        parts = [indexed(e) for named in self.ensembles.values() for e in named.values()]
        labels = self.sweep | {"name": list(next(iter(self.ensembles.values())))}
        data = xr.concat(parts, "case", data_vars="all", join="outer")
        shape = [len(values) for values in labels.values()]
        variables = {
            name: ((*labels, *array.dims[1:]), array.to_numpy().reshape(*shape, *array.shape[1:]))
            for name, array in data.items()
        }
        exact = {
            k: np.array(v, float if not isinstance(v[0], str) else None) for k, v in labels.items()
        }
        tuned = [changes for named in self.tuned.values() for changes in named.values()]
        facts = json.dumps({"settings": self.settings, "tuned": tuned}, default=str)
        return xr.Dataset(
            variables, {**data.coords, **exact}, {"format": 1, "content": "study", "facts": facts}
        )

    def save(self, folder: StrPath) -> list[Path]:
        """Write ``study.nc``, ``table.csv`` and ``report.html``. Returns their paths."""
        paths = [Path(folder, name) for name in ("study.nc", "table.csv", "report.html")]
        write_dataset(self.to_xarray(), paths[0])
        write_text(paths[1], self._csv())
        write_text(paths[2], report(self))
        return paths

    def _csv(self) -> str:
        def cell(value: Any) -> Any:
            if isinstance(value, list | dict):
                return json.dumps(value)
            # A spreadsheet would take text that starts like this for a formula.
            risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
            return f"'{value}" if risky else value

        columns = list(dict.fromkeys(key for row in self.table for key in row))
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        writer.writerow(map(cell, [*columns, "format"]))
        writer.writerows([*(cell(row.get(key, "")) for key in columns), 1] for row in self.table)
        return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()

    def __repr__(self) -> str:
        return f"Study({self.title!r}, cases={sum(map(len, self.ensembles.values()))})"


def run_study(
    settings: Settings,
    file: Path,
    executor: Any,
    folder: StrPath | None,
    progress: Callable[[int, int], None] | None,
) -> Study:
    """Tune the cases that ask for it, then run them all. Finished parts are taken from `folder`."""
    asked, cache = cases(settings, str(file)), Cache(folder)
    check_lag = flag("check_lag", settings.get("check_lag", True))
    trials, interpreted = [case.trial() for case in asked], False
    asked = [_tunable(case, trial.controller) for case, trial in zip(asked, trials, strict=True)]
    for case, trial in zip(asked, trials, strict=True):
        interpreted |= trial.check(check_lag and case.tune is None, executor)
        if case.tune is not None:
            case.check_tuning(trial)
    _check_pairs(asked, trials)
    spans = [trial.spans(case.runs) for case, trial in zip(asked, trials, strict=True)]
    total, done = sum(map(len, spans)) + sum(_SEARCH * (case.tune is not None) for case in asked), 0

    def advance(work: int) -> None:
        nonlocal done
        done += work
        if progress:
            progress(done, total)

    with chosen(executor, interpreted=interpreted) as pool:
        found = {c.key: cache.get_settings(c.key) for c in asked if c.tune is not None}
        advance(_SEARCH * sum(changes is not None for changes in found.values()))
        searches = [(c,) for c in asked if c.tune is not None and found[c.key] is None]
        with gather(pool, search_case, searches) as finished:
            for (case,), changes in finished:
                found[case.key] = changes
                cache.put_settings(case.key, changes)
                advance(_SEARCH)

        final = [case.tuned(found.get(case.key) or {}) for case in asked]
        tasks = [(case, *span) for case, own in zip(final, spans, strict=True) for span in own]
        batches: dict[str, Any] = {_part(*task): cache.get(_part(*task)) for task in tasks}
        missing = [task for task in tasks if batches[_part(*task)] is None]
        advance(len(tasks) - len(missing))
        with gather(pool, run_batch, missing) as finished:
            for task, batch in finished:
                batches[_part(*task)] = batch
                cache.put(_part(*task), batch)
                advance(1)

    sweep = {key: list(dict.fromkeys(c.point[key] for c in asked)) for key in asked[0].point}
    study = Study(str(settings.get("title", file.stem)), settings, sweep, {}, {})
    for case, ready, trial, own in zip(asked, final, trials, spans, strict=True):
        point, parts = tuple(case.point.values()), [batches[_part(ready, *span)] for span in own]
        ensemble = trial.ensemble(parts, copied=copies(pool))
        if check_lag:
            (ready.trial() if case.tune is not None else trial).review(ensemble)
        study.ensembles.setdefault(point, {})[case.name] = ensemble
        study.tuned.setdefault(point, {})[case.name] = found.get(case.key) or {}
    return study


_SEARCH = 30  # a search takes about as long as this many batches


def _tunable(case: Case, controller: object) -> Case:
    """`case`, without its search if its controller has no settings that could be searched."""
    if case.tune is None or isinstance(controller, Controller):
        return case
    warnings.warn(
        f"{case.name} is no subclass of Controller, so it is not tuned, and runs as given. "
        "Write it as one, or sweep its settings.",
        stacklevel=4,
    )
    return case.tuned({})


def _part(case: Case, first: int, last: int) -> str:
    return f"{case.key}-{first}-{last}"


def _check_pairs(asked: list[Case], trials: list[Any]) -> None:
    """Controllers meet the same noise, and seek the same thing, only if these settings agree."""
    seen: dict[Any, tuple[str, Any]] = {}
    for case, trial in zip(asked, trials, strict=True):
        own = trial.description.dt, trial.description.maximize
        name, first = seen.setdefault(tuple(case.point.values()), (case.name, own))
        if own != first:
            raise ValueError(
                f"{name} has (dt, maximize) = {first}, but {case.name} has {own}, so they cannot "
                "be compared. Set both once, under [controller]; hold slows a controller down."
            )
