"""The controller that learns the scale and the shape of its probes."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import KW_ONLY, dataclass
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array, flag
from .._base import Controller
from .._law import LARGEST_COST, Law
from .._random import seeded
from .._status import Status
from ._law import end_period, is_beaten, step
from ._state import FAILED, State

_SMALLEST = 1e-11  # [amplitudes] of swing, at which a descent has converged
_TINIEST_START = 1e-20  # [amplitudes] below which a start no longer tells of a unit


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
    x0, bounds, maximize, dt, hold, max_step, scan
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
    tunable = ("amplitude",)

    @property
    def best(self) -> tuple[Array, float]:
        """The best centre so far, shape (n,), and its cost, which is NaN until one is measured.

        Under noise it is a mean of the latest centres, with the cost measured at the last of them.
        """
        s, loop = self._law_state, self._supervisor.loop
        x, cost = (
            (s.best, s.best_cost) if s.best_cost < s.record_cost else (s.record, s.record_cost)
        )
        signed = float(self._supervisor.sign * cost) if s.started and cost < FAILED else math.nan
        return np.clip(x, loop.low, loop.high), signed

    @property
    def status(self) -> Status:
        """As for any `Controller`. The gain is γ, the share of a Newton step that is taken."""
        s, n = self._law_state, self.inputs
        # The law knows the gradient along each probe. Only this report needs it along the axes.
        offsets = (s.probes[:n] - s.probes[2 * n : n : -1]) / 2
        gradient = np.linalg.lstsq(offsets, s.last_odd)[0] * s.unit
        return dataclasses.replace(super().status, gradient=self._supervisor.sign * gradient)

    @property
    def _law_state(self) -> State:
        return cast(State, self._supervisor.law)

    def law(self) -> Law:
        n, x0 = self.inputs, np.array(self.x0)
        period, k = 2 * n + 2, np.arange(1, n + 1)
        swing = self._fitted_amplitude()
        sized = (x0 != 0) & (np.abs(x0) < swing)  # a tiny start tells of a tiny unit
        unit = max(np.min(np.abs(x0[sized]) / swing[sized], initial=1), _TINIEST_START)
        state = State(
            smallest=_SMALLEST * unit,
            restarts=flag("restarts", self.restarts),
            home=x0,
            harmonics=np.sin(2 * np.pi * np.outer(k, k) / period) * math.sqrt(4 / period),
            random=seeded(self.seed),
            basis=np.zeros((n, n)),
            probes=np.zeros((period, n)),
            costs=np.zeros(period),
            last_odd=np.zeros(n),
            stride=np.zeros(n),
            lowest=x0,
            record=x0,
            best=x0,
            odd=np.zeros(n),
            even=np.zeros(n),
            offset=np.zeros(n),
            ranked=np.zeros(period),
            unmixed=np.zeros((n, n + 2)),
            mixed=np.zeros(n + 2),
        )
        return Law(
            step,
            state,
            window=period,
            end_window=end_period,
            first_window=period + 1,  # with the sample at the start
            waits=False,  # the start itself may be where the cost fails
        )


class BatchedNCM(AdaptiveNCM):
    """An `AdaptiveNCM` that shows a whole period of probes ahead, and how its search is going."""

    @property
    def probes(self) -> Array:
        """Those of this period, shape (2n + 2, n)."""
        return self._law_state.probes.copy()

    @property
    def centre(self) -> Array:
        """Where the last move has led, shape (n,)."""
        return self._supervisor.loop.centre.copy()

    @property
    def descents(self) -> int:
        """How many have ended."""
        return self._law_state.descents

    @property
    def fails_by_chance(self) -> bool:
        """Whether one point has both failed and not."""
        return self._law_state.fails_by_chance

    @property
    def has_met_noise(self) -> bool:
        """Whether one point has ever given two costs."""
        return bool(self._law_state.noise > 0)

    @property
    def is_noisy(self) -> bool:
        """Whether the latest periods have met noise."""
        return self._law_state.noisy

    def cannot_reach(self, cost: float) -> bool:
        """Whether its probes have become too small to lead it down to `cost`."""
        s = self._law_state
        return bool(is_beaten(s, s.record_cost - self._supervisor.sign * cost, s.unit))

    def correct_best(self, cost: float) -> None:
        """Replace the cost of `best`, which has been measured again."""
        s = self._law_state
        name = "best_cost" if s.best_cost < s.record_cost else "record_cost"
        setattr(s, name, min(self._supervisor.sign * cost, LARGEST_COST))
