"""A controller in another loop: that of an optimiser, or of python-control."""

from ._minimize import minimize
from ._to_control import to_control

__all__ = ["minimize", "to_control"]
