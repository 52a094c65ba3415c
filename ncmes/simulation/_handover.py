"""What a controller is told besides the cost: the readings that it names, and the readback.

These are stages behind those of the plant, so a loop that has none pays nothing for them.
"""

from __future__ import annotations

import math
from typing import Final

import numpy as np

from .._checks import Array
from .._kernels import Code, Integers, Port, Record, Routine, cell
from ..blocks import Wiring
from ..controllers import LARGEST_COST, Connection


def handover(wiring: Wiring, controller: Connection) -> list[Routine]:
    """The stages that fill the controller's ports. The plant must offer all that it names."""
    stages, named = [], controller.description
    labels = dict.fromkeys(named.constraints, "constraints")
    labels |= dict.fromkeys(named.disturbances, "disturbances")
    if labels:
        ports = [wiring.measured(name, f"The controller's {k}") for name, k in labels.items()]
        stages.append(_copying(ports, controller.readings))
    if wiring.applied is not None and (applied := controller.read_back()) is not None:
        stages.append(_copying([wiring.applied], applied))
    return stages


def addresses(ports: list[Array]) -> np.ndarray:
    """Of every entry of the `ports`, in order."""
    found = [port.ctypes.data + port.itemsize * i for port in ports for i in range(port.size)]
    return np.array(found, dtype=np.int64)


def _copying(ports: list[Array], told: Array) -> Routine:
    return Routine(_copy, _Copy(sources=addresses(ports), told=told))


class _Copy(Record):
    sources: Final[Integers]  # the address of each value
    told: Port  # with NaN for a bad one


def _copy(b: _Copy) -> int:
    for j in range(b.sources.size):
        value = cell(b.sources[j])[0]
        b.told[j] = value if abs(value) <= LARGEST_COST else math.nan
    return Code.OK
