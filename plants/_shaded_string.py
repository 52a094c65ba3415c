"""Solar modules in series, under unequal light."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from ncmes import Plant, StaticMap
from ncmes.blocks import named
from ncmes.signals import SignalLike

from ._arguments import within
from ._photovoltaic import CIRCUIT, checked_module

_MOST_MODULES = 40  # a string of 1,500 V has about 30
_MOST_STEPS = 100  # of a search for a root; halving alone needs fewer
_NEAR = 1e-4  # from where one more step of Newton's leaves an error of about 1e-8 [V]
_ROUNDING = 1e-13  # of a current [A]


@named
def shaded_string(
    sunlit: Sequence[SignalLike] = (1.0, 0.7, 0.3),
    irradiance: SignalLike = 1000.0,
    temperature: SignalLike = 25.0,
    *,
    noise: SignalLike = 0.0,
    bypass_voltage: float = 0.6,
    module: Mapping[str, float] | None = None,
) -> Plant:
    """A string of solar modules whose voltage [V] is set, and whose power [W] is to be maximised.

    Each module is that of `photovoltaic`, with a bypass diode across it. At the string's current I,
    module k has the voltage V_k(I) of the single-diode model, unless its bypass conducts::

        V = Σ max(V_k(I), -bypass_voltage),    P = V I

    So the power has up to one peak for each level of light. The plant knows the highest at each
    instant. A default module gives 220 W at 46.9 V in full sun, and is open at 59.4 V.

    Parameters
    ----------
    sunlit : sequence of signals
        For each module, the share of `irradiance` that reaches it.
    irradiance : signal
        [W/m²], without shade.
    temperature : signal
        Of all cells [°C].
    noise : float or signal
        Of the power sensor [W].
    bypass_voltage : float
        Across a bypass diode that conducts [V].
    module : dict of str to float, optional
        Other values for those arguments of `photovoltaic` that describe the module, from
        ``light_current`` on.
    """
    listed = list(sunlit) if getattr(sunlit, "ndim", 0) == 1 else sunlit
    if not isinstance(listed, list | tuple) or not 0 < len(listed) <= _MOST_MODULES:
        raise ValueError(
            f"sunlit={sunlit!r} won't do. Give a list with a share of the light for each module, "
            f"up to {_MOST_MODULES}."
        )
    for i, share in enumerate(listed):
        if isinstance(share, int | float) and not 0 <= share <= 1:
            raise ValueError(f"sunlit[{i}]={share!r} is no share. Give one from 0 to 1.")
    if not isinstance(module, Mapping | None):
        raise TypeError(f"module={module!r} is not a table. Give names with their values.")
    return StaticMap(
        _power,
        inputs=["voltage"],
        parameters={
            "irradiance": irradiance,
            "temperature": temperature,
            "noct": 20.0,
            "drop": within("bypass_voltage", bypass_voltage),
            **checked_module(module or {}),
            **{f"sunlit_{k}": share for k, share in enumerate(listed, 1)},
        },
        definitions=CIRCUIT,
        optimum=_best_voltage,
        noise=noise,
        compile=True,
        cost_name="power",
        units={"voltage": "V", "cost": "W", "irradiance": "W/m²", "temperature": "°C"},
    )


def _string(
    current: float,
    circuit: tuple[float, float, float, float, float, float],
    sunlit: tuple[float, ...],
    weakest: float,
) -> tuple[float, float, float]:
    """The voltage, and two derivatives. A module with less light than `weakest` is bypassed."""
    light, dark, a, rs, leak, drop = circuit
    voltage, slope, bend = 0.0, 0.0, 0.0
    edge = current * rs - drop  # across the cells' diode, where the bypass takes over
    at_edge = dark * math.exp(edge / a)
    for given in sunlit:
        share = max(given, 0.0)
        spare, shunt = share * light + dark - current, share * leak
        if share < weakest or spare <= shunt * edge + at_edge:
            voltage -= drop
            continue
        # The current is concave in the diode's voltage, so Newton's steps fall to the root.
        diode, forward = a * math.log(max(spare / dark, 1.0)), dark
        for _ in range(_MOST_STEPS):
            forward = dark * math.exp(diode / a)
            step = (spare - forward - shunt * diode) / (forward / a + shunt)
            diode += step
            if not abs(step) > _NEAR:
                break
        resistance = 1 / (forward / a + shunt)
        voltage += diode - current * rs
        slope -= resistance + rs
        bend -= forward / a**2 * resistance**3
    return voltage, slope, bend


def _next_current(current: float, step: float, low: float, high: float) -> float:
    """Take Newton's `step`, or halve the bracket if that would leave it."""
    return current + step if low <= current + step <= high else (low + high) / 2


def _power(
    voltage: float,
    light: float,
    dark: float,
    a: float,
    rs: float,
    leak: float,
    drop: float,
    *sunlit: float,
) -> float:
    circuit = light, dark, a, rs, leak, drop
    low, high = -abs(voltage) / (rs * len(sunlit)), dark
    for share in sunlit:  # beyond this current, every module is bypassed
        high = max(high, share * (light + leak * drop) + dark)
    current = high / 2
    for _ in range(_MOST_STEPS):
        found, slope, _bend = _string(current, circuit, sunlit, 0.0)
        low, high = (current, high) if found > voltage else (low, current)
        step = (voltage - found) / slope if slope else math.inf
        if not (abs(found - voltage) > _NEAR and high - low > _ROUNDING):
            return voltage * min(max(current + step, low), high)
        current = _next_current(current, step, low, high)
    return math.nan


def _best_voltage(
    light: float, dark: float, a: float, rs: float, leak: float, drop: float, *sunlit: float
) -> float:
    """With each module in turn as the weakest that works, the power is concave in the current."""
    circuit, best, most = (light, dark, a, rs, leak, drop), 0.0, 0.0
    for k in range(len(sunlit)):
        repeated = False
        for j in range(k):
            repeated |= sunlit[j] == sunlit[k]
        shorted = sunlit[k] * light / (1 + rs * leak * sunlit[k])  # short of its bypass
        low, high = 0.0, 0.0 if repeated else shorted
        current, voltage = 0.9 * high, 0.0
        for _ in range(_MOST_STEPS if high > 0 else 0):
            voltage, slope, bend = _string(current, circuit, sunlit, sunlit[k])
            rise = voltage + current * slope
            low, high = (current, high) if rise > 0 else (low, current)
            step = -rise / (2 * slope + current * bend) if slope else math.inf
            if abs(slope * step) < _NEAR or not high - low > _ROUNDING:
                break
            current = _next_current(current, step, low, high)
        if voltage * current > most:
            best, most = voltage, voltage * current
    return best
