"""How a controller is doing, for people to read."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import Array, choice
from ._diagnosis import SENTENCES
from ._law import Law
from ._readback import STUCK
from ._scan import IDLE
from ._supervisor import Supervisor, has_settled


@dataclass(frozen=True, eq=False)
class Status:
    """How a controller is doing.

    Attributes
    ----------
    gain : float
        The gain in use, in the unit of the controller's `gain`. Its mean, if there are several.
    gradient : ndarray, shape (n,)
        The latest estimate of the cost's gradient [cost per unit of each parameter].
    active_bounds : ndarray of int, shape (n,)
        -1 where the estimate is on its low bound, 1 on its high bound, else 0.
    samples, rejected : int
        Measurements told, and how many of them were bad.
    settled : bool
        Whether the estimate has stayed within one amplitude for its last 16 updates. It is false
        while there is `trouble`.
    paused : bool
    trouble : str or None
        If the loop is failing: the symptom, its likely cause and the remedy.
    scanning : bool
    lag : float or None
        The plant's delay and time constants together [s]. This and the rest are None unless the
        controller has learnt them.
    noise : float or None
        The usual size of the noise on the cost, outliers aside [cost].
    curvature : ndarray of shape (n, n), or None
        The cost's Hessian [cost per unit of each two parameters].
    doubt : ndarray of shape (n,), or None
        The standard error of the optimum's position, in each parameter's unit.
    """

    gain: float
    gradient: Array
    active_bounds: np.ndarray
    samples: int
    rejected: int
    settled: bool
    paused: bool
    trouble: str | None = None
    scanning: bool = False
    lag: float | None = None
    noise: float | None = None
    curvature: Array | None = None
    doubt: Array | None = None


def status(s: Supervisor, law: Law, dt: float) -> Status:
    """Read the status of a controller with this law and sample period."""
    loop = s.loop
    return Status(
        gain=float(np.mean(getattr(s.law, "gain", np.nan))),
        gradient=s.sign * np.nan_to_num(loop.gradient),  # a wild cost over a tiny swing overflows
        active_bounds=np.where(loop.estimate <= loop.low, -1, loop.estimate >= loop.high),
        samples=s.samples,
        rejected=s.rejected,
        settled=has_settled(loop, s.diagnosis),
        scanning=s.scan.due or s.scan.stage != IDLE,
        paused=s.paused,
        trouble=trouble(s, law.troubles),
        **_learnt(s, law, dt),
    )


def _learnt(s: Supervisor, law: Law, dt: float) -> dict[str, Any]:
    """What the law reports, in seconds and with the cost's own sign."""
    factors = {"lag": dt * s.hold, "noise": 1.0, "curvature": s.sign, "doubt": 1.0}
    learnt = {}
    for name, value in (law.report(s.law, s.loop) if law.report else {}).items():
        choice("A name in the law's report", name, factors)
        scaled = factors[name] * np.asarray(value, float)
        learnt[name] = scaled if scaled.ndim else float(scaled)
    return learnt


def trouble(s: Supervisor, troubles: Sequence[str]) -> str | None:
    """The sentence for what is wrong. The law's own comes before the diagnosis: it knows more."""
    if s.readback.stuck > 0 and not s.paused:
        return STUCK
    for source, sentences in ((s.loop, troubles), (s.diagnosis, SENTENCES)):
        if 0 < source.trouble <= len(sentences):
            return sentences[source.trouble - 1].replace("{advice}", f"{source.advice:.6g}")
        if source.trouble:
            return f"The law reports trouble {source.trouble}: give it a sentence in Law(troubles)."
    return None
