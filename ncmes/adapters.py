"""The bridges to other tools, under one name. Each also stands at the top of the package."""

from .blocks import FMU, from_control
from .drivers import minimize, to_control
from .export import export_c, export_fmu

__all__ = ["FMU", "export_c", "export_fmu", "from_control", "minimize", "to_control"]
