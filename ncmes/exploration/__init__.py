"""Exploration sequences, their targets, and the generating functions that go with them."""

from ._closed_form import coordinate, harmonic
from ._csv import load_sequence
from ._design import design
from ._families import FAMILIES as FAMILIES
from ._families import Family, family
from ._functions import Functions
from ._least_norm import least_norm
from ._limits import MAX_DESIGN_INPUTS as MAX_DESIGN_INPUTS
from ._limits import MAX_PERIOD as MAX_PERIOD
from ._limits import MAX_SAMPLES as MAX_SAMPLES
from ._limits import check_alpha as check_alpha
from ._limits import check_target as check_target
from ._limits import longest_period as longest_period
from ._limits import scheme_constants as scheme_constants
from ._sequence import Sequence, signature
from ._spectrum import ROUNDING as ROUNDING
from ._spectrum import harmonic_rates as harmonic_rates
from ._spectrum import reduce_target as reduce_target
from ._spectrum import shortest_period as shortest_period

__all__ = [
    "Family",
    "Functions",
    "Sequence",
    "coordinate",
    "design",
    "family",
    "harmonic",
    "least_norm",
    "load_sequence",
    "signature",
]
