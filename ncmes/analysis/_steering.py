"""The boundary-value problem of the nonholonomic integrator."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, count, floats, vector
from ..exploration import (
    MAX_DESIGN_INPUTS,
    MAX_PERIOD,
    ROUNDING,
    check_alpha,
    design,
    reduce_target,
    scheme_constants,
    shortest_period,
)
from ._integrator import IntegratorPath, check_path_size, drive_integrator


def steer_integrator(
    Z: ArrayLike, *, alpha: ArrayLike, y: ArrayLike | None = None, steps: int | None = None
) -> IntegratorPath:
    """Find inputs that take the full form of `drive_integrator` from zero to ``(y, Z)``.

    The path is a closed loop, from `ncmes.exploration.design`, and then a straight line to y.
    With ``s = (alpha1 + alpha2)**2`` and ``mu = alpha2 - s / 2``, all inputs keep
    ``sym(Z) - (s / 2) y y' = mu W W'``, which decides the end states that can be reached.

    Parameters
    ----------
    Z : array_like, shape (d, d)
        The end state. d may be odd.
    alpha : (float, float)
    y : array_like, shape (d,), optional
        The end state. The default is zero.
    steps : int, optional
        The number of inputs. The default is the least possible if y is zero, and otherwise the
        least found for a path of this shape.

    Returns
    -------
    IntegratorPath
        With the inputs as ``W``, and the residuals against the end state that was asked for.
    """
    goal, weights = floats("Z", Z), check_alpha(alpha)
    if goal.ndim != 2 or not 0 < goal.shape[0] == goal.shape[1] <= 2 * MAX_DESIGN_INPUTS:
        raise ValueError(
            f"Z has shape {goal.shape}. Give a square matrix of 1 to {2 * MAX_DESIGN_INPUTS} rows."
        )
    d = len(goal)
    end = np.zeros(d) if y is None else vector("y", y, d)
    loop_steps, line_steps, loop = _plan(goal, end, weights)
    least = max(1, loop_steps + line_steps)
    steps = count("steps", least if steps is None else steps, most=MAX_PERIOD)
    if steps < least:
        raise ValueError(f"steps={steps} is too few for this end state. Use {least} or more.")
    check_path_size(d, steps)
    W = np.zeros((d, steps))
    if loop_steps:
        even = np.pad(loop, (0, d % 2))
        W[:, : steps - line_steps] = design(even, alpha=weights, period=steps - line_steps).W[:d]
    if line_steps:
        W[:, -line_steps:] = end[:, None] / line_steps
    path = drive_integrator(W, alpha=weights, target=goal)
    return replace(path, y_residual=float(np.abs(path.y[-1] - end).max()))


def _plan(Z: Array, y: Array, alpha: tuple[float, float]) -> tuple[int, int, Array]:
    """The steps of the loop, the steps of the line, and the target of the loop."""
    s, mu = scheme_constants(alpha)
    if not y.any():
        return _loop_steps(Z, alpha), 0, Z
    square = np.outer(y, y)
    skew, excess = (Z - Z.T) / 2, (Z + Z.T) / 2 - s / 2 * square
    noise = ROUNDING * max(np.abs(Z).max(), s * square.max())
    if mu == 0:
        if np.abs(excess).max() > noise:
            raise ValueError(
                f"alpha={alpha} keeps sym(Z) = {s / 2:g} y y', and this end state is off by "
                f"{np.abs(excess).max():.3g}. Give Z as that plus any skew-symmetric matrix."
            )
        return _loop_steps(skew, alpha), 1, skew
    values, axes = np.linalg.eigh(excess / mu)
    kept = values > noise / abs(mu)
    outside = np.abs(y @ axes[:, ~kept]).max(initial=0)
    if values[0] < -noise / abs(mu) or outside > ROUNDING * np.abs(y).max():
        raise ValueError(
            f"alpha={alpha} cannot reach this end state: (sym(Z) - {s / 2:g} y y') / {mu:g} must "
            "be positive semidefinite, with y in its range. "
            f"{'Add' if mu > 0 else 'Subtract'} enough of the identity."
        )
    # A line of k steps uses y y' / k of W W'. More steps leave the loop more, and shorten it.
    fewest = max(1, math.ceil(((y @ axes[:, kept]) ** 2 / values[kept]).sum() * (1 - ROUNDING)))
    plans, refusal = [], ValueError()
    for k in fewest, fewest + 1, math.ceil(1.5 * fewest), 2 * fewest, 4 * fewest:
        loop = skew + excess - mu / k * square
        loop = loop * (np.abs(loop).max() > noise)
        try:
            plans.append((_loop_steps(loop, alpha), k, loop))
        except ValueError as error:
            refusal = error
    if not plans:
        raise refusal
    return min(plans, key=lambda plan: plan[0] + plan[1])


def _loop_steps(target: Array, alpha: tuple[float, float]) -> int:
    if not target.any():
        return 0
    return shortest_period(reduce_target(target, alpha, None, None), scheme_constants(alpha)[0])
