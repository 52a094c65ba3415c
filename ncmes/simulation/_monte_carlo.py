"""Many independent runs."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

import numpy as np

from .._checks import flag
from .._notebook import progress_bar
from ..blocks import Plant
from ..controllers import AskTell
from ._baseline import shared
from ._ensemble import Ensemble
from ._limits import remedy
from ._parallel import chosen, copies, gather
from ._simulate import length
from ._trial import Batch, Trial


def monte_carlo(
    controller: AskTell,
    plant: Plant | Callable[[np.random.Generator], Plant],
    steps: int | None = None,
    runs: int = 100,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    duration: float | None = None,
    starts: Any = None,
    tolerance: float | None = None,
    limits: Mapping[str, Any] | None = None,
    baseline: bool = False,
    check_lag: bool = True,
    progress: Callable[[int], None] | None = None,
) -> Ensemble:
    """Repeat a simulation with independent noise.

    Run k depends on `seed` and k alone. So the result is the same on any executor, and two
    controllers that are given one seed meet the same noise, starts and plants, run by run.

    Parameters
    ----------
    controller, steps, seed, duration, limits, check_lag
        As for `simulate`.
    plant : Plant, or callable
        A function gets a NumPy `Generator`, and returns the plant of one run. A plant that
        draws random numbers by itself must take them from that generator.
    runs : int
    executor : concurrent.futures.Executor or a Dask client, optional
        By default compiled loops use a thread on each core, and others run in series.
    starts : (low, high) pairs, optional
        Draw each run's x0 evenly from this box.
    tolerance : float, optional
        The distance from the optimum, in the parameters' units, within which a run has settled
        and succeeded. By default a tenth of the distance at the start, or half the amplitude if
        the start lies within that.
    baseline : bool
        Search for the one fixed setting that is best over the first 10 runs and keeps the limits,
        and give all its runs as `Ensemble.baseline`.
    progress : callable, optional
        Called now and then with the number of runs done; with a baseline, with that share of
        `runs` which is done of all the work. A notebook shows a bar by default.
    """
    steps = length(controller, steps, duration)
    trial = Trial(controller, plant, steps, seed, starts, tolerance, limits=limits)
    spans = trial.spans(runs)
    with (
        chosen(executor, interpreted=trial.check(check_lag, executor)) as pool,
        progress_bar("Monte Carlo", progress, runs) as shown,
    ):
        running, searching = shared(shown, runs, baseline=flag("baseline", baseline))
        ensemble = trial.ensemble(_batches(trial, spans, pool, running), copied=copies(pool))
        if baseline:
            fixed = dataclasses.replace(trial, fixed=trial.best_setting(runs, searching))
            beside = fixed.ensemble(_batches(fixed, spans, pool, None))
            ensemble = dataclasses.replace(ensemble, baseline=beside)
    if check_lag:
        trial.review(ensemble)
    fates = {"diverged or failed": ensemble.messages, "ended in trouble": ensemble.troubles}
    for fate, texts in fates.items():
        if texts:
            first = min(texts)
            message = f"{len(texts)} of {spans[-1][1]} runs {fate}. Run {first}: {texts[first]}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    if ensemble._broken:
        message = f"{ensemble._broken} {remedy(trial.description, ensemble.limits)}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return ensemble


def _batches(
    trial: Trial,
    spans: list[tuple[int, int]],
    pool: Executor | None,
    progress: Callable[[int], None] | None,
) -> list[Batch]:
    batches, done = {}, 0
    with gather(pool, Trial.batch, [(trial, *span) for span in spans]) as finished:
        for (_, first, last), batch in finished:
            batches[first], done = batch, done + last - first
            if progress:
                progress(done)
    return [batches[first] for first in sorted(batches)]
