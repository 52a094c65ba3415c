"""Exploration sequences, their targets, and the generating functions that go with them."""

from ncmes.exploration._closed_form import coordinate, harmonic
from ncmes.exploration._csv import load_sequence
from ncmes.exploration._design import design
from ncmes.exploration._families import Family, family
from ncmes.exploration._functions import Functions
from ncmes.exploration._least_norm import least_norm
from ncmes.exploration._sequence import Sequence, signature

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
