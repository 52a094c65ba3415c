"""The controller that learns the scale and the shape of its probes."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import KW_ONLY, dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, flag
from ._adaptive_costs import FAILED
from ._adaptive_law import step
from ._base import Controller, Law, Status
from ._random import key

_SMALLEST = 1e-11  # swing [reaches] at which a descent has converged


@dataclass(eq=False)
class AdaptiveNCM(Controller):
    """The method of `minimize`: converges on an optimum that stands still, with or without noise.

    After one sample at the start, each period of ``m = 2n + 2`` samples probes a harmonic sequence
    about the centre x, in a basis B, and then makes the move that it has collected::

        y_l = J(x + B p_l),    p_l[k] ∝ sin(2π k l / m),    k = 1 … n
        x ← x - γ / (2λ) · B Σ_l f(y_l) p_l

    The generating function f standardises the costs of the period and clips them. The probes come
    in opposite pairs, which measure the curvature λ and shape B. Two of them fall on the centre,
    which shows the noise. Under noise the gain γ falls, and the probes stay wide enough to see.

    The probes grow and shrink as they need, so give `bounds` to a real plant. A bad sample marks a
    place to keep away from, unless failures prove to be random. To follow an optimum that moves,
    use `NCM`.

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step
        See `Controller`.
    amplitude : float or array_like, shape (n,)
        How far each parameter swings in the first period, in its own unit.
    restarts : bool
        Whether to start again, about one amplitude from x0, each time a descent has converged.
        The `estimate` then jumps, and `best` keeps the result.
    seed : int
        Of the signs with which the probes are mixed, and of the restarts.

    References
    ----------
    Feiling, Belabbas and Ebenbauer, "Gradient approximation and multi-variable derivative-free
    optimization based on non-commutative maps", arXiv:2006.00801.

    Glasmachers and Krause, "The Hessian estimation evolution strategy", PPSN XVI, 2020.

    Kesten, "Accelerated stochastic approximation", Annals of Mathematical Statistics 29(1), 1958.
    """

    amplitude: ArrayLike
    _: KW_ONLY
    restarts: bool = False
    seed: int = 0

    kind = "adaptive"
    _tunable = ("amplitude",)

    @property
    def best(self) -> tuple[Array, float]:
        """The best centre so far, shape (n,), and its cost, which is NaN until one is measured.

        Under noise it is a mean of the latest centres, with the cost measured at the last of them.
        """
        c = self._block
        earlier = c.best_cost < c.record_cost
        x, cost = (c.best, c.best_cost) if earlier else (c.record, c.record_cost)
        return np.clip(x, c.low, c.high), c.sign * cost if c.started and cost < FAILED else math.nan

    @property
    def status(self) -> Status:
        """As for any `Controller`. The gain is γ, the share of a Newton step that is taken."""
        c, n = self._block, self.inputs
        # The law knows the gradient along each probe. Only this report needs it along the axes.
        offsets = (c.probes[:n] - c.probes[2 * n : n : -1]) / 2
        gradient = np.linalg.lstsq(offsets, c.last_odd)[0] * c.unit
        return dataclasses.replace(super().status, gradient=c.sign * gradient)

    def _law(self) -> Law:
        n, x0 = self.inputs, np.array(self.x0)
        period, k = 2 * n + 2, np.arange(1, n + 1)
        reach = self._reach(self.amplitude)
        sized = (x0 != 0) & (np.abs(x0) < reach)  # a tiny start tells of a tiny unit
        constants = {
            "smallest": _SMALLEST * max(np.min(np.abs(x0[sized]) / reach[sized], initial=1), 1e-20),
            "restarts": flag("restarts", self.restarts),
            "key": key(self.seed),
            "home": x0.copy(),
            "harmonics": np.sin(2 * np.pi * np.outer(k, k) / period) * math.sqrt(4 / period),
            # Scratch space.
            "odd": np.zeros(n),
            "even": np.zeros(n),
            "offset": np.zeros(n),
            "sorted": np.zeros(period),
            "unmixed": np.zeros((n, n + 2)),
            "mixed": np.zeros(n + 2),
        }
        state = {
            "seen": 1,  # do not wait for a good sample: the start itself may be where it fails
            "started": 0,
            "draws": 0,
            "basis": np.zeros((n, n)),
            "size": 1.0,
            "probes": np.zeros((period, n)),
            "costs": np.zeros(period),
            "gain": 1.0,
            "noise": 0.0,  # its share of the spread, smoothed
            "noisy": 0,
            "flaky": 0,  # whether evaluations fail at random
            "blind": 0,  # periods at the start of this descent in which nothing varied
            "descents": 0,  # that have ended
            # Of the last period.
            "unit": 0.0,  # the spread of its costs
            "last_level": 0.0,
            "last_odd": np.zeros(n),
            "stride": np.zeros(n),
            # The lowest probe of this descent, its result, and the best result of earlier ones.
            "lowest": x0.copy(),
            "lowest_cost": 0.0,
            "record": x0.copy(),
            "record_cost": 0.0,
            "best": x0.copy(),
            "best_cost": 0.0,
        }
        return Law(step, period, reach, constants, state, kept=("draws",))
