"""Which of two ensembles is the better, and what went wrong in one."""

from __future__ import annotations

import collections
import math

import numpy as np
from numpy.typing import ArrayLike

from ..simulation import ALLOWANCE, Ensemble

# Trouble counts in whole tenths of the runs, so that one false alarm cannot overturn a ranking.
_TROUBLE_GRADES = 10


def breach_grade(breaches: ArrayLike) -> int:
    """The mean of the runs' `Ensemble.breach` in whole percent, rounded up."""
    return math.ceil(np.mean(np.asarray(breaches)) / ALLOWANCE)


def failures(ensemble: Ensemble) -> tuple[int, int, int]:
    """What ranks ahead of any cost. Less is better."""
    troubled = _TROUBLE_GRADES * len(ensemble.troubles) // ensemble.mean_cost.size
    breach = 0 if ensemble.breach is None else breach_grade(ensemble.breach)
    return len(ensemble.messages), breach, troubled


def badness(ensemble: Ensemble) -> tuple[int, int, int, float]:
    """The key by which ensembles rank. Less is better."""
    finished = ensemble.mean_cost[~ensemble.diverged]
    cost = finished.mean() if finished.size else 0.0
    return *failures(ensemble), -cost if ensemble.maximize else cost


def problem(ensemble: Ensemble) -> str:
    """The commonest reason why runs failed or ended in trouble, and which limit they broke."""
    texts = [*ensemble.messages.values(), *ensemble.troubles.values()]
    commonest = collections.Counter(texts).most_common(1)[0][0] if texts else ""
    return f"{commonest} {ensemble._broken}".strip()
