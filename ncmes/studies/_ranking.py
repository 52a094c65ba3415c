"""Which of two ensembles is the better, and what went wrong in one."""

from __future__ import annotations

import collections

from ..simulation import Ensemble

# Trouble counts in whole tenths of the runs, so that one false alarm cannot overturn a ranking.
_TROUBLE_GRADES = 10


def failures(diverged: int, troubled: int, runs: int) -> tuple[int, int]:
    """What ranks ahead of any cost. Less is better."""
    return diverged, _TROUBLE_GRADES * troubled // runs


def badness(ensemble: Ensemble) -> tuple[int, int, float]:
    """The key by which ensembles rank. Less is better."""
    finished = ensemble.mean_cost[~ensemble.diverged]
    cost = finished.mean() if finished.size else 0.0
    failed = failures(len(ensemble.messages), len(ensemble.troubles), ensemble.mean_cost.size)
    return *failed, -cost if ensemble.maximize else cost


def problem(ensemble: Ensemble) -> str:
    """The commonest reason why runs diverged, failed or ended in trouble, or an empty string."""
    texts = [*ensemble.messages.values(), *ensemble.troubles.values()]
    return collections.Counter(texts).most_common(1)[0][0] if texts else ""
