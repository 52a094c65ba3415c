"""Sequences in closed form, and a user's own."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ncmes.exploration import Sequence, coordinate, family, harmonic, signature

ALPHAS = [(1, 0), (0.5, 0.5), (0, 1), (0.3, 0.9), (-2, 0.4)]


@pytest.mark.parametrize("alpha", ALPHAS)
def test_signature_is_the_double_sum_of_theorem_1(alpha):
    W = np.random.default_rng(0).normal(size=(4, 7))
    expected = sum(
        alpha[1] * np.outer(W[:, i], W[:, i])
        + sum(alpha) ** 2 * sum(np.outer(W[:, i], W[:, j]) for j in range(i))
        for i in range(7)
    )
    assert_allclose(signature(W, alpha), expected, atol=1e-12)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("n", [1, 2, 7])
@pytest.mark.parametrize("build", [harmonic, coordinate])
def test_closed_forms_make_a_gradient_step_with_sin_and_cos(build, n, alpha):
    sequence = build(n, alpha=alpha)
    T = signature(sequence.W, alpha)
    assert_allclose(T, sequence.target, atol=1e-13)
    assert_allclose(sequence.W.sum(axis=1), 0, atol=1e-13)
    assert family("E2").residual(T) < 1e-12


@pytest.mark.parametrize(("alpha", "diagonal"), [((1, 0), -1), ((0.5, 0.5), 0)])
def test_coordinate_sequence_is_that_of_remark_1(alpha, diagonal):
    sequence = coordinate(2, alpha=alpha)
    assert_array_equal(sequence.u, [[1, 0, -1, 0, 0, 0, 0, 0], [0, 0, 0, 0, 1, 0, -1, 0]])
    assert_array_equal(sequence.v, np.roll(sequence.u, 1, axis=1))
    assert_array_equal(sequence.target, np.kron([[diagonal, -1], [1, diagonal]], np.eye(2)))
    assert_allclose(sequence.singular_values, [np.sqrt(2)] * 4)
    assert sequence.energy == 8


@pytest.mark.parametrize(
    ("options", "period", "cycles"),
    [
        ({}, 48, [3, 4, 5]),
        ({"period": 100}, 100, [3, 4, 5]),
        ({"period": 7}, 7, [1, 2, 3]),
        ({"harmonics": [5, 1, 2]}, 48, [5, 1, 2]),
    ],
)
def test_harmonic_defaults(options, period, cycles):
    sequence = harmonic(3, **options)
    assert sequence.period == period
    assert np.abs(np.fft.rfft(sequence.u)).argmax(axis=1).tolist() == cycles


def test_mirroring_keeps_the_signature_and_the_energy():
    sequence = harmonic(2, alpha=(0.2, 0.7), period=9)
    mirrored = sequence.mirrored()
    assert mirrored.period == 18
    assert mirrored.energy == pytest.approx(sequence.energy)
    assert_allclose(signature(mirrored.W, mirrored.alpha), sequence.target, atol=1e-13)


def test_a_sequence_is_a_frozen_copy_even_after_pickling():
    W = harmonic(2).W.copy()
    sequence = Sequence(W)
    restored = pickle.loads(pickle.dumps(sequence))
    assert_array_equal(restored.W, W)
    W[:] = 0
    assert_array_equal(sequence.W, restored.W)
    for array in restored.W, restored.u, restored.target, restored.singular_values:
        assert not array.flags.writeable
    assert repr(restored) == "Sequence(inputs=2, period=32, alpha=(1, 0))"


@pytest.mark.parametrize("style", ["%.6g", "%.6f"])
def test_a_rounded_sequence_is_centred_again(style):
    exact = harmonic(3, period=1001)
    rounded = np.char.mod(style, exact.W).astype(float)
    assert np.abs(rounded.sum(axis=1)).max() > 1e-9
    sequence = Sequence(rounded)
    assert_allclose(sequence.W.sum(axis=1), 0, atol=1e-14)
    assert_allclose(sequence.W, exact.W, atol=1e-6)
    family("E2").check(sequence)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Sequence([[1, 0, -1], [1, 1, -1]]), "Row 1 of W sums to 1"),
        (lambda: Sequence([[1e-9, 1e-9], [1e-9, -1e-9]]), "Row 0 of W sums to 2e-09"),
        (lambda: Sequence([[1, -1]]), r"must be \(2 n, m\)"),
        (lambda: Sequence(np.zeros((2, 3))), "all zeros"),
        (lambda: Sequence([[1, np.nan], [1, -1]]), "not finite"),
        (lambda: harmonic(2, alpha=(1, -1)), "sums to zero"),
        (lambda: harmonic(2, alpha=(1, 0, 0)), "two numbers"),
        (lambda: harmonic(3, period=6), "period=7 or more"),
        (lambda: harmonic(2, harmonics=[2, 2]), "distinct"),
        (lambda: harmonic(2, harmonics=[1]), "one harmonic for each"),
        (lambda: harmonic(2, period=10**12), "1000000 or less"),
        (lambda: harmonic(100, period=10**6), "200000 or less"),
        (lambda: coordinate(10**9), "at most 1,000"),
    ],
)
def test_bad_requests_say_what_would_work(call, message):
    with pytest.raises(ValueError, match=message):
        call()
