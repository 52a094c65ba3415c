"""Gradient descent, and how closely one period of the controller follows it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, count, number, vector
from .._kernels import Expression
from ..exploration import MAX_SAMPLES, Functions, Sequence, family

Cost: TypeAlias = str | Callable[[Array], float]
Gradient: TypeAlias = Callable[[Array], ArrayLike]


@dataclass(frozen=True, eq=False)
class Accuracy:
    """The error of one period against a gradient step, and its order in the step size.

    Attributes
    ----------
    order : float
        The least-squares slope of ``log(errors)`` against ``log(step_sizes)``. Errors lost in
        rounding are left out, and it is NaN if fewer than two remain.
    step_sizes, errors : ndarray, shape (k,)
        Each h, and ``||x_m - x_0 + h grad J(x_0)||``.
    """

    order: float
    step_sizes: Array
    errors: Array


def gradient_descent(
    cost: Cost, x0: ArrayLike, step_size: float, steps: int, *, gradient: Gradient | None = None
) -> Array:
    """Iterate ``x+ = x - h grad J(x)``: what the controller approximates, one period a step.

    Parameters
    ----------
    cost : callable or str
        A function of ``u``, shape (n,), or an expression in ``u[i]``.
    x0 : array_like, shape (n,)
    step_size : float
        h.
    steps : int
    gradient : callable, optional
        The gradient of the cost. The default is a fourth-order central difference, whose width
        follows the scale on which the cost bends.

    Returns
    -------
    ndarray, shape (steps + 1, n)
        The iterates from `x0` on. If they diverge, the remaining rows are NaN.
    """
    x, h = vector("x0", x0), number("step_size", step_size, above=0)
    steps = count("steps", steps, least=0, most=MAX_SAMPLES // x.size)
    function = _function(cost, x.size)
    path = np.full((steps + 1, x.size), np.nan)
    path[0] = x
    with np.errstate(all="ignore"):
        for k in range(steps):
            following = path[k] - h * _gradient(function, gradient, path[k])
            if not np.isfinite(following).all():
                break
            path[k + 1] = following
    return path


def order_of_accuracy(
    sequence: Sequence,
    cost: Cost,
    x0: ArrayLike,
    *,
    functions: Functions | None = None,
    gradient: Gradient | None = None,
    step_sizes: ArrayLike = (1e-4, 3e-5, 1e-5, 3e-6, 1e-6),
) -> Accuracy:
    """Run the controller for one period at several step sizes, and fit the order of its error.

    Theorem 1 of arXiv:2006.00801 gives order 1.5. A mirrored sequence has order 2.

    Parameters
    ----------
    sequence : Sequence
    cost : callable or str
        A function of ``u``, shape (n,), or an expression in ``u[i]``.
    x0 : array_like, shape (n,)
        Where to measure. Special points, such as the optimum, can show a higher order.
    functions : Functions, optional
        The default is sin and cos.
    gradient : callable, optional
        The gradient of the cost. The default is that of `gradient_descent`.
    step_sizes : array_like, shape (k,)
        At least two different values of h.

    Returns
    -------
    Accuracy
    """
    if not isinstance(sequence, Sequence):
        raise TypeError(f"sequence={brief(sequence)} is no Sequence. Use Sequence(W, alpha).")
    x, sizes = vector("x0", x0, sequence.inputs), vector("step_sizes", step_sizes, positive=True)
    if np.unique(sizes).size < 2:
        raise ValueError(f"step_sizes={brief(step_sizes)} has no slope. Give two or more values.")
    from ..controllers import NCM

    function = _function(cost, x.size)
    slope = _gradient(function, gradient, x)
    samples = sequence.period * (2 if sequence.alpha[1] else 1)
    errors = np.empty(sizes.size)
    for i, h in enumerate(sizes):
        controller = NCM.from_sequence(x, sequence, h, functions=functions or family("E2"))
        for _ in range(samples):
            controller.tell(function(controller.ask()))
        errors[i] = np.linalg.norm(controller.ask() - x + h * slope)
    rounding = np.finfo(float).eps * (np.linalg.norm(x) + np.sqrt(sizes * sequence.energy))
    seen = errors > 10 * math.sqrt(samples) * rounding
    if np.unique(sizes[seen]).size < 2:
        return Accuracy(math.nan, sizes, errors)
    return Accuracy(
        float(np.polyfit(np.log(sizes[seen]), np.log(errors[seen]), 1)[0]), sizes, errors
    )


def _function(cost: Cost, n: int) -> Callable[[Array], float]:
    if isinstance(cost, str):
        expression = Expression(cost, vectors={"u": n})
        return lambda u: float(expression(u=u))
    if not callable(cost):
        raise TypeError(f"cost={brief(cost)} is not a function. Give one of u, or an expression.")
    return cost


def _gradient(cost: Callable[[Array], float], gradient: Gradient | None, x: Array) -> Array:
    if gradient is not None:
        slope = np.atleast_1d(np.asarray(gradient(x.copy()), dtype=float))
        if slope.shape != x.shape:
            raise ValueError(f"gradient returned shape {slope.shape}. It must return {x.shape}.")
        return slope
    centre = float(np.squeeze(cost(x.copy())))
    return np.array([_derivative(cost, x, axis, centre) for axis in np.eye(x.size)])


def _derivative(cost: Callable[[Array], float], x: Array, axis: Array, centre: float) -> float:
    """A central difference, narrowed until the cost is a parabola across it."""
    exponent = math.frexp(max(1.0, abs(float(x @ axis))))[1]
    widest = 2.0 ** (exponent - 14)  # powers of two add exactly
    for narrowing in range(12):
        width = widest / 8**narrowing
        a, b, c, d = (float(np.squeeze(cost(x + k * width * axis))) for k in (-2, -1, 1, 2))
        parabola = abs(c - b) + abs(b + c - 2 * centre)
        rest = abs(d - a - 2 * (c - b)) + abs(a + d - 4 * (b + c) + 6 * centre)
        if not rest > 1e-4 * parabola + 1e-13 * abs(centre):
            break
    return (a - d + 8 * (c - b)) / (12 * width)
