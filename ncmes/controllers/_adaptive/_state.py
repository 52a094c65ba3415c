"""The state of the adaptive law.

Row i of `basis` is the offset of one pair of probes from the centre. The vectors `odd`, `even` and
`stride` have one entry for each of those pairs. `probes` and `costs` lie in this order: n offsets,
the centre, their opposites in reverse order, and the centre again.
"""

from __future__ import annotations

from typing import Final

from ..._kernels import Matrix, Record, Scratch, Vector
from .._law import LARGEST_COST
from .._random import Random

FAILED = 2 * LARGEST_COST  # worse than any cost, yet finite, as a checkpoint needs


class State(Record):
    smallest: Final[float]  # the size at which a descent has converged [amplitudes]
    restarts: Final[bool]  # whether another descent follows
    home: Final[Vector]  # x0, about which later descents start [parameter]
    harmonics: Final[Matrix]  # orthonormal sines, which mix the probes

    random: Random
    started: bool = False  # whether the start has been measured
    basis: Matrix  # B [amplitudes]
    size: float = 1.0  # the widest swing [amplitudes]
    probes: Matrix  # of this period [parameter]
    costs: Vector  # of those probes [cost], and later standardised
    gain: float = 1.0  # γ, the share of a Newton step that is taken
    noise: float = 0.0  # its share of the spread, smoothed
    noisy: bool = False  # whether that share counts
    fails_by_chance: bool = False  # whether one point has both failed and not
    flat_periods: int = 0  # at the start of this descent, in which nothing varied
    descents: int = 0  # that have ended

    unit: float = 0.0  # the spread of the last period's costs [cost]
    last_level: float = 0.0  # the cost at its centre [cost]
    last_odd: Vector  # its `odd` [unit]
    stride: Vector  # its move [pairs of probes]

    lowest: Vector  # the lowest probe of this descent [parameter]
    lowest_cost: float = 0.0  # [cost]
    record: Vector  # the result of this descent [parameter]
    record_cost: float = 0.0  # [cost]
    best: Vector  # the best result of earlier descents [parameter]
    best_cost: float = 0.0  # [cost]

    odd: Scratch[Vector]  # half the difference of each pair: the slope along it [unit]
    even: Scratch[Vector]  # the sum of each pair, less the centre: the curvature along it [unit]
    offset: Scratch[Vector]  # a move of the centre [amplitudes]
    ranked: Scratch[Vector]  # costs, to be sorted [cost]
    unmixed: Scratch[Matrix]  # the basis, with `last_odd` and `stride` as two more columns
    mixed: Scratch[Vector]  # one row of that, once mixed
