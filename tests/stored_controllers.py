"""The controllers of the sample checkpoints. Run this file to write those of the current format."""

import math
from pathlib import Path

import numpy as np
import pytest
from loops import CONTROLLERS, bowl, drive, interpret_kernels
from own_law import Relay

import ncmes
from ncmes.controllers._checkpoint import FORMAT

CURRENT = Path(__file__).parent / "project" / f"format-{FORMAT}" / "checkpoints"
SAVED_AT = 57
LEARNT_AT = 800  # by when a self-tuning estimate has come to rest, also at a limit
MAKERS = {name: make for name, make in CONTROLLERS.items() if name != "self-tuning"} | {
    "adaptive": lambda x0, **k: ncmes.AdaptiveNCM(x0, 0.1, **k),
    "fade": lambda x0, **k: ncmes.NCM(x0, 0.1, fade=0.2, hold=2, max_step=0.15, **k),
    "mid-scan": lambda x0, dt, **_: ncmes.NCM(x0, 0.1, bounds=(-1, 3), dt=dt, scan=20),
    "own": lambda x0, **k: Relay(x0, 0.1, **k),
}
# The settings of each self-tuning controller, and its optimum on the plant of `teach`.
LEARNERS = {
    "self-tuning": ({}, 1),
    "limits": ({"constraints": {"water": (None, 0.8)}, "disturbances": ["load"]}, 0.8),
}


def as_saved(name):
    controller = MAKERS[name]([0, 1], bounds=[(-1, 3), (0, None)], dt=0.5)
    drive(controller, lambda u, k: bowl(u), SAVED_AT)
    return controller


def teach(controller, steps):
    """Close the loop on a parabola of curvature 2, with noise and two readings."""
    rng = np.random.default_rng(controller.status.samples)
    for _ in range(steps):
        (u,), load = controller.ask(), math.sin(controller.status.samples / 10)
        cost, water = (u - 1) ** 2 + 0.1 * load * bool(controller.disturbances), u
        noise = rng.normal(0, 0.003, 2)
        controller.tell(cost + noise[0], {"water": water + noise[1], "load": load})
    return controller


if __name__ == "__main__":
    interpret_kernels(pytest.MonkeyPatch())
    CURRENT.mkdir(parents=True, exist_ok=True)
    for name in MAKERS:
        as_saved(name).save(CURRENT / f"{name}.json")
    for name, (settings, _) in LEARNERS.items():
        teach(ncmes.SelfTuningESC([0], 0.2, **settings), LEARNT_AT).save(CURRENT / f"{name}.json")
