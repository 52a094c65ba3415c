"""Bridges to other tools. Each imports its tool only when it is used."""

from ._fmu_plant import FMU
from ._from_control import from_control
from ._to_control import to_control

__all__ = ["FMU", "from_control", "to_control"]
