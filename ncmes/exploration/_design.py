"""A sequence for any target that can be reached."""

from numpy.typing import ArrayLike

from ._frame import frame
from ._limits import (
    MAX_DESIGN_INPUTS,
    check_alpha,
    check_period,
    check_target,
    longest_period,
    scheme_constants,
)
from ._sequence import Sequence, designed
from ._spectrum import reduce_target, shortest_period


def design(
    target: ArrayLike,
    *,
    alpha: ArrayLike,
    singular_values: ArrayLike | None = None,
    period: int | None = None,
) -> Sequence:
    """A sequence with ``T(W) = target`` whose steps sum to zero.

    This solves equation (22) of arXiv:2006.00801 in closed form. With
    ``mu = alpha2 - (alpha1 + alpha2)**2 / 2``, every sequence has ``sym(T(W)) = mu W W'``. So:

    - ``mu = 0``, as in the two-point scheme, reaches every skew-symmetric target, with any
      singular values.
    - Any other alpha reaches the targets for which ``sym(target) / mu`` is positive definite, or
      semidefinite with the skew part in its range. That matrix fixes the singular values.

    Parameters
    ----------
    target : array_like, shape (2 n, 2 n)
        For instance ``family("H2").target(n)``. At most 200 parameters.
    alpha : (float, float)
        The map parameters.
    singular_values : float or array_like, shape (rank,), optional
        Those of W. Pair j gives the half-axes of the loop in plane j of the target. The planes go
        by falling eigenvalue, then by parameter: for ``[[0, -I], [I, 0]]`` the order is
        ``u[0], v[0], u[1], v[1], ...``. Smaller values need a longer period. The default has the
        least energy that the period allows.
    period : int, optional
        The default is the shortest that works. Every longer one works too.

    Returns
    -------
    Sequence

    Raises
    ------
    ValueError
        If alpha cannot reach the target, or the period is too short or past a limit.
    """
    matrix, weights = check_target(target), check_alpha(alpha)
    n, s = len(matrix) // 2, scheme_constants(weights)[0]
    if n > MAX_DESIGN_INPUTS:
        raise ValueError(
            f"The target is for n={n} parameters, past the limit of {MAX_DESIGN_INPUTS} for a "
            "general design. Use harmonic(n) or coordinate(n)."
        )
    if period is not None:
        period = check_period(period, n)
    reduction = reduce_target(matrix, weights, singular_values, period)
    # The default singular values are fitted to the period, so only their count restricts it.
    shortest = shortest_period(reduction, s)
    if scheme_constants(weights)[1] != 0:
        remedy = "a target with a larger symmetric part"
    elif singular_values is None:
        shortest, remedy = reduction.rank + 1, "a target of lower rank"
    else:
        remedy = "other singular values (larger ones suit shorter periods, down to rank + 1)"
    if shortest > longest_period(n):
        raise ValueError(
            f"This design needs a period of {shortest}, past the limit of {longest_period(n)} "
            f"for n={n}. Use {remedy}."
        )
    if period is not None and period < shortest:
        raise ValueError(
            f"period={period} is too short for this target. Use period={shortest} or more, "
            f"or {remedy}."
        )
    rows = frame(reduction.rates, reduction.rank, period or shortest, s)
    return designed(reduction.factor @ rows, weights, matrix)
