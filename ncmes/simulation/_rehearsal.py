"""A controller's law, run against a model: a bowl behind given step responses."""

from __future__ import annotations

from typing import Final

import numpy as np

from .._checks import Array
from .._kernels import Code, Matrix, Port, Record, Routine, Vector
from ..blocks import Plant, Wiring
from ..controllers import Controller, describe, law_alone, varied
from ._result import Result
from ._run import Run, seed_sequence

_WINDOWS = 16  # in a rehearsal: enough to average random directions, and the start
_LEAST_STEPS = 256
_DISTANCE = 8.0  # from the start to the bottom of the bowl [amplitudes]
_DEPTHS = (1e-6, 1e-12, 1.0, 1e6)  # of the bowl, to try in turn, since the cost's unit is not known
_SOME_PROGRESS = 1e-7  # of the distance: far above rounding
_SAME = 0.1  # the relative difference up to which two shares of the way count as one
_NO_LAG = 0.01  # of a step response: a shortfall at the first reading that is not worth a rehearsal
_MOST_WORK = 5 * 10**7  # multiplications in a rehearsal, about 0.1 s
_MOST_SAMPLES = 10**6


class _Bowl(Record):
    depth: Final[Vector]  # of each parameter's parabola [cost / parameter²]
    bottom: Final[Vector]  # [parameter]
    shortfall: Final[Matrix]  # each parameter's step response less 1, in a row
    u: Port  # [parameter]
    y: Port  # [cost]
    terms: Vector  # each parameter's part of the steady cost [cost]
    pending: Vector  # by how much the coming samples fall short of it, as a ring [cost]
    at: int = 0  # this sample's place in the ring
    started: bool = False  # whether there has been a sample


def _answer(b: _Bowl) -> int:
    total, length = 0.0, b.pending.size
    for i in range(b.u.size):
        term = b.depth[i] * (b.u[i] - b.bottom[i]) ** 2
        change = term - b.terms[i]
        if b.started and change != 0:  # so a probe that is held costs nothing
            for j in range(length):
                k = b.at + j
                b.pending[k if k < length else k - length] += change * b.shortfall[i, j]
        b.terms[i] = term
        total += term
    b.y[0], b.pending[b.at] = total + b.pending[b.at], 0.0
    b.at, b.started = (b.at + 1) % length, True
    return Code.OK


class _LaggedBowl(Plant):
    def __init__(self, depth: Array, bottom: Array, responses: Array) -> None:
        self._depth, self._bottom, self._responses = depth, bottom, responses

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        state = _Bowl(
            depth=self._depth,
            bottom=self._bottom,
            shortfall=np.ascontiguousarray(self._responses.T - 1),
            u=u,
            y=np.zeros(1),
            terms=np.zeros(u.size),
            pending=np.zeros(len(self._responses)),
        )
        wiring.stages.append(Routine(_answer, state))
        return state.y


def _rehearse(controller: Controller, plant: Plant, samples: int, every: int) -> Result | None:
    with Run(law_alone(controller), plant, samples, seed_sequence(0), every=every) as run:
        run.advance(samples)
    return run.result() if run.outcome == "completed" else None


def swing(controller: Controller, centre: Array, windows: int) -> Array | None:
    """The probes about `centre` on a flat cost, less that centre, once the start is over."""
    c = describe(controller)
    flat, window = np.zeros(c.inputs), c.window * c.hold
    plant, skipped = _LaggedBowl(flat, flat, np.ones((1, c.inputs))), 2 * window
    found = _rehearse(
        varied(controller, x0=centre, scan=None), plant, skipped + windows * window, 1
    )
    return None if found is None else found.u[skipped:] - centre


def rehearsed_gains(controller: Controller, responses: Array) -> Array:
    """Each parameter's progress behind these step responses, over that without; NaN if unknown.

    The bowl stands for any cost only if the law is linear in the cost, or blind to its scale. A
    second bowl, a tenth as deep, shows whether it is.
    """
    c = describe(controller)
    steps, unknown = max(_WINDOWS * c.window, _LEAST_STEPS), np.full(c.inputs, np.nan)
    responses = np.broadcast_to(responses, (len(responses), c.inputs))
    judged, samples = np.isfinite(responses[-1]) & (c.amplitude > 0), steps * c.hold
    responses = np.where(judged, responses, 1.0)[:samples]
    if np.abs(responses[min(c.hold, len(responses)) - 1 :] - 1).max() < _NO_LAG:
        return np.where(judged, 1.0, np.nan)
    if steps * responses.size > _MOST_WORK or samples > _MOST_SAMPLES:
        return unknown
    unit = np.where(c.amplitude > 0, c.amplitude, np.inf)
    sign, distance = -1.0 if c.maximize else 1.0, _DISTANCE * c.amplitude

    def progress(depth: float, lag: Array) -> Array:
        """The share of the way that is done. Going both ways takes off a law's own drift."""
        plants = [_LaggedBowl(sign * depth / unit**2, way * distance, lag) for way in (1, -1)]
        up, down = (_rehearse(free, plant, samples, c.hold) for plant in plants)
        if up is None or down is None:
            return unknown
        left = np.abs(up.estimate - distance) + np.abs(down.estimate + distance)
        return 1 - left[-steps // 4 :].mean(axis=0) / (2 * _DISTANCE * unit)

    try:
        bounds = [(None, None) if amplitude else (0, 0) for amplitude in c.amplitude]
        free = varied(controller, x0=np.zeros(c.inputs), bounds=bounds, scan=None)
    except (ValueError, TypeError):  # a user's law may need its bounds
        return unknown
    at_once = np.ones((1, c.inputs))
    for depth in _DEPTHS:
        plain = progress(depth, at_once)
        if (sound := judged & (plain > _SOME_PROGRESS)).any():
            shallow = progress(depth / 10, at_once)
            sound &= np.isclose([shallow, 10 * shallow], plain, rtol=_SAME, atol=0).any(axis=0)
        if sound.any():
            return np.divide(progress(depth, responses), plain, out=unknown.copy(), where=sound)
    return unknown
