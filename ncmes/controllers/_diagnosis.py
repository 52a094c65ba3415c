"""Watches any loop for signs of failure, by its probes and costs alone. It changes no probe.

Moves are counted in amplitudes, and costs in swings: the mean size of the cost's change in a step.
So no threshold depends on a unit. `docs/trouble.md` says what can be seen, and what cannot.
"""

from __future__ import annotations

from typing import Final

from .._kernels import Kept, Record, Short, Vector
from ._answer import (
    FORGETTING,
    Answer,
    correlate,
    is_lasting,
    is_late,
    is_out_of_phase,
    judge_trial,
    renew_phase,
)
from ._law import SETTLING_WINDOWS, Loop, clamp

NO_TROUBLE, OUTAGE, FLAT, SLOW_METER, BOUNCING, CLIMBING, STALLED = range(7)
# One sentence for each trouble after the first. `{advice}` stands for the field of that name.
SENTENCES = (
    "A long run of samples was bad, so the sensor or its link has likely failed: restore it, or "
    "set bounds that keep the probes where the cost can be measured.",
    "The cost does not answer the probes but stays the same, so the sensor is likely frozen or "
    "too coarse, or the plant idle: check the sensor and the actuator, or raise the amplitude.",
    "The cost changes only every {advice} samples, so the meter likely refreshes more slowly than "
    "the loop: set hold={advice}.",
    "The estimate bounces over many amplitudes, so the gain is likely too high: "
    "cut it to a tenth, and again if need be.",
    "The cost has worsened as the estimate moved, so the plant likely lags, or the gain is too "
    "high: set hold to the samples that the plant takes to settle, or cut the gain to a tenth.",
    "The estimate stands on a slope, and the cost answers the probes late, so the plant likely "
    "lags: set hold to the samples that the plant takes to settle.",
)

OPENING = 2  # windows that set the scales
SWING_RATE = 0.25  # of the gap that the swing closes in a window, so it averages a few of them
SWING_SLACK = 16.0  # the most that it stands above the last window's, so that outliers fade
OUTLIER = 4.0  # [swings] that one change counts for, or it alone would pass for a lasting answer
LEVEL_GROUND = 0.25  # of the first swing: so little of the slope is left only near the optimum
SHORT_REST = 10  # [windows] within an amplitude: a self-scaling gain leaves a clear slope sooner

FLAT_STEPS = 64  # without a change: more than any probes give by chance
LONGEST_AGE = 2**20  # [steps] that are counted
ROUNDING = 1e-5  # of the first swing: a cost that faded so far is even about the optimum, not stuck
REGULAR = 8  # changes in a row at even intervals, which a coarse sensor seldom gives

SWAY = 2.0  # [amplitudes] that a healthy centre may stray from its course within a window
TURN = 3.0  # [amplitudes] more that it may move in one window, and take back in the next
BOUNCE = 4.0  # [amplitudes] of sway beyond that, summed: more than two windows can give

SIGNIFICANT = 0.5  # [swings / amplitude] of rise: noise gives about 0.35, and a slope 1 or more
CLEAR = 1.0  # [swings] of rise: three times what noise gives
EXPLICABLE = 24.0  # the most that a slope gives: 3 for a usual sine, if a lag hides 7/8 of it
FAST = 3.0  # [amplitudes] in a leg: faster than an optimum drifts, or noise drives a loop
LONGEST_LEG = 2.0  # [amplitudes] that count, so that no single jump of the load makes a climb
LEAP = 6.0  # [amplitudes] in a window, uphill: these all count, since no load mimics them
LEAK = 0.125  # [amplitudes] of evidence that another leg takes away, so that chance does not add up
LOAD = 8.0  # [amplitudes] of evidence that a rise which only a load can explain takes away
CREDIT = 16.0  # [amplitudes] that it may take below zero, since a load that moved may move on
HIGH = 6.0  # [swings] of net rise: more than noise gives, even if it is slow
SINK = 0.125  # [swings] of net rise that each leg takes away, so that no old low is kept
CLIMB = 12.0  # [amplitudes] of evidence: more than a load is likely to mimic
LONG_CLIMB = 20.0  # the same where the phase is known, for legs that may well be a load's
OUT_OF_PHASE = 8.0  # the weight of a leg on which the plant is seen to lag
DESCENT = 12  # legs downhill in a row, which a loop that wanders seldom makes
LONG_DESCENT = 16  # the same where the gain is fixed, so that a loop may wander farther
SHORT_DESCENT = 3  # the same, which the aliases of a slow meter seldom give


