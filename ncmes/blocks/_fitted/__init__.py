"""The plant that a fit to a log gives: polynomials between delays and lags."""

from ._plant import FittedPlant as FittedPlant
from ._response import chebyshev as chebyshev
from ._response import second_order as second_order
