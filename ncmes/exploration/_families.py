"""The families of generating functions in Theorems 4 and 5 of the paper, with their targets."""

import inspect
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, brief, choice, floats, number, suggest, vector
from ._functions import Curve, Formula, Functions, check_domain
from ._limits import check_alpha, check_inputs, scheme_constants
from ._quadrature import Antiderivative, Partner, Spiral

_EVERYWHERE = (-math.inf, math.inf)


class Family(Functions):
    """Generating functions that know the target they need. Get one from `family`."""

    def __init__(
        self,
        name: str,
        f: Formula,
        g: Formula,
        parameters: Mapping[str, float],
        weights: tuple[float, float, float],
        *,
        rate: float = 1.0,
        domain: tuple[float, float] = _EVERYWHERE,
    ) -> None:
        super().__init__(f, g, parameters=parameters, domain=domain)
        # Every target is [[w0 Q, -I - w1 Q], [I - w1 Q, w2 Q]], with these weights w.
        self.name, self._weights, self._scale = name, weights, 1 / max(1.0, rate)

    def target(
        self,
        n: int,
        *,
        Q: ArrayLike | None = None,
        alpha: ArrayLike = (1, 0),
        singular_values: ArrayLike | None = None,
    ) -> Array:
        """The matrix ``T(W)`` that a sequence needs for a gradient step with these functions.

        Parameters
        ----------
        n : int
            The number of parameters.
        Q : array_like, shape (n, n), optional
            The free block. For H2 to H7 it is skew-symmetric, and the default has 1 on the lower
            half of its anti-diagonal and -1 on the upper half. For E2 it is any matrix.
        alpha : (float, float)
            The map parameters. Only the default Q of E2 depends on them.
        singular_values : array_like, shape (2 n,), optional
            Those that W should have, in equal pairs, one pair a parameter. Only the default Q of
            E2 depends on them: ``Q = (alpha2 - s / 2) diag(sigma**2)`` with
            ``s = (alpha1 + alpha2)**2``, which is equation (39) of the paper. Without them,
            ``sigma**2 = 2 / s``, as in the coordinate sequence.

        Returns
        -------
        ndarray, shape (2 n, 2 n)
        """
        n = check_inputs(n)
        identity = np.eye(n)
        if Q is not None:
            block = self._check_block(Q, n)
        elif self.name == "E2":
            block = _diagonal_block(n, check_alpha(alpha), singular_values)
        elif self.name in ("E1", "log"):
            block = identity
        else:
            block = np.tril(identity[::-1], -1) - np.triu(identity[::-1], 1)
        first, cross, last = (weight * block for weight in self._weights)
        return np.block([[first, -identity - cross], [identity - cross, last]]) + 0.0

    def _check_block(self, Q: ArrayLike, n: int) -> Array:
        if self.name in ("H1", "E1", "log"):
            raise ValueError(f"The target of {self.name} has no free block. Leave Q out.")
        block = floats("Q", Q)
        if block.shape != (n, n):
            raise ValueError(f"Q has shape {block.shape}. For n={n} it must be ({n}, {n}).")
        if self.name != "E2" and np.abs(block + block.T).max() > 1e-10 * np.abs(block).max():
            raise ValueError(f"Q is not skew-symmetric, as {self.name} needs. Use (Q - Q.T) / 2.")
        return block

    def _remedy(self) -> str:
        if self.name == "E2":
            scheme = "the sequence's alpha; harmonic and coordinate sequences fit too"
        elif self.name not in ("E1", "log"):
            scheme = "alpha=(0.5, 0.5)"
        elif self.parameters["a"] == 0:
            scheme = "alpha=(0.5, 0.5); or set a=-1 for the single-point coordinate sequence"
        elif self.parameters["a"] < 0:
            scheme = "alpha=(1, 0); or set a=0 for the two-point scheme"
        else:
            scheme = "alpha=(0, 1)"
        return f"Design the sequence for this family's target(n), with {scheme}."

    def __repr__(self) -> str:
        values = "".join(f", {name}={value:g}" for name, value in self.parameters.items())
        return f"family({self.name!r}{values})"


