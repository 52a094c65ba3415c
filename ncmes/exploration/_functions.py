"""A pair of generating functions, and the test of whether it fits a sequence."""

import keyword
import math
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, floats, intervals, number
from .._kernels import CONSTANTS, FUNCTIONS, Expression
from ._limits import check_target
from ._sequence import Sequence

Formula: TypeAlias = str | Callable[[float], float]

# A pair passes if the step is right to this share: it leaves room for a W rounded to six digits.
_TOLERANCE = 1e-4
# The complex step is exact for analytic expressions only, and these parts are not analytic.
_NOT_ANALYTIC = re.compile(r"\b(abs|min|max|floor|ceil|round|sign|step|clip|hypot|atan2)\b|%|//")


class Functions:
    """The generating functions: step ``l`` moves along ``f(J) u[:, l] + g(J) v[:, l]``.

    Together with a sequence they make a gradient step if, for every cost z,
    ``f' f T11 + f' g T12 + g' f T21 + g' g T22 = -I``, where the ``Tij`` are the blocks of the
    sequence's target. This is equation (14) of arXiv:2006.00801. `family` has ready-made pairs.

    Parameters
    ----------
    f, g : str or callable
        An expression in ``z`` and the `parameters`, which can be compiled, or a function from
        one float to one float.
    parameters : dict of str to float, optional
        The values of the other names in the expressions.
    domain : (float, float)
        The open interval of costs on which f and g are defined.

    Attributes
    ----------
    f, g, parameters, domain
        As given.
    name : str
        The name of the family, or ``"custom"``.
    """

    def __init__(
        self,
        f: Formula,
        g: Formula,
        *,
        parameters: Mapping[str, float] | None = None,
        domain: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        self.f, self.g, self.name = f, g, "custom"
        self.parameters = _check_parameters({} if parameters is None else parameters)
        self.domain = check_domain(domain)
        self._pair = Curve("f", f, self.parameters), Curve("g", g, self.parameters)
        # The change of cost over which the pair changes much: it places the test points.
        self._scale = 1.0

    def __call__(self, z: ArrayLike) -> tuple[Array, Array]:
        """Return ``f(z)`` and ``g(z)``, each in the shape of z."""
        costs = self._inside(z)
        return self._pair[0].on(costs), self._pair[1].on(costs)

    def derivatives(self, z: ArrayLike) -> tuple[Array, Array]:
        """Return ``f'(z)`` and ``g'(z)``, each in the shape of z.

        They are exact to rounding for analytic expressions, and finite differences otherwise.
        """
        costs = self._inside(z)
        low, high = self.domain
        reach = np.minimum(np.maximum(1, np.abs(costs)), np.minimum(costs - low, high - costs))
        return self._pair[0].slope(costs, reach), self._pair[1].slope(costs, reach)

    def residual(self, sequence: Sequence | ArrayLike, z: ArrayLike | None = None) -> float:
        """The largest entry of ``|f' f T11 + f' g T12 + g' f T21 + g' g T22 + I|``.

        Parameters
        ----------
        sequence : Sequence or array_like, shape (2 n, 2 n)
            A sequence, or its target.
        z : array_like, optional
            The costs to try. The default is 24 points of the domain, near zero or near its ends.
        """
        return max(error for _, error, _ in self._errors(sequence, z))

    def check(self, sequence: Sequence | ArrayLike) -> None:
        """Raise ValueError unless the pair makes a gradient step with this sequence or target.

        The `residual` may be 1e-4, or that share of the equation's largest term if it is above 1.
        """
        failures = [
            (error, z)
            for z, error, size in self._errors(sequence, None)
            if error > _TOLERANCE * max(1.0, size)
        ]
        if failures:
            error, z = max(failures)
            raise ValueError(
                f"{self!r} does not fit the sequence: f'f T11 + f'g T12 + g'f T21 + g'g T22 = -I "
                f"has a residual of {error:.3g} at z={z:.3g}, so a period would not be a gradient "
                f"step. {self._remedy()}"
            )

    def _remedy(self) -> str:
        return (
            "Make g'f - f'g = -1 and use a harmonic sequence with alpha=(0.5, 0.5), or use "
            "family('E2'), which fits every harmonic and coordinate sequence."
        )

    def _errors(
        self, sequence: Sequence | ArrayLike, z: ArrayLike | None
    ) -> Iterator[tuple[float, float, float]]:
        """Yield each cost, the residual there, and the size of the largest term."""
        target = sequence.target if isinstance(sequence, Sequence) else check_target(sequence)
        n = len(target) // 2
        blocks = target.reshape(2, n, 2, n).swapaxes(1, 2).reshape(4, n * n)
        sizes, identity = np.abs(blocks).max(axis=1), np.eye(n).ravel()
        costs = self._test_points() if z is None else floats("z", z).ravel()
        with np.errstate(all="ignore"):
            (f, g), (df, dg) = self(costs), self.derivatives(costs)
            products = np.column_stack([df * f, df * g, dg * f, dg * g])
        for cost, weights in zip(costs, products, strict=True):
            if not np.isfinite(weights).all():
                raise ValueError(
                    f"{self!r} is not finite at z={cost:.3g}. Give domain=(low, high), the costs "
                    "on which f and g are defined."
                )
            error = np.abs(weights @ blocks + identity).max()
            yield float(cost), float(error), float((np.abs(weights) * sizes).max())

    def _test_points(self) -> Array:
        low, high = self.domain
        # Uneven spacing misses the round numbers at which hand-written functions have kinks.
        share = 0.02 + 0.96 * (np.arange(1, 25) * (math.sqrt(5) - 1) / 2 % 1)
        width = min(4 * self._scale, high - low)
        return max(low, min(-width / 2, high - width)) + width * share

    def _inside(self, z: ArrayLike) -> Array:
        costs = floats("z", z)
        low, high = self.domain
        outside = costs[(costs <= low) | (costs >= high)]
        if outside.size:
            raise ValueError(
                f"The cost {outside[0]:g} is outside the domain ({low:g}, {high:g}) of {self!r}. "
                "Add an offset to the cost, or use family('E2'), which takes any cost."
            )
        return costs

    def __repr__(self) -> str:
        extra = f", parameters={self.parameters}" if self.parameters else ""
        return f"Functions({brief(self.f)}, {brief(self.g)}{extra})"


class Curve:
    """One function of z, from an expression or a callable."""

    def __init__(self, name: str, formula: Formula, parameters: Mapping[str, float]) -> None:
        self._name, self._parameters = name, parameters
        self._formula: Any = formula
        if isinstance(formula, str):
            self._formula = Expression(formula, ("z", *parameters))
        elif not callable(formula):
            raise TypeError(
                f"{name}={brief(formula)} is not a function. Give an expression in z, such as "
                "'sin(z)', or a Python function of one float."
            )

    def __call__(self, z: float) -> float:
        """The value at one cost: NaN where it is undefined, as for an expression."""
        if isinstance(self._formula, Expression):
            return float(self._formula(z=z, **self._parameters))
        try:
            value = self._formula(z)
        except ArithmeticError:
            return math.nan
        except ValueError as error:
            raise ValueError(
                f"{self._name}({z:g}) failed: {str(error).rstrip('.')}. "
                "Give domain=(low, high), the costs on which it is defined."
            ) from error
        # Python takes a fractional power of a negative number to be complex.
        return math.nan if isinstance(value, complex) else float(value)

    def on(self, z: Array) -> Array:
        """The values at an array of costs."""
        if isinstance(self._formula, Expression):
            return np.array(np.broadcast_to(self._formula(z=z, **self._parameters), z.shape))
        return np.array([self(float(cost)) for cost in z.flat]).reshape(z.shape)

    def slope(self, z: Array, reach: Array) -> Array:
        """The derivative, from values no further than `reach` from z."""
        if isinstance(self._formula, Expression) and not _NOT_ANALYTIC.search(self._formula.text):
            step = 1e-30 * reach
            return np.asarray(np.imag(self._formula(z=z + 1j * step, **self._parameters)) / step)
        # The function's own scale is unknown, so try fourth-order differences of many widths and
        # keep the one that changes least, counting the rounding that a narrow one amplifies.
        steps = np.multiply.outer(0.02 * 0.3 ** np.arange(12), reach)
        far_left, left, right, far_right = (self.on(z + k * steps) for k in (-2, -1, 1, 2))
        slopes = (8 * (right - left) - (far_right - far_left)) / (12 * steps)
        doubt = np.abs(np.diff(slopes, axis=0)) + 1e-16 * np.abs(right / steps)[1:]
        best = np.nan_to_num(doubt, nan=np.inf).argmin(axis=0)
        return np.asarray(np.take_along_axis(slopes[1:], best[None], axis=0)[0])


def check_domain(domain: Any) -> tuple[float, float]:
    """Return the ends of an open interval that is not empty."""
    (low,), (high,) = intervals("domain", domain, 1)
    if low == high:
        raise ValueError(f"domain={brief(domain)} is empty. Give a low end below the high end.")
    return float(low), float(high)


def _check_parameters(parameters: Mapping[str, float]) -> dict[str, float]:
    if not isinstance(parameters, Mapping):
        raise TypeError(f"parameters={brief(parameters)} is not a table. Give names with numbers.")
    for name in parameters:
        plain = isinstance(name, str) and name.isidentifier() and not keyword.iskeyword(name)
        if not plain or name in {"z", "self", *CONSTANTS, *FUNCTIONS}:
            raise ValueError(
                f"{brief(name)} cannot name a parameter: it is taken, or not a plain name. "
                "Rename it to something like 'a' or 'rate'."
            )
    return {name: number(name, value) for name, value in parameters.items()}
