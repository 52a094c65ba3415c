"""What plants are built from."""

from ._channels import Actuator, Sensor
from ._linear import LinearSystem, TransferFunction
from ._ode import ODE
from ._plant import Plant, Series
from ._static import StaticMap

__all__ = [
    "ODE",
    "Actuator",
    "LinearSystem",
    "Plant",
    "Sensor",
    "Series",
    "StaticMap",
    "TransferFunction",
]
