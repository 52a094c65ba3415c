"""How far noise keeps the estimate from the optimum."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array, floats
from ..blocks import StaticMap
from ..controllers import Controller, describe, varied
from ..signals import SignalLike, as_noise
from ..simulation import simulate


def predicted_noise_floor(controller: Controller, hessian: ArrayLike, noise: SignalLike) -> Array:
    """The covariance Σ of the estimate near a minimum, under white, symmetric noise ε.

    With ``ρ = E cos(κ ε)``, it solves::

        ρ² (H Σ + Σ H) = (α1² + α2²) (1 - ρ²) / (2 κ) (U Uᵀ + V Vᵀ)

    It does not depend on the step size, and it is finite for noise of infinite variance. It holds
    for harmonic sequences with sin and cos, and for steps that are small beside the curvature.

    Parameters
    ----------
    controller : Controller
        From `NCM.from_sequence`, or an `NCM` with a fixed `gain` and ``clip=None``.
    hessian : array_like, shape (n, n)
        H, the cost's second derivatives; of its negative when maximising.
    noise : float or signal
        A number is the standard deviation of Gaussian noise.

    Returns
    -------
    ndarray, shape (n, n)
        In the squared units of the parameters.
    """
    from scipy.linalg import solve_continuous_lyapunov

    h, known, gain = _hessian(hessian, controller), describe(controller), controller.status.gain
    sequence, settings = known.sequence, known.settings
    if sequence and settings.get("functions", ...) is None:
        rate = np.ones(controller.inputs)
        kicks = sequence.u @ sequence.u.T + sequence.v @ sequence.v.T
        kicks *= np.square(sequence.alpha).sum() / gain
    elif sequence and settings.get("clip", ...) is None:
        omega = np.arctan2(sequence.v[:, 1], sequence.u[:, 1])
        rate = 0.5 * gain * known.amplitude**2 * np.sin(omega)
        kicks = np.diag(2 * known.amplitude**2 * (1 - np.cos(omega)))
    else:
        raise ValueError(
            "The noise floor is known for the plain law with sin and cos. Use "
            "NCM(..., gain=..., clip=None), or NCM.from_sequence without functions."
        )
    signal = as_noise("noise", noise)
    phasor = np.exp(1j * gain * (signal.sample(2**20, controller.dt) if signal else np.zeros(2)))
    rho = phasor.real.mean()
    if np.mean(phasor.imag[1:] * phasor.imag[:-1]) > 0.02 * np.mean(phasor.imag**2):
        raise ValueError("The noise is not white and symmetric. Use measured_noise_floor.")
    return solve_continuous_lyapunov(rho**2 * rate[:, None] * h, (1 - rho**2) / 2 * kicks)


def measured_noise_floor(
    controller: Controller,
    hessian: ArrayLike,
    noise: SignalLike,
    *,
    steps: int = 2_000_000,
    seed: int = 0,
) -> Array:
    """The mean of ``e eᵀ``, shape (n, n), for the estimate's error e on the cost ``½ eᵀ H e``.

    Any controller will do, and it starts at the optimum. The first tenth of the `steps` is left
    out. The other arguments and the units are those of `predicted_noise_floor`.
    """
    root, n = np.linalg.cholesky(_hessian(hessian, controller)).T, controller.inputs
    terms = [" + ".join(f"{root[i, j]:.17g} * u[{j}]" for j in range(i, n)) for i in range(n)]
    cost = " + ".join(f"({term})**2 / 2" for term in terms)
    plant = StaticMap(cost, n, noise=noise)
    start = varied(controller, x0=np.zeros(n), bounds=None, maximize=False)
    errors = simulate(start, plant, steps, seed=seed, every=-(-steps // 10**5)).estimate
    errors = errors[len(errors) // 10 :]
    return errors.T @ errors / len(errors)


def _hessian(hessian: ArrayLike, controller: Controller) -> Array:
    h, n = np.atleast_2d(floats("hessian", hessian)), controller.inputs
    if h.shape != (n, n) or not np.allclose(h, h.T) or np.linalg.eigvalsh(h)[0] <= 0:
        raise ValueError(
            f"hessian={h.tolist()} won't do. Give a symmetric, positive definite ({n}, {n}) matrix."
        )
    return h
