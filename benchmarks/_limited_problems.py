"""Plants with limits on their outputs, or with measured disturbances. Every reading is noisy."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

import ncmes
from ncmes import Sensor, plants, signals


class Problem(NamedTuple):
    plant: ncmes.Plant
    steps: int
    settings: dict[str, Any]  # of the controller


def cooling(days: int = 14, **weather: Any) -> Problem:
    plant = plants.cooling_plant(noise=0.3, **weather)
    for name, noise in ("water", 0.05), ("wet_bulb", 0.1), ("load", 5):
        plant >>= Sensor(reading=name, noise=noise)
    settings = {"x0": [0.8], "amplitude": 0.05, "bounds": (0.2, 1), "dt": 60}
    named = {"constraints": {"water": (None, 30)}, "disturbances": ["wet_bulb", "load"]}
    return Problem(plant, days * 1440, settings | named)


def reactor(start: tuple[float, float], *, steady: bool, dt: float = 1) -> Problem:
    plant = plants.williams_otto_limited(steady=steady, start=start, noise=0.5)
    settings = {"x0": start, "amplitude": [0.1, 1], "bounds": [(4, 7), (70, 100)], "dt": dt}
    named = {"constraints": {"a": (None, 0.12), "g": (None, 0.08)}, "maximize": True}
    return Problem(plant >> Sensor(reading=["a", "g"], noise=5e-4), 3000, settings | named)


def ball(lag: float = 0, start: float = 0) -> Problem:
    """The point of the unit ball that is nearest to (2, 1, 2), whose cost is 4."""
    plant = ncmes.StaticMap(
        "(u[0] - 2)**2 + (u[1] - 1)**2 + (u[2] - 2)**2",
        3,
        readings={"square": "u[0]**2 + u[1]**2 + u[2]**2"},
        noise=0.05,
    )
    settings = {"x0": [start, -0.5, 0], "amplitude": 0.1, "constraints": {"square": (None, 1)}}
    return Problem(plant >> Sensor(reading="square", noise=0.01, lag=lag), 5000, settings)


def loaded(load: signals.Signal, **sensor: Any) -> Problem:
    """A load moves the optimum of a bowl, and its level far more. Another reading does nothing."""
    plant = ncmes.StaticMap(
        "(u[0] - load)**2 + 2 * (u[1] + 0.5 * load)**2 + 5 * load",
        2,
        parameters={"load": load, "other": signals.Coloured(1, 200)},
        readings=["load", "other"],
        optimum=["load", "-0.5 * load"],
        optimal_cost="5 * load",
        noise=0.05,
    )
    plant = plant >> Sensor(reading="load", noise=0.01, **sensor)
    settings = {"x0": np.ones(2), "amplitude": 0.3, "disturbances": ["load"]}
    return Problem(plant >> Sensor(reading="other", noise=0.01), 10_000, settings)
