"""A floating-point type of C: its literals, and the numbers that do not fit it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..._checks import Array

_NEAR = 1e9  # a constant within this factor of a limit is taken to be derived from it


class Precision(NamedTuple):
    """`stand_ins` replace the limits that kernels set for doubles, such as 1e300, in singles."""

    ctype: str
    suffix: str  # of its literals and its libm functions
    stand_ins: Mapping[float, float] = {}

    def rounded(self, value: ArrayLike) -> Array:
        """The nearest numbers of this type."""
        with np.errstate(over="ignore", under="ignore"):
            return np.asarray(value, np.float32 if self.suffix else np.float64).astype(np.float64)

    def literal(self, value: float) -> str:
        """The shortest C constant that reads back as `value` does in this type."""
        if math.isnan(value):
            return f"({self.ctype})NAN" if not self.suffix else "NAN"
        if math.isinf(value):
            return ("-" if value < 0 else "") + ("INFINITY" if self.suffix else "HUGE_VAL")
        return f"{np.float32(self.rounded(value))!s}f" if self.suffix else repr(float(value))

    def stand_in(self, value: float) -> float:
        """`value`; or, if it is near one of the limits or their reciprocals, its counterpart."""
        for limit, smaller in self.stand_ins.items():
            if limit / _NEAR < abs(value) < limit * _NEAR and math.isfinite(value):
                return value / limit * smaller
            if 1 / _NEAR < abs(value) * limit < _NEAR:
                return value * limit / smaller
        return value

    def check(
        self, label: str, value: ArrayLike, *, least: float = 1e-37, most: float = 1e38
    ) -> None:
        """In singles, refuse entries whose size is out of range. Zero and infinity are exact."""
        values = np.ravel(value).astype(float)
        sizes = np.abs(values)
        misfits = np.isfinite(sizes) & (sizes > 0) & ((sizes > most) | (sizes < least))
        if self.suffix and misfits.any():
            self.refuse(
                f"{label} has the value {values[misfits][0]:g}",
                f"Change units to bring it between {least:g} and {most:g}",
            )

    def refuse(self, cause: str, remedy: str) -> NoReturn:
        """Raise the error for something that single precision cannot hold."""
        raise ValueError(f'{cause}, which float32 cannot hold. {remedy}, or use dtype="float64".')
