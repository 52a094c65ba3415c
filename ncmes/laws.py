"""What a law of your own is written with. Ours are written with the same."""

from ._kernels import Kept, Matrix, Record, Scratch, Vector
from .controllers import Law, Loop, clamp

__all__ = ["Kept", "Law", "Loop", "Matrix", "Record", "Scratch", "Vector", "clamp"]
