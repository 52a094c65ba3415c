"""Stochastic approximation: laws that difference the cost at two opposite probes."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import number, vector
from .._kernel import helper
from ._base import Controller, Law
from ._random import key, random_normal, random_sign
from ._shell import admit, advance, clamp, emit

_SIGNS, _SPHERE, _AXES = range(3)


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

    def _law(self) -> Law:
        n = self.inputs
        constants = {
            "directions": self._directions,
            "key": key(getattr(self, "seed", 0)),
            "first_gain": vector("gain", self.gain, n, positive=True),
            "gain_decay": number("gain_decay", self.gain_decay, least=0, most=1),
            "amplitude_decay": number("amplitude_decay", self.amplitude_decay, least=0, most=1),
            "stability": number("stability", self.stability, least=0),
        }
        state = {
            "gain": vector("gain", self.gain, n),
            "iteration": 0,
            "draws": 0,
            "side": 0,  # of the waiting probe: 1, -1, or 0 at the start
            "axis": 0,
            "shrink": 1.0,
            "upper": 0.0,
            "direction": np.zeros(n),
        }
        window = 16 * n if self._directions == _AXES else 16
        reach = self._reach(self.amplitude)
        return Law(_step, window, reach, constants, state, self.clip, ("iteration", "draws"))


@dataclass(eq=False)
class SPSA(_Differences):
    """Simultaneous perturbation stochastic approximation.

    After one sample at the start, iteration k measures at ``x ± c_k d``, where d holds random
    signs, and steps::

        x ← x - a_k d (y₊ - y₋) / (2 c_k)
        a_k = gain / (k + 1 + stability)**gain_decay,    c_k = amplitude / (k + 1)**amplitude_decay

    Parameters
    ----------
    x0, bounds, maximize, dt, hold, max_step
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
    _directions = _SIGNS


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
    _directions = _SPHERE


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
    _directions = _AXES


def _step(c: Any) -> int:
    if admit(c):
        if c.side == 1:
            c.upper, c.side = c.cleaned, -1
        else:
            if c.side:
                _descend(c)
            _choose_direction(c)
            c.side = 1
        for i in range(c.centre.size):
            c.target[i] = c.centre[i] + c.side * c.shrink * c.reach[i] * c.direction[i]
        before = c.cleaned
        if advance(c):
            c.upper += c.cleaned - before  # clipping has a new zero
    return emit(c)


@helper
def _descend(c: Any) -> None:
    slope = (c.upper - c.cleaned) / (2 * c.shrink)
    for i in range(c.centre.size):
        if c.direction[i] != 0 and c.reach[i] > 0:
            c.gradient[i] = slope * c.direction[i] / c.reach[i]
    if c.directions == _AXES:
        c.axis = (c.axis + 1) % c.centre.size
    if c.axis == 0:
        decay = (c.iteration + 1 + c.stability) ** c.gain_decay if c.gain_decay else 1.0
        for i in range(c.centre.size):
            c.gain[i] = c.first_gain[i] / decay
            c.centre[i] = clamp(c.centre[i] - c.gain[i] * c.gradient[i], c.low[i], c.high[i])
        c.iteration += 1


@helper
def _choose_direction(c: Any) -> None:
    if c.amplitude_decay:
        c.shrink = (c.iteration + 1.0) ** -c.amplitude_decay
    squares = 0.0
    for i in range(c.direction.size):
        if c.directions == _AXES:
            c.direction[i] = 1.0 if i == c.axis else 0.0
        elif c.directions == _SIGNS:
            c.direction[i] = random_sign(c)
        else:
            c.direction[i] = random_normal(c)
            squares += c.direction[i] ** 2
    if c.directions == _SPHERE:
        for i in range(c.direction.size):
            c.direction[i] *= math.sqrt(c.direction.size / squares)
