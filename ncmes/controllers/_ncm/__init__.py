"""The package's own method. `_law` has its equation, and each refinement has a file."""

from ._controller import NCM as NCM
