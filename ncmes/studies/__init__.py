"""Scenario files, studies, tuning and reports."""

from ..analysis import Fit, fit_plant
from ._design import DESIGN_FILES as DESIGN_FILES
from ._design import design_from_options as design_from_options
from ._design import design_summary as design_summary
from ._design import write_design as write_design
from ._findings import conclusion as conclusion
from ._findings import overview as overview
from ._findings import standings as standings
from ._output import RESULT_FILES as RESULT_FILES
from ._output import check_writable as check_writable
from ._output import set_aside as set_aside
from ._output import write_results as write_results
from ._scenario import Scenario, load_scenario
from ._settings import MAX_SCENARIO_BYTES as MAX_SCENARIO_BYTES
from ._settings import find as find
from ._study import Study
from ._tune import Tuning, tune
from ._workers import workers as workers

__all__ = ["Fit", "Scenario", "Study", "Tuning", "fit_plant", "load_scenario", "tune"]
