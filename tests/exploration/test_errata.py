"""One test for each departure from arXiv:2006.00801. `docs/errata.md` explains them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ncmes
from ncmes.analysis import interlacing, spectrum
from ncmes.exploration import Functions, coordinate, design, family, harmonic, signature

TWO_POINT, SINGLE_POINT = (0.5, 0.5), (1, 0)


def epsilon(m):
    return (1 - m**-0.5) / (m - 1)


def matrix_C(m, sign):
    """Equations (23) to (25), with a choice of the sign before B."""
    index = np.arange(m)
    difference = index - index[:, None]
    return np.sign(difference) + sign * epsilon(m + 1) * 2 * difference


def matrix_P_tilde(m, alpha):
    """Equation (21), and the first line of equation (27)."""
    s = sum(alpha) ** 2
    P = np.zeros((m, m))
    P[:-1, :-1] = alpha[1] - s * np.triu(np.ones((m - 1, m - 1))) + alpha[1] * np.eye(m - 1)
    projection = np.eye(m) - epsilon(m)
    return (projection @ P @ projection)[:-1, :-1]


def rates(matrix):
    return np.sort(np.linalg.eigvals(matrix).imag)[::-1]


def test_h7_needs_a_multiple_of_f_in_g():
    right = family("H7", a=1.5, b=2, c=0.5)
    printed = Functions(right.f, "cos(sqrt(a*b - c*c)*z)/sqrt(b)", parameters=right.parameters)
    assert printed.residual(right.target(2)) > 0.4
    assert right.residual(right.target(2)) < 1e-12


def test_h7_needs_ab_above_c_squared():
    with pytest.raises(ValueError, match=r"c\*\*2 < a\*b"):
        family("H7", a=1, b=1, c=-2)
    allowed = family("H7", a=0.5, b=8, c=1)
    assert allowed.residual(allowed.target(2)) < 1e-12


def test_matrix_c_subtracts_b():
    plotted = [1.37638192047117, 0.324919696232906]
    assert_allclose(rates(matrix_C(4, -1))[:2], plotted)
    assert abs(rates(matrix_C(4, +1))[0] - plotted[0]) > 1


def test_identity_term_of_p_tilde_is_mu():
    alpha = (0.9, 0.3)
    P = matrix_P_tilde(7, alpha)
    assert_allclose((P + P.T) / 2, (alpha[1] - sum(alpha) ** 2 / 2) * np.eye(6), atol=1e-14)


def test_singular_values_follow_from_mu():
    gamma = -0.8
    sequence = design(np.array([[gamma, -1], [1, gamma]]), alpha=SINGLE_POINT)
    assert_allclose(sequence.singular_values, np.sqrt(gamma / (0 - 1 / 2)))
    assert not np.allclose(sequence.singular_values, np.sqrt(gamma / (0 - 1)))


def test_conjecture_1_holds_because_the_spectrum_is_a_cotangent():
    for m in range(3, 40):
        values = spectrum(m, alpha=(0.9, 0.3))
        assert_allclose(values.imag, rates(matrix_P_tilde(m, (0.9, 0.3))), atol=1e-11)
        following = spectrum(m + 1, alpha=(0.9, 0.3)).imag
        assert (following[:-1] > values.imag).all()
        assert (values.imag > following[1:]).all()


@pytest.mark.parametrize("n", [2, 4, 6])
def test_q_is_n_by_n(n):
    Q = np.zeros((n, n))
    for i in range(1, n + 1):
        Q[i - 1, n - i] = np.sign(i - (n + 1 - i))
    target = np.block([[Q, -np.eye(n)], [np.eye(n), Q]])
    assert_allclose(family("H2").target(n), target)
    assert design(target, alpha=TWO_POINT).period == n + 1


@pytest.mark.parametrize("n", [1, 3, 5])
def test_odd_n_needs_one_more_step(n):
    target = family("H2").target(n)
    assert np.linalg.matrix_rank(target) == n + 1
    assert design(target, alpha=TWO_POINT).period == n + 2


def test_algorithm_1_picks_one_of_m_columns():
    sequence, h = coordinate(1), 0.01
    controller = ncmes.NCM.from_sequence([0.0], sequence, h)
    for step in range(2 * sequence.period):
        before = controller.ask().copy()
        controller.tell(0.7)
        column = sequence.W @ np.eye(sequence.period)[step % sequence.period]
        move = np.sqrt(h) * np.array([np.sin(0.7), np.cos(0.7)]) @ column
        assert_allclose(controller.ask() - before, move, atol=1e-14)


def test_a_smaller_step_size_does_not_lower_the_noise_floor():
    """For J = x**2 / 2 the variance is ``(1 / rho**2 - 1) energy / 4``, whatever h is."""
    sequence, deviation = harmonic(1, period=8), 0.3
    floor = np.expm1(deviation**2) * sequence.energy / 4
    plant = ncmes.StaticMap("u[0]**2 / 2", inputs=1, noise=deviation)
    for h in 1e-2, 1e-3:
        controller = ncmes.NCM.from_sequence([0.0], sequence, h)
        result = ncmes.simulate(controller, plant, round(8 * 400 / h), seed=0)
        assert result.u.reshape(-1, 8).mean(axis=1).var() == pytest.approx(floor, rel=0.25)


def test_the_log_pair_needs_a_shifted_phase_for_a_single_point():
    printed = Functions("sqrt(z)*sin(log(z))", "sqrt(z)*cos(log(z))", domain=(0, np.inf))
    assert printed.residual(coordinate(2, alpha=TWO_POINT)) < 1e-12
    assert printed.residual(coordinate(2)) == pytest.approx(0.5)
    assert family("log", a=-1).residual(coordinate(2)) < 1e-12


def test_the_log_pair_is_scaled_to_a_unit_step():
    printed = Functions("sqrt(z)*sin(5*log(z))", "sqrt(z)*cos(5*log(z))", domain=(0, np.inf))
    z = np.array([0.1, 1, 7])
    (f, g), (df, dg) = printed(z), printed.derivatives(z)
    assert_allclose(dg * f - df * g, -5)
    assert_allclose(family("log", mu=5)(z), np.array([f, g]) / np.sqrt(5))


@pytest.mark.parametrize(
    ("name", "alpha", "sigma", "printed"),
    [
        ("H1", TWO_POINT, [1, 1, 1, 1], 8),
        ("H1", TWO_POINT, [1.5, 0.2, 1.5, 0.2], 21),
        ("H2", TWO_POINT, [0.2, 0.2], 154),
        ("E2", SINGLE_POINT, [1, 1, 1, 1], 8),
    ],
)
def test_printed_periods_are_too_short(name, alpha, sigma, printed):
    target = family(name).target(2, alpha=alpha, singular_values=sigma)
    test = interlacing(target, alpha=alpha, singular_values=sigma, period=printed)
    most = rates(matrix_P_tilde(printed, alpha))[: test.required.size]
    assert not test.holds
    assert 0.45 < (most / test.required).min() <= 0.5 + 1e-12


def test_the_lower_interlacing_bound_is_looser_than_printed():
    m, rank, sigma = 8, 4, [4, 4, 4, 4]
    printed_bound = rates(matrix_P_tilde(m, TWO_POINT))[m // 2 - rank // 2]
    assert 1 / (sigma[0] * sigma[1]) < printed_bound
    target = family("H1").target(2)
    sequence = design(target, alpha=TWO_POINT, singular_values=sigma, period=m)
    assert_allclose(signature(sequence.W, TWO_POINT), target, atol=1e-12)
    assert_allclose(sequence.singular_values, sigma)


def test_targets_need_not_be_normal():
    target = np.array([[-1.0, -1.0], [1.0, -3.0]])
    assert not np.allclose(target @ target.T, target.T @ target)
    assert_allclose(signature(design(target, alpha=SINGLE_POINT).W, SINGLE_POINT), target)


def test_simulation_4_is_printed_as_starting_at_its_minimum():
    x0 = np.array([1, 2])
    assert np.sum((x0 - [1, 2] + 0.5 * np.sin(10 * np.pi * x0)) ** 2) < 1e-25


def test_text_and_caption_of_simulation_5_are_different_designs():
    target = family("H2").target(2)
    periods = [design(target, alpha=TWO_POINT, singular_values=s).period for s in (0.4, 2)]
    assert periods == [79, 4]
