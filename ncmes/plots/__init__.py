"""Figures: functions from arrays to Matplotlib axes. None of them shows or saves anything."""

from ncmes.plots._run import run
from ncmes.plots._sequences import areas, integrator_path, interlacing, sequence
from ncmes.plots._studies import bands, noise_floor, sweep
from ncmes.plots._trajectory import trajectory

__all__ = [
    "areas",
    "bands",
    "integrator_path",
    "interlacing",
    "noise_floor",
    "run",
    "sequence",
    "sweep",
    "trajectory",
]
