"""Extremum-seeking control with non-commutative maps: design, simulate, study, export."""

from pathlib import Path as _Path

from . import analysis, exploration, plots, signals
from .adapters import FMU, from_control, to_control
from .blocks import (
    ODE,
    Actuator,
    LinearSystem,
    Plant,
    Sensor,
    Series,
    StaticMap,
    TransferFunction,
)
from .controllers import (
    NCM,
    SPSA,
    BoundedESC,
    ClassicalESC,
    Controller,
    KieferWolfowitz,
    PerturbObserve,
    RandomDirections,
    Status,
    load_controller,
)
from .simulation import LagWarning, Result, Stop, load_result, open_loop, simulate

# In a checkout, plants/ and scenarios/ stand beside this package. The wheel puts them inside.
if not _Path(__file__).with_name("plants").is_dir():
    __path__.append(str(_Path(__file__).parent.parent))

import ncmes.plants as plants  # noqa: E402

__version__ = "0.1.0"
