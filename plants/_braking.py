"""Anti-lock braking of one wheel."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ncmes import ODE, Plant
from ncmes.blocks import named
from ncmes.signals import SignalLike, Step

from ._arguments import pair, within

_BURCKHARDT = {
    "dry": (1.2801, 23.99, 0.52),
    "wet": (0.857, 33.822, 0.347),
    "snow": (0.1946, 94.129, 0.0646),
}


@named
def braking(
    road: str | Sequence[float] = (0.25, 0.6),
    *,
    next_road: str | Sequence[float] | None = None,
    change_time: float = 2.0,
    speed: float = 120 / 3.6,
    slip: float = 0.0,
    bandwidth: float = 100.0,
    noise: SignalLike = 0.0,
) -> Plant:
    """A braking wheel whose slip is commanded, and whose friction is to be maximised.

    An inner loop sets the brake torque so that the slip ``λ = 1 - ω R / v`` follows its command.
    That cancels the wheel's mass and inertia, and leaves::

        dλ/dt = c (command - λ),    dv/dt = -g μ(λ),    g = 9.81 m/s²

    An accelerometer measures the friction coefficient μ. The states are ``slip``, ``speed`` [m/s]
    and ``distance`` [m], and the run ends at standstill. With the defaults the best stop takes
    5.66 s and 94.39 m, and a locked wheel takes 200.6 m.

    Parameters
    ----------
    road : (float, float), "dry", "wet" or "snow"
        A pair is the peak (λ*, μ*) of ``μ = 2 μ* λ* λ / (λ*² + λ²)``. A name is Burckhardt's
        ``μ = c1 (1 - exp(-c2 λ)) - c3 λ``, which peaks at (0.170, 1.170) on dry asphalt,
        (0.131, 0.801) on wet asphalt and (0.060, 0.190) on snow.
    next_road : optional
        The road from `change_time` [s] on.
    speed, slip : float
        At the start [m/s; 0 is rolling and 1 is locked].
    bandwidth : float
        c [1/s].
    noise : float or signal
        Of the measured friction coefficient.

    References
    ----------
    Ariyur and Krstić, Real-Time Optimization by Extremum-Seeking Control, Wiley, 2003.
    Burckhardt, Fahrwerktechnik: Radschlupf-Regelsysteme, Vogel, 1993. The default values and the
    coefficients for wet asphalt and snow are our choice; they were not checked against the books.
    """
    definitions = _surface("road", road, "_before")
    definitions |= _surface("next_road", road if next_road is None else next_road, "_after")
    for name in ("friction", "peak_slip", "peak_friction"):
        definitions[name] = f"(1 - changed) * {name}_before + changed * {name}_after"
    change = Step(within("change_time", change_time))
    return ODE(
        {"slip": "bandwidth * (set_slip - slip)", "speed": "-9.81 * friction", "distance": "speed"},
        {
            "slip": within("slip", slip, -1e-12, 1 + 1e-12),
            "speed": within("speed", speed),
            "distance": 0.0,
        },
        cost="friction",
        inputs=["set_slip"],
        parameters={
            "bandwidth": within("bandwidth", bandwidth),
            "changed": 0.0 if next_road is None else change,
        },
        definitions=definitions,
        optimum=["peak_slip"],
        optimal_cost="peak_friction",
        until="-speed",
        noise=noise,
        cost_name="friction",
        units={"speed": "m/s", "distance": "m"},
    )


def _surface(name: str, road: str | Sequence[float], suffix: str) -> dict[str, str]:
    """Expressions for a road's friction curve and for its peak."""
    if isinstance(road, str) and road in _BURCKHARDT:
        c1, c2, c3 = _BURCKHARDT[road]
        curve = f"{c1} * (1 - exp(-{c2} * slip)) - {c3} * slip"
        slip = math.log(c1 * c2 / c3) / c2
        peak = c1 - c3 / c2 - c3 * slip
    else:
        given = pair(name, road, f"the peak's slip and friction, or one of {list(_BURCKHARDT)}")
        slip, peak = within(f"{name}[0]", given[0], 0, 1), within(f"{name}[1]", given[1])
        curve = f"2 * {peak} * {slip} * slip / ({slip}**2 + slip**2)"
    values = {"friction": curve, "peak_slip": repr(slip), "peak_friction": repr(peak)}
    return {key + suffix: text for key, text in values.items()}
