"""A photovoltaic module."""

from __future__ import annotations

import inspect
import math
from collections.abc import Mapping

from ncmes import Plant, StaticMap
from ncmes.blocks import named
from ncmes.signals import SignalLike

_POSITIVE = (
    "light_current",
    "saturation_current",
    "series_resistance",
    "shunt_resistance",
    "thermal_voltage",
)
_OF_ANY_SIGN = ("current_coefficient", "adjust")
# From the light and the temperature to the terms of the single-diode model.
CIRCUIT = {
    "suns": "max(irradiance, 0) / 1000",
    "kelvin": "273.15 + temperature + suns * (noct - 20) / 0.8",
    "warming": "kelvin - 298.15",
    "band_gap": "1.121 * (1 - 0.0002677 * warming)",
    "light": "suns * (light_current + current_coefficient * (1 - adjust / 100) * warming)",
    "dark": "saturation_current * (kelvin / 298.15)**3"
    " * exp((1.121 / 298.15 - band_gap / kelvin) / 8.617333262e-5)",
    "a": "thermal_voltage * kelvin / 298.15",
    "rs": "series_resistance",
    "leak": "suns / shunt_resistance",
}


@named
def photovoltaic(
    irradiance: SignalLike = 1000.0,
    temperature: SignalLike = 25.0,
    *,
    noise: SignalLike = 0.0,
    noct: float | None = None,
    light_current: float = 5.11426,
    saturation_current: float = 8.102508e-10,
    series_resistance: float = 1.066023,
    shunt_resistance: float = 381.254425,
    thermal_voltage: float = 2.635926,
    current_coefficient: float = 0.004539,
    adjust: float = 8.619516,
) -> Plant:
    """A solar module whose voltage [V] is set, and whose power [W] is to be maximised.

    The single-diode model, with the corrections of the California Energy Commission for
    irradiance G and cell temperature T::

        I = I_L - I_0 (exp((V + I R_s) / a) - 1) - (V + I R_s) / R_sh,    P = V I

    Above the open-circuit voltage the power is negative. The defaults are the Canadian Solar
    CS5P-220M of the CEC's module library: 219.96 W at 46.9 V, at 1000 W/m² and 25 °C. The plant
    knows its maximum at each instant.

    Parameters
    ----------
    irradiance : signal
        [W/m²]. Negative readings count as darkness.
    temperature : signal
        Of the cells [°C], or of the air if `noct` is given.
    noise : float or signal
        Of the power sensor [W].
    noct : float, optional
        Nominal operating cell temperature [°C]: the cells are ``G (noct - 20) / 800`` warmer than
        the air. The default module's is 42.4.
    light_current, saturation_current : float
        I_L and I_0 [A]. These and the next three hold at 1000 W/m² and 25 °C.
    series_resistance, shunt_resistance : float
        R_s and R_sh [Ω].
    thermal_voltage : float
        a [V]: ideality factor times cells in series times kT/q.
    current_coefficient : float
        Of the short-circuit current [A/K].
    adjust : float
        The CEC's correction to that coefficient [%].

    References
    ----------
    De Soto, Klein and Beckman, Solar Energy 80(1), 2006. Dobos, Journal of Solar Energy
    Engineering 134(2), 2012.
    """
    module = checked_module(
        {
            "light_current": light_current,
            "saturation_current": saturation_current,
            "series_resistance": series_resistance,
            "shunt_resistance": shunt_resistance,
            "thermal_voltage": thermal_voltage,
            "current_coefficient": current_coefficient,
            "adjust": adjust,
        }
    )
    return StaticMap(
        _power,
        inputs=["voltage"],
        parameters={
            "irradiance": irradiance,
            "temperature": temperature,
            "noct": 20.0 if noct is None else noct,
            **module,
        },
        definitions=CIRCUIT,
        optimum=_best_voltage,
        noise=noise,
        compile=True,
        cost_name="power",
        units={"voltage": "V", "cost": "W", "irradiance": "W/m²", "temperature": "°C"},
    )


def checked_module(given: Mapping[str, float]) -> dict[str, float]:
    """The arguments of `photovoltaic` that describe a module, with defaults where none is given."""
    arguments = inspect.signature(photovoltaic).parameters
    module = {name: arguments[name].default for name in (*_POSITIVE, *_OF_ANY_SIGN)}
    for name, value in given.items():
        if name not in module:
            raise ValueError(f"module names {name!r}. Choose from: {', '.join(module)}.")
        if name in _POSITIVE and not (isinstance(value, int | float) and value > 0):
            raise ValueError(f"{name}={value!r} is not positive. Give a number above 0.")
    return module | dict(given)


def _power(voltage: float, light: float, dark: float, a: float, rs: float, leak: float) -> float:
    """The current is explicit in Wright's omega function: the w with ``w + log(w) = x``."""
    share = 1 / (1 + rs * leak)
    x = math.log(rs * dark * share / a) + (rs * (light + dark) + voltage) * share / a
    w = math.exp(x) if x < 1 else x - math.log(x)
    while x > -18:  # below that, the first guess is exact
        step = w * (x - w - math.log(w)) / (1 + w)
        w += step
        if not abs(step) > 1e-7 * w:
            break
    return voltage * ((light + dark - voltage * leak) * share - a / rs * w)


def _best_voltage(light: float, dark: float, a: float, rs: float, leak: float) -> float:
    """Newton's method on the power's slope, as a function of the voltage across the diode."""
    if light <= 0:
        return 0.0
    diode = a * math.log1p(light / dark)
    diode -= a * math.log1p(diode / a)
    for _ in range(100):
        forward = dark * math.exp(diode / a)
        current, conductance = light + dark - forward - leak * diode, forward / a + leak
        lever = diode - 2 * rs * current
        slope = current - conductance * lever
        curvature = 2 * conductance * (1 + rs * conductance) + forward / a**2 * max(lever, 0.0)
        step = min(slope / curvature, a)
        if abs(step) < 1e-5:
            break
        diode += step
    return diode + step - rs * (current - conductance * step)
