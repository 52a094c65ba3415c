"""A study as one HTML file that needs no network."""

from __future__ import annotations

import base64
import io
import platform
from collections.abc import Iterator
from importlib.metadata import version
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .. import plots
from ..plots import look
from ..simulation import Ensemble
from ._ranking import failures
from ._settings import Settings, dumps

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_FIGURES = 24  # of each sort
_FEW = 5  # controllers whose bands can all share a figure
_LEADERS = 3  # that are drawn where there are more
_DASHES = {"-": "none", "--": "6 3", ":": "1.5 2.5", "-.": "7 2 1.5 2"}


class Findings(Protocol):
    """What a report reads of a study."""

    @property
    def title(self) -> str: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def sweep(self) -> dict[str, list[Any]]: ...
    @property
    def ensembles(self) -> dict[tuple[Any, ...], dict[str, Ensemble]]: ...
    @property
    def table(self) -> list[dict[str, Any]]: ...


def report(study: Findings) -> str:
    """Return the page."""
    import jinja2

    from .. import __version__

    loader = jinja2.PackageLoader("ncmes.studies")
    pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    pages.filters["figure"], pages.tests["level"] = figure, _is_level
    names = list(next(iter(study.ensembles.values())))
    measure = "excess_cost" if all("excess_cost" in row for row in study.table) else "mean_cost"
    drawn = len(names) if len(names) <= _FEW else _LEADERS
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba"))
    return pages.get_template("report.html").render(
        study=study,
        conclusion=conclusion(study),
        standings=standings(study),
        points={caption(study, point): rows for point, rows in by_point(study).items()},
        measure=measure,
        sweeps=list(_sweeps(study, names, measure)),
        key=[(name, look(i)["color"], _DASHES[look(i)["ls"]]) for i, name in enumerate(names)],
        drawn=drawn,
        bands=list(_bands(study, measure, drawn)),
        settings=dumps(study.settings),
        versions=f"ncmes {__version__}, {libraries}, Python {platform.python_version()}",
    )


def figure(value: float) -> str:
    """A number to three digits."""
    return "–" if np.isnan(value) else f"{float(f'{value:.3g}'):g}".replace("inf", "∞")


def by_point(study: Findings) -> dict[tuple[Any, ...], list[dict[str, Any]]]:
    """The table's rows at each point of the sweep, best first."""
    points: dict[tuple[Any, ...], list[dict[str, Any]]] = {}
    for row in study.table:
        points.setdefault(tuple(row[key] for key in study.sweep), []).append(row)
    return points


def caption(study: Findings, point: tuple[Any, ...], without: str = "") -> str:
    """A point of the sweep in words."""
    pairs = [pair for pair in zip(study.sweep, point, strict=True) if pair[0] != without]
    words = [
        label if isinstance(label, str) and label[:1].isalpha() else f"{key} = {label}"
        for key, label in pairs
    ]
    return ", ".join(words)


def _fails_more(row: dict[str, Any], best: dict[str, Any]) -> bool:
    own, least = (failures(r["diverged"], r["troubled"], r["runs_done"]) for r in (row, best))
    return own > least


def _is_level(row: dict[str, Any], best: dict[str, Any]) -> bool:
    """Whether the runs cannot tell `row` from the `best` at its point."""
    return row is best or (row["behind_best_low"] <= 0 and not _fails_more(row, best))


def standings(study: Findings) -> list[dict[str, Any]]:
    """Each controller over the whole sweep, best first.

    `ratio` is the geometric mean of its excess cost over the best one's, or NaN if that is unknown.
    It is infinite for a controller that fails more often than the best at any point.
    """
    found: dict[str, list[tuple[float, ...]]] = {}
    for rows in by_point(study).values():
        best = rows[0].get("excess_cost", np.nan)
        for row in rows:
            ratio = row["excess_cost"] / best if 0 < best < np.inf else np.nan
            ratio = np.inf if np.isfinite(ratio) and _fails_more(row, rows[0]) else ratio
            entry = ratio, row["rank"], _is_level(row, rows[0]), row["diverged"], row["troubled"]
            found.setdefault(row["name"], []).append(entry)
    table = []
    for name, entries in found.items():
        ratios, ranks, levels, diverged, troubled = np.array(entries).T
        table.append(
            {
                "name": name,
                "ratio": float(np.exp(np.log(ratios).mean())),
                "worst": float(ratios.max()),
                "rank": float(ranks.mean()),
                "level": int(levels.sum()),
                "diverged": int(diverged.sum()),
                "troubled": int(troubled.sum()),
            }
        )
    return sorted(table, key=lambda row: (np.nan_to_num(row["ratio"]), row["rank"]))


