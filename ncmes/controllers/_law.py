"""What a law is, and what it sees of the loop. Users write theirs as we write ours."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Final

from numpy.typing import ArrayLike

from .._kernels import Kept, Port, Record, Scratch, Short, Size, Vector
from ._conditioner import Conditioner

LARGEST_COST = 1e300  # beyond it a sample is bad; leaves room for the sums over a window
LARGEST_PROBE = 1e150  # beyond it a law has overflowed; its square is still finite
LARGEST_AMPLITUDE = 1e-3 * LARGEST_PROBE  # leaves the centre room to move
SETTLING_WINDOWS = 16  # for which the estimate must rest; a slow descent leaves it in that time


class Loop(Record):
    """What a law reads and writes. Each vector has one entry for each parameter, in its unit.

    A law always minimises. It writes `centre` and `target`, and need not mind bad samples, holding,
    bounds or the rate limit.

    Attributes
    ----------
    inputs, window : int
        The number of parameters n, and of steps over which the estimate is averaged.
    amplitude, low, high, max_step : Vector
        How far the probes are to swing, the bounds, and the rate limit; infinity for none. A law
        that reads them here, and keeps nothing derived from them, has their setters in C.
    cost, change : float
        The cost of the last probe, negated when maximising, and its change since the step before.
    valid : bool
        False if the sample was bad, so that `cost` repeats the last good one.
    probe : Vector
        What was applied: `target` within the bounds, or what the actuator says that it did.
    readings : Vector
        Those of `Law.constraints`, and then those of `Law.disturbances`. NaN where one is bad.
    lowest, highest : Vector
        The limits of the former, with infinity for none.
    count : int
        Steps done in this window.
    estimate, move : Vector
        The mean of the centre over the last window, and how far the centre moved in it.
    rebase : float
        With `Law.clip`, the zero of `cost` may shift at the end of a window. In `Law.end_window`,
        add this to each cost that the law remembers.
    centre, target : Vector
        Written by the law: what its probes swing about, and the next probe.
    gradient : Vector
        Written by a law that has one, for `Status.gradient` [cost per unit of each parameter].
    response_time : int
        Written by a law that knows it: the steps that the plant lags, for which a scan waits.
    trouble : int
        Written by the law: 0, or k for the k-th of `Law.troubles`.
    advice : float
        Written by the law: the number that stands for ``{advice}`` in that sentence.
    """

    inputs: Final[Size]  # n
    window: Final[int]  # [steps]
    amplitude: Final[Vector]  # as much of it as fits between the bounds [parameter]
    low: Final[Vector]  # [parameter]
    high: Final[Vector]  # [parameter]
    max_step: Final[Vector]  # the rate limit [parameter / sample]
    lowest: Final[Vector]  # limit of each constrained reading [its unit]
    highest: Final[Vector]  # [its unit]

    cost: Scratch[float] = 0.0  # [cost]
    change: Scratch[float] = 0.0  # since the last step, less the drift if clipping [cost]
    rebase: Scratch[float] = 0.0  # shift of the cost's zero at the end of this window [cost]
    valid: Scratch[bool] = True  # whether the last sample was good
    refused: Scratch[bool] = False  # set by a law that cannot go on; see `Law.explain`
    readings: Scratch[Port]  # of this sample [each its unit]
    conditioner: Conditioner

    centre: Vector  # what the probes swing about [parameter]
    target: Vector  # the probe that the law wants [parameter]
    probe: Kept[Vector]  # the probe that the limits allow [parameter]
    estimate: Kept[Vector]  # mean of the centre over the last window [parameter]
    move: Vector  # of the centre over the last window [parameter]
    gradient: Kept[Vector]  # [cost / parameter]
    count: Short = 0  # done in this window [steps]
    settled_windows: int = 0  # for which the estimate has stayed within one amplitude [windows]
    response_time: Kept[int] = 0  # of the plant, if the law knows it [steps]
    trouble: int = 0  # the number of the law's own sentence, or 0
    advice: float = 0.0  # a number for that sentence


def nothing(state: Record, loop: Loop) -> None:
    """Stands in for a part that a law does not have."""


def any_cost(state: Record, cost: float) -> bool:
    """Stands in for `Law.accepts`."""
    return True


@dataclass(frozen=True)
class Law:
    """A control law: a `Record` of state, and kernels that advance it. `Controller.law` returns it.

    A kernel is a plain function in a small subset of Python, which is compiled, and translated to
    C. The manual's page on writing a law describes it.

    Parameters
    ----------
    step : kernel
        ``step(state, loop)`` takes in one cost, and writes ``loop.centre`` and ``loop.target``.
    state : Record
        As the law starts.
    window : int, optional
        Steps over which the estimate is averaged: a whole period of the probes, or ``16 n``.
    amplitude : float or array_like, shape (n,), optional
        How far the probes swing about the centre. By default the controller's own `amplitude`.
    end_window : kernel, optional
        ``end_window(state, loop)`` runs after the last step of each window.
    first_window : int, optional
        Steps in the first window, which calibrates `clip`.
    clip : float, optional
        Clip a change in cost at this many times its usual size, and step over jumps.
    waits : bool
        Whether the first step waits for a good sample.
    accepts : kernel, optional
        ``accepts(state, cost)`` says whether the law is defined for a cost. If not, `tell` raises.
    explain : callable, optional
        ``explain(state, cost)`` gives the message for that error.
    troubles : sequence of str
        Sentences for `Status.trouble`, each with a symptom, its likely cause and the remedy.
    report : callable, optional
        ``report(state, loop)`` is plain Python, and returns a dict of what the law knows among
        ``lag`` [steps], ``noise``, ``curvature`` and ``doubt``, for `Status`.
    constraints : dict of str to (low, high), optional
        Readings whose limits the law keeps. A scan stops at them.
    disturbances : sequence of str
        Further readings that the law needs. With either, a cost that rises is no trouble.
    unrolled : bool
        In long runs, compile apart for each n up to 4, which is faster for a short law.
    self_scaling : bool
        Whether the gain follows the cost's spread, so that the estimate cannot bounce, and moves by
        an amplitude in a few windows just where the cost answers the probes. The diagnosis then
        reads that from the pace, which takes less time and code.
    """

    step: Callable[[Any, Loop], None]
    state: Record
    _: KW_ONLY
    window: int | None = None
    amplitude: ArrayLike | None = None
    end_window: Callable[[Any, Loop], None] | None = None
    first_window: int | None = None
    clip: float | None = None
    waits: bool = True
    accepts: Callable[[Any, float], bool] | None = None
    explain: Callable[[Any, float], str] | None = None
    troubles: Sequence[str] = ()
    report: Callable[[Any, Loop], Mapping[str, Any]] | None = None
    constraints: Mapping[str, Any] | None = None
    disturbances: Sequence[str] | None = None
    unrolled: bool = False
    self_scaling: bool = False


def clamp(value: float, low: float, high: float) -> float:
    """`value`, kept between `low` and `high`. Kernels may call it."""
    value = low if value < low else value
    return high if value > high else value
