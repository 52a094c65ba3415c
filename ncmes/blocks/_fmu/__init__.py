"""A functional mock-up unit as a plant."""

from ._plant import FMU as FMU
