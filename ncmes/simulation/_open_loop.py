"""Driving a plant with given inputs."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, floats
from .._kernel import Code
from ..blocks import Plant
from ..controllers._base import Controller, Law
from ._result import Result
from ._run import Run, seed_sequence


@dataclass(eq=False)
class _Playback(Controller):
    """Applies each row of `table` for `hold` samples."""

    table: Array

    def _law(self) -> Law:
        return Law(_play, 1, np.zeros(self.inputs), {"table": np.array(self.table)}, {})


def _play(c: Any) -> int:
    for i in range(c.probe.size):
        c.estimate[i] = c.probe[i]
        c.probe[i] = c.table[min((c.samples + 1) // c.hold, c.table.shape[0] - 1), i]
    c.samples += 1
    return Code.OK


def play(
    plant: Plant, u: Array, dt: float, *, seed: int = 0, hold: int = 1, ideal: bool = False
) -> Run:
    """Run through the rows of `u`."""
    playback, steps = _Playback(u[0], u, dt=dt, hold=hold), len(u) * hold
    with Run(playback, plant, steps, seed_sequence(seed), ideal=ideal) as run:
        run.advance(steps)
    return run


def open_loop(plant: Plant, u: ArrayLike, *, dt: float | None = None, seed: int = 0) -> Result:
    """Apply given inputs to a plant, one row a sample, with no controller.

    As in `simulate`, a run that diverges or fails returns what it had, with a warning.

    Parameters
    ----------
    plant : Plant
    u : array_like, shape (steps, n), or (steps,) for one input
    dt : float, optional
        Sample period [s]: that of a discrete-time plant, or else 1.
    seed : int
        Of the plant's random signals.

    Returns
    -------
    Result
        ``cost[k]`` and the states are read at the end of the sample for which ``u[k]`` is held.
    """
    table = floats("u", u)
    if table.ndim not in (1, 2) or not table.size:
        raise ValueError(f"u has shape {table.shape}. Give one row for each sample.")
    dt = (getattr(plant, "dt", None) or 1.0) if dt is None else dt
    run = play(plant, table.reshape(len(table), -1), dt, seed=seed)
    return replace(run.finish(), controller=None)
