"""Perturb and observe: the hill climber of solar inverters."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._base import Controller, Law
from ._shell import admit, advance, clamp, emit


@dataclass(eq=False)
class PerturbObserve(Controller):
    """Step one parameter a sample, in turn, and reverse its direction unless the cost fell.

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step
        See `Controller`.
    amplitude : float or array_like, shape (n,)
        The step, in each parameter's unit.
    clip : float, optional
        Clip a change in cost at this many times its usual size, as `NCM` does.

    References
    ----------
    Femia, Petrone, Spagnuolo and Vitelli, "Optimization of perturb and observe maximum power
    point tracking method", IEEE Transactions on Power Electronics 20(4), 2005.
    """

    amplitude: ArrayLike
    _: KW_ONLY
    clip: float | None = None

    kind = "perturb-observe"
    _tunable = ("amplitude",)

    def _law(self) -> Law:
        state = {"axis": -1, "last": 0.0, "stride": 0.0, "direction": np.ones(self.inputs)}
        return Law(_step, 16 * self.inputs, self._reach(self.amplitude), {}, state, self.clip)


def _step(c: Any) -> int:
    if admit(c):
        if c.axis >= 0:
            if c.stride:
                c.gradient[c.axis] = (c.cleaned - c.last) / c.stride
            if c.cleaned >= c.last or not c.stride:
                c.direction[c.axis] *= -1
        i = c.axis = (c.axis + 1) % c.centre.size
        c.target[i] = clamp(c.centre[i] + c.direction[i] * c.reach[i], c.low[i], c.high[i])
        c.stride, c.centre[i] = c.target[i] - c.centre[i], c.target[i]
        advance(c)
        c.last = c.cleaned
    return emit(c)