def family(name: str, /, **parameters: Any) -> Family:
    """A pair of generating functions from arXiv:2006.00801, equations (30) to (38).

    Every H pair has ``g' f - f' g = -1``, so it also fits any harmonic or coordinate sequence of
    the two-point scheme. E2 fits those of every scheme; by default it is sin and cos.

    ===== ================= ============================================ =========================
    name  parameters        f; g                                         target
    ===== ================= ============================================ =========================
    H1    f, integral,      f; -f integral(f**-2). By default sin; cos   [[0, -I], [I, 0]]
          domain
    H2    a=1, b=1, phi=0   sin(t)/√a; cos(t)/√b; t = √(ab) z + phi      [[aQ, -I], [I, bQ]]
    H3    a=1, b=1, phi=0   cosh(t)/√a; -sinh(t)/√b                      [[aQ, -I], [I, -bQ]]
    H4    a=1               √a; -z/√a                                    [[Q, -I], [I, 0]]
    H5    a=1               z/√a; √a                                     [[0, -I], [I, Q]]
    H6    a=1               exp(-az/2)/√a; -exp(az/2)/√a                 [[0, -I-Q], [I-Q, 0]]
    H7    a=1, b=1, c=0,    √(b/d) sin(t); cos(t)/√b + c f/b;            [[aQ, -I-cQ], [I-cQ, bQ]]
          phi=0             d = ab - c**2 > 0, t = √d z + phi
    E1    r, a=-1, phi=0,   √r sin(t); √r cos(t). By default r = 1;      [[aI, -I], [I, aI]]
          integral, domain  t = a log(r)/2 + integral(1/r) + phi
    E2    b=1, phi=0        sin(bz + phi)/√b; cos(bz + phi)/√b           [[Q, -I], [I, Q]]
    log   mu=1, a=0         √(z/mu) sin(t); √(z/mu) cos(t), for z > 0;   [[aI, -I], [I, aI]]
                            t = (mu + a/2) log(z)
    ===== ================= ============================================ =========================

    Parameters
    ----------
    name : str
        One of the names above.
    **parameters
        Numbers, except that `f`, `r` and `integral` are each an expression in ``z`` or a callable,
        and `domain` is the open interval of costs on which they are defined. Without `integral`
        it is computed numerically, f or r must have no zero in the domain, and the pair cannot be
        compiled. In E1 and log, `a` is 0 for the two-point scheme and negative for the
        single-point scheme; -1 fits the coordinate sequence.

    Returns
    -------
    Family

    Notes
    -----
    H7 is corrected. The log pair is the paper's ``sqrt(z) sin(mu log z)`` divided by ``sqrt(mu)``,
    so that its step is ``-h grad J`` like every other, not ``-h mu grad J``.
    """
    build = FAMILIES[choice("family", name, FAMILIES)]
    known = inspect.signature(build).parameters
    for key in parameters:
        if key not in known:
            raise ValueError(f"The family {name} has no parameter {key!r}. {suggest(key, known)}")
    return build(**parameters)


def _positive(**values: float) -> dict[str, float]:
    return {name: number(name, value, above=0) for name, value in values.items()}


def _h1(f: Formula | None = None, integral: Formula | None = None, domain: Any = None) -> Family:
    domain = check_domain(domain)
    g: Formula
    if f is None:
        _refuse_lone_integral("f", integral)
        f, g = "sin(z)", "cos(z)"
    else:
        curve = Curve("f", f, {})
        g = Partner(curve, _integral("f", curve, 2, integral, domain))
        if isinstance(f, str) and isinstance(integral, str):
            g = f"-({f}) * ({integral})"
    return Family("H1", f, g, {}, (0, 0, 0), domain=domain)


def _h2(a: float = 1, b: float = 1, phi: float = 0) -> Family:
    values, t = _positive(a=a, b=b) | {"phi": phi}, "sqrt(a*b)*z + phi"
    f, g = f"sin({t})/sqrt(a)", f"cos({t})/sqrt(b)"
    return Family("H2", f, g, values, (a, 0, b), rate=math.sqrt(a * b))


def _h3(a: float = 1, b: float = 1, phi: float = 0) -> Family:
    values, t = _positive(a=a, b=b) | {"phi": phi}, "sqrt(a*b)*z + phi"
    f, g = f"cosh({t})/sqrt(a)", f"-sinh({t})/sqrt(b)"
    return Family("H3", f, g, values, (a, 0, -b), rate=math.sqrt(a * b))


