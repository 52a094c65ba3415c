"""Designs for any target, in closed form and by nonlinear programming."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import svdvals

from ncmes.exploration import design, family, harmonic, least_norm, signature
from ncmes.exploration._least_norm import Programme

TWO_POINT, SINGLE_POINT = (0.5, 0.5), (1, 0)
H1 = family("H1").target(2)
SEEDS = st.integers(0, 2**32 - 1)
PROPERTY = settings(max_examples=150, derandomize=True, deadline=None, database=None)


def assert_meets(sequence, target, singular_values=None, tolerance=1e-8):
    assert_allclose(signature(sequence.W, sequence.alpha), target, rtol=0, atol=tolerance)
    assert_allclose(sequence.W.sum(axis=1), 0, atol=tolerance)
    if singular_values is not None:
        found = svdvals(sequence.W)
        wanted = np.pad(np.sort(singular_values)[::-1], (0, found.size - len(singular_values)))
        assert_allclose(found, wanted, rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("name", "alpha", "sigma", "period"),
    [
        ("H1", TWO_POINT, [1, 1, 1, 1], 14),
        ("H1", TWO_POINT, [1.5, 0.2, 1.5, 0.2], 43),
        ("H2", TWO_POINT, [2, 2], 4),
        ("H2", TWO_POINT, [0.2, 0.2], 315),
        ("E2", SINGLE_POINT, [1, 1, 1, 1], 14),
        ("E2", SINGLE_POINT, [1, 1, 0.4, 0.4], 40),
        ("H2", TWO_POINT, [1, 1], 13),
        ("H2", TWO_POINT, [0.4, 0.4], 79),
    ],
)
def test_shortest_periods_of_the_simulations(name, alpha, sigma, period):
    target = family(name).target(2, alpha=alpha, singular_values=sigma)
    sequence = design(target, alpha=alpha, singular_values=sigma)
    assert sequence.period == period
    assert_meets(sequence, target, sigma, 1e-9)
    with pytest.raises(ValueError, match=f"Use period={period} or more"):
        design(target, alpha=alpha, singular_values=sigma, period=period - 1)


@PROPERTY
@given(SEEDS, st.integers(1, 7), st.floats(0.3, 2), st.booleans(), st.integers(0, 12))
def test_skew_targets_of_any_rank_with_any_singular_values(seed, n, total, ties, extra):
    random = np.random.default_rng(seed)
    pairs = random.integers(1, n + 1)

    def draw(size):
        return random.choice([0.5, 1, 2], size) if ties else np.exp(random.uniform(-1.5, 2, size))

    axes = np.linalg.qr(random.normal(size=(2 * n, 2 * pairs)))[0]
    target = axes @ np.kron(np.diag(draw(pairs)), [[0, -1], [1, 0]]) @ axes.T
    alpha, sigma = (total - total**2 / 2, total**2 / 2), draw(2 * pairs)
    shortest = design(target, alpha=alpha, singular_values=sigma)
    assert_meets(shortest, target, sigma)
    longer = design(target, alpha=alpha, singular_values=sigma, period=shortest.period + extra)
    assert longer.period == shortest.period + extra
    assert_meets(longer, target, sigma)
    with pytest.raises(ValueError, match="too short"):
        design(target, alpha=alpha, singular_values=sigma, period=shortest.period - 1)
    free = design(target, alpha=alpha)
    assert free.period == 2 * pairs + 1
    assert_meets(free, target)


@PROPERTY
@given(
    SEEDS,
    st.integers(1, 7),
    st.integers(2, 30),
    st.sampled_from([SINGLE_POINT, (0, 1), (0.8, 0.2), (0.3, 0.9), (-2, 0.4)]),
)
def test_whatever_some_sequence_reaches_is_designed_in_as_few_steps(seed, n, period, alpha):
    """These targets are not normal, and many have a deficient or odd rank."""
    random = np.random.default_rng(seed)
    rank = random.integers(1, min(2 * n, period - 1) + 1)
    rows = random.normal(size=(period, rank))
    sigma = random.uniform(0.2, 3, rank)
    axes = np.linalg.qr(random.normal(size=(2 * n, rank)))[0]
    target = signature(axes * sigma @ np.linalg.qr(rows - rows.mean(axis=0))[0].T, alpha)
    shortest = design(target, alpha=alpha)
    assert shortest.period <= period
    assert_meets(shortest, target, sigma)
    assert_meets(design(target, alpha=alpha, singular_values=sigma, period=period), target, sigma)


@pytest.mark.parametrize(("n", "period"), [(50, None), (50, 150), (2, 10_000)])
def test_large_designs_stay_accurate(n, period):
    target = family("H1").target(n)
    sigma = np.ones(2 * n)
    if period == 150:
        # Rates halfway between harmonics, in a period with too few to give each plane two.
        sigma = np.repeat(np.sqrt(2 * np.tan(np.pi * (np.arange(n) + 20.5) / period)), 2)
    assert_meets(
        design(target, alpha=TWO_POINT, singular_values=sigma, period=period), target, sigma
    )


def test_singular_values_are_the_amplitudes_of_u_and_v_as_in_simulation_1():
    sequence = design(H1, alpha=TWO_POINT, singular_values=[1.5, 0.2, 0.9, 0.4])
    assert_allclose(np.linalg.norm(sequence.u, axis=1), [1.5, 0.9])
    assert_allclose(np.linalg.norm(sequence.v, axis=1), [0.2, 0.4])


def test_design_finds_the_harmonic_sequence_from_its_target():
    known = harmonic(3, period=20)
    assert_allclose(design(known.target, alpha=known.alpha, period=20).W, known.W, atol=1e-7)


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_design_does_not_depend_on_the_scale_of_the_target(scale):
    target = family("E2").target(2)
    scaled, plain = design(scale * target, alpha=SINGLE_POINT), design(target, alpha=SINGLE_POINT)
    assert_allclose(scaled.W / np.sqrt(scale), plain.W, atol=1e-7)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        (H1, {"alpha": SINGLE_POINT}, r"use alpha=\(0.5, 0.5\)"),
        (H1 - np.eye(4), {}, r"Use alpha=\(1, 0\)"),
        (H1 + np.eye(4), {"alpha": SINGLE_POINT}, r"Use alpha=\(0, 1\)"),
        (H1 + np.diag([1, 1, 1, -1]), {"alpha": SINGLE_POINT}, "No alpha reaches it"),
        (H1 - np.diag([1, 1, 1, 0]), {"alpha": SINGLE_POINT}, "skew part in its range"),
        (
            H1 - np.eye(4),
            {"alpha": SINGLE_POINT, "singular_values": [1] * 4},
            "fixes them at .1.414",
        ),
        (H1, {"period": 4}, "Use period=5 or more"),
        (H1, {"period": 10**9}, "1000000 or less"),
        (H1, {"singular_values": [1e-4] * 4}, "past the limit of 1000000"),
        (H1, {"singular_values": [1e-200] * 4}, "past the limit of 1000000"),
        (H1, {"singular_values": [1, 1]}, "Give 4"),
        (H1, {"singular_values": [1, 1, 1, 0]}, "above 0"),
        (np.zeros((4, 4)), {}, "all zeros"),
        (np.eye(3), {}, r"\(2 n, 2 n\)"),
        (family("H1").target(201), {}, "Use harmonic"),
    ],
)
def test_impossible_requests_say_what_would_work(target, options, message):
    with pytest.raises(ValueError, match=message):
        design(target, **{"alpha": TWO_POINT, **options})


@pytest.mark.parametrize(("period", "energy"), [(5, 15.216904), (6, 9.237604), (8, 5.656854)])
def test_the_programme_reaches_the_least_energy(period, energy):
    assert 4 * np.tan(np.pi * np.array([1, 2]) / period).sum() == pytest.approx(energy, abs=1e-6)
    sequence = least_norm(H1, alpha=TWO_POINT, period=period)
    assert_meets(sequence, H1, tolerance=1e-10)
    assert sequence.energy == pytest.approx(energy, abs=1e-6)
    # least_norm may fall back on the closed form, so the solver is also tested on its own.
    programme = Programme(sequence, 2, np.ones((4, period)))
    W = programme.solve(np.random.default_rng(1).normal(size=(4, period)))
    assert np.sum(W**2) == pytest.approx(energy, abs=1e-6)


def test_row_weights_reach_the_least_energy_of_the_scaled_target():
    weights = np.array([1, 3, 2, 1.5])
    sequence = least_norm(H1, alpha=TWO_POINT, period=7, weights=weights)
    assert_meets(sequence, H1, tolerance=1e-10)
    expected = 4 * (3 * 1.5 * np.tan(np.pi / 7) + 1 * 2 * np.tan(2 * np.pi / 7))
    assert np.sum((weights[:, None] * sequence.W) ** 2) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(("p", "norm"), [(1, 4), (np.inf, np.sqrt(0.5))])
def test_other_norms_find_their_isoperimetric_shapes(p, norm):
    """Unit area in four steps: an upright square for p = 1, a diamond for the largest step."""
    target = family("H1").target(1)
    sequence = least_norm(target, alpha=TWO_POINT, period=4, p=p)
    assert_meets(sequence, target, tolerance=1e-10)
    assert np.linalg.norm(sequence.W.ravel(), p) == pytest.approx(norm, rel=1e-7)


@pytest.mark.parametrize(("name", "alpha"), [("H2", TWO_POINT), ("E2", SINGLE_POINT)])
def test_the_programme_improves_on_the_closed_form_and_repeats(name, alpha):
    target = family(name).target(2)
    first, second = (least_norm(target, alpha=alpha, period=10, p=4, seed=3) for _ in range(2))
    assert_array_equal(first.W, second.W)
    assert_meets(first, target, tolerance=1e-10)
    assert np.sum(first.W**4) < 0.99 * np.sum(design(target, alpha=alpha, period=10).W ** 4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": 4}, "period=5 or more"),
        ({"period": 101}, "limit of 400"),
        ({"period": 51, "p": 1}, "limit of 200"),
        ({"p": 0.5}, "at least 1"),
        ({"weights": [1, 2]}, "Give 4 weights"),
        ({"weights": [1, 1, 1, 0]}, "above 0"),
    ],
)
def test_impossible_programmes_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        least_norm(H1, **{"alpha": TWO_POINT, "period": 6, **options})


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("ratio", [1e-2, 1e-4])
def test_the_period_of_a_sequence_with_uneven_rows_is_accepted_for_its_signature(ratio, seed):
    w = np.random.default_rng(seed).normal(size=(4, 5)) * [[1], [ratio], [1], [ratio]]
    target = signature(w - w.mean(axis=1, keepdims=True), SINGLE_POINT)
    assert_meets(design(target, alpha=SINGLE_POINT, period=5), target)
