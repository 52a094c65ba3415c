"""The textbook plant with dynamics on both sides of its map."""

from __future__ import annotations

from ncmes import Plant, Sensor, StaticMap, TransferFunction
from ncmes.blocks import named
from ncmes.signals import SignalLike, Step


@named
def wiener_hammerstein(
    target: SignalLike = "0.01 * exp(0.01 * t)",
    floor: SignalLike = Step(10.0, 0.0, 0.01),  # noqa: B008 (signals are immutable)
    *,
    noise: SignalLike = 0.0,
) -> Plant:
    """A moving parabola between two filters, whose output y is to be minimised.

    ::

        θ = (s - 1) / (s² + 3 s + 2) u,    y = 1 / (s + 1) [f*(t) + (θ - θ*(t))²]

    The first filter has a steady gain of -½, so the best input is ``u = -2 θ*``. Its zero in the
    right half-plane makes θ start the wrong way. Slow probes come back 3.5 s late.

    Parameters
    ----------
    target : signal
        θ*.
    floor : signal
        f*, the least cost.
    noise : float or signal
        Of the measured y.

    References
    ----------
    Krstić, "Performance improvement and limitations in extremum seeking control", Systems &
    Control Letters 39, 2000. The values are our choice; they were not checked against the paper.
    """
    parabola = StaticMap(
        "lowest + (theta - target)**2",
        inputs=["theta"],
        parameters={"target": target, "lowest": floor},
        optimum=["target"],
    )
    before, after = TransferFunction([1, -1], [1, 3, 2]), TransferFunction([1], [1, 1])
    return before >> parabola >> after >> Sensor(noise=noise)
