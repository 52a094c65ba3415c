"""Orthonormal rows that sum to zero and sweep given areas."""

import numpy as np

from .._checks import Array
from ._closed_form import waves
from ._spectrum import ROUNDING, harmonic_rates


def frame(rates: Array, rank: int, period: int, s: float) -> Array:
    """Rows ``c1, s1, c2, s2, ...`` of shape (rank, period), where pair j turns at ``rates[j]``.

    The rates must fall, and must interlace those of the harmonics of this period.
    """
    rows = _blend(np.pad(rates, (0, rank % 2)), period, s)
    return _compress(rates, rank, period, s) if rows is None else rows[:rank]


def _blend(rates: Array, period: int, s: float) -> Array | None:
    """Make each plane from two harmonics of its own; None if the period has too few.

    A mix of two harmonics turns at the mean of their rates, weighted by energy. Taking those
    nearest the wanted rate keeps the path close to a circle.
    """
    available = (period - 1) // 2
    position = period * np.arctan2(s / 2, rates) / np.pi
    # For each rate, the highest harmonic that is at least as fast and that no later rate needs.
    rank = np.arange(rates.size)
    highest = np.minimum(np.floor(position * (1 + 2 * ROUNDING)), available).astype(int)
    first = np.minimum.accumulate((highest - rank)[::-1])[::-1] + rank
    if first[0] < 1:
        return None
    taken = set(first.tolist())
    second, share = first.copy(), np.zeros(rates.size)
    for j in np.flatnonzero(first < position * (1 - 1e-14)):
        # Harmonic m - k is harmonic k turning backwards, so any free one is slow enough.
        free = (k for k in range(highest[j] + 1, period) if min(k, period - k) not in taken)
        partner = next((k for k in free if 2 * k != period), None)
        if partner is None:
            return None
        taken.add(min(partner, period - partner))
        fast, slow = harmonic_rates([first[j], partner], period, s)
        second[j], share[j] = partner, np.clip((fast - rates[j]) / (fast - slow), 0, 1)
    weight = np.tile(share, 2)[:, None]
    rows = np.sqrt(2 * (1 - weight) / period) * waves(first, period)
    if share.any():
        # Either sign meets the target. With this one a period starts on its shortest step, and
        # the paper's Simulations 1, 3 and 4 end nearer their optimum.
        rows -= np.sqrt(2 * weight / period) * waves(second, period)
    return _interleave(rows[: rates.size], rows[rates.size :])


def _compress(rates: Array, rank: int, period: int, s: float) -> Array:
    """Start from all harmonics and drop one dimension at a time, steering the spectrum.

    K maps ``cosines[j]`` to ``current[j] * sines[j]``, so it is a diagonal matrix between two
    spaces. Dropping a direction of the first leaves singular values that interlace the old ones,
    and the direction that gives chosen values is known in closed form.
    """
    harmonics = np.arange(1, period // 2 + 1)
    current = harmonic_rates(harmonics, period, s)
    cosines, sines = np.split(np.sqrt(2 / period) * waves(harmonics, period), 2)
    if period % 2 == 0:
        # The alternating sequence has no sine, and K sends it to zero.
        cosines[-1] /= np.sqrt(2)
        sines = sines[:-1]
    while len(cosines) + len(sines) > rank:
        wanted = np.pad(rates, (0, len(current)))[: len(current) - 1]
        following = np.clip(wanted, current[1:], current[:-1])
        kept = np.linalg.qr(_direction(current, following)[:, None], mode="complete")[0][:, 1:]
        left, _, right = np.linalg.svd((current[:, None] * kept)[: len(sines)])
        cosines, sines, current = (right @ kept.T) @ cosines, left.T @ sines, following
        if len(sines) > len(cosines):
            # The spare sine is now the null vector. A quarter turn makes it a cosine.
            cosines, sines, current = sines, -cosines, np.append(current, 0.0)
    return _interleave(cosines, sines)


def _direction(old: Array, new: Array) -> Array:
    """The unit vector on whose complement ``diag(old)`` has the singular values `new`.

    Its squared entries are ``prod_j (old_i**2 - new_j**2) / prod_{j != i} (old_i**2 - old_j**2)``,
    after values that occur in both have been cancelled.
    """
    rows, moved = list(range(len(old))), []
    values = old.tolist()
    for value in new.tolist():
        if value in values:
            del rows[values.index(value)]
            values.remove(value)
        else:
            moved.append(value)
    here, there = old[rows, None], np.array(moved)
    others = np.broadcast_to(old[rows], (len(rows),) * 2)[~np.eye(len(rows), dtype=bool)]
    others = others.reshape(len(rows), len(moved))
    # Paired like this, every factor lies between 0 and 1, so the product cannot overflow.
    factors = (here - there) / (here - others) * (here + there) / (here + others)
    direction = np.zeros(len(old))
    direction[rows] = np.sqrt(factors.prod(axis=1))
    return direction


def _interleave(cosines: Array, sines: Array) -> Array:
    rows = np.empty((len(cosines) + len(sines), cosines.shape[1]))
    rows[::2], rows[1::2] = cosines, sines
    return rows
