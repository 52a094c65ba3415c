"""Scenario files, studies, tuning and reports."""

from ._output import set_aside as set_aside
from ._report import conclusion as conclusion
from ._report import figure as figure
from ._report import standings as standings
from ._scenario import Scenario, load_scenario
from ._settings import MAX_SCENARIO_BYTES as MAX_SCENARIO_BYTES
from ._settings import find as find
from ._study import Study
from ._tune import Tuning, tune

__all__ = ["Scenario", "Study", "Tuning", "load_scenario", "tune"]
