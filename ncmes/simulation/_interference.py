"""Finds a disturbance that repeats in step with the probes, and so passes for a slope."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._checks import Array
from ..blocks import Plant, Wiring
from ..controllers import Controller, Description, describe
from ._reach import readings
from ._rehearsal import swing
from ._responses import MOST_VALUES

_WINDOWS = 64  # that are looked at: enough to tell a period of 12 from one of 13
_LEAST_WINDOWS = 16
_ARRAYS = 4  # of probes that are held at once, and share MOST_VALUES if that leaves enough
_NEIGHBOURS = 12  # frequencies to each side, whose lower quartile is the floor of the noise
_STANDS_OUT = 10.0  # times that floor, which white noise reaches about once in 10,000 tries
_TONE = 0.5  # the least share of a probe's power that its main frequency holds


def interference(
    controller: Controller, plant: Plant, wiring: Wiring, estimate: Array, steps: int
) -> str:
    """What is wrong if such a disturbance has kept `estimate` from the optimum."""
    c = describe(controller)
    length = c.window * c.hold
    affordable = MOST_VALUES // c.inputs // length
    windows = min(_WINDOWS, steps // length, affordable, max(affordable // _ARRAYS, _LEAST_WINDOWS))
    samples, counted = windows * length, slice(c.hold - 1, None, c.hold)
    if windows < _LEAST_WINDOWS:
        return ""
    if not (plant._dynamic or wiring.timed):  # then only signals vary, and they cost little to see
        signals = (feed.signal.sample(samples, c.dt)[counted] for feed in wiring.feeds)
        if not any(_lines(values).any() for values in signals):
            return ""
    rest = readings(plant, np.tile(estimate, (samples, 1)), c.dt)[counted]
    lines = _lines(rest)
    if not lines.any() or (probes := swing(controller, estimate, windows)) is None:
        return ""
    tones = {i: k for i, values in enumerate(probes[counted].T) if (k := _tone(values))}
    if not any(lines[k] for k in tones.values()):
        return ""
    plus, minus = (
        _filled(readings(plant, np.clip(estimate + moves, c.low, c.high), c.dt)[counted] - rest)
        for moves in (probes, -probes)
    )
    # At a distance d with curvature H, the slope's answer is H d a, and each parameter's
    # curvature spans H a² / 2. So this asks whether d is over half an amplitude.
    slopes, curvature = _spectrum((plus - minus) / 2), np.ptp(plus + minus) / 2 / c.inputs
    for i, k in tones.items():
        if curvature < slopes[k] < 2 * lines[k]:
            return (
                f"A disturbance repeats in step with the probes of parameter {i}, every "
                f"{samples * c.dt / k:.3g} s, so it passes for a slope and holds the estimate off "
                f"the optimum. {_remedy(c, lines, list(tones.values()), samples)}."
            )
    return ""


def _filled(values: Array) -> Array:
    """`values`, with the median in place of bad samples."""
    good = np.abs(values) < 1e150
    return np.where(good, values, np.median(values[good]) if good.any() else 0.0)


def _spectrum(values: Array) -> Array:
    """The amplitude at each number of cycles in the record."""
    window = np.hanning(values.size + 1)[:-1]
    return 2 * np.abs(np.fft.rfft((values - values.mean()) * window)) / window.sum()


def _lines(values: Array) -> Array:
    """The spectrum where it stands out of the noise, and 0 elsewhere."""
    values = _filled(values)
    spectrum = _spectrum(values)
    around = sliding_window_view(np.pad(spectrum, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1)
    floor = np.sort(around)[:, _NEIGHBOURS // 2] + 1e-9 * np.abs(values).max()
    lines = np.where(spectrum > _STANDS_OUT * floor, spectrum, 0.0)
    lines[: _LEAST_WINDOWS // 2] = 0.0  # a drift, and slower than any probe
    return lines


def _tone(probes: Array) -> int:
    """The number of cycles that these probes make, or 0 if they have no one frequency."""
    power = _spectrum(probes) ** 2
    k = int(power.argmax())
    return k if power[max(k - 1, 0) : k + 2].sum() > _TONE * power.sum() else 0


def _remedy(c: Description, lines: Array, tones: list[int], samples: int) -> str:
    """Slow the probes by the factor that keeps them and their octaves farthest from every line."""

    def crosstalk(factor: float) -> float:
        gaps = np.abs(np.arange(lines.size)[:, None] - np.kron([1, 2], tones) / factor)
        return float((lines[:, None] / (gaps + 0.1)).sum())

    if "period" in c.settings and (sequence := c.sequence):
        period = sequence.period
        best = min(range(period + 1, 2 * period), key=lambda longer: crosstalk(longer / period))
        return f"Use period={best}"
    if "frequency" in c.settings:
        factor = min(np.linspace(1.05, 1.95, 19).tolist(), key=crosstalk)
        return f"Use frequency={2 * np.pi * min(tones) / (samples * c.dt * factor):.3g}"
    return "Use another hold, or a controller whose probes are random, such as SPSA"