def _h4(a: float = 1) -> Family:
    return Family("H4", "sqrt(a)", "-z/sqrt(a)", _positive(a=a), (1, 0, 0))


def _h5(a: float = 1) -> Family:
    return Family("H5", "z/sqrt(a)", "sqrt(a)", _positive(a=a), (0, 0, 1))


def _h6(a: float = 1) -> Family:
    f, g = "exp(-a*z/2)/sqrt(a)", "-exp(a*z/2)/sqrt(a)"
    return Family("H6", f, g, _positive(a=a), (0, 1, 0), rate=a)


def _h7(a: float = 1, b: float = 1, c: float = 0, phi: float = 0) -> Family:
    values = _positive(a=a, b=b) | {"c": number("c", c), "phi": phi}
    if a * b <= c * c:
        raise ValueError(
            f"c={c:g} is too large: H7 needs c**2 < a*b. Keep |c| under {(a * b) ** 0.5:g}."
        )
    t = "sqrt(a*b - c*c)*z + phi"
    f = f"sqrt(b/(a*b - c*c))*sin({t})"
    g = f"cos({t})/sqrt(b) + c/b*{f}"
    return Family("H7", f, g, values, (a, c, b), rate=math.sqrt(a * b - c * c))


def _e1(
    r: Formula | None = None,
    a: float = -1,
    phi: float = 0,
    integral: Formula | None = None,
    domain: Any = None,
) -> Family:
    a, phi, domain = number("a", a), number("phi", phi), check_domain(domain)
    if r is None:
        _refuse_lone_integral("r", integral)
        r, integral = "1", "z"
    curve = Curve("r", r, {})
    antiderivative = _integral("r", curve, 1, integral, domain)
    f: Formula = Spiral(math.sin, curve, antiderivative, a, phi)
    g: Formula = Spiral(math.cos, curve, antiderivative, a, phi)
    if isinstance(r, str) and isinstance(integral, str):
        t = f"a/2*log({r}) + ({integral}) + phi"
        f, g = f"sqrt({r})*sin({t})", f"sqrt({r})*cos({t})"
    return Family("E1", f, g, {"a": a, "phi": phi}, (a, 0, a), domain=domain)


def _e2(b: float = 1, phi: float = 0) -> Family:
    f, g = "sin(b*z + phi)/sqrt(b)", "cos(b*z + phi)/sqrt(b)"
    return Family("E2", f, g, _positive(b=b) | {"phi": phi}, (1, 0, 1), rate=b)


def _log(mu: float = 1, a: float = 0) -> Family:
    f, g = (f"sqrt(z/mu)*{wave}((mu + a/2)*log(z))" for wave in ("sin", "cos"))
    return Family("log", f, g, _positive(mu=mu) | {"a": a}, (a, 0, a), domain=(0, math.inf))


FAMILIES: dict[str, Callable[..., Family]] = {
    "H1": _h1, "H2": _h2, "H3": _h3, "H4": _h4, "H5": _h5, "H6": _h6, "H7": _h7,
    "E1": _e1, "E2": _e2, "log": _log,
}  # fmt: skip


def _integral(
    name: str, curve: Curve, power: int, given: Formula | None, domain: tuple[float, float]
) -> Callable[[float], float]:
    if given is None:
        return Antiderivative(name, curve, power, domain)
    return Curve("integral", given, {})


def _refuse_lone_integral(name: str, integral: Formula | None) -> None:
    if integral is not None:
        raise ValueError(f"integral={brief(integral)} comes without {name}. Give {name} as well.")


def _diagonal_block(n: int, alpha: tuple[float, float], singular_values: ArrayLike | None) -> Array:
    s, mu = scheme_constants(alpha)
    if singular_values is None or mu == 0:
        return 2 * mu / s * np.eye(n)
    sigma = vector("singular_values", singular_values, 2 * n, positive=True)
    if not np.allclose(sigma[::2], sigma[1::2], rtol=1e-9, atol=0):
        raise ValueError(
            f"singular_values={brief(singular_values)} must come in equal pairs for alpha={alpha}. "
            "Repeat each value, or use alpha=(0.5, 0.5), which leaves them free."
        )
    return np.diag(mu * sigma[::2] ** 2)
