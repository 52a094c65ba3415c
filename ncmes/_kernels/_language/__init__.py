"""The kernel language: reads a kernel's source into a typed tree, or says what is wrong with it."""

from . import _tree as tree
from ._copying import copy_state
from ._effects import effects, roots, summarise
from ._reader import Reader
from ._source import Unreadable
from ._structs import numbers_of, struct_of

__all__ = [
    "Reader",
    "Unreadable",
    "copy_state",
    "effects",
    "numbers_of",
    "roots",
    "struct_of",
    "summarise",
    "tree",
]
