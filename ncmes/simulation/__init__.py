"""The closed loop, and what it leaves behind."""

from ._display import in_words as in_words
from ._ensemble import Ensemble
from ._errors import ended_a_run as ended_a_run
from ._errors import located as located
from ._errors import user_traceback as user_traceback
from ._lag import LagReport as LagReport
from ._lag import LagWarning
from ._lag import effective_gain as effective_gain
from ._limits import ALLOWANCE as ALLOWANCE
from ._limits import inequality as inequality
from ._limits import severity as severity
from ._monte_carlo import monte_carlo
from ._netcdf import write_dataset as write_dataset
from ._open_loop import open_loop
from ._parallel import chosen as chosen
from ._parallel import copies as copies
from ._parallel import cores as cores
from ._parallel import gather as gather
from ._result import Result, load_result
from ._result import control_labels as control_labels
from ._simulate import length as length
from ._simulate import simulate
from ._stop import Stop
from ._trial import Batch as Batch
from ._trial import Trial as Trial

__all__ = [
    "Ensemble",
    "LagWarning",
    "Result",
    "Stop",
    "load_result",
    "monte_carlo",
    "open_loop",
    "simulate",
]
