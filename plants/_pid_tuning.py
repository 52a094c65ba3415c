"""Tuning a PID controller by repeated step experiments."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncmes import Plant, StaticMap
from ncmes.blocks import named
from ncmes.signals import SignalLike


class _Process(NamedTuple):
    numerator: NDArray[np.float64]
    denominator: NDArray[np.float64]
    window: tuple[float, float]  # [s]
    guess: tuple[float, float, float] | None  # near the minimum, if there is one


def _delayed_lag(delay: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    pade = np.array([delay**3 / 120, delay**2 / 10, delay / 2, 1])
    return pade * [-1, 1, -1, 1], np.convolve(pade, [20, 1])


_PROCESSES = {
    1: _Process(*_delayed_lag(5), (10, 100), (3.6, 28, 2.1)),
    2: _Process(*_delayed_lag(20), (50, 300), (0.93, 30, 6.1)),
    3: _Process(np.ones(1), 1e8 * np.poly([-0.1] * 8), (140, 500), (0.66, 54, 18)),
    4: _Process(np.array([-5.0, 1]), np.array([200.0, 30, 1]), (30, 200), None),
}


@named
def pid_tuning(process: int = 1, *, noise: SignalLike = 0.0) -> Plant:
    """A PID loop whose gain K and times Ti and Td [s] are set, to minimise its tracking error.

    Each sample is one whole experiment: a unit step in the reference r, from rest::

        u = K (1 + 1/(Ti s)) (r - y) - K Td s y,    J = mean of (r - y)² from t0 to T

    ======= ================================ ========== ==================== ========
    process y / u                            t0, T [s]  best K, Ti, Td       J
    ======= ================================ ========== ==================== ========
    1       exp(-5 s) / (1 + 20 s)           10, 100    3.605, 27.77, 2.087  2.10e-4
    2       exp(-20 s) / (1 + 20 s)          50, 300    0.926, 30.00, 6.024  7.99e-6
    3       1 / (1 + 10 s)^8                 140, 500   0.623, 52.11, 17.07  8.16e-6
    4       (1 - 5 s) / (1 + 30 s + 200 s²)  30, 200    none                 towards 0
    ======= ================================ ========== ==================== ========

    Delays are Padé approximations of third order. An unstable loop has a vast cost, and one with
    Ti ≤ 0 an infinite cost, so give the controller bounds.

    Parameters
    ----------
    process : int
        The row of the table.
    noise : float or signal
        Of the measured J.

    References
    ----------
    Killingsworth and Krstić, "PID tuning using extremum seeking", IEEE Control Systems Magazine
    26(1), 2006. The window of process 2 is our choice; it was not checked against the paper.
    """
    if isinstance(process, bool) or process not in list(_PROCESSES):
        raise ValueError(f"process={process!r} is not known. Give one of {list(_PROCESSES)}.")
    best = _minimiser(process)
    return StaticMap(
        functools.partial(_tracking_error, process),
        inputs=["K", "Ti", "Td"],
        optimum=best,
        optimal_cost=0.0 if best is None else _tracking_error(process, np.array(best)),
        noise=noise,
        cost_name="squared error",
        units={"Ti": "s", "Td": "s"},
    )


def _tracking_error(process: int, u: NDArray[np.float64]) -> float:
    """The error is a sum of exponentials, one for each pole of the closed loop."""
    numerator, denominator, (start, end), _ = _PROCESSES[process]
    gain, ti, td = u
    if not ti > 0:
        return math.inf
    top = np.polyadd(denominator, np.convolve(numerator, [gain * td, 0]))
    bottom = np.polyadd(np.append(top, 0), np.convolve(numerator, [gain, gain / ti]))
    poles = np.roots(bottom)
    nodes, weights = _quadrature()
    with np.errstate(all="ignore"):
        residues = np.polyval(top, poles) / np.polyval(np.polyder(bottom), poles)
        error = (np.exp(np.outer(start + (end - start) * nodes, poles)) * residues).sum(1).real
        cost = float(weights @ error**2)
    return math.inf if math.isnan(cost) else cost


@functools.cache
def _quadrature() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    nodes, weights = np.polynomial.legendre.leggauss(96)
    return (nodes + 1) / 2, weights / 2


@functools.cache
def _minimiser(process: int) -> tuple[float, ...] | None:
    from scipy.optimize import minimize

    if (guess := _PROCESSES[process].guess) is None:
        return None
    cost = functools.partial(_tracking_error, process)
    return tuple(minimize(cost, guess, method="Nelder-Mead").x.round(4).tolist())
