"""What plants are built from."""

from ._channels import Actuator, Sensor
from ._fitted import FittedPlant
from ._fitted import chebyshev as chebyshev
from ._fitted import second_order as second_order
from ._fmu import FMU
from ._from_control import from_control
from ._linear import LinearSystem, TransferFunction
from ._lookup import LookupTable
from ._ode import ODE
from ._plant import Plant, Series
from ._plant import connect as connect
from ._plant import has_readback as has_readback
from ._plant import named as named
from ._solver import MAX_STEPS as MAX_STEPS
from ._static import StaticMap
from ._wiring import Wiring as Wiring

__all__ = [
    "FMU",
    "ODE",
    "Actuator",
    "FittedPlant",
    "LinearSystem",
    "LookupTable",
    "Plant",
    "Sensor",
    "Series",
    "StaticMap",
    "TransferFunction",
    "from_control",
]
