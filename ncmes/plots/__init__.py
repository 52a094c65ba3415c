"""Figures: functions from arrays to Matplotlib axes. None of them shows or saves anything."""

from ncmes.plots._run import run
from ncmes.plots._sequences import areas, integrator_path, interlacing, sequence
from ncmes.plots._trajectory import trajectory

__all__ = ["areas", "integrator_path", "interlacing", "run", "sequence", "trajectory"]
