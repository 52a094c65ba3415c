"""Figures: functions from arrays to Matplotlib axes. None of them shows or saves anything."""

from ._fit import Section as Section
from ._fit import Trace as Trace
from ._fit import fit as fit
from ._panels import BASELINE as BASELINE
from ._panels import mark_baseline as mark_baseline
from ._panels import mark_limits as mark_limits
from ._run import run
from ._sequences import areas, integrator_path, interlacing, sequence
from ._studies import bands, noise_floor, sweep
from ._studies import ensemble as ensemble
from ._studies import look as look
from ._style import plain as plain
from ._trajectory import trajectory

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
