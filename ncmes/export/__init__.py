"""A controller as C or as an FMU."""

from ._export_c import export_c
from ._export_fmu import export_fmu

__all__ = ["export_c", "export_fmu"]
