"""What the command writes: data, figures and the resolved scenario, in one folder."""

from __future__ import annotations

import contextlib
import itertools
import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import analysis, plots
from .._files import replacing
from ..blocks import Wiring, connect
from ..controllers import Controller, describe
from ..simulation import Result
from ._scenario import Scenario
from ._study import Study

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RUN_FILES = ("result.nc", "figure.png", "trajectory.png", "controller.json", "resolved.toml")
_STUDY_FILES = ("study.nc", "table.csv", "report.html")
RESULT_FILES = _RUN_FILES + _STUDY_FILES


def check_writable(folder: Path) -> None:
    """Find out now, not after a long run, if nothing can be written. This leaves no trace."""
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise ValueError(
            f"The output folder {folder} cannot be written: {error.strerror}. Choose another."
        ) from None


def set_aside(folder: Path, names: Iterable[str]) -> Path | None:
    """Move the files of an earlier run to a new subfolder, and return it."""
    old = [folder / name for name in names if (folder / name).exists()]
    if not old:
        return None
    shelf = next(p for k in itertools.count(1) if not (p := folder / f"previous-{k}").exists())
    shelf.mkdir()
    for file in old:
        os.renames(file, shelf / file.relative_to(folder))
    return shelf


def write_results(scenario: Scenario, found: Result | Study, folder: Path) -> None:
    """Write all that a run or a study leaves behind, the data first."""
    scenario.save(folder / "resolved.toml")
    if isinstance(found, Study):
        found.save(folder)
        return
    found.save(folder / "result.nc")
    if isinstance(found.controller, Controller) and found.outcome != "diverged":
        found.controller.save(folder / "controller.json")

    def over_time(figure: Figure) -> None:
        found.plot(figure).suptitle(plots.plain(scenario.title), wrap=True)

    n = len(found.input_names)
    panels = (n + 1 if n <= 4 else 2) + len(found._drawn_readings)
    draw(folder / "figure.png", (7.0, 1.2 + 1.7 * panels), over_time)
    planar = n == 2 and found.every == 1 and found.outcome in ("completed", "stopped")
    if planar and describe(scenario.controller).step_size:
        draw(folder / "trajectory.png", (13.0, 4.4), lambda f: _like_the_paper(scenario, found, f))


def draw(path: Path, size: tuple[float, float], paint: Callable[[Any], object]) -> None:
    """Save what `paint` puts on a figure of this size [in]."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    paint(figure)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=160)


def _like_the_paper(scenario: Scenario, result: Result, figure: Figure) -> None:
    controller: Any = scenario.controller
    sequence, cost, descent = controller.sequence, None, None
    iterates = result.u[:: controller.hold * (2 if sequence.alpha[1] else 1)]
    if not scenario.plant._dynamic and not result.signals:
        cost = _static_cost(scenario, -1 if controller.maximize else 1)
        descent = _descent(cost, controller, min(max(len(iterates) // sequence.period, 1), 1000))
    left, middle, right = figure.subfigures(1, 3, squeeze=False, width_ratios=[1.15, 1, 1])[0]
    optimum = None if result.optimum is None else result.optimum[-1]
    plots.trajectory(
        iterates,
        cost=cost,
        period=sequence.period,
        descent=descent,
        optimum=optimum,
        ax=left.add_subplot(),
    )
    plots.sequence(sequence.W, figure=middle)
    plots.areas(sequence.W, figure=right)
    figure.suptitle(plots.plain(scenario.title))


def _descent(cost: Any, controller: Any, periods: int) -> np.ndarray | None:
    """Gradient descent with the controller's step, or with a finer one if that is unstable."""
    for finer in (1, 50):
        with contextlib.suppress(ValueError):
            step = (describe(controller).step_size or 0) / finer
            path = np.array([controller.x0])
            for _ in range(finer):
                more = analysis.gradient_descent(cost, path[-1], step, periods)
                path = np.r_[path, more[1:]]
                if np.allclose(more[0], more[-1], rtol=1e-12, atol=0):  # it has come to rest
                    break
            if max(map(cost, path)) <= cost(path[0]) + 1e-9:
                return path
    return None


def _static_cost(scenario: Scenario, sign: float) -> Callable[[np.ndarray], float]:
    probe, wiring = np.zeros(2), Wiring(2, describe(scenario.controller).dt)
    measured = connect(scenario.plant, wiring, probe)

    def cost(u: np.ndarray) -> float:
        probe[:] = u
        for stage in wiring.stages:
            stage()
        return sign * (measured if wiring.cost is None else wiring.cost)[0]

    return cost
