"""What the controller has learnt, in the plant's own units, for `Status`."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._law import Loop
from ._estimator import is_lost
from ._law import State
from ._models import LEVEL, lateness


def report(s: State, loop: Loop) -> dict[str, Any]:
    """Nothing, while no model fits."""
    e, p, n = s.estimator, s.plan, loop.inputs
    if is_lost(e):
        return {}
    b, m, hessian = e.models, e.leader, np.zeros((n, n))
    hessian[b.rows, b.columns] = hessian[b.columns, b.rows] = b.filters.mean[m, b.hessian : b.lags]
    known = np.isfinite(p.doubt)
    doubt = np.linalg.norm(p.axes[:, known] * p.doubt[known], axis=1)
    doubt[p.axes[:, ~known].any(axis=1)] = np.inf
    # The level's random walk is coloured noise, to the user.
    variance = b.noise[m] * (1 + e.drift.noises[LEVEL] / 2)
    return {
        "lag": lateness(b, m),
        "noise": e.unit * math.sqrt(variance),
        "curvature": e.unit * hessian / np.outer(s.swing, s.swing),
        "doubt": doubt * s.swing,
    }
