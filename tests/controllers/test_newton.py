"""Newton-based extremum seeking, on the map of Ghaffari, Krstić and Nešić."""

import numpy as np
import pytest
from loops import drive
from numpy.testing import assert_allclose

import ncmes
from ncmes.controllers._frequencies import least_beat, separable_harmonics
from ncmes.controllers._linear_algebra import SWEEPS, diagonalise, solve_positive

H, BEST, START = np.array([[100.0, 30], [30, 20]]), np.array([2.0, 4]), [2.5, 5]
PAPER = {"gain": 0.001, "frequency": [0.7, 0.5], "lowpass": 0.01}


def run(controller, hessian=H, steps=10_000, sign=1, noise=0.0, seed=0):
    cost = "sign * (100 + a * (u[0] - 2)**2 + b * (u[0] - 2) * (u[1] - 4) + c * (u[1] - 4)**2)"
    terms = {"a": hessian[0, 0] / 2, "b": hessian[0, 1], "c": hessian[1, 1] / 2, "sign": sign}
    plant = ncmes.StaticMap(cost, 2, parameters=terms, noise=noise)
    return ncmes.simulate(controller, plant, steps, seed=seed)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("hessian", [H / 100, H, 10 * H, np.diag([100.0, 1])])
def test_the_error_decays_at_the_gain_whatever_the_hessian(hessian, sign):
    controller = ncmes.NewtonESC(START, 0.1, maximize=sign < 0, **PAPER)
    error = np.linalg.norm(run(controller, hessian, sign=sign).estimate - BEST, axis=1)
    assert np.log(error[2000] / error[8000]) / 6000 == pytest.approx(0.001, rel=0.05)


def test_gain_and_frequencies_are_in_seconds():
    slow = {name: np.divide(value, 10) for name, value in PAPER.items()}
    probes = [
        run(ncmes.NewtonESC(START, 0.1, **k), steps=500).u for k in (PAPER, slow | {"dt": 10})
    ]
    assert_allclose(*probes, rtol=1e-9)


@pytest.mark.parametrize("guess", [1, -400, 400, H])
def test_any_first_guess_of_the_hessian_converges(guess):
    result = run(ncmes.NewtonESC(START, 0.1, hessian=guess, **PAPER))
    assert_allclose(result.final_estimate, BEST, atol=1e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_first_guess_is_the_curvature_until_a_cost_says_otherwise(sign):
    guessed, unguided = (
        ncmes.NewtonESC(START, [0.1, 0.3], hessian=guess, maximize=sign < 0)
        for guess in (sign * H, None)
    )
    assert_allclose(guessed.status.curvature, sign * H)
    assert not unguided.status.curvature.any()


def test_the_estimate_is_the_mean_over_the_slowest_beat():
    estimate = run(ncmes.NewtonESC(START, 0.1, **PAPER), steps=500).estimate[:, 0]
    assert set(np.diff(np.flatnonzero(np.diff(estimate)))) == {round(2 * np.pi / (0.7 - 0.5))}


def test_a_flat_cost_moves_nothing_and_spoils_nothing():
    controller = ncmes.NewtonESC([0], 0.1)
    drive(controller, lambda u, k: 1.0, 50)
    assert (controller.estimate[0], controller.status.rejected) == (0, 0)
    drive(controller, lambda u, k: (u[0] - 1) ** 2, 2000)
    assert_allclose(controller.estimate, 1, atol=1e-3)


@pytest.mark.parametrize("settings", [{}, PAPER])
@pytest.mark.parametrize("seed", range(8))
def test_survives_noise_that_breaks_the_riccati_filter(settings, seed):
    result = run(ncmes.NewtonESC(START, 0.1, **settings), noise=0.3, seed=seed)
    assert_allclose(result.final_estimate, BEST, atol=0.05)


def test_on_a_bound_the_free_parameter_finds_its_own_best():
    controller = run(ncmes.NewtonESC([3, 5], 0.1, bounds=[(2.2, 5), (0, 9)])).controller
    assert_allclose(controller.estimate, [2.2, 4 - 0.2 * 30 / 20], atol=1e-3)
    assert_allclose(controller.status.gradient, H @ (controller.estimate - BEST), atol=0.05)


def test_climbs_a_peak_from_where_its_curvature_has_the_wrong_sign():
    controller = ncmes.NewtonESC([2], 0.1, maximize=True)
    drive(controller, lambda u, k: np.exp(-(u[0] ** 2)), 2000)
    assert_allclose(controller.estimate, 0, atol=1e-3)


@pytest.mark.parametrize("n", [1, 2, 3, 7, 32])
def test_the_default_dithers_are_orthogonal_with_all_their_products(n):
    harmonics = separable_harmonics(n)
    period = 8 * harmonics[-1]
    assert least_beat(2 * np.pi * harmonics / period, 1) == pytest.approx(2 * np.pi / period)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frequency": [0.3, 0.6]}, "cannot tell the Hessian's entries apart"),
        ({"frequency": [0.3, 0.9]}, "cannot tell the Hessian's entries apart"),
        ({"frequency": [0.3, np.pi / 2]}, "after aliasing"),
        ({"hessian": [[1, 2], [3, 4]]}, "no symmetric 2 by 2"),
        ({"hessian": [1, 2]}, "no symmetric 2 by 2"),
        ({"lowpass": 0.17}, "lowpass"),  # the six signals of two parameters allow a sixth
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        ncmes.NewtonESC(START, 0.1, **settings)


@pytest.mark.parametrize("n", [1, 2, 6])
def test_the_matrix_kernels_agree_with_numpy(n):
    root, x = np.random.default_rng(n).normal(size=(n, n)), np.arange(1.0, n + 1)
    positive, symmetric, work = root @ root.T, root + root.T, np.zeros((n, n))
    solve_positive(positive, work, solution := x.copy())
    assert_allclose(solution, np.linalg.solve(positive, x))
    diagonalise(values := symmetric.copy(), work, SWEEPS)
    assert_allclose(np.sort(np.diag(values)), np.linalg.eigvalsh(symmetric))
    assert_allclose(work * np.diag(values) @ work.T, symmetric, atol=1e-12)
