"""Studies: several controllers over a sweep, each run many times."""

from __future__ import annotations

import csv
import io
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._files import StrPath, write_text
from .._notebook import table
from ..analysis import compare, metrics
from ..simulation import Ensemble, write_dataset
from ._findings import overview
from ._ranking import badness, problem
from ._report import report
from ._settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_OF_BASELINE = ("mean_cost", "excess_cost", "violations")  # the metrics that say something of it
_MOST_SHOWN = 24  # rows in a notebook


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

        Rows rank by their diverged runs, then by how much they broke limits, then by the tenths of
        their runs that ended in trouble, and then by mean cost. ``behind_best`` is the paired
        difference in mean cost from the row of rank 1, and ``behind_baseline`` that from the best
        fixed setting.
        """
        rows = []
        for point, named in self.ensembles.items():
            ranked = sorted(named, key=lambda name: badness(named[name]))
            for rank, name in enumerate(ranked, 1):
                ensemble = named[name]
                row = dict(zip(self.sweep, point, strict=True)) | {"name": name, "rank": rank}
                row |= {"runs_done": ensemble.mean_cost.size, "diverged": len(ensemble.messages)}
                row["troubled"] = len(ensemble.troubles)
                if ensemble.limits:
                    row["broke_limit"] = int(ensemble.broke_limit.sum())
                found = metrics(ensemble) | {"behind_best": compare(ensemble, named[ranked[0]])}
                if fixed := ensemble.baseline:
                    row["baseline_setting"] = fixed.final_estimate[0].tolist()
                    if fixed.limits:
                        row["baseline_broke_limit"] = int(fixed.broke_limit.sum())
                    own = metrics(fixed).items()
                    found |= {f"baseline_{k}": v for k, v in own if k.startswith(_OF_BASELINE)}
                    found["behind_baseline"] = compare(ensemble, fixed)
                for key, (value, low, high) in found.items():
                    row |= {key: value, f"{key}_low": low, f"{key}_high": high}
                row["estimate"] = np.median(ensemble.final_estimate, axis=0).tolist()
                rows.append(row | {"tuned": self.tuned[point][name], "problem": problem(ensemble)})
        return rows

    def to_dataframe(self) -> pd.DataFrame:
        """The `table`, with a row for each controller at each point of the sweep."""
        import pandas as pd

        return pd.DataFrame(self.table)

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

    def _repr_html_(self) -> str:
        header, rows, notes = overview(self)
        rest = [f"{len(rows) - _MOST_SHOWN} more rows are in .table."] * (len(rows) > _MOST_SHOWN)
        return table(self.title, header, rows[:_MOST_SHOWN], *rest, *notes)
