"""How much of its gain a controller keeps behind a plant that lags."""

from __future__ import annotations

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief
from ..blocks import Plant
from ..controllers import Controller, Description, describe, varied
from ..exploration import Sequence, longest_period
from ._logged_step import logged_step
from ._rehearsal import rehearsed_gains
from ._responses import MOST_VALUES, SHORTEST, Responses, StepTests

_WEAK = 0.3
_ENOUGH = 0.7
_SCAN_ERROR = 0.1  # of a step response: what may be left of the last point when a scan reads one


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
    gain_near_optimum : ndarray of shape (n,), or None
        The lesser of the gains one amplitude to each side of the optimum, if the plant answers in
        another shape there. Where it is negative, the loop comes to rest beside the optimum.
    """

    gain: Array
    period: int
    hold: int
    gain_near_optimum: Array | None = None


def effective_gain(
    controller: Controller, plant: Plant | ArrayLike, *, baseline: ArrayLike | None = None
) -> LagReport:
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
        one input stands for the lag of every parameter. An array is a measured step response,
        until it has settled: entry k is read k + 1 samples after the step.
    baseline : float or array_like of shape (n,), optional
        The level of a measured response before the step. Without it, one that does not rise
        smoothly from 0 is refused.
    """
    if describe(controller).sequence is None:
        raise TypeError(
            f"controller={brief(controller)} has no exploration sequence. Use an NCM, or try this "
            "one in simulate, which checks any."
        )
    if hasattr(plant, "ninputs"):
        raise TypeError("The plant is a system of python-control. Wrap it in from_control.")
    if not isinstance(plant, Plant):
        return _report(controller, Responses(logged_step(plant, baseline, controller.inputs)))
    if baseline is not None:
        raise ValueError("baseline is for a measured step response, not a plant. Leave it out.")
    return _report(controller, StepTests(plant, describe(controller), MOST_VALUES).survey(10**6))


def lag_problem(controller: Controller, plant: Plant, budget: int, search_budget: int) -> str:
    """What is wrong if a gain is weak or negative. Step tests take up to both budgets [samples]."""
    c = describe(controller)
    if not plant._dynamic or c.window * c.inputs > MOST_VALUES:
        return ""
    first_try = 2 * (c.inputs + 1) * SHORTEST
    found = StepTests(plant, c, max(budget, first_try)).survey(search_budget)
    gains, weak = _gains(controller, found.start), 0.0 if c.expects_lag else _WEAK
    near = _gains_near_optimum(controller, found)
    if near is not None and (near < np.where(gains < weak, 0.0, weak)).any():
        i = int(np.nanargmin(near))
        cause = (
            f"near its optimum, at about {found.optimum[i]:.3g}, parameter {i} has an effective "
            f"gain of {near[i]:.2f}, so it may come to rest elsewhere"
        )
    elif (gains < weak).any():
        i = int(np.nanargmin(gains))
        effect = "moves the wrong way" if round(gains[i], 2) < 0 else "is slow"
        cause = f"parameter {i} has an effective gain of {gains[i]:z.2f}, so it {effect}"
    elif _too_late(c, found.start) and not c.expects_lag:
        cause = "its answer comes over half a period late, so the loop may swing"
    else:
        return _hasty_scan(c, found.start)
    changes = _advice(controller, found)
    advice = " and ".join(f"{k}={v}" for k, v in changes.items())
    scan = _hasty_scan(describe(varied(controller, **changes)), found.start) if c.scan_hold else ""
    return f"The plant lags too much for these probes: {cause}. Use {advice}. {scan}".strip()


def _hasty_scan(c: Description, responses: Array) -> str:
    """What is wrong if a scan reads each point before the plant has answered it."""
    unsettled = np.flatnonzero((np.abs(responses - 1) > _SCAN_ERROR).any(axis=1))
    needed = int(unsettled[-1]) + 2 if unsettled.size else 1
    if c.scan_hold is None or c.scan_hold >= needed:
        return ""
    given = c.settings["scan"]
    scan = dict(given) if isinstance(given, Mapping) else {"every": given}
    return (
        f"The plant takes {needed} samples to answer, but a scan holds each point for "
        f"{c.scan_hold}, so it may choose the wrong peak. Use scan={scan | {'hold': needed}}."
    )


