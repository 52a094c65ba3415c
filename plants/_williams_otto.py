"""The Williams-Otto reactor."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence

import numpy as np

from ncmes import ODE, Plant
from ncmes.blocks import named
from ncmes.signals import SignalLike

from ._arguments import pair, within

_MASS = 2105.2  # [kg]
_NOMINAL_FEED = 1.8275  # [kg/s]
_ARRHENIUS = ((1.6599e6, 6666.7), (7.2117e8, 8333.3), (2.6745e12, 11111.0))  # [1/s], [K]
_PRICES = {"p": 1143.38, "e": 25.92, "a": 76.23, "b": 114.34}  # [$/kg]
_KNOWN_FEEDS = (0.5, 4.0)  # [kg/s] over which the optimum is interpolated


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
    feed_b, temperature = pair("start", start, "the feed of B and the temperature")
    x0 = _steady(_NOMINAL_FEED, within("start[0]", feed_b), within("start[1]", temperature, 0, 200))
    k1, k2, k3 = (f"{k} * exp(-{heat} / (temperature + 273.15))" for k, heat in _ARRHENIUS)
    low, high = _KNOWN_FEEDS
    *optimum, best = _optimum_by_feed()
    return ODE(
        {
            "a": "supply_a - d * a - r1",
            "b": "supply_b - d * b - r1 - r2",
            "c": "-d * c + 2 * r1 - 2 * r2 - r3",
            "e": "-d * e + 2 * r2",
            "g": "-d * g + 1.5 * r3",
            "p": "-d * p + r2 - 0.5 * r3",
        },
        x0,
        cost="(feed + feed_b) * ({p} * p + {e} * e) - {a} * feed - {b} * feed_b".format(**_PRICES),
        inputs=["feed_b", "temperature"],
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
            # The root is NaN outside the known range, where the polynomials would mislead.
            "z": f"log(feed) + 0 * sqrt((feed - {low}) * ({high} - feed))",
        },
        optimum=optimum,
        optimal_cost=best,
        noise=noise,
        cost_name="profit",
        units={"feed": "kg/s", "feed_b": "kg/s", "temperature": "°C", "cost": "$/s"},
    )


def _steady(feed: float, feed_b: float, temperature: float) -> dict[str, float]:
    """The mass fractions at rest. Given b, all the others are explicit."""
    from scipy.optimize import brentq

    k1, k2, k3 = (k * math.exp(-heat / (temperature + 273.15)) for k, heat in _ARRHENIUS)
    d = (feed + feed_b) / _MASS

    def fractions(b: float) -> dict[str, float]:
        a = feed / _MASS / (d + k1 * b)
        made, lost = 2 * k1 * a * b, d + 2 * k2 * b
        square, linear = k3 * (lost / 2 + k2 * b), lost * d - made * k3 / 2
        c = 2 * made * d / (linear + math.sqrt(linear**2 + 4 * square * made * d))
        p = k2 * b * c / (d + k3 * c / 2)
        return {"a": a, "b": b, "c": c, "e": 2 * k2 * b * c / d, "g": 1.5 * k3 * c * p / d, "p": p}

    return fractions(brentq(lambda b: sum(fractions(b).values()) - 1, 0, 1, xtol=1e-15))


@functools.cache
def _optimum_by_feed() -> tuple[str, ...]:
    """The best inputs and their profit, as polynomials in ``z = log(feed)``."""
    from scipy.optimize import minimize

    def loss(u: Sequence[float], feed: float) -> float:
        x = _steady(feed, u[0], u[1])
        sales = (feed + u[0]) * (_PRICES["p"] * x["p"] + _PRICES["e"] * x["e"])
        return _PRICES["a"] * feed + _PRICES["b"] * u[0] - sales

    low, high = np.log(_KNOWN_FEEDS)
    z = (low + high) / 2 + (high - low) / 2 * np.polynomial.chebyshev.chebpts1(9)
    rows = []
    for feed in np.exp(z).tolist():
        guess = [2.6 * feed, 83 + 11 * math.log(feed)]
        found = minimize(loss, guess, (feed,), "Nelder-Mead", options={"xatol": 1e-6})
        rows.append([*found.x, -found.fun])
    columns = np.polyfit(z, rows, z.size - 1).T
    return tuple(
        functools.reduce(lambda text, k: f"({text}) * z + {k:.10g}", column, "0")
        for column in columns
    )
