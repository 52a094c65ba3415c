"""The discrete nonholonomic integrator, whose closed paths are the exploration sequences."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, choice, count, floats, number
from ..exploration import Sequence, check_alpha, signature

# Numbers in a recorded path of Z, which then takes 400 MB.
MAX_PATH_ENTRIES = 50_000_000
_MAX_SYSTEM_SIZE = 200


@dataclass(frozen=True, eq=False)
class IntegratorPath:
    """The states of the nonholonomic integrator, and how far they end from their goal.

    Attributes
    ----------
    W : ndarray, shape (d, m)
        The inputs, one column a step.
    y : ndarray, shape (steps + 1, d)
    Z : ndarray, shape (steps + 1, d, d)
        The states, from zero. The full form takes m steps, the reduced form m - 1.
    y_residual, Z_residual : float
        The largest error of an entry at the end. In the reduced form, y counts the last input too.
    """

    W: Array = field(repr=False)
    y: Array = field(repr=False)
    Z: Array = field(repr=False)
    y_residual: float
    Z_residual: float


def drive_integrator(
    sequence: Sequence | ArrayLike,
    *,
    form: str = "full",
    alpha: ArrayLike | None = None,
    target: ArrayLike | None = None,
) -> IntegratorPath:
    """Step the nonholonomic integrator through one period, from ``y = 0`` and ``Z = 0``.

    With ``s = (alpha1 + alpha2)**2`` and ``y+ = y + w``, equations (28) and (29) of
    arXiv:2006.00801 are::

        full:     Z+ = Z + s w y' + alpha2 w w'
        reduced:  Z+ = Z + alpha2 w y' + (alpha2 - s) y w' + (2 alpha2 - s) w w'

    The full form ends at ``y = 0`` and ``Z = T(W)``. The reduced form takes for granted that the
    last step closes the loop, and reaches ``T(W)`` one step earlier. For ``alpha = (0.5, 0.5)`` it
    is Brockett's integrator, ``Z+ = Z + (w y' - y w') / 2``.

    Parameters
    ----------
    sequence : Sequence or array_like, shape (d, m)
        A sequence, or any inputs, one column a step.
    form : {"full", "reduced"}
    alpha : (float, float), optional
        The default is that of the sequence. Plain inputs need it.
    target : array_like, shape (d, d), optional
        The goal for Z. The default is the sequence's target, or ``T(W)`` for plain inputs.

    Returns
    -------
    IntegratorPath
    """
    W = inputs_of(sequence)
    if isinstance(sequence, Sequence):
        alpha = sequence.alpha if alpha is None else alpha
        target = sequence.target if target is None else target
    elif alpha is None:
        raise TypeError("Plain inputs come without a scheme. Give alpha, such as (0.5, 0.5).")
    weights, (d, m) = _weights(form, alpha), W.shape
    check_path_size(d, m)
    goal = signature(W, alpha) if target is None else floats("target", target)
    if goal.shape != (d, d):
        raise ValueError(f"target has shape {goal.shape}. For these inputs it must be {(d, d)}.")
    steps = m if form == "full" else m - 1
    y = np.pad(np.cumsum(W.T, axis=0), ((1, 0), (0, 0)))
    Z = np.zeros((steps + 1, d, d))
    np.cumsum(_increment(weights, y[:steps], W.T[:steps]), axis=0, out=Z[1:])
    errors = float(np.abs(y[-1]).max()), float(np.abs(Z[-1] - goal).max())
    return IntegratorPath(W, y[: steps + 1], Z, *errors)


def integrator_system(
    size: int, *, alpha: ArrayLike = (0.5, 0.5), form: str = "full", dt: float = 1.0
) -> Any:
    """The integrator of `drive_integrator` as a discrete python-control system.

    Parameters
    ----------
    size : int
        The number of inputs d, which is 2 n for a sequence. At most 200.
    alpha : (float, float)
    form : {"full", "reduced"}
    dt : float
        The sample period [s]. It only labels time.

    Returns
    -------
    control.NonlinearIOSystem
        Its inputs are ``w[i]``. Its states and outputs are ``y[i]``, then ``Z[k]``, where Z is
        flattened by rows: ``k = p * size + q``.
    """
    d, weights = count("size", size, most=_MAX_SYSTEM_SIZE), _weights(form, alpha)
    dt = number("dt", dt, above=0)
    import control

    states = [f"y[{i}]" for i in range(d)] + [f"Z[{k}]" for k in range(d * d)]
    inputs = [f"w[{i}]" for i in range(d)]
    update = partial(_update, weights)
    return control.nlsys(update, None, inputs=inputs, states=states, outputs=states, dt=dt)


def areas(sequence: Sequence | ArrayLike) -> Array:
    """The signed areas that the running sum of W encloses in each coordinate plane.

    Entry (p, q) is the shoelace formula, equation (43) of arXiv:2006.00801, with the sum of row p
    across and that of row q up; clockwise is positive. For a closed loop it is the skew part of
    ``T(W)`` over ``(alpha1 + alpha2)**2``, and so ``T(W)`` itself in the two-point scheme.

    Parameters
    ----------
    sequence : Sequence or array_like, shape (d, m)

    Returns
    -------
    ndarray, shape (d, d)
    """
    corners = np.cumsum(inputs_of(sequence), axis=1)
    products = corners[:, 1:] @ corners[:, :-1].T
    return np.asarray((products - products.T) / 2)


def inputs_of(sequence: Sequence | ArrayLike) -> Array:
    """The matrix W of a sequence, or a checked copy of plain inputs."""
    W = sequence.W if isinstance(sequence, Sequence) else floats("sequence", sequence)
    if W.ndim != 2 or not W.size:
        raise ValueError(f"sequence has shape {W.shape}. Give a matrix with one column a step.")
    return W


def check_path_size(size: int, steps: int) -> None:
    """Refuse a path that would not fit in memory."""
    if size * size * steps > MAX_PATH_ENTRIES:
        raise ValueError(
            f"{steps} steps of a {size} by {size} state are past the limit of {MAX_PATH_ENTRIES} "
            "numbers in a path. Use a few rows of W, or signature(W, alpha) for the end alone."
        )


def _weights(form: str, alpha: ArrayLike) -> tuple[float, float, float]:
    """The factors of ``w y'``, ``y w'`` and ``w w'``."""
    alpha1, alpha2 = check_alpha(alpha)
    s = (alpha1 + alpha2) ** 2
    if choice("form", form, ("full", "reduced")) == "full":
        return s, 0.0, alpha2
    return alpha2, alpha2 - s, 2 * alpha2 - s


def _increment(weights: tuple[float, float, float], y: Array, w: Array) -> Array:
    change = w[..., :, None] * (weights[0] * y + weights[2] * w)[..., None, :]
    if weights[1]:
        change += (weights[1] * y)[..., :, None] * w[..., None, :]
    return change


def _update(weights: tuple[float, float, float], t: float, x: Array, w: Array, _: Any) -> Array:
    return x + np.concatenate([w, _increment(weights, x[: w.size], w).ravel()])
