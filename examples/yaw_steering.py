"""Steer the wakes of a row of three wind turbines in FLORIS. This needs ``pip install floris``."""

import tempfile
from pathlib import Path

from floris import FlorisModel

import ncmes

farm = FlorisModel("defaults")
farm.set(
    layout_x=[0, 630, 1260],
    layout_y=[0, 0, 0],
    wind_directions=[270],
    wind_speeds=[8],
    turbulence_intensities=[0.06],
)


def power(yaw):
    """Of the farm [kW]. The last turbine has nothing behind it, so it faces the wind."""
    farm.set_operation(yaw_angles=[[*yaw, 0.0]])
    farm.run()
    return farm.get_farm_power()[0] / 1000


plant = ncmes.StaticMap(
    power,
    inputs=["first", "second"],
    cost_name="power",
    units={"first": "°", "second": "°", "cost": "kW"},
)
# Power is nearly symmetric about no yaw, and flat there. A few degrees choose the side.
controller = ncmes.NCM(x0=[4, 4], amplitude=2, bounds=(0, 25), maximize=True, period=24)
result = ncmes.simulate(controller, plant, steps=480)

gain = result.cost[-120:].mean() / power([0, 0]) - 1
print(f"Yaw {result.final_estimate.round(1)}°: {100 * gain:.1f} % more power, probing included")
figure = Path(tempfile.mkdtemp(), "yaw_steering.png")
result.plot().savefig(figure)
print(f"The figure is in {figure}")
