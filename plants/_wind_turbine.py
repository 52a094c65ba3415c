"""The torque gain of a wind turbine below rated wind."""

from __future__ import annotations

import math

from ncmes import ODE, Plant
from ncmes.blocks import named
from ncmes.signals import SignalLike

from ._arguments import within

_C1, _C2, _C3, _C4, _C5, _SHIFT = 0.5176, 116, 5, 21, 0.0068, 0.035  # of the curve Cp(λ)


@named
def wind_turbine(
    wind: SignalLike = 8.0,
    *,
    rotor_speed: float = 1.0,
    radius: float = 63.0,
    inertia: float = 43_784_724.0,
    density: float = 1.225,
    noise: SignalLike = 0.0,
) -> Plant:
    """A turbine whose torque gain k [MN·m·s²] is set, and whose power [kW] is to be maximised.

    The generator's torque on the rotor shaft is ``k ω²``. At zero pitch, in a wind v::

        J dω/dt = ½ ρ π R² v³ Cp(λ) / ω - k ω²,    λ = ω R / v,    P = k ω³
        Cp = 0.5176 (116 z - 5) exp(-21 z) + 0.0068 λ,    z = 1/λ - 0.035

    Cp peaks at 0.480, at λ = 8.10. By default the best gain is then 1.725 in any wind. At 8 m/s it
    gives 1877 kW, with a time constant of 8.2 s. Above 2.45 times that gain the rotor stalls. P
    answers k at once, before the rotor has slowed, so hold each probe for several time constants.

    Parameters
    ----------
    wind : signal
        v [m/s], above 0.
    rotor_speed : float
        ω at the start [rad/s].
    radius, inertia, density : float
        R [m], J of the drive train on the rotor shaft [kg·m²], and ρ of the air [kg/m³].
    noise : float or signal
        Of the power sensor [kW].

    References
    ----------
    The curve is the generic one that MathWorks documents for its Wind Turbine block. Pairing it
    with the size and inertia of a 5 MW turbine is our choice.
    """
    if isinstance(wind, int | float):
        within("wind", wind)
    ratio, peak = _peak()
    return ODE(
        {"rotor_speed": "(available * cp / rotor_speed - torque) / inertia"},
        {"rotor_speed": within("rotor_speed", rotor_speed)},
        cost="torque * rotor_speed / 1000",
        inputs=["torque_gain"],
        parameters={
            "wind": wind,
            "radius": within("radius", radius),
            "inertia": within("inertia", inertia),
            "density": within("density", density),
        },
        definitions={
            "torque": "1e6 * torque_gain * rotor_speed**2",
            "available": "density / 2 * pi * radius**2 * wind**3",
            "ratio": "rotor_speed * radius / wind",
            "z": f"1 / ratio - {_SHIFT}",
            "cp": f"{_C1} * ({_C2} * z - {_C3}) * exp(-{_C4} * z) + {_C5} * ratio",
        },
        optimum=[f"density / 2 * pi * radius**5 * {peak / ratio**3:.12g} / 1e6"],
        optimal_cost=f"available * {peak:.12g} / 1000",
        noise=noise,
        cost_name="power",
        units={"torque_gain": "MN·m·s²", "rotor_speed": "rad/s", "wind": "m/s", "cost": "kW"},
    )


def _peak() -> tuple[float, float]:
    """λ and Cp at the top of the curve. Setting dCp/dz to zero gives a contraction in z."""
    z = _C3 / _C2 + 1 / _C4
    for _ in range(30):
        z = _C3 / _C2 + (1 - _C5 * math.exp(_C4 * z) / (_C1 * _C2 * (z + _SHIFT) ** 2)) / _C4
    ratio = 1 / (z + _SHIFT)
    return ratio, _C1 * (_C2 * z - _C3) * math.exp(-_C4 * z) + _C5 * ratio
