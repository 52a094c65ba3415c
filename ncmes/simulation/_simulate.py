"""Running a controller against a plant."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from typing import Any

from .._checks import brief, count, flag, whole_samples
from ..blocks import Plant
from ..controllers import AskTell, connection, describe, duplicate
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
    check_lag: bool = True,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Close the loop, from the controller's present state. Neither argument is changed.

    A run that diverges, fails or is interrupted returns what it had, with a warning, and
    `Result.message` gives the time and the cause. An error in the very first sample is raised.
    A run that ends with its controller in trouble warns too, and has `Result.trouble`.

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
    check_lag : bool
        Make small experiments on the plant, and warn if the probes are too fast for it, too small
        for its actuator or sensor, or in step with a disturbance.
    progress : callable, optional
        Called now and then with the number of samples done.
    """
    steps = length(controller, steps, duration)
    if not isinstance(stop, Stop | None):
        raise TypeError(f"stop={brief(stop)} won't do. Give criteria as in Stop(cost=0.01).")
    every = count("every", every)
    root = seed_sequence(seed)
    connected = connection(duplicate(controller))
    with Run(connected, plant, steps, root, every=every, stop=stop, two_threads=True) as run:
        review = Review(controller, plant, run, thorough=flag("check_lag", check_lag))
        for warning in review.before():
            warnings.warn(warning, stacklevel=2)
        try:
            run.advance(steps, progress)
        except KeyboardInterrupt:
            run.interrupt()
    misled = ""
    if run.outcome in ("completed", "stopped"):
        with contextlib.suppress(KeyboardInterrupt):  # which must not lose a finished run
            misled = review.after(connected.estimate)
    return run.finish(misled)


def length(controller: Any, steps: Any, duration: Any) -> int:
    """The number of samples in a run of `controller`."""
    dt = describe(controller).dt
    if (steps is None) == (duration is None):
        raise ValueError(f"steps={steps!r} and duration={duration!r}. Give exactly one of them.")
    if steps is None:
        steps = whole_samples("duration", duration, dt)
    return count("steps", steps, most=MAX_SAMPLES)
