"""Perturb and observe: the hill climber of solar inverters."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from .._kernels import Indexes, Record, Vector
from ._base import Controller
from ._law import Law, Loop, clamp


class State(Record):
    axis: Annotated[int, Indexes("direction")] = -1  # the parameter that stepped last
    last: float = 0.0  # before that step [cost]
    stride: float = 0.0  # that step [parameter]
    direction: Vector  # of each parameter's next step: 1 or -1


def step(s: State, loop: Loop) -> None:
    """Reverse the last parameter unless the cost fell, and step the next."""
    if s.axis >= 0:
        if s.stride != 0:
            loop.gradient[s.axis] = (loop.cost - s.last) / s.stride
        if loop.cost >= s.last or s.stride == 0:
            s.direction[s.axis] *= -1
    i = s.axis = (s.axis + 1) % loop.inputs
    wanted = loop.centre[i] + s.direction[i] * loop.amplitude[i]
    loop.target[i] = clamp(wanted, loop.low[i], loop.high[i])
    s.stride, s.last = loop.target[i] - loop.centre[i], loop.cost
    loop.centre[i] = loop.target[i]


def end_window(s: State, loop: Loop) -> None:
    s.last += loop.rebase


@dataclass(eq=False)
class PerturbObserve(Controller):
    """Step one parameter a sample, in turn, and reverse its direction unless the cost fell.

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step, scan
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
    tunable = ("amplitude",)

    def law(self) -> Law:
        state = State(direction=np.ones(self.inputs))
        return Law(step, state, end_window=end_window, clip=self.clip)