class Diagnosis(Record):
    """It outlasts a pause or a move, since neither cures a fault."""

    self_scaling: Final[bool]  # as in `Law`
    may_rise: Final[bool]  # whether the law has limits or disturbances, for which it may go uphill
    answer: Answer
    last_move: Kept[Vector]  # of the centre, over the window before [parameter]

    trouble: Kept[Short] = NO_TROUBLE  # what is wrong
    advice: Kept[float] = 0.0  # a number for its sentence
    benign: Kept[bool] = False  # whether it is no fault of the loop, as a solar module's night
    found: Kept[bool] = False  # whether the loop has found the optimum, and not failed since

    previous: Kept[float] = 0.0  # the last good cost [cost]
    steps: Kept[float] = 0.0  # good ones in this window [steps]
    total: Kept[float] = 0.0  # sum of their costs, less `mark` [cost]
    travel: Kept[float] = 0.0  # sum of the sizes of their changes [cost]
    age: Kept[Short] = 0  # since the cost changed [steps]
    gap: Kept[Short] = 0  # between its last two changes [steps]
    moves: Kept[Short] = 0  # of the probe since the cost changed, up to 2
    regular: Kept[Short] = 0  # such gaps in a row that were alike, and above 1
    even: Kept[bool] = False  # whether two probes about this estimate have cost all but the same

    windows: Kept[Short] = 0  # of the opening, so far
    swing: Kept[float] = 0.0  # over the last few windows in which the cost changed [cost]
    first_swing: Kept[float] = 0.0  # [cost]
    size: Kept[float] = 0.0  # of the probes' bends over the same windows [amplitudes]
    first_slope: Kept[float] = 0.0  # the most swing for that size, in the opening [cost]
    bounce: Kept[float] = 0.0  # [amplitudes]
    mark: Kept[float] = 0.0  # the mean cost when this leg began [cost]
    height: Kept[float] = 0.0  # of that above its recent low [cost]
    evidence: Kept[float] = 0.0  # of a climb [amplitudes]
    descent: Kept[Short] = 0  # legs downhill since the last one uphill
    climbing: Kept[bool] = False  # whether the estimate is taken to move uphill


def observe(d: Diagnosis, cost: float, probe: Vector) -> None:
    """Take in the good cost of one step, and its probe."""
    if not d.self_scaling and d.windows == 0 and d.steps == 0:
        d.previous = d.mark = cost  # such a loop may be far from its start after one window
    change = cost - d.previous
    d.previous = cost
    d.steps += 1
    d.total += cost - d.mark
    d.travel += abs(change)
    d.age = min(d.age + 1, LONGEST_AGE)
    if not d.self_scaling:
        limit = OUTLIER * d.swing if d.swing > 0 else abs(change)
        d.moves = min(d.moves + correlate(d.answer, clamp(change, -limit, limit), probe), 2)
    if change == 0:
        return
    if not d.self_scaling and abs(change) < ROUNDING * d.swing and d.age == 1:
        d.even = True
    # No longer gap refutes a slow meter, since on a bound it may read the same twice.
    if d.regular < REGULAR or d.age < d.gap:
        if d.age == 1 or abs(d.age - d.gap) > 1:
            d.regular = 0
        elif d.self_scaling or d.moves > 1:  # a law may hold its probe, and so the cost
            d.regular += 1
        d.gap = d.age
    d.age = d.moves = 0


def diagnose(d: Diagnosis, loop: Loop, stride: float, rest: int, hold: int) -> None:
    """Judge the last window. The estimate is `stride` from where it was `rest` windows ago."""
    if d.steps == 0:
        return
    bound = _is_at_bound(loop)
    level = d.swing < LEVEL_GROUND * d.first_swing if d.self_scaling else _is_level(d, loop)
    sloping = rest <= SHORT_REST if d.self_scaling else d.answer.windows > 1
    if d.travel > 0:
        d.found |= level or (rest > SHORT_REST and (bound or not sloping))
        swing, rise = d.travel / d.steps, d.total / d.steps
        d.swing = min(d.swing + SWING_RATE * (swing - d.swing), SWING_SLACK * swing)
        if d.windows < OPENING:
            d.windows += 1
            d.swing = d.first_swing = swing
            d.mark += rise
            if not d.self_scaling and stride > LEAP and rise > 0:
                d.evidence += stride
        elif stride > 1 or rest % SETTLING_WINDOWS == 0:
            if not d.self_scaling:
                d.height = clamp(d.height + rise - SINK * d.swing, 0.0, 2 * HIGH * d.swing)
            lags = not (d.self_scaling or level or loop.response_time > 0)
            lags = lags and is_out_of_phase(d.answer) and _is_beyond_noise(d)
            _weigh_leg(d, rise / d.swing, stride, sloping, bound, lags)
            d.mark += rise
    flat = d.travel == 0 and d.age > FLAT_STEPS + 2 * d.gap
    trouble = CLIMBING if d.climbing else NO_TROUBLE
    if not d.self_scaling:
        judge_trial(d.answer)
        d.even &= stride <= 1
        d.bounce = FORGETTING * d.bounce + clamp(_sway(d, loop) - SWAY, 0.0, SWAY)
        stands = d.trouble == STALLED or d.descent == 0 or (rest > SHORT_REST and not bound)
        if d.bounce > BOUNCE:
            trouble = BOUNCING
        elif stands and is_late(d.answer) and not (level or loop.response_time > 0):
            trouble = STALLED
    d.found &= trouble == NO_TROUBLE
    # Opposite probes come to read alike by degrees, as a loop without noise nears its optimum.
    paired = not d.self_scaling and d.even and d.gap == 2
    if flat and not d.climbing and d.swing >= ROUNDING * d.first_swing:
        trouble = FLAT
    elif d.regular >= REGULAR and not (paired or (level and d.descent >= SHORT_DESCENT)):
        trouble, d.advice = SLOW_METER, d.gap * hold
    d.trouble, d.benign = trouble, d.found and trouble == FLAT
    d.steps = d.total = d.travel = 0.0


