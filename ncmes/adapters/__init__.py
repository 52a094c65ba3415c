"""Bridges to other tools. Each imports its tool only when it is used."""

from ._export_c import export_c
from ._export_fmu import export_fmu
from ._fmu_plant import FMU
from ._from_control import from_control
from ._minimize import minimize
from ._to_control import to_control

__all__ = ["FMU", "export_c", "export_fmu", "from_control", "minimize", "to_control"]