def conclusion(study: Findings) -> str:
    """The finding, in a few sentences."""
    ranked, points = standings(study), list(by_point(study).values())
    first, runs = ranked[0], sum(row["runs_done"] for row in study.table)
    lost = sum(row["diverged"] for row in study.table)
    fate = (
        f"{lost:,} of the {runs:,} runs diverged." if lost else f"None of {runs:,} runs diverged."
    )
    if troubled := sum(row["troubled"] for row in study.table):
        fate += f" {troubled:,} ended in trouble."
    if len(ranked) == 1:
        low, high = (figure(pick(rows[0]["mean_cost"] for rows in points)) for pick in (min, max))
        return f"The mean cost is {low if low == high else f'{low} to {high}'}. {fate}"
    if len(points) > 1:
        gap = f"It is best, or level with the best, at {first['level']} of {len(points)} points."
        if np.isfinite(first["ratio"]):
            gap += (
                f" Its cost above the optimum is {first['ratio']:.2f} times the best at each point"
                f" (geometric mean); next is {ranked[1]['name']}, at {ranked[1]['ratio']:.2f}."
            )
        return f"{first['name']} does best over the sweep. {gap} {fate}"
    tied = [row["name"] for row in ranked[1:] if row["level"]]
    sure = f"These runs cannot tell it from {', '.join(tied)}." if tied else "Its lead is clear."
    cheaper = any(row["behind_best"] < 0 for row in study.table)
    among = " among those that fail least" if cheaper else ""
    return f"{first['name']} has the best mean cost{among}. {sure} {fate}"


def _axes() -> Axes:
    from matplotlib.figure import Figure

    return Figure(figsize=(4.4, 3.1), layout="constrained").add_subplot()


def _image(ax: Any, measure: str) -> str:
    ax.set_ylabel("cost above the optimum" if measure == "excess_cost" else "mean cost")
    ax.figure.savefig(data := io.BytesIO(), format="png", dpi=170)
    return f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"


def _sweeps(study: Findings, names: list[str], measure: str) -> Iterator[tuple[str, str]]:
    """The cost against the last swept key that has numbers, for each value of the others."""
    numeric = [k for k, v in study.sweep.items() if len(v) > 1 and not isinstance(v[0], str)]
    if not numeric:
        return
    panels: dict[str, dict[str, list[list[float]]]] = {}
    for point, rows in by_point(study).items():
        panel = panels.setdefault(caption(study, point, numeric[-1]), {name: [] for name in names})
        for row in rows:
            panel[row["name"]].append([row[measure + end] for end in ("", "_low", "_high")])
    for title, series in list(panels.items())[:_MOST_FIGURES]:
        ax = plots.sweep(study.sweep[numeric[-1]], series, ax=_axes())
        ax.legend([], [], frameon=False)  # the page has one key for all panels
        ax.set_xlabel(plots.plain(numeric[-1]))
        yield title, _image(ax, measure)


def _bands(study: Findings, measure: str, drawn: int) -> Iterator[tuple[str, str]]:
    for point, rows in list(by_point(study).items())[:_MOST_FIGURES]:
        leaders = {row["name"]: study.ensembles[point][row["name"]] for row in rows[:drawn]}
        kind = "excess_bands" if measure == "excess_cost" else "cost_bands"
        ax, names = _axes(), list(study.ensembles[point])
        shortest = min(leaders.values(), key=lambda ensemble: ensemble.time.size).time
        series = {name: getattr(e, kind)[: shortest.size] for name, e in leaders.items()}
        plots.bands(shortest, series, styles=[names.index(name) for name in series], ax=ax)
        if all((band > 0).all() and np.isfinite(band).any() for band in series.values()):
            ax.set_yscale("log")
        yield caption(study, point), _image(ax, measure)
