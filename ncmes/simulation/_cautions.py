"""Reasons to distrust a run that ended well."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..blocks import Wiring
from ._result import Result


def cautions(result: Result, wiring: Wiring, amplitude: Array) -> str:
    """What makes `result` suspect, or an empty string."""
    found = [caution() for caution in wiring.cautions]
    # A cost that is better than the optimum's is no surprise past a limit.
    if (
        (result.excess_cost or 0) < 0
        and not any(result.violations.values())
        and result.optimum is not None
    ):
        ends = np.array([result.u[0], result.final_estimate])
        first, last = np.abs(ends - result.optimum[-1]).max(axis=1)
        swing = amplitude.max()  # zero in an open loop, which seeks nothing
        if 0 < swing < last - first:
            found.append(
                "The estimate moved away from the optimum, to a cost that looks better. "
                f"Check maximize={str(result.maximize).lower()}, and the optimum."
            )
    return " ".join(filter(None, found))
