"""Translates kernels to C99. `_translation` has the stages."""

from ._precision import Precision
from ._text import comment as c_comment
from ._text import fresh as c_name
from ._text import string as c_string
from ._translation import Entry, Translation

__all__ = ["Entry", "Precision", "Translation", "c_comment", "c_name", "c_string"]