def _gains(controller: Controller, responses: Array) -> Array:
    if sequence := describe(controller).sequence:
        return _predicted_gains(controller, sequence, responses)
    return rehearsed_gains(controller, responses)


def _gains_near_optimum(controller: Controller, found: Responses) -> Array | None:
    if not found.sides:
        return None
    least = np.min([_gains(controller, side) for side in found.sides], axis=0)
    return np.where(np.isin(np.arange(least.size), list(found.optimum)), least, np.nan)


def _predicted_gains(controller: Controller, sequence: Sequence, responses: Array) -> Array:
    """The diagonal of ``T(W)``'s blocks with the probes filtered, over that without."""
    c, (alpha1, alpha2), w = describe(controller), sequence.alpha, sequence.W
    probes, weights = (alpha1 + alpha2) * (np.cumsum(w, axis=1) - w), alpha1 * w
    if alpha2:
        probes = np.stack([probes, probes + w], axis=-1).reshape(len(w), -1)
        weights = np.stack([weights, alpha2 * w], axis=-1).reshape(len(w), -1)
    m = probes.shape[1]
    counted = np.vstack([responses[c.hold - 1 :: c.hold], responses[-1:]])
    impulse = np.diff(counted, axis=0, prepend=0)
    folded = np.pad(impulse, [(0, -len(impulse) % m), (0, 0)]).reshape(-1, m, impulse.shape[1])
    response = np.fft.rfft(folded.sum(axis=0), axis=0).T
    without: Any = 1.0
    if "period" in c.settings:
        turn = 2j * np.pi * np.fft.rfftfreq(m)
        response *= np.exp(turn * c.delay)
        untold = varied(controller, delay=0.0) if c.settings["delay"] else controller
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


def _too_late(c: Description, responses: Array) -> bool:
    """Whether a delay may pass for none, because it is a whole number of cycles."""
    # A rehearsal has judged a smooth lag in full, so there only a dead time counts.
    risen = (responses >= (0.5 if c.sequence else 0.05)).argmax(axis=0).max() / c.hold
    return bool(risen - c.delay > c.window / 2)


def _report(controller: Controller, found: Responses) -> LagReport:
    advice, near = _advice(controller, found), _gains_near_optimum(controller, found)
    period = advice["period"] if "period" in advice else controller.settings["sequence"].period
    return LagReport(_gains(controller, found.start), period, advice["hold"], near)


def _advice(controller: Controller, found: Responses) -> dict[str, Any]:
    """The settings that make every gain enough, in the shortest time."""
    c = describe(controller)

    def first_good(options: Iterable[dict[str, Any]]) -> dict[str, Any] | None:
        for changes in options:
            with contextlib.suppress(ValueError):  # other settings may rule these out
                trial = varied(controller, **changes)
                weak = (
                    (_gains(trial, each) < _ENOUGH).any() for each in (*found.sides, found.start)
                )
                if not _too_late(describe(trial), found.start) and not any(weak):
                    return changes
        return None

    def held(hold: int) -> dict[str, Any]:
        """The same probes, each held for longer. A frequency in rad/s must fall to match."""
        if (frequency := c.settings.get("frequency")) is None or hold == c.hold:
            return {"hold": hold}
        slower = [float(f"{each * c.hold / hold:.4g}") for each in np.ravel(frequency)]
        return {"hold": hold, "frequency": slower if np.ndim(frequency) else slower[0]}

    longest = max(len(found.start), *map(len, found.sides), c.hold)
    best = first_good(map(held, _longer(c.hold, longest))) or held(longest)
    if "period" in c.settings and (sequence := c.sequence):
        period = sequence.period
        most = min(period * best["hold"] // c.hold, longest_period(c.inputs))
        periods = ({"period": value, "hold": c.hold} for value in _longer(period, most))
        best = first_good(periods) or {"period": period} | best
    return best


def _longer(start: int, most: int) -> Iterator[int]:
    while start <= most:
        yield start
        start += max(1, start // 4)
