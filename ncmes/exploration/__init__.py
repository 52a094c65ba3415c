"""Exploration sequences, their targets, and the generating functions that go with them."""

from ncmes.exploration._closed_form import coordinate, harmonic
from ncmes.exploration._sequence import Sequence, signature

__all__ = ["Sequence", "coordinate", "harmonic", "signature"]
