"""A study as one HTML file that needs no network."""

from __future__ import annotations

import base64
import functools
import io
import itertools
import platform
from collections.abc import Iterator
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plots
from .._files import toml_text
from ..plots import look
from ._findings import (
    Findings,
    baselines,
    by_point,
    caption,
    conclusion,
    cost_digits,
    figure,
    is_level,
    limit_columns,
    standings,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FIGURES = 24  # of each sort
_FEW = 5  # controllers whose bands can all share a figure
_LEADERS = 3  # that are drawn where there are more
_MEASURES = {"excess_cost": "cost above the optimum", "mean_cost": "mean cost"}
_DASHES = {"-": "none", "--": "6 3", ":": "1.5 2.5", "-.": "7 2 1.5 2"}


def report(study: Findings) -> str:
    """Return the page."""
    import jinja2

    from .. import __version__

    loader = jinja2.PackageLoader("ncmes.studies")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    pages.filters["figure"] = figure
    points = [
        (caption(study, point), rows, baselines(rows), limit_columns(study.ensembles[point]))
        for point, rows in by_point(study).items()
    ]
    names = list(next(iter(study.ensembles.values())))
    measure = "excess_cost" if all("excess_cost" in row for row in study.table) else "mean_cost"
    drawn = len(names) if len(names) <= _FEW else _LEADERS
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    return pages.get_template("report.html").render(
        study=study,
        is_level=functools.partial(is_level, study),
        conclusion=conclusion(study),
        standings=standings(study),
        points=points,
        limited=any("broke_limit" in row for row in study.table),
        baseline="behind_baseline" in study.table[0] and plots.BASELINE["color"],
        readings=list(itertools.islice(_readings(study, drawn), _MOST_FIGURES)),
        measure=measure,
        digits={"mean_cost": cost_digits(study)},
        sweeps=list(_sweeps(study, names, measure)),
        key=[(name, look(i)["color"], _DASHES[look(i)["ls"]]) for i, name in enumerate(names)],
        drawn=drawn,
        bands=list(_bands(study, measure, drawn)),
        settings=toml_text(study.settings),
        versions=f"ncmes {__version__}, {libraries}, Python {platform.python_version()}",
    )


def _axes() -> Axes:
    from matplotlib.figure import Figure

    return Figure(figsize=(4.4, 3.1), layout="constrained").add_subplot()


def _image(ax: Any, label: str) -> str:
    ax.set_ylabel(plots.plain(label))
    ax.figure.savefig(data := io.BytesIO(), format="png", dpi=170)
    return f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"


def _sweeps(study: Findings, names: list[str], measure: str) -> Iterator[tuple[str, str]]:
    """The cost against the last swept key that has numbers, for each value of the others."""
    numeric = [k for k, v in study.sweep.items() if len(v) > 1 and not isinstance(v[0], str)]
    if not numeric:
        return
    panels: dict[str, dict[str, list[list[float]]]] = {}
    fixed: dict[str, list[float]] = {}
    for point, rows in by_point(study).items():
        title = caption(study, point, numeric[-1])
        fixed.setdefault(title, []).extend(row[measure] for row in baselines(rows)[:1])
        panel = panels.setdefault(title, {name: [] for name in names})
        for row in rows:
            panel[row["name"]].append([row[measure + end] for end in ("", "_low", "_high")])
    for title, series in list(panels.items())[:_MOST_FIGURES]:
        ax = plots.sweep(levels := study.sweep[numeric[-1]], series, ax=_axes())
        if fixed[title]:
            plots.mark_baseline(
                ax, *zip(*sorted(zip(levels, fixed[title], strict=True)), strict=True)
            )
        ax.legend([], [], frameon=False)  # the page has one key for all panels
        ax.set_xlabel(plots.plain(numeric[-1]))
        yield title, _image(ax, _MEASURES[measure])


def _bands(study: Findings, measure: str, drawn: int) -> Iterator[tuple[str, str]]:
    kind = "excess_bands" if measure == "excess_cost" else "cost_bands"
    for point, rows in list(by_point(study).items())[:_MOST_FIGURES]:
        rivals = study.ensembles[point]
        series = {row["name"]: getattr(rivals[row["name"]], kind) for row in rows[:drawn]}
        ax, best = _over_time(rivals, series), rivals[rows[0]["name"]]
        if all((band > 0).all() and np.isfinite(band).any() for band in series.values()):
            ax.set_yscale("log")
        if best.baseline:
            time = np.asarray(ax.lines[0].get_xdata())
            median = getattr(best.baseline, kind)[: time.size, best.quantiles.index(0.5)]
            plots.mark_baseline(ax, time, median)
        yield caption(study, point), _image(ax, _MEASURES[measure])


def _readings(study: Findings, drawn: int) -> Iterator[tuple[str, str]]:
    """Each reading that has a limit, at each point."""
    for point, rows in by_point(study).items():
        rivals = study.ensembles[point]
        best = rivals[rows[0]["name"]]
        labels = best.labels[best.start.shape[1] + 1 :]
        for (name, ends), label in zip(best.limits.items(), labels, strict=False):
            series = {row["name"]: rivals[row["name"]].reading_bands[name] for row in rows[:drawn]}
            plots.mark_limits(ax := _over_time(rivals, series), ends)
            yield caption(study, point), _image(ax, label)


def _over_time(rivals: dict[str, Any], series: dict[str, np.ndarray]) -> Axes:
    """The bands of some of the `rivals`, each in its own colour."""
    time = min((rivals[name].time for name in series), key=len)
    cut = {name: bands[: time.size] for name, bands in series.items()}
    return plots.bands(time, cut, styles=[list(rivals).index(name) for name in series], ax=_axes())
