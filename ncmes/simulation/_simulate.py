"""Running a controller against a plant."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from .._checks import brief, count, flag, whole_samples
from .._notebook import progress_bar
from ..blocks import Plant
from ..controllers import AskTell, connection, describe, duplicate
from ._baseline import best_setting, shared
from ._limits import limits_for
from ._open_loop import standing
from ._result import Result
from ._review import Review
from ._run import MAX_SAMPLES, Run, seed_sequence
from ._stop import Stop


def simulate(
    controller: AskTell,
    plant: Plant,
    steps: int | None = None,
    *,
    seed: int = 0,
    duration: float | None = None,
    every: int = 1,
    stop: Stop | None = None,
    limits: Mapping[str, Any] | None = None,
    baseline: bool = False,
    check_lag: bool = True,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Close the loop, from the controller's present state. Neither argument is changed.

    A run that diverges, fails or is interrupted returns what it had, with a warning, and
    `Result.message` gives the time and the cause. An error in the very first sample is raised.
    A run that ends with its controller in trouble warns too, and has `Result.trouble`. So does
    one that breaks a limit, by being past it in more than 1 % of its samples.

    Parameters
    ----------
    controller : Controller, or any object with ``ask()`` and ``tell(cost)``
        Its `estimate`, `dt` and `maximize` are used if it has them. Without the first, the probe
        stands in.
    plant : Plant
    steps : int
        The number of samples, each one measurement.
    seed : int
        Of the plant's noise and other random signals.
    duration : float, optional
        The length of the run [s], in place of `steps`.
    every : int
        Keep only every k-th sample. Means and efficiency still count all.
    stop : Stop, optional
    limits : dict of str to (low, high), optional
        Limits on the plant's readings by which the run is judged, besides the controller's own
        `constraints` or in their place. The controller is not told of them.
    baseline : bool
        Search for the best fixed setting that keeps the limits, and give its run as
        `Result.baseline`. That takes about 50 further runs for each parameter.
    check_lag : bool
        Make small experiments on the plant, and warn if the probes are too fast for it, too small
        for its actuator or sensor, or in step with a disturbance.
    progress : callable, optional
        Called now and then with the number of samples done; with a baseline, with that share of
        `steps` which is done of all the work. A notebook shows a bar by default.
    """
    steps = length(controller, steps, duration)
    if not isinstance(stop, Stop | None):
        raise TypeError(f"stop={brief(stop)} won't do. Give criteria as in Stop(cost=0.01).")
    every = count("every", every)
    root = seed_sequence(seed)
    connected = connection(duplicate(controller))
    c, misled, fixed = connected.description, "", None
    judged = limits_for(c, limits)
    options: dict[str, Any] = {"every": every, "limits": judged, "two_threads": True}
    with progress_bar("Simulating", progress, steps) as shown:
        running, searching = shared(shown, steps, baseline=flag("baseline", baseline))
        with Run(connected, plant, steps, root, stop=stop, **options) as run:
            review = Review(controller, plant, run, thorough=flag("check_lag", check_lag))
            for warning in review.before():
                warnings.warn(warning, stacklevel=2)
            try:
                run.advance(steps, running)
            except KeyboardInterrupt:
                run.interrupt()
        ended_well, done = run.outcome in ("completed", "stopped"), run.state.done
        try:
            misled = review.after(connected.estimate) if ended_well else ""
            if ended_well and baseline:
                setting = best_setting(c, [(plant, root)], done, judged, searching)
                with Run(standing(setting, c), plant, done, root, **options) as other:
                    other.advance(done)
                fixed = other.result()
        except KeyboardInterrupt:  # which must not lose a finished run
            misled += " The search for the best fixed setting was interrupted." * baseline
    return dataclasses.replace(run.finish(misled.strip()), baseline=fixed)


def length(controller: Any, steps: Any, duration: Any) -> int:
    """The number of samples in a run of `controller`."""
    dt = describe(controller).dt
    if (steps is None) == (duration is None):
        raise ValueError(f"steps={steps!r} and duration={duration!r}. Give exactly one of them.")
    if steps is None:
        steps = whole_samples("duration", duration, dt)
    return count("steps", steps, most=MAX_SAMPLES)
