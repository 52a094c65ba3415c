"""Stochastic approximation: laws that difference the cost at two opposite probes."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Annotated, ClassVar, Final

import numpy as np
from numpy.typing import ArrayLike

from .._checks import number, vector
from .._kernels import Indexes, Kept, Record, Vector
from ._assembly import STEPS_PER_INPUT
from ._base import Controller
from ._law import Law, Loop, clamp
from ._random import Random, random_normal, random_sign, seeded

SIGNS, SPHERE, AXES = range(3)  # where the directions are drawn from


class State(Record):
    directions: Final[int]  # SIGNS, SPHERE or AXES
    first_gain: Final[Vector]  # a [parameter² / cost]
    gain_decay: Final[float]  # the power of k by which the gain falls
    amplitude_decay: Final[float]  # the power of k by which the amplitude falls
    stability: Final[float]  # puts off the fall of the gain [iterations]

    random: Random
    gain: Vector  # a_k [parameter² / cost]
    iteration: Kept[int] = 0  # k
    side: int = 0  # of the waiting probe: 1, -1, or 0 at the start
    axis: Annotated[int, Indexes("direction")] = 0  # that is being probed, with AXES
    shrink: float = 1.0  # c_k over the amplitude
    upper: float = 0.0  # y₊ [cost]
    direction: Vector  # d, without a unit


def step(s: State, loop: Loop) -> None:
    """Probe at ``x + c_k d``, then at ``x - c_k d``, then descend."""
    if s.side == 1:
        s.upper, s.side = loop.cost, -1
    else:
        if s.side != 0:
            _descend(s, loop)
        _choose_direction(s, loop)
        s.side = 1
    for i in range(loop.inputs):
        loop.target[i] = loop.centre[i] + s.side * s.shrink * loop.amplitude[i] * s.direction[i]


def _descend(s: State, loop: Loop) -> None:
    """``x ← x - a_k d (y₊ - y₋) / (2 c_k)``; along the axes, once each has had its turn."""
    slope = (s.upper - loop.cost) / (2 * s.shrink)
    for i in range(loop.inputs):
        if s.direction[i] != 0 and loop.amplitude[i] > 0:
            loop.gradient[i] = slope * s.direction[i] / loop.amplitude[i]
    if s.directions == AXES:
        s.axis = (s.axis + 1) % loop.inputs
    if s.axis == 0:
        decay = (s.iteration + 1.0 + s.stability) ** s.gain_decay if s.gain_decay > 0 else 1.0
        for i in range(loop.inputs):
            s.gain[i] = s.first_gain[i] / decay
            stepped = loop.centre[i] - s.gain[i] * loop.gradient[i]
            loop.centre[i] = clamp(stepped, loop.low[i], loop.high[i])
        s.iteration += 1


def _choose_direction(s: State, loop: Loop) -> None:
    if s.amplitude_decay > 0:
        s.shrink = (s.iteration + 1.0) ** -s.amplitude_decay
    squares = 0.0
    for i in range(loop.inputs):
        if s.directions == AXES:
            s.direction[i] = 1.0 if i == s.axis else 0.0
        elif s.directions == SIGNS:
            s.direction[i] = random_sign(s.random)
        else:
            s.direction[i] = random_normal(s.random)
            squares += s.direction[i] ** 2
    if s.directions == SPHERE:
        for i in range(loop.inputs):
            s.direction[i] *= math.sqrt(loop.inputs / squares)


def end_window(s: State, loop: Loop) -> None:
    s.upper += loop.rebase


@dataclass(eq=False)
class _Differences(Controller):
    amplitude: ArrayLike
    gain: ArrayLike
    _: KW_ONLY
    gain_decay: float = 0.0
    amplitude_decay: float = 0.0
    stability: float = 0.0
    clip: float | None = None

    _directions: ClassVar[int]

    def law(self) -> Law:
        n = self.inputs
        state = State(
            directions=self._directions,
            first_gain=vector("gain", self.gain, n, positive=True),
            gain_decay=number("gain_decay", self.gain_decay, least=0, most=1),
            amplitude_decay=number("amplitude_decay", self.amplitude_decay, least=0, most=1),
            stability=number("stability", self.stability, least=0),
            random=seeded(getattr(self, "seed", 0)),
            gain=vector("gain", self.gain, n),
            direction=np.zeros(n),
        )
        window = STEPS_PER_INPUT * (n if self._directions == AXES else 1)
        return Law(step, state, window=window, end_window=end_window, clip=self.clip)


@dataclass(eq=False)
class SPSA(_Differences):
    """Simultaneous perturbation stochastic approximation.

    After one sample at the start, iteration k measures at ``x ± c_k d``, where d holds random
    signs, and steps::

        x ← x - a_k d (y₊ - y₋) / (2 c_k)
        a_k = gain / (k + 1 + stability)**gain_decay,    c_k = amplitude / (k + 1)**amplitude_decay

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step, scan
        See `Controller`.
    amplitude : float or array_like, shape (n,)
        In each parameter's unit.
    gain : float or array_like, shape (n,)
        [parameter² per cost]
    gain_decay, amplitude_decay, stability : float
        Zero, to track. For an optimum that stands still, Spall advises decays of 0.602 and 0.101.
    clip : float, optional
        Clip a change in cost at this many times its usual size, as `NCM` does.
    seed : int
        Of the directions.

    References
    ----------
    Spall, "Multivariate stochastic approximation using a simultaneous perturbation gradient
    approximation", IEEE Transactions on Automatic Control 37(3), 1992.
    """

    _: KW_ONLY
    seed: int = 0

    kind = "spsa"
    _directions = SIGNS


@dataclass(eq=False)
class RandomDirections(_Differences):
    """`SPSA`, with its arguments, shapes and units, but with d uniform on a sphere of radius √n.

    References
    ----------
    Kushner and Clark, Stochastic Approximation Methods for Constrained and Unconstrained
    Systems, Springer, 1978.
    """

    _: KW_ONLY
    seed: int = 0

    kind = "random-directions"
    _directions = SPHERE


@dataclass(eq=False)
class KieferWolfowitz(_Differences):
    """Central differences along each axis in turn, then one step: 2n samples an iteration.

    Its arguments, shapes and units are those of `SPSA`, without `seed`.

    References
    ----------
    Kiefer and Wolfowitz, "Stochastic estimation of the maximum of a regression function", Annals
    of Mathematical Statistics 23(3), 1952.
    """

    kind = "kiefer-wolfowitz"
    _directions = AXES
