"""What `minimize` finds."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import rosen

import ncmes
from ncmes import exploration, minimize


def sphere(x):
    return np.sum((x - 1) ** 2)


def path(fun, x0, **options):
    """The points that a run evaluates, and its result."""
    points = []
    result = minimize(lambda x: points.append(x) or fun(x), x0, **options)
    return np.array(points), result


@pytest.mark.parametrize("x0", [np.zeros(5), [-1.2, 1, -1.2, 1, -1.2], [1.3, 0.7, 0.8, 1.9, 1.2]])
def test_solves_rosenbrock_with_no_options(x0):
    result = minimize(rosen, x0)
    assert_allclose(result.x, 1, atol=1e-6)
    assert (result.success, result.status, result.fun) == (True, 0, rosen(result.x))


@pytest.mark.parametrize("n", [1, 2, 3, 6])
@pytest.mark.parametrize("start", [0.0, 0.2, 3.0])
@pytest.mark.parametrize("target", [-1.0, 1e-3, 1.0, 5.0])
def test_finds_optima_on_bounds_and_from_bounds_without_leaving_them(n, start, target):
    goal = np.r_[target, np.ones(n - 1)]
    points, result = path(
        lambda x: np.sum((x - goal) ** 2), np.full(n, start), bounds=(0, 3), tol=1e-10
    )
    assert_allclose(result.x, np.clip(goal, 0, 3), atol=1e-6)
    assert points.min() >= 0 and points.max() <= 3


def test_leaves_a_hilltop_and_a_plateau():
    assert_allclose(abs(minimize(lambda x: np.sum((x * x - 1) ** 2), [0, 0], tol=1e-9).x), 1)
    assert_allclose(minimize(lambda x: min((x[0] - 9) ** 2, 16), 0, tol=1e-9).x, 9)


def test_restarts_find_the_lower_of_two_wells():
    def wells(x):
        return min(np.sum(x**2), np.sum((x - [2, 0]) ** 2) - 0.5)

    options = {"amplitude": [0.6, 0.1], "maxfev": 10_000}
    assert_allclose(minimize(wells, [0, 0], tol=1e-9, **options).x, [0, 0], atol=1e-6)
    assert_allclose(minimize(wells, [0, 0], **options).x, [2, 0], atol=1e-6)


NOISES = {
    "gaussian": lambda rng: 0.1 * rng.normal(),
    "cauchy": lambda rng: 0.1 * rng.standard_cauchy(),
    "outliers": lambda rng: rng.choice([0.1 * rng.normal(), -1e9, 1e9], p=[0.9, 0.05, 0.05]),
    "failures": lambda rng: rng.choice(
        [0.1 * rng.normal(), np.nan, np.inf, -np.inf], p=[0.85, 0.05, 0.05, 0.05]
    ),
}


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("seed", range(3))
def test_ends_far_below_the_noise(noise, seed):
    rng = np.random.default_rng(seed)
    result = minimize(lambda x: sphere(x) + NOISES[noise](rng), np.zeros(4), seed=seed)
    assert result.success
    assert sphere(result.x) < 0.01


def with_noise(fun, noise, seed):
    rng = np.random.default_rng(seed)
    return lambda x: fun(x) + noise * rng.normal()


def beam(x):
    return -np.exp(-sphere(x))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("options", [{"maxfev": 12}, {"maxfev": 60}, {"maxiter": 30, "tol": 1e-3}])
def test_probes_too_wide_for_a_beam_never_end_clearly_worse_than_the_start(seed, options):
    result = minimize(with_noise(beam, 0.05, seed), [0.5, 0.5], bounds=(-100, 100), **options)
    assert beam(result.x) <= -np.exp(-0.5) + 0.1
    assert result.fun == pytest.approx(beam(result.x), abs=0.15)


@pytest.mark.parametrize(("noise", "width"), [(1e-6, 100), (0.05, 100), (0.1, 1e4)])
def test_and_with_a_budget_they_narrow_until_they_find_it(noise, width):
    result = minimize(with_noise(beam, noise, 0), [0.5, 0.5], bounds=(-width, width))
    assert beam(result.x) < -0.98


@pytest.mark.parametrize("noise", [1e-9, 1e-3, 0.1])
@pytest.mark.parametrize("seed", range(2))
def test_restarts_find_the_lower_well_under_noise(noise, seed):
    def wells(x):
        return min(sphere(x), np.sum((x + 2) ** 2) - 1)

    result = minimize(with_noise(wells, noise, seed), [1, 1], amplitude=2, seed=seed)
    assert wells(result.x) == pytest.approx(-1, abs=noise)


@pytest.mark.parametrize("maxfev", range(64, 200, 9))
def test_contests_and_rivals_keep_within_the_budget_and_the_bounds(maxfev):
    options = {"bounds": [(-100, 100), (1, 1), (0, 100)], "maxfev": maxfev}
    points, result = path(with_noise(beam, 0.05, maxfev), [0.5, 1, 0.5], **options)
    assert result.nfev == len(points) <= maxfev
    assert (points >= [-100, 1, 0]).all() and (points <= [100, 1, 100]).all()


def test_the_reported_cost_is_not_the_luckiest_sample():
    rng = np.random.default_rng(0)
    costs = [minimize(lambda x: sphere(x) + rng.normal(), [0, 0]).fun for _ in range(30)]
    assert abs(np.mean(costs)) < 0.6  # the least of 2000 samples would lie near -3


def test_keeps_out_of_where_the_cost_fails_even_if_it_starts_there():
    assert_allclose(minimize(lambda x: sphere(x) if x[0] > 0.9 else None, [0, 0]).x, 1, atol=1e-6)
    edge = minimize(lambda x: sphere(x) if x[0] < 0.5 else np.inf, [0, 0])
    assert_allclose(edge.x, [0.5, 1], atol=1e-3)


@pytest.mark.parametrize("scale, shift", [(1, 1000), (1e-9, 0), (3e200, 0), (7, -50)])
def test_the_path_ignores_the_offset_and_the_scale_of_the_cost(scale, shift):
    plain, _ = path(rosen, np.zeros(5), maxfev=400)
    changed, _ = path(lambda x: scale * rosen(x) + shift, np.zeros(5), maxfev=400)
    assert_allclose(changed, plain, atol=1e-12)


def test_a_seed_repeats_a_run_and_nothing_of_the_callers_changes():
    x0 = np.zeros(3)
    first, again, other = (path(rosen, x0, maxfev=200, seed=seed)[0] for seed in (5, 5, 6))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)

    def vandal(x):
        cost = rosen(x)
        x[:] = 9
        return cost

    assert_array_equal(minimize(vandal, x0, maxfev=200).x, minimize(rosen, x0, maxfev=200).x)
    assert not x0.any()


def test_series_vectorised_executor_and_controller_give_one_result():
    series = minimize(rosen, np.zeros(3), amplitude=0.5, maxiter=60)
    at_once = minimize(rosen, np.zeros(3), amplitude=0.5, maxiter=60, vectorized=True)
    with ThreadPoolExecutor(2) as pool:
        pooled = minimize(rosen, np.zeros(3), amplitude=0.5, maxiter=60, executor=pool)
    for other in (at_once, pooled):
        assert_array_equal(other.x, series.x)
        assert (other.fun, other.nfev) == (series.fun, series.nfev)
    controller = ncmes.AdaptiveNCM(np.zeros(3), 0.5, restarts=True)
    for point in path(rosen, np.zeros(3), amplitude=0.5, maxiter=30)[0][: 1 + 30 * 8]:
        assert_array_equal(controller.ask(), point)
        controller.tell(rosen(point))


def test_step_size_selects_algorithm_1_as_printed():
    sequence = exploration.harmonic(2, alpha=(0.5, 0.5))
    points, result = path(sphere, [0, 0], sequence=sequence, step_size="0.1 / (p + 1)", maxiter=2)

    def push(x, column):
        u, v = np.split(sequence.W[:, column], 2)
        return np.sin(sphere(x)) * u + np.cos(sphere(x)) * v

    x, expected = np.zeros(2), []
    for root in np.sqrt([0.1, 0.05]):
        for column in range(sequence.period):
            trial = x + root * push(x, column)
            expected += [x, trial]
            x = x + root * (push(x, column) + push(trial, column)) / 2
    assert_allclose(points[:-1], expected, atol=1e-12)
    assert_array_equal(points[-1], result.x)
    assert result.fun == sphere(result.x)


def test_algorithm_1_stops_at_tol():
    result = minimize(sphere, [0, 0], step_size=0.01, tol=1e-6, maxfev=10**5)
    assert result.status == 0 and result.nfev < 10**5
    assert_allclose(result.x, 1, atol=0.02)


def faulty(fun, faults):
    """`fun`, except that evaluation k gives ``faults[k]``."""
    calls = itertools.count()
    return lambda x: faults.get(next(calls), fun(x))


@pytest.mark.parametrize("tol", [None, 1e-6])
@pytest.mark.parametrize("lucky", [[0], [4, 8], [12, 16]])  # the start; both samples of a centre
def test_a_low_outlier_is_never_the_answer(lucky, tol):
    result = minimize(faulty(sphere, dict.fromkeys(lucky, -1.0)), [-3, 4, 0], tol=tol)
    assert_allclose([*result.x, result.fun], [1, 1, 1, 0], atol=1e-5)


@pytest.mark.parametrize("lucky", range(292, 300))
def test_nor_is_one_at_the_very_end(lucky):
    assert minimize(faulty(sphere, {lucky: -1e6}), [-3, 4, 0], maxfev=300).fun >= 0


def test_an_outage_is_sat_out_and_one_that_never_ends_is_no_success():
    result = minimize(faulty(rosen, dict.fromkeys(range(20, 40))), [-1, 1, 0], tol=1e-6)
    assert_allclose(result.x, 1, atol=1e-4)
    result = minimize(faulty(rosen, dict.fromkeys(range(20, 3000))), [-1, 1, 0], tol=1e-6)
    assert (result.success, result.status) == (False, 3)


@pytest.mark.parametrize("seed", range(10))
def test_frequent_failures_do_not_pass_for_convergence(seed):
    rng = np.random.default_rng(seed)
    result = minimize(lambda x: np.nan if rng.random() < 0.3 else rosen(x), [-1, 1], tol=1e-6)
    assert_allclose(result.x, 1, atol=1e-3)
    assert result.nfev <= 2000


def test_nor_does_a_corner_of_the_region_that_has_a_cost():
    result = minimize(lambda x: sphere(x) if (x >= 0).all() else np.inf, np.zeros(10), tol=1e-6)
    assert not result.success and "give bounds" in result.message


def test_nor_does_algorithm_1_when_it_overflows():
    printed = {"sequence": exploration.harmonic(2, alpha=(0.5, 0.5)), "step_size": 2}
    result = minimize(sphere, [0, 0], functions=exploration.family("H6"), tol=1e-6, **printed)
    assert not result.success and "Lower step_size" in result.message


@pytest.mark.parametrize("units", [[1e-12] * 3, [1e-12, 1e3, 1]])
def test_parameters_in_tiny_units(units):
    assert_allclose(minimize(lambda x: rosen(x / units), np.divide(units, 2)).x, units, rtol=1e-6)


@pytest.mark.parametrize(
    "bounds", [lambda: zip([2, 0], [3, 3], strict=True), lambda: [(np.array([2]), 3), (0, 3)]]
)
def test_bounds_in_the_odd_forms_that_scipy_takes(bounds):
    result = minimize(sphere, [3, 3], bounds=bounds(), maxfev=np.inf, maxiter=200)
    assert_allclose(result.x, [2, 1], atol=1e-5)
