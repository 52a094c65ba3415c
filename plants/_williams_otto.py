"""The Williams-Otto reactor."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ncmes import ODE, Plant, StaticMap
from ncmes.blocks import named
from ncmes.signals import SignalLike

from ._arguments import pair, within

_MASS = 2105.2  # [kg]
_NOMINAL_FEED = 1.8275  # [kg/s]
_ARRHENIUS = ((1.6599e6, 6666.7), (7.2117e8, 8333.3), (2.6745e12, 11111.0))  # [1/s], [K]
_PRICES = (1143.38, 25.92, 76.23, 114.34)  # of P, E, A and B [$/kg]
_LIMITED_PRICES = (1043.38, 20.92, 79.23, 118.34)  # those that are used with the limits
_LIMITS = {"a": 0.12, "g": 0.08}
_BOTH_BIND = 1.6004  # the feed below which only g holds the optimum [kg/s]
_HALVINGS = 53  # of the range of a fraction, which leave the rounding of a float
_KNOWN_FEEDS = (0.5, 4.0)  # [kg/s] over which the optimum is interpolated
# The root is NaN outside that range, where the polynomials would mislead.
_LOG_FEED = "log(feed) + 0 * sqrt((feed - {}) * ({} - feed))".format(*_KNOWN_FEEDS)


@named
def williams_otto(
    feed: SignalLike = _NOMINAL_FEED,
    *,
    start: Sequence[float] = (4.0, 80.0),
    noise: SignalLike = 0.0,
) -> Plant:
    """A reactor whose feed of B [kg/s] and temperature [°C] are set, to maximise profit [$/s].

    The reactions are A + B → C, B + C → P + E and C + P → G, in a stirred tank of W = 2105.2 kg.
    The states ``a, b, c, e, g, p`` are mass fractions. With ``d = (F_A + F_B) / W`` and T in K::

        r1 = 1.6599e6 exp(-6666.7/T) a b     da/dt = F_A/W - d a - r1
        r2 = 7.2117e8 exp(-8333.3/T) b c     db/dt = F_B/W - d b - r1 - r2
        r3 = 2.6745e12 exp(-11111/T) c p     dc/dt = -d c + 2 r1 - 2 r2 - r3
        de/dt = -d e + 2 r2     dg/dt = -d g + 1.5 r3     dp/dt = -d p + r2 - 0.5 r3

        profit = (F_A + F_B) (1143.38 p + 25.92 e) - 76.23 F_A - 114.34 F_B

    At the nominal feed the optimum is 190.99 $/s, at 4.787 kg/s and 89.70 °C, and the slowest time
    constant is 318 s. The plant knows its steady optimum for feeds from 0.5 to 4 kg/s.

    Parameters
    ----------
    feed : signal
        F_A [kg/s].
    start : (float, float)
        The reactor starts in the steady state of these inputs, at the nominal feed.
    noise : float or signal
        Of the measured profit [$/s].

    References
    ----------
    Williams and Otto, "A generalized chemical processing model for the investigation of computer
    control", Transactions of the AIEE 79, 1960. The constants are those in common use for
    real-time optimisation; they were not checked against the paper.
    """
    return _reactor(feed, start, noise, _PRICES, _optimum_by_feed(_PRICES, *_KNOWN_FEEDS))


@named
def williams_otto_limited(
    feed: SignalLike = _NOMINAL_FEED,
    *,
    steady: bool = False,
    start: Sequence[float] = (6.9, 83.0),
    noise: SignalLike = 0.0,
) -> Plant:
    """The reactor of `williams_otto` with other prices, and limits on two of its fractions::

        profit = (F_A + F_B) (1043.38 p + 20.92 e) - 79.23 F_A - 118.34 F_B,    a ≤ 0.12,  g ≤ 0.08

    Its readings are ``a``, ``g`` and ``feed``. To keep the limits, give them to the controller.
    At the nominal feed both hold the optimum, which is 75.82 $/s at 4.389 kg/s and 80.49 °C.
    Without them it would be 88.72 $/s. The plant knows its steady optimum within the limits for
    feeds from 0.5 to 4 kg/s.

    Parameters
    ----------
    feed, start, noise
        As for `williams_otto`.
    steady : bool
        Let each sample be a steady state, as in real-time optimisation. `start` then has no effect.
    """
    if not isinstance(steady, bool | np.bool_):
        raise TypeError(f"steady={steady!r} is not a boolean. Give true or false, unquoted.")
    low, high = _KNOWN_FEEDS
    pieces = zip(
        _optimum_by_feed(_LIMITED_PRICES, low, _BOTH_BIND, limited=True),
        _optimum_by_feed(_LIMITED_PRICES, _BOTH_BIND, high, limited=True),
        strict=True,
    )
    both = f"step(feed - {_BOTH_BIND})"
    best = [f"(1 - {both}) * ({below}) + {both} * ({above})" for below, above in pieces]
    readings = [*_LIMITS, "feed"]
    if not steady:
        return _reactor(feed, start, noise, _LIMITED_PRICES, best, readings)
    return StaticMap(
        _profit_and_limited,
        parameters={"feed": feed},
        definitions={"z": _LOG_FEED},
        readings=readings,
        compile=True,
        **_shared(best, noise),
    )


def _shared(best: Sequence[str], noise: SignalLike) -> dict[str, Any]:
    """The arguments that the dynamic and the steady reactor have in common."""
    return {
        "inputs": ["feed_b", "temperature"],
        "optimum": best[:2],
        "optimal_cost": best[2],
        "noise": noise,
        "cost_name": "profit",
        "units": {"feed": "kg/s", "feed_b": "kg/s", "temperature": "°C", "cost": "$/s"},
    }


def _reactor(
    feed: SignalLike,
    start: Sequence[float],
    noise: SignalLike,
    prices: tuple[float, ...],
    best: Sequence[str],
    readings: Sequence[str] = (),
) -> Plant:
    feed_b, temperature = pair("start", start, "the feed of B and the temperature")
    x0 = _steady(_NOMINAL_FEED, within("start[0]", feed_b), within("start[1]", temperature, 0, 200))
    k1, k2, k3 = (f"{k} * exp(-{heat} / (temperature + 273.15))" for k, heat in _ARRHENIUS)
    return ODE(
        {
            "a": "supply_a - d * a - r1",
            "b": "supply_b - d * b - r1 - r2",
            "c": "-d * c + 2 * r1 - 2 * r2 - r3",
            "e": "-d * e + 2 * r2",
            "g": "-d * g + 1.5 * r3",
            "p": "-d * p + r2 - 0.5 * r3",
        },
        dict(zip("abcegp", x0, strict=True)),
        cost="(feed + feed_b) * ({} * p + {} * e) - {} * feed - {} * feed_b".format(*prices),
        parameters={"feed": feed},
        definitions={
            "d": f"(feed + feed_b) / {_MASS}",
            "supply_a": f"feed / {_MASS}",
            "supply_b": f"feed_b / {_MASS}",
            "k1": k1,
            "k2": k2,
            "k3": k3,
            "r1": "k1 * a * b",
            "r2": "k2 * b * c",
            "r3": "k3 * c * p",
            "z": _LOG_FEED,
        },
        readings=readings,
        **_shared(best, noise),
    )


def _steady(feed: float, feed_b: float, temperature: float) -> tuple[float, ...]:
    """The fractions a, b, c, e, g and p at rest. Given b, all the others are explicit."""
    kelvin, d = temperature + 273.15, (feed + feed_b) / _MASS
    k1 = _ARRHENIUS[0][0] * math.exp(-_ARRHENIUS[0][1] / kelvin)
    k2 = _ARRHENIUS[1][0] * math.exp(-_ARRHENIUS[1][1] / kelvin)
    k3 = _ARRHENIUS[2][0] * math.exp(-_ARRHENIUS[2][1] / kelvin)
    low, high = 0.0, 1.0
    for _ in range(_HALVINGS):
        b = (low + high) / 2
        a = feed / _MASS / (d + k1 * b)
        made, lost = 2 * k1 * a * b, d + 2 * k2 * b
        square, linear = k3 * (lost / 2 + k2 * b), lost * d - made * k3 / 2
        c = 2 * made * d / (linear + math.sqrt(linear**2 + 4 * square * made * d))
        p = k2 * b * c / (d + k3 * c / 2)
        e, g = 2 * k2 * b * c / d, 1.5 * k3 * c * p / d
        low, high = (b, high) if a + b + c + e + g + p < 1 else (low, b)
    return a, b, c, e, g, p


def _profit_and_limited(
    feed: float, feed_b: float, temperature: float
) -> tuple[float, float, float]:
    return _at_rest(feed, feed_b, temperature, _LIMITED_PRICES)


def _at_rest(
    feed: float, feed_b: float, temperature: float, prices: tuple[float, ...]
) -> tuple[float, float, float]:
    """The steady profit, a and g."""
    a, _b, _c, e, g, p = _steady(feed, feed_b, temperature)
    sales = (feed + feed_b) * (prices[0] * p + prices[1] * e)
    return sales - prices[2] * feed - prices[3] * feed_b, a, g


@functools.cache
def _optimum_by_feed(
    prices: tuple[float, ...], low: float, high: float, *, limited: bool = False
) -> tuple[str, ...]:
    """The best inputs and their profit between two feeds, as polynomials in ``z = log(feed)``."""
    from scipy.optimize import minimize

    def best(feed: float) -> list[float]:
        guess = np.array([2.6 * feed, 83 + 11 * math.log(feed)])

        def found(scaled: Any) -> Any:
            feed_b, temperature = (scaled * guess).tolist()
            return np.array(_at_rest(feed, feed_b, temperature, prices))

        room = {"type": "ineq", "fun": lambda u: 1 - found(u)[1:] / list(_LIMITS.values())}
        scaled = minimize(
            lambda u: -found(u)[0] / (prices[0] * feed),
            np.ones(2),
            method="SLSQP",
            jac="3-point",
            bounds=[(0.5, 1.5)] * 2,
            constraints=[room] if limited else [],
            tol=1e-15,
        ).x
        return [*(scaled * guess), found(scaled)[0]]

    z = math.log(low * high) / 2 + math.log(high / low) / 2 * np.polynomial.chebyshev.chebpts1(9)
    columns = np.polyfit(z, [best(feed) for feed in np.exp(z).tolist()], z.size - 1).T
    return tuple(
        functools.reduce(lambda text, k: f"({text}) * z + {k:.10g}", column, "0")
        for column in columns
    )
