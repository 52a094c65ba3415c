"""Actuators and sensors: what happens to a signal on its way to the plant, and back."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, flag, intervals, number, vector
from .._immutable import immutable
from ..signals import SignalLike, Uniform, as_noise, as_signal
from ._effects import Line
from ._plant import Plant
from ._wiring import Wiring


@immutable(kw_only=True, eq=False)
class Actuator(Plant):
    """What lies between the probe and the plant. It starts at rest at the first probe.

    The effects apply in the order below. But for `delay`, each takes one value, or one for each
    input, shape (n,), in that input's unit.

    Parameters
    ----------
    delay : float
        [s], a whole number of samples.
    resolution : float or array_like
        The step to whose multiples the command is rounded.
    limits : (low, high) pairs, optional
        Saturation.
    rate : float or array_like, optional
        The fastest change [unit/s].
    lag : float or array_like
        Time constant [s] of a first-order lag. The next block gets its value at the sample's end.
        For a lag as short as the sample, put a `TransferFunction` in series instead.
    backlash : float or array_like
        The whole width of the play.
    disturbance : signal, or sequence of one for each input, optional
        Added to the input. The plant's best probe then counts as unknown.
    readback : bool
        Tell the controller the actuator's position, ahead of `disturbance`, as ``applied``.
    """

    delay: float = 0.0
    resolution: ArrayLike = 0.0
    limits: Any = None
    rate: ArrayLike | None = None
    lag: ArrayLike = 0.0
    backlash: ArrayLike = 0.0
    disturbance: SignalLike | None = None
    readback: bool = False

    _linear = True
    _continuous = False

    def __post_init__(self) -> None:
        number("delay", self.delay, least=0)
        flag("readback", self.readback)
        _check_sizes(self, "resolution", "lag", "backlash")
        if self.rate is not None:
            vector("rate", self.rate, positive=True)
        intervals("limits", self.limits, _pairs(self.limits))
        given = self.disturbance
        for source in (
            given if isinstance(given, list | tuple) else [] if given is None else [given]
        ):
            as_signal("disturbance", source)

    @property
    def _dynamic(self) -> bool:  # type: ignore[override]
        return bool(self.delay or np.any(self.lag) or self.rate is not None)

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        line, n = Line(wiring, u), u.size
        line.delay(self.delay)
        line.round(self.resolution)
        if wiring.gain is not None and wiring.resolution.size == n:
            wiring.resolution = vector("resolution", self.resolution, n)
        line.saturate(self.limits)
        line.slew(self.rate)
        line.lag(self.lag)
        line.backlash(self.backlash)
        if self.readback:
            if not wiring.carries_probe(n):
                raise ValueError(
                    "The Actuator has readback=True, but what reaches it is not the probe, so its "
                    "position cannot stand for that. Put it ahead of every map and gain."
                )
            wiring.applied = line.port
        if self.disturbance is not None:
            given: Any = self.disturbance
            each = given if isinstance(given, list | tuple) else [given] * n
            if len(each) != n:
                raise ValueError(f"disturbance has {len(each)} signals. Give one, or {n}.")
            wiring.disturbed = True
            for i, source in enumerate(each):
                value = wiring.feed("disturbance", as_signal("disturbance", source))
                line.offset(value, i)
        return line.port


@immutable(kw_only=True, eq=False)
class Sensor(Plant):
    """What lies between the cost and its measurement. It starts at rest at the first cost.

    The effects apply in the order below. Each takes one value, in the unit of what is measured.

    Parameters
    ----------
    lag : float
        Time constant [s] of a first-order lag.
    delay : float
        [s], a whole number of samples.
    relative_noise : float or signal
        The cost is multiplied by one plus this. A number is a Gaussian standard deviation.
    noise : float or signal
        Added. A number is a Gaussian standard deviation.
    resolution : float
        The step to whose multiples the reading is rounded.
    limits : (low, high), optional
        The sensor's range.
    refresh : float
        The time between new readings [s]. In between, the last one is repeated, noise and all.
    freeze : (start, end) pair or pairs, optional
        Times [s] between which the last reading is repeated. An end of None is for good.
    dropout : float
        The probability that a sample is lost, and reads NaN.
    reading : str or sequence of str, optional
        Measure these readings of the plant, each with noise of its own, and leave the cost alone.
    """

    lag: float = 0.0
    delay: float = 0.0
    relative_noise: SignalLike = 0.0
    noise: SignalLike = 0.0
    resolution: float = 0.0
    limits: Any = None
    refresh: float = 0.0
    freeze: Any = None
    dropout: float = 0.0
    reading: str | Sequence[str] | None = None

    inputs = outputs = 1
    _measures = True
    _linear = True
    _continuous = False

    def __post_init__(self) -> None:
        for name in ("lag", "delay", "resolution", "refresh"):
            number(name, getattr(self, name), least=0)
        number("dropout", self.dropout, least=0, most=1)
        as_noise("relative_noise", self.relative_noise)
        as_noise("noise", self.noise)
        intervals("limits", self.limits, 1)
        _spells(self.freeze)
        if self.reading is not None:
            names = self._names
            if not names or not all(isinstance(name, str) for name in names):
                raise TypeError(
                    f"reading={brief(self.reading)} won't do. Give a name, or a list of names."
                )
            vars(self).update(inputs=None, outputs=None, _aside=True)

    @property
    def _names(self) -> list[Any]:
        return list(self.reading) if isinstance(self.reading, list | tuple) else [self.reading]

    @property
    def _dynamic(self) -> bool:  # type: ignore[override]
        return bool(self.lag or self.delay) and not self._aside

    def _connect(self, wiring: Wiring, u: Array) -> Array:
        if self._aside:
            for name in () if wiring.ideal else dict.fromkeys(self._names):
                port = wiring.measured(name, "The Sensor's reading")
                wiring.measured_readings[name] = self._measure(wiring, port, f" of {name!r}")
            return u
        if wiring.cost is None:
            wiring.cost = u
        return self._measure(wiring, u, "")

    def _measure(self, wiring: Wiring, u: Array, of: str) -> Array:
        """Each noise is seeded by its name, which ends in `of`."""
        line = Line(wiring, u)
        line.lag(self.lag)
        line.delay(self.delay)
        if wiring.ideal:
            return line.port
        if relative := as_noise("relative_noise", self.relative_noise):
            line.scale(wiring.feed(f"relative_noise{of}", relative))
        if noise := as_noise("noise", self.noise):
            line.offset(wiring.feed(f"noise{of}", noise), 0)
        line.round(self.resolution)
        line.saturate(self.limits)
        line.hold(self.refresh, *_spells(self.freeze))
        if self.dropout:
            line.drop(wiring.feed(f"dropout{of}", Uniform(1.0)), self.dropout)
        return line.port


class OwnNoise(Sensor):
    """The `noise` argument of a block."""

    _implied = True


def _pairs(limits: Any) -> int:
    """How many intervals `limits` gives. The number of inputs is not known until a run."""
    listed = getattr(limits, "lb", limits)
    return max(len(listed), 1) if isinstance(listed, list | tuple | np.ndarray) else 1


def _spells(freeze: Any) -> tuple[Array, Array]:
    """The starts and the ends of the times for which a sensor is frozen."""
    if freeze is None or (isinstance(freeze, list | tuple) and not freeze):
        return np.zeros(0), np.zeros(0)
    try:
        return intervals("freeze", freeze, _pairs(freeze))
    except ValueError:
        raise ValueError(
            f"freeze={brief(freeze)} is not a span of time. Give (start, end) in seconds, the "
            "earlier first, or a list of such pairs."
        ) from None


def _check_sizes(channel: Plant, *names: str) -> None:
    for name in names:
        value = getattr(channel, name)
        if (vector(name, value) < 0).any():
            raise ValueError(f"{name}={brief(value)} is negative. Give 0 or more.")