def _weigh_leg(
    d: Diagnosis, rise: float, stride: float, sloping: bool, bound: bool, lags: bool
) -> None:
    """A cumulative-sum test for a climb. A leg is a move of over an amplitude, or a long rest.

    A load makes the cost rise too. So a `rise` [swings] counts only if the estimate has moved, the
    probes show a slope, and that slope can explain it. It counts for more if the plant `lags`.
    """
    length, needed = min(stride, LONGEST_LEG), CLIMB if d.self_scaling else LONG_CLIMB
    # A climb that is well attested stands until it is undone, since it may end on a plateau.
    evidence = d.evidence
    if not (d.climbing and evidence > CLIMB / 4):
        evidence -= clamp(evidence, -LEAK, LEAK)
    if not d.self_scaling and stride > LEAP and rise > 0:
        evidence, d.descent = d.evidence + stride, 0
    elif abs(rise) > EXPLICABLE * max(stride, 1.0):
        evidence -= LOAD
    elif stride <= 1:
        if bound and abs(rise) < CLEAR:  # a bound ended the move, and the rise ended with it
            evidence, needed = d.evidence, 1.0
        elif not bound and d.descent > 0:  # it came to rest on the way down
            evidence = 0.0
    elif rise / length > SIGNIFICANT:
        d.descent = 0
        fast = stride > FAST and (d.self_scaling or _is_beyond_noise(d))
        if sloping or fast or (bound and rise > CLEAR * length):
            evidence = d.evidence + (OUT_OF_PHASE * length if lags else length)
    elif rise / length < -SIGNIFICANT:
        enough = DESCENT if d.self_scaling else LONG_DESCENT
        d.descent = min(d.descent + 1, enough)
        if d.descent == enough:
            evidence = 0.0
    d.evidence = clamp(evidence, -CREDIT, 3 * CLIMB)
    d.climbing = not d.may_rise and evidence > (0.0 if d.climbing else needed)


def _is_beyond_noise(d: Diagnosis) -> bool:
    """Whether the answer lasts, or the cost is well above its recent low.

    Noise gives a phase too, and fast legs. But the rises that it gives are soon taken back.
    """
    return is_lasting(d.answer) or d.height > HIGH * d.swing


def _is_level(d: Diagnosis, loop: Loop) -> bool:
    """Whether little of the first slope is left. Probes that shrink give small swings anywhere."""
    swing = d.travel / d.steps
    size = renew_phase(d.answer, swing, loop.amplitude) / d.steps
    if d.windows < OPENING:
        d.size = size
        if size > 0:
            d.first_slope = max(d.first_slope, swing / size)
        return False
    d.size += SWING_RATE * (size - d.size)
    return d.swing < LEVEL_GROUND * d.first_slope * d.size


def _is_at_bound(loop: Loop) -> bool:
    """Whether the probes of any parameter that is free reach a bound."""
    near = False
    for i in range(loop.inputs):
        near |= loop.estimate[i] - loop.amplitude[i] < loop.low[i]
        near |= loop.estimate[i] + loop.amplitude[i] > loop.high[i]
    return near


def _sway(d: Diagnosis, loop: Loop) -> float:
    """How much farther the centre is from its mean than its net move can explain [amplitudes].

    A bounce that keeps time with the windows shows instead as a move that is taken back.
    """
    sway = 0.0
    for i in range(loop.inputs):
        if loop.amplitude[i] > 0:
            beyond = abs(loop.centre[i] - loop.estimate[i]) - abs(loop.move[i])
            move, last = loop.move[i], d.last_move[i]
            back = (abs(move) + abs(last) - abs(move + last)) / 2
            sway = max(sway, beyond / loop.amplitude[i], back / loop.amplitude[i] - TURN)
        d.last_move[i] = loop.move[i]
    return sway
