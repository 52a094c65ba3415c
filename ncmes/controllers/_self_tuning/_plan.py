"""From the leading model to the next step, and to the shape of the probes."""

from __future__ import annotations

import math

import numpy as np

from ..._kernels import Matrix, Record, Scratch, Vector
from .._linear_algebra import diagonalise
from ._kalman import variance
from ._models import GRADIENT, Models

WIDTH = 1.1
WIDTH_G = 0.3
WIDTH_H = 0.2
STEP_H = 0.7
STEP_G = 1.0
STEP_MEAN = 0.15
SURE = 3.0
THRESHOLD = 1.5
NARROWEST = 1e-3
TOTAL = 1.0
PIN = 2.0
PLANS = 200.0


class Plan(Record):
    step: Scratch[Vector]  # to the model's optimum, damped [swing]
    blocked: Scratch[Vector]  # 1 for an input that the gradient presses on its bound, else 0
    curvature: Scratch[Matrix]  # H, and then its eigenvalues [output / swing²]
    axes: Matrix  # its eigenvectors, as columns
    width: Vector  # of the probes along each [swing]
    doubt: Vector  # of the optimum along each [swing]
    evidence: float = 0.0


def plan(n: int) -> Plan:
    zeros = np.zeros(n)
    return Plan(
        step=zeros,
        blocked=zeros,
        curvature=np.eye(n),
        axes=np.eye(n),
        width=np.full(n, min(TOTAL / math.sqrt(n), 1.0)),
        doubt=np.full(n, np.inf),
    )


def make_plan(p: Plan, b: Models, m: int) -> None:
    """Find the damped Newton step of model `m`, and how widely to probe along each axis."""
    f, n = b.filters, b.inputs
    mean = 0.0
    for i in range(n):
        p.step[i] = 0.0
        mean += abs(f.mean[m, b.hessian + i]) / n
        for j in range(n):
            p.curvature[i, j] = 0.0
    for k in range(len(b.rows)):
        i, j = b.rows[k], b.columns[k]
        if i == j or p.blocked[i] + p.blocked[j] == 0:
            p.curvature[i, j] = p.curvature[j, i] = f.mean[m, b.hessian + k]
    diagonalise(p.curvature, p.axes)
    trace, total = 0.0, 0.0
    for i in range(n):
        f.row[b.hessian + i] = 1.0
        trace += f.mean[m, b.hessian + i]
    p.evidence = max(
        p.evidence * (1 - 1 / PLANS), trace / math.sqrt(variance(f, m, b.hessian, b.hessian + n))
    )
    for a in range(n):
        slope, curvature = 0.0, p.curvature[a, a]
        for i in range(n):
            f.row[GRADIENT + i] = p.axes[i, a]
            slope += p.axes[i, a] * f.mean[m, GRADIENT + i]
        for k in range(len(b.rows)):
            product = p.axes[b.rows[k], a] * p.axes[b.columns[k], a]
            f.row[b.hessian + k] = product if k < n else 2 * product
        slope_doubt = math.sqrt(variance(f, m, GRADIENT, b.rate))
        curvature_doubt = math.sqrt(variance(f, m, b.hessian, f.size))
        p.evidence = max(p.evidence, abs(slope) / slope_doubt, curvature / curvature_doubt)
        if p.blocked[a] > 0:
            p.doubt[a] = 0.0
            p.width[a] = min(max((PIN * slope_doubt / abs(slope)) ** 2, NARROWEST), 1.0)
            total += p.width[a] * p.width[a]
            continue
        sure = curvature - WIDTH_H * curvature_doubt
        p.doubt[a] = slope_doubt / sure if sure > 0 else math.inf
        wanted = WIDTH * slope_doubt + WIDTH_G * abs(slope)
        p.width[a] = max(wanted / sure, NARROWEST) if wanted < sure else 1.0
        total += p.width[a] * p.width[a]
        damped = abs(curvature) + STEP_H * curvature_doubt + STEP_G * slope_doubt + STEP_MEAN * mean
        for i in range(n):
            p.step[i] -= slope / damped * p.axes[i, a]
    for a in range(n):
        p.width[a] /= max(math.sqrt(total) / TOTAL, 1.0)
    trust = min(max((p.evidence - THRESHOLD) / (SURE - THRESHOLD), 0.0), 1.0)
    for i in range(n):
        p.step[i] *= trust
