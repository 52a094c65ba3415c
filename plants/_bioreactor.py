"""A continuous stirred bioreactor, with Monod's or Haldane's growth law."""

from __future__ import annotations

from ncmes import ODE, Plant
from ncmes.blocks import named
from ncmes.signals import SignalLike

from ._arguments import within


@named
def monod_bioreactor(
    saturation: float = 0.02,
    *,
    biomass: float = 0.9,
    substrate: float = 0.1,
    noise: SignalLike = 0.0,
) -> Plant:
    """A chemostat whose dilution rate D is set, and whose yield of biomass is to be maximised.

    With biomass x and substrate s, in units of the feed, and time in units of the inverse of the
    fastest growth rate::

        dx/dt = x (μ - D),    ds/dt = D (1 - s) - μ x,    y = x D,    μ = s / (K1 + s)

    By default the best rate is D = 0.860, with y = 0.754 and a time constant of 1.16. Above
    D = 0.980 the biomass washes out. The first answer of y to a rise in D is always a rise, so
    probes that are too fast lead there.

    Parameters
    ----------
    saturation : float
        K1.
    biomass, substrate : float
        x and s at the start.
    noise : float or signal
        Of the measured yield.

    References
    ----------
    Wang, Krstić and Bastin, "Optimizing bioreactors by extremum seeking", International Journal of
    Adaptive Control and Signal Processing 13, 1999. The constants are our choice; they were not
    checked against the paper.
    """
    return _chemostat(saturation, 0.0, biomass, substrate, noise)


@named
def haldane_bioreactor(
    saturation: float = 0.1,
    inhibition: float = 0.5,
    *,
    biomass: float = 0.9,
    substrate: float = 0.1,
    noise: SignalLike = 0.0,
) -> Plant:
    """The chemostat of `monod_bioreactor`, where too much substrate inhibits growth.

    ::

        μ = 1 / (1 + K1 / s + s / K2)

    By default the best dilution rate is D = 0.510, with y = 0.432 and a time constant of 1.96.
    Wash-out is certain above D = 0.528, only 3.5 % higher. From D = 0.323 on it is a second stable
    state, which a start with little biomass falls into.

    Parameters
    ----------
    saturation, inhibition : float
        K1 and K2.
    biomass, substrate, noise
        As for `monod_bioreactor`, which also gives the source.
    """
    return _chemostat(saturation, 1 / within("inhibition", inhibition), biomass, substrate, noise)


def _chemostat(k1: float, damping: float, x: float, s: float, noise: SignalLike) -> Plant:
    """Haldane's law with ``damping = 1 / K2``, which is Monod's at zero."""
    return ODE(
        {
            "biomass": "biomass * (growth - dilution)",
            "substrate": "dilution * (1 - substrate) - growth * biomass",
        },
        {"biomass": within("biomass", x), "substrate": within("substrate", s, -1e-12)},
        cost="biomass * dilution",
        inputs=["dilution"],
        parameters={"k1": within("saturation", k1), "damping": damping},
        definitions={
            "growth": "substrate / (k1 + substrate + damping * substrate**2)",
            # At rest y = μ(s) (1 - s), whose slope is zero at the root of a quadratic.
            "best_s": "(sqrt(k1**2 + k1 * (1 + damping)) - k1) / (1 + damping)",
            "best_rate": "best_s / (k1 + best_s + damping * best_s**2)",
        },
        optimum=["best_rate"],
        optimal_cost="best_rate * (1 - best_s)",
        noise=noise,
        cost_name="yield",
    )
