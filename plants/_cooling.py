"""A chiller with a cooling tower."""

from __future__ import annotations

import math

from ncmes import ODE, Plant
from ncmes.blocks import named
from ncmes.signals import Coloured, Signal, SignalLike, Sine

from ._arguments import within

_HOUR, _DAY = 3600.0, 86400.0  # [s]
_SLOWEST, _FASTEST = 0.2, 1.0  # fan [share of full speed]
_APPROACH = 0.005  # of the water to the wet bulb, at full speed [K/kW]
_EXPONENT = 0.8  # of the air flow, in turbulent heat transfer
_LIFT = 152.0  # from 2 °C below zero, at which the chiller would draw as much as its load [K]
_FAN_POWER = 45.0  # at full speed [kW]
_BYPASS = 10.0  # below which a bypass keeps the water from falling [°C]
_WET_BULB = (  # Stull's equation (1)
    "air * atan(0.151977 * sqrt(humidity + 8.313659)) + atan(air + humidity)"
    " - atan(humidity - 1.676331) + 0.00391838 * humidity**1.5 * atan(0.023101 * humidity)"
    " - 4.686035"
)


@named
def cooling_plant(
    wet_bulb: SignalLike | None = None,
    load: SignalLike | None = None,
    *,
    air: SignalLike | None = None,
    humidity: SignalLike | None = None,
    limit: float = 30.0,
    lag: float = 600.0,
    start: float = 22.0,
    noise: SignalLike = 0.0,
) -> Plant:
    """A cooling tower whose fan speed is set, to minimise the power of fan and chiller [kW].

    More fan gives colder condenser water, which spares the chiller. The fan acts on the power at
    once, and on the water with a lag. With its speed from 0.2 to 1::

        lag · d water/dt = max(wet_bulb + 0.005 load / fan^0.8, 10 °C) - water
        power = load (water + 2) / 152 + 45 fan³

    This is a sketch with round numbers, and no validated model. Its readings are ``water`` [°C],
    ``wet_bulb`` [°C] and ``load`` [kW]. At each instant it knows the best steady speed that keeps
    the water within `limit`, which is full speed where none does.

    Parameters
    ----------
    wet_bulb : signal, optional
        [°C]. By default a summer's day of 20 ± 3.5, warmest at 15:00, with a slow random part.
    load : signal, optional
        The cooling that is asked for [kW]. By default 700 ± 280, highest at 14:24, likewise.
    air, humidity : signal, optional
        The dry-bulb temperature [°C] and the relative humidity [%], as a weather file has them, in
        place of `wet_bulb`. That then follows for sea level, within 1 K from 5 to 99 %.
    limit : float
        Of the water [°C], for the optimum. To keep it, give it to the controller too.
    lag : float
        Time constant of the water [s].
    start : float
        The water's first temperature [°C].
    noise : float or signal
        Of the power meter [kW].

    References
    ----------
    Stull, "Wet-bulb temperature from relative humidity and air temperature", Journal of Applied
    Meteorology and Climatology 50(11), 2011.
    """
    given = {"wet_bulb": wet_bulb, "air": air, "humidity": humidity}
    weather = {name: signal for name, signal in given.items() if signal is not None}
    if list(weather) not in ([], ["wet_bulb"], ["air", "humidity"]):
        raise ValueError(
            f"The weather is given as {' and '.join(weather)}. Give wet_bulb alone, or both air "
            "and humidity."
        )
    parameters = (weather or {"wet_bulb": _daily(20, 3.5, 15) + Coloured(0.3, 4 * _HOUR)}) | {
        "load": _daily(700, 280, 14.4) + Coloured(25, _HOUR) if load is None else load,
        "limit": within("limit", limit, _BYPASS),
        "lag": within("lag", lag),
    }

    def steady(fan: str) -> str:
        return f"max(wet_bulb + {_APPROACH} * load / {fan}**{_EXPONENT}, {_BYPASS})"

    def power(fan: str, water: str) -> str:
        return f"load * ({water} + 2) / {_LIFT} + {_FAN_POWER} * {fan}**3"

    def speed_for(water: object) -> str:
        return f"({_APPROACH} * load / max({water} - wet_bulb, 1e-9))**{1 / _EXPONENT}"

    saving = _EXPONENT * _APPROACH / (3 * _FAN_POWER * _LIFT)
    definitions = {"wet_bulb": _WET_BULB} if "air" in weather else {}
    definitions |= {
        "steady": steady("fan"),
        "balanced": f"({saving} * load**2)**{1 / (3 + _EXPONENT)}",  # where the slope is zero
        "wanted": f"max(min(balanced, {speed_for(_BYPASS)}), {speed_for('limit')})",
        "best": f"clip(wanted, {_SLOWEST}, {_FASTEST})",
    }
    units = dict.fromkeys(["water", "wet_bulb"], "°C") | {"load": "kW", "cost": "kW"}
    return ODE(
        {"water": "(steady - water) / lag"},
        {"water": within("start", start, 0, 100)},
        cost=power("fan", "water"),
        inputs=["fan"],
        parameters=parameters,
        definitions=definitions,
        readings=["water", "wet_bulb", "load"],
        optimum=["best"],
        optimal_cost=power("best", steady("best")),
        noise=noise,
        cost_name="power",
        units=units | ({"air": "°C", "humidity": "%"} if "air" in weather else {}),
    )


def _daily(mean: float, swing: float, peak: float) -> Signal:
    """A sinusoid of one day that is highest at the hour `peak`."""
    return Sine(swing, _DAY, math.pi / 2 - math.tau * peak * _HOUR / _DAY, mean)
