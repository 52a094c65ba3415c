"""The public class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base import Controller
from .._law import Law
from .._random import seeded
from .._readings import checked_constraints, checked_names
from . import _informed
from ._dither import dither
from ._estimator import estimator
from ._guard import Guard
from ._law import TROUBLES, State, step
from ._plan import plan
from ._report import report


@dataclass(eq=False)
class SelfTuningESC(Controller):
    """Extremum seeking that is told only the largest swing, and learns the rest as it runs.

    Kalman filters fit a quadratic behind a delay and lags, and learn the noise and how fast the
    plant drifts. The centre takes damped Newton steps, and the probes are as wide as the doubt
    about the optimum. `status` gives the `lag`, `noise`, `curvature` and `doubt`. The manual's page
    on this controller has the equations and their sources.

    Parameters
    ----------
    x0, bounds, maximize, dt, max_step, scan
        See `Controller`.
    amplitude : float or array_like, shape (n,)
        The largest swing that the plant tolerates, in each parameter's own unit.
    hold : int
        Samples for which each probe is held. Raise it only if the plant lags by over 50 samples.
    constraints : dict of str to (low, high), optional
        Limits on readings, with None for an open end. The probes keep them as far as the models can
        tell, with room for noise and doubt. This is no safety interlock.
    disturbances : sequence of str, optional
        Readings that act on the plant, such as a load. The estimate learns to move with them.
    seed : int
        Of the random probes.
    """

    amplitude: ArrayLike
    _: KW_ONLY
    constraints: Mapping[str, Any] | None = None
    disturbances: Sequence[str] | None = None
    seed: int = 0

    kind = "self-tuning"
    _finds_lag = True
    tunable = ("amplitude",)

    def law(self) -> Law:
        n, zeros = self.inputs, np.zeros(self.inputs)
        limits = checked_constraints(self.constraints)
        names = checked_names("disturbances", self.disturbances, list(limits))
        if self.constraints is not None:
            self.constraints = limits
        state = State(
            estimator=estimator(n, seeded(self.seed + 1), trusting=True),
            plan=plan(n),
            hold=self.hold,
            dither=dither(n, seeded(self.seed)),
            swing=np.ones(n),
            origin=zeros,
            offset=zeros,
            guard=Guard(best=zeros, trail=zeros),
        )
        if not limits and not names:
            return Law(step, state, troubles=TROUBLES, report=report)
        return Law(
            _informed.step,
            _informed.informed(state, list(limits.values()), len(names), self.seed + 2),
            troubles=_informed.TROUBLES,
            report=lambda s, loop: report(s.plain, loop),
            constraints=limits,
            disturbances=names,
        )
