"""Many independent runs."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from ..blocks import Plant
from ..controllers import AskTell
from ._ensemble import Ensemble
from ._parallel import chosen, copies, gather
from ._simulate import length
from ._trial import Trial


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
    check_lag: bool = True,
    progress: Callable[[int], None] | None = None,
) -> Ensemble:
    """Repeat a simulation with independent noise.

    Run k depends on `seed` and k alone. So the result is the same on any executor, and two
    controllers that are given one seed meet the same noise, starts and plants, run by run.

    Parameters
    ----------
    controller, steps, seed, duration, check_lag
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
    progress : callable, optional
        Called now and then with the number of runs done.
    """
    trial = Trial(controller, plant, length(controller, steps, duration), seed, starts, tolerance)
    tasks = [(trial, *span) for span in trial.spans(runs)]
    batches, done = {}, 0
    with (
        chosen(executor, interpreted=trial.check(check_lag, executor)) as pool,
        gather(pool, Trial.batch, tasks) as finished,
    ):
        for (_, first, last), batch in finished:
            batches[first], done = batch, done + last - first
            if progress:
                progress(done)
    ensemble = trial.ensemble([batches[first] for first in sorted(batches)], copied=copies(pool))
    if check_lag:
        trial.review(ensemble)
    fates = {"diverged or failed": ensemble.messages, "ended in trouble": ensemble.troubles}
    for fate, texts in fates.items():
        if texts:
            first = min(texts)
            message = f"{len(texts)} of {done} runs {fate}. Run {first}: {texts[first]}"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
    return ensemble
