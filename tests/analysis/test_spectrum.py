"""The spectrum of a period, and the interlacing test."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space

from ncmes.analysis import interlacing, spectrum
from ncmes.exploration import family, signature

TWO_POINT = (0.5, 0.5)


@pytest.mark.parametrize("alpha", [(1, 0), TWO_POINT, (-2, 0.4)])
@pytest.mark.parametrize("period", [2, 3, 8, 31])
def test_spectrum_matches_a_dense_eigen_decomposition(period, alpha):
    values = np.linalg.eigvals(signature(null_space(np.ones((1, period))).T, alpha))
    assert_allclose(spectrum(period, alpha=alpha), values[np.argsort(-values.imag)], atol=1e-12)


@pytest.mark.parametrize("seed", range(20))
def test_the_shortest_period_is_the_first_to_meet_cauchys_inequalities(seed):
    sigma = np.exp(np.random.default_rng(seed).uniform(-0.3, 2.5, 6))
    options = {"alpha": TWO_POINT, "singular_values": sigma}
    target = family("H1").target(3)
    shortest = interlacing(target, **options).shortest_period
    for period in range(7, shortest + 4):
        test = interlacing(target, period=period, **options)
        assert_allclose(test.required, np.sort(1 / (sigma[::2] * sigma[1::2]))[::-1])
        between = (test.upper >= test.required) & (test.required >= test.lower)
        assert test.holds == between.all() == (period >= shortest)


def test_a_period_within_the_rank_cannot_be_tested():
    with pytest.raises(ValueError, match="shortest that works is 14"):
        interlacing(family("H1").target(2), alpha=TWO_POINT, singular_values=1, period=4)
