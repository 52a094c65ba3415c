"""The NCM controller and its rivals. All share the interface of `Controller`."""

from ._adaptive import AdaptiveNCM
from ._base import Controller, Status
from ._bounded import BoundedESC
from ._checkpoint import load_controller
from ._classical import ClassicalESC
from ._differences import SPSA, KieferWolfowitz, RandomDirections
from ._ncm import NCM
from ._perturb_observe import PerturbObserve

__all__ = [
    "NCM",
    "SPSA",
    "AdaptiveNCM",
    "BoundedESC",
    "ClassicalESC",
    "Controller",
    "KieferWolfowitz",
    "PerturbObserve",
    "RandomDirections",
    "Status",
    "load_controller",
]
