"""How much of its gain a controller keeps behind a plant that lags."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, floats
from ..blocks import Plant
from ..controllers import Controller, describe, varied
from ..exploration import longest_period
from ._open_loop import play

_WEAK = 0.3
_ENOUGH = 0.7
_NUDGE = 0.01  # of the amplitude: the size of the test step
_SETTLED = 2e-3  # of the response: the most that may change over its second half
_SHORTEST = 32  # samples in a test step
_MOST_VALUES = 2 * 10**7  # samples times parameters in one try, which bounds its memory


class LagWarning(UserWarning):
    """The controller probes too fast for the plant."""


@dataclass(frozen=True, eq=False)
class LagReport:
    """What a plant's lag does to a controller.

    Attributes
    ----------
    gain : ndarray, shape (n,)
        Each parameter's rate of descent, over what it would be without lag. Where it is negative,
        that parameter climbs. NaN if its step response is zero or does not settle.
    period, hold : int
        Settings [probes; samples] that bring every gain to 0.7 or more in the shortest time.
    """

    gain: Array
    period: int
    hold: int


def effective_gain(controller: Controller, plant: Plant | ArrayLike) -> LagReport:
    """Predict how a plant's lag changes the gain of each parameter, and recommend settings.

    Behind a sampled filter G with a steady gain of 1, a parameter probed at ω [rad/sample] keeps::

        Re[G(exp(iω)) exp(+iω/2)] / cos(ω/2)      with the self-scaling gain
        Re[G(exp(iω)) exp(-iω/2)] / cos(ω/2)      with a fixed gain

    Any other sequence is taken with sin and cos. If it is not harmonic, the lag makes its gain
    depend on the level of the cost, and the least is given. It also lets one parameter's slope
    move another, which is left out.

    Parameters
    ----------
    controller : NCM, or from `NCM.from_sequence`
    plant : Plant, or array_like of shape (k,) or (k, n)
        A plant is tried with small steps about the controller's estimate. A linear model with
        one input stands for the lag of every parameter. An array is a measured step response, from
        0 until it has settled: entry k is read k + 1 samples after the step.
    """
    if describe(controller).sequence is None:
        raise TypeError(f"controller={brief(controller)} has no exploration sequence. Use an NCM.")
    if isinstance(plant, Plant):
        return _report(controller, _step_responses(controller, plant, _MOST_VALUES))
    if hasattr(plant, "ninputs"):
        raise TypeError("The plant is a system of python-control. Wrap it in from_control.")
    responses = floats("The step response", plant)
    if responses.shape[1:] not in ((), (1,), (controller.inputs,)) or responses.size < 2:
        raise ValueError(
            f"The step response has shape {responses.shape}. "
            f"Give (samples,) or (samples, {controller.inputs})."
        )
    responses = responses.reshape(len(responses), -1)
    if not responses[-1].all():
        raise ValueError("The step response ends at 0. Measure it away from the optimum.")
    return _report(controller, responses / responses[-1])


def warn_of_lag(controller: Any, plant: Plant, steps: int) -> None:
    """Warn if a gain is weak or negative. Finding out takes about as long as the run, at most."""
    if not plant._dynamic or describe(controller).sequence is None:
        return
    n = controller.inputs
    if max(2 * (n + 1) * _SHORTEST, describe(controller).window) * n > _MOST_VALUES:
        return
    responses = _step_responses(controller, plant, steps)
    gains = _gains(controller, responses)
    if (gains < _WEAK).any() or _too_late(controller, responses):
        report, worst = _report(controller, responses), int(np.nanargmin(gains))
        effect = "moves the wrong way" if gains[worst] < 0 else "is slow"
        cause = f"parameter {worst} has an effective gain of {gains[worst]:.2f}, so it {effect}"
        if gains[worst] >= _WEAK:
            cause = "its answer comes over half a period late, so the loop may swing"
        advice = f"period={report.period} and " if "period" in controller.settings else ""
        warnings.warn(
            f"The plant lags too much for these probes: {cause}. Use {advice}hold={report.hold}.",
            LagWarning,
            stacklevel=3,
        )


def _step_responses(controller: Controller, plant: Plant, budget: int) -> Array:
    """Step one parameter after another, and lengthen the steps until the responses settle.

    A second run without steps shows what the plant does by itself, which is taken off.
    """
    c = describe(controller)
    n = 1 if plant.inputs == 1 else controller.inputs
    inward = np.where(c.estimate + _NUDGE * c.amplitude > c.high, -1, 1)
    nudge = (_NUDGE * c.amplitude * inward)[:n]
    rest = np.tile(c.estimate[:n], (n + 1, 1))
    stairs, length = rest + np.tri(n + 1, n, -1) * nudge, _SHORTEST
    responses = np.full((1, n), np.nan)
    while True:
        runs = [play(plant, u, controller.dt, hold=length, ideal=True) for u in (stairs, rest)]
        if any(run.outcome != "completed" for run in runs):
            return responses
        answer = (runs[0].state.measured_log - runs[1].state.measured_log).reshape(n + 1, length)
        rises = (answer[1:] - answer[:-1, -1:]).T
        with np.errstate(all="ignore"):
            responses = rises / rises[-1]
            settled = _settled(responses)
        responses[:, ~settled] = np.nan
        length *= 4
        allowed = budget if runs[0].routine.interpreted else max(budget, 10**5)
        if (settled | (nudge == 0)).all() or 2 * (n + 1) * length > min(allowed, _MOST_VALUES / n):
            return responses


def _settled(responses: Array) -> Any:
    """Whether each response has come to rest, and is not just creeping after a first jump."""
    half = len(responses) // 2
    early, late = np.ptp(responses[half // 2 : half], axis=0), np.ptp(responses[half:], axis=0)
    return (late < _SETTLED) & (late <= np.maximum(early, 1e-5))


def _gains(controller: Any, responses: Array) -> Array:
    """The diagonal of ``T(W)``'s blocks with the probes filtered, over that without."""
    sequence, hold = describe(controller).sequence, controller.hold
    (alpha1, alpha2), w = sequence.alpha, sequence.W
    probes, weights = (alpha1 + alpha2) * (np.cumsum(w, axis=1) - w), alpha1 * w
    if alpha2:
        probes = np.stack([probes, probes + w], axis=-1).reshape(len(w), -1)
        weights = np.stack([weights, alpha2 * w], axis=-1).reshape(len(w), -1)
    m = probes.shape[1]
    counted = np.vstack([responses[hold - 1 :: hold], responses[-1:]])
    impulse = np.diff(counted, axis=0, prepend=0)
    folded = np.pad(impulse, [(0, -len(impulse) % m), (0, 0)]).reshape(-1, m, impulse.shape[1])
    response = np.fft.rfft(folded.sum(axis=0), axis=0).T
    without: Any = 1.0
    if "period" in controller.settings:
        turn = 2j * np.pi * np.fft.rfftfreq(m)
        response *= np.exp(turn * describe(controller).delay)
        untold = varied(controller, delay=0.0) if controller.delay else controller
        without = np.exp(turn * describe(untold).delay)
    (u, v), spectra = np.split(weights, 2), np.split(np.fft.rfft(probes), 2)

    def rates(transfer: Any) -> tuple[Array, Any]:
        """The mean rate over the phase z, and the phasor of its ripple in 2z."""
        seen_u, seen_v = (np.fft.irfft(spectrum * transfer, m) for spectrum in spectra)
        ripple = (u + 1j * v) * (seen_u + 1j * seen_v)
        return (v * seen_u - u * seen_v).sum(axis=1), ripple.sum(axis=1)

    (mean, ripple), (plain, plain_ripple) = rates(response), rates(without)
    # Near the optimum the cost stands still, and with it z, so the worst phase is what counts.
    with np.errstate(all="ignore"):
        return mean / plain - np.abs((ripple - plain_ripple) / plain)


def _too_late(controller: Any, responses: Array) -> bool:
    """Whether a delay may pass for none, because it is a whole number of cycles."""
    risen = (responses >= 0.5).argmax(axis=0).max() / controller.hold
    told = describe(controller).delay
    return bool(risen - told > describe(controller).window / 2)


def _report(controller: Any, responses: Array) -> LagReport:
    period = describe(controller).sequence.period

    def longer(start: int, most: int) -> Iterator[int]:
        while start <= most:
            yield start
            start += max(1, start // 4)

    def first_good(name: str, values: Iterator[int]) -> int | None:
        for value in values:
            trial = varied(controller, **{name: value})
            if not (_gains(trial, responses) < _ENOUGH).any() and not _too_late(trial, responses):
                return value
        return None

    hold = first_good("hold", longer(controller.hold, len(responses))) or len(responses)
    best = period, max(hold, controller.hold)
    if "period" in controller.settings:
        most = min(period * hold // controller.hold, longest_period(controller.inputs))
        if found := first_good("period", longer(period, most)):
            best = found, controller.hold
    return LagReport(_gains(controller, responses), *best)
