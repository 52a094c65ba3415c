"""Filters that run down every column of a matrix whose rows are samples."""

from __future__ import annotations

import math
from typing import Final, NamedTuple

import numpy as np

from ..._checks import Array
from ..._kernels import Code, Port, Record, Routine, Vector


def delayed(columns: Array, samples: float) -> Array:
    """Delay from rest. A fraction of a sample is interpolated, so that a solver can vary it."""
    whole = int(samples)
    rows = np.arange(len(columns)) - whole
    early = columns.take(rows, axis=0, mode="clip")
    if samples == whole:
        return early
    return early + (samples - whole) * (columns.take(rows - 1, axis=0, mode="clip") - early)


def lagged(columns: Array, pole: float, momentum: float = 0.0) -> Array:
    """Apply a lag from rest. A `momentum` makes it of second order."""
    from scipy.signal import lfilter

    denominator = [1, -pole - momentum, momentum] if momentum else [1, -pole]
    return columns[0] + lfilter([1 - pole], denominator, columns - columns[0], axis=0)


class Noise(NamedTuple):
    """White plus first-order coloured noise, with a variance of 1 together; and the model's misfit.

    The misfit is coloured noise too, but only the moves of the inputs drive it. Where the model
    lacks some of the plant's dynamics, it lets the rows at rest decide the map.
    """

    white: float = 1.0  # its share of the variance
    time_constant: float = 1.0  # of the rest [samples]
    misfit: float = 0.0  # its mean variance
    fading: float = 1.0  # its time constant [samples]

    def drive(self, moves: Array) -> Array:
        """The variance that enters the misfit in each row, given squared `moves` with mean 1."""
        if not self.misfit:
            return np.zeros(moves.size)
        pole = math.exp(-2 / self.fading)
        return self.misfit * (1 - pole) * lagged(moves, pole)

    def weights(self, moves: Array) -> Array:
        """The inverse of the whole variance in each row."""
        pole = math.exp(-2 / self.fading)
        return 1 / (1 + lagged(self.drive(moves), pole) / (1 - pole))

    def whiten(self, columns: Array, used: Array, moves: Array) -> tuple[Array, float]:
        """Return the Kalman filter's scaled innovations, and the noise's log-determinant.

        Rows in which `used` is 0 count as unmeasured, and come back as zeros.
        """
        values = np.array(columns, order="C")
        record = _Kalman(
            values=values,
            used=used,
            drive=self.drive(moves),
            white=self.white,
            pole=math.exp(-1 / self.time_constant),
            fading=math.exp(-1 / self.fading),
            coloured=np.zeros(values.shape[1]),
            misfit=np.zeros(values.shape[1]),
        )
        Routine(_innovate, record)()
        return values, record.log_determinant


class _Kalman(Record):
    values: Port  # replaced by their innovations
    used: Port  # 1 or 0 for each row
    drive: Port  # the variance that enters the misfit in each row
    white: Final[float]  # the white part's share of the noise's variance
    pole: Final[float]  # of the coloured part
    fading: Final[float]  # the misfit's pole
    coloured: Vector  # that part of each column, as predicted
    misfit: Vector  # of each column, as predicted
    log_determinant: float = 0.0  # of the covariance of the rows so far


def _innovate(b: _Kalman) -> int:
    coloured, misfit, pole, fading = b.coloured, b.misfit, b.pole, b.fading
    cc, cm, mm = 1 - b.white, 0.0, 0.0  # the covariance of the errors of those two
    for k in range(b.values.shape[0]):
        row, mm = b.values[k], mm + b.drive[k]
        gain_c, gain_m, scale = 0.0, 0.0, 0.0
        if b.used[k]:
            total = cc + 2 * cm + mm + b.white
            gain_c, gain_m, scale = (cc + cm) / total, (cm + mm) / total, 1 / math.sqrt(total)
            cc, cm, mm = cc - gain_c * (cc + cm), cm - gain_c * (cm + mm), mm - gain_m * (cm + mm)
            b.log_determinant += math.log(total)
        for j in range(row.size):
            error = row[j] - coloured[j] - misfit[j]
            coloured[j] = pole * (coloured[j] + gain_c * error)
            misfit[j] = fading * (misfit[j] + gain_m * error)
            row[j] = scale * error
        cc = pole**2 * cc + (1 - pole**2) * (1 - b.white)
        cm, mm = pole * fading * cm, fading**2 * mm
    return Code.OK
