"""A vehicle that looks for the source of a signal."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ncmes import ODE, Plant
from ncmes.blocks import named
from ncmes.signals import SignalLike

from ._arguments import pair, within


@named
def source_seeking(
    source_x: SignalLike = -1.0,
    source_y: SignalLike = -1.0,
    *,
    start: Sequence[float] = (0.0, 0.0),
    lag: float = 0.02,
    top_speed: float = 5.0,
    noise: SignalLike = 0.0,
) -> Plant:
    """A vehicle in the plane whose waypoint [m] is set, and whose signal is to be maximised.

    The vehicle is a point p whose velocity is commanded. It heads for the waypoint w, and
    measures only the strength f of the signal where it is::

        dp/dt = (w - p) / lag,  limited to top_speed
        f = 1 - (x - source_x)² - ½ (y - source_y)²

    The maximum is 1, at the source.

    Parameters
    ----------
    source_x, source_y : signal
        Where the source is [m].
    start : (float, float)
        Where the vehicle starts [m].
    lag : float
        [s]
    top_speed : float
        [m/s]
    noise : float or signal
        Of the measured strength.

    References
    ----------
    Zhang, Siranosian and Krstić, "Extremum seeking for moderately unstable systems and for
    autonomous vehicle target tracking without position measurements", Automatica 43, 2007. There
    the controller's own integrator is the vehicle. The waypoint and all values are our choice.
    """
    x, y = pair("start", start, "the vehicle's x and y")
    return ODE(
        {"x": "rate * (waypoint_x - x)", "y": "rate * (waypoint_y - y)"},
        {"x": within("start[0]", x, -math.inf), "y": within("start[1]", y, -math.inf)},
        cost="1 - (x - source_x)**2 - 0.5 * (y - source_y)**2",
        inputs=["waypoint_x", "waypoint_y"],
        parameters={
            "source_x": source_x,
            "source_y": source_y,
            "lag": within("lag", lag),
            "top_speed": within("top_speed", top_speed),
        },
        definitions={"rate": "1 / max(lag, hypot(waypoint_x - x, waypoint_y - y) / top_speed)"},
        optimum=["source_x", "source_y"],
        optimal_cost=1.0,
        noise=noise,
        cost_name="signal",
        units=dict.fromkeys(["x", "y", "waypoint_x", "waypoint_y", "source_x", "source_y"], "m"),
    )
