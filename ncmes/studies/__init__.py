"""Scenario files, studies, tuning and reports."""

from ._scenario import Scenario, load_scenario
from ._study import Study
from ._tune import Tuning, tune

__all__ = ["Scenario", "Study", "Tuning", "load_scenario", "tune"]
