"""Driving a plant with given inputs."""

from __future__ import annotations

from typing import Final

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MAX_INPUTS, Array, count, floats, number
from .._kernels import Code, Port, Record, Routine
from ..blocks import Plant
from ..controllers import Connection, Description
from ._result import Result
from ._run import Run, seed_sequence


class _Table(Record):
    rows: Final[Port]  # the inputs, each of which is applied in turn
    hold: Final[int]  # for which each row stands [samples]
    probe: Port  # the row to apply now
    applied: Port  # the row before
    samples: int = 0  # taken


def _play(b: _Table) -> int:
    b.samples += 1
    for i in range(b.probe.size):
        b.applied[i] = b.probe[i]
        b.probe[i] = b.rows[min(b.samples // b.hold, b.rows.shape[0] - 1), i]
    return Code.OK


class _Playback(Connection):
    """Stands where a controller would, and applies each row of `u` for `hold` samples."""

    def __init__(self, u: Array, dt: float, hold: int) -> None:
        n, rows = count("The number of inputs", u.shape[1], most=MAX_INPUTS), np.array(u, order="C")
        self.probe, self.estimate = rows[0].copy(), rows[0].copy()
        self.measured, self.move, free = np.zeros(1), np.zeros(n), np.full(n, np.inf)
        dt = number("dt", dt, above=0)
        self.description = Description(n, dt, False, rows[0], np.zeros(n), -free, free)
        self.table = _Table(rows=rows, hold=hold, probe=self.probe, applied=self.estimate)
        self.routine = Routine(_play, self.table)


def standing(setting: Array, controller: Description) -> Connection:
    """Stands at `setting`, in the place of this `controller`."""
    fixed = _Playback(setting[None], controller.dt, 1)
    fixed.description = controller._replace(constraints={}, disturbances=())
    return fixed


def play(
    plant: Plant,
    u: Array,
    dt: float,
    *,
    seed: int = 0,
    hold: int = 1,
    ideal: bool = False,
    judged: bool = False,
) -> Run:
    """Run through the rows of `u`. The plant's optimum is followed only if the run is `judged`."""
    steps, root = len(u) * hold, seed_sequence(seed)
    with Run(_Playback(u, dt, hold), plant, steps, root, ideal=ideal, judged=judged) as run:
        run.advance(steps)
    return run


def departure(plant: Plant, u: Array, dt: float, hold: int) -> Array | None:
    """What the ideal plant measures for the rows of `u`, less what it does if the first stays.

    None if either run fails.
    """
    steps, root, playback = len(u) * hold, seed_sequence(0), _Playback(u, dt, hold)
    with Run(playback, plant, steps, root, ideal=True, judged=False) as run:
        rewind = None if run.routine.interpreted else run.rewinder()
        run.advance(steps)
    if run.outcome != "completed":
        return None
    moved = run.state.measured_log.copy()
    if rewind:
        rewind(root)
        playback.table.rows[:] = u[0]
        run.advance(steps)
    else:
        run = play(plant, u[:1], dt, hold=steps, ideal=True)
    with np.errstate(all="ignore"):
        return moved - run.state.measured_log if run.outcome == "completed" else None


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
    run = play(plant, table.reshape(len(table), -1), dt, seed=seed, judged=True)
    return run.finish()
