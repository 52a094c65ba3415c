"""From the leading model to the next step, and to the shape of the probes."""

from __future__ import annotations

import math

import numpy as np

from ..._kernels import Matrix, Record, Scratch, Vector
from .._law import clamp
from .._linear_algebra import diagonalise
from ._kalman import variance
from ._models import GRADIENT, Models, curvature

WIDTH = 1.1  # of a probe, in standard errors of the optimum; about 1 makes both cost as much
TOTAL = 0.9  # the most length of the widths together, and twice that while lost [swing]
CREEP = 0.25  # the longest step with no minimum in sight, as the slope may be a transient [swing]
NARROWEST = 1e-3  # [swing]
VISIBLE = 4.0  # the rise of the cost that a test of the curvature is to cause [noise deviations]
SWEEPS = 3  # of Jacobi's method, which is enough for a step
FREE, PRESSED, FIXED = range(3)  # an input may be pressed on a bound, or lie between equal ones


class Plan(Record):
    # What limits add to the model, which makes it the Lagrangian.
    tilt: Vector  # to g [unit / swing]
    bend: Matrix  # to H [unit / swing²]
    tilt_covariance: Matrix  # [unit² / swing²]
    bend_variance: float = 0.0  # [unit² / swing⁴]

    damped: Vector  # the curvature by which a slope along each axis is divided [unit / swing²]
    step: Scratch[Vector]  # to the model's optimum, damped [swing]
    freedom: Vector  # of each input: FREE, PRESSED or FIXED
    curvature: Scratch[Matrix]  # H, and then its eigenvalues [unit / swing²]
    axes: Matrix  # its eigenvectors, as columns
    width: Vector  # of the probes along each [swing]
    visible: Vector  # a width at which the curvature stands out from the noise [swing]
    doubt: Vector  # of the optimum along each [swing]


def plan(n: int) -> Plan:
    zeros = np.zeros(n)
    return Plan(
        tilt=zeros,
        bend=np.zeros((n, n)),
        tilt_covariance=np.zeros((n, n)),
        damped=zeros,
        step=zeros,
        freedom=zeros,
        curvature=np.eye(n),
        axes=np.eye(n),
        width=np.full(n, TOTAL / math.sqrt(n)),
        visible=np.full(n, TOTAL / math.sqrt(n)),
        doubt=np.full(n, np.inf),
    )


def make_plan(p: Plan, b: Models, m: int, lost: bool, widest: float, attenuation: float) -> None:
    """Find the damped Newton step of model `m`, and how widely to probe along each axis."""
    f, n = b.filters, b.inputs
    total = 0.0
    for i in range(n):
        p.step[i] = 0.0
        for j in range(n):  # an input that is not free becomes an axis of its own
            coupled = i == j or p.freedom[i] + p.freedom[j] == FREE
            p.curvature[i, j] = curvature(b, m, i, j) + p.bend[i, j] if coupled else 0.0
    diagonalise(p.curvature, p.axes, SWEEPS)
    for a in range(n):
        slope, curved, added = 0.0, p.curvature[a, a], 0.0
        for i in range(n):
            f.row[GRADIENT + i] = p.axes[i, a]
            slope += p.axes[i, a] * (f.mean[m, GRADIENT + i] + p.tilt[i])
            for j in range(n if p.bend_variance > 0 else 0):
                added += p.axes[i, a] * p.tilt_covariance[i, j] * p.axes[j, a]
        for k in range(len(b.rows)):
            product = p.axes[b.rows[k], a] * p.axes[b.columns[k], a]
            f.row[b.hessian + k] = product if k < n else 2 * product
        slope_doubt = math.sqrt(variance(f, m, GRADIENT, b.hessian) + max(added, 0.0))
        curved_doubt = math.sqrt(variance(f, m, b.hessian, b.lags) + p.bend_variance)
        # Doubt shortens the step: by a slope of one standard error, to under a swing.
        damped = abs(curved) + curved_doubt / 2 + slope_doubt
        p.damped[a] = 0.0 if p.freedom[a] == FIXED else damped
        width = WIDTH * (slope_doubt + abs(slope) / 3) / curved if curved > 0 else widest
        if p.freedom[a] == FREE:
            p.doubt[a] = slope_doubt / curved if curved > 0 else math.inf
            most = math.inf if curved > curved_doubt else CREEP * widest
            for i in range(n):
                p.step[i] -= clamp(slope / damped, -most, most) * p.axes[i, a]
        else:  # there a probe also costs in proportion to its width, and only a sign is sought
            p.doubt[a] = 0.0
            width = min(width, 2.5 * slope_doubt**2 / (slope * slope + slope_doubt**2 / 9))
        width = widest if lost else min(max(attenuation * width, NARROWEST), widest)
        p.width[a] = 0.0 if p.freedom[a] == FIXED else width
        total += p.width[a] * p.width[a]
    for a in range(n):
        p.width[a] /= max(math.sqrt(total) / (TOTAL * widest * (2 if lost else 1)), 1.0)
        square = 2 * VISIBLE * math.sqrt(b.noise[m]) / (abs(p.curvature[a, a]) + 1e-30)
        visible = math.sqrt(min(square, widest * widest) / n) if p.freedom[a] == FREE else 0.0
        p.visible[a] = max(p.width[a], visible)
