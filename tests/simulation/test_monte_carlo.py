"""Ensembles: independent, repeatable on any executor, and honest about failures."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from unittest import mock

import numpy as np
import pytest
import xarray as xr
from loops import BOWL, cluster, die_once
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ncmes
from ncmes import NCM, StaticMap, monte_carlo
from ncmes.analysis import compare, metrics
from ncmes.signals import RandomConstant
from ncmes.simulation import _trial

PLANT = StaticMap(BOWL, 2, noise=0.1, optimum=[1, 2])


def ensemble(executor=None, plant=PLANT):
    controller = ncmes.SPSA([0, 1], 0.1, 0.02)
    found = monte_carlo(controller, plant, 1500, 24, seed=7, starts=(-1, 1), executor=executor)
    return found.to_xarray()


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("pool", [lambda: ThreadPoolExecutor(1), processes, cluster])
def test_every_executor_gives_the_same_bits_even_if_a_worker_is_killed(pool, tmp_path, recwarn):
    expected = ensemble()
    with pool() as executor:
        xr.testing.assert_identical(ensemble(executor), expected)
        mortal = die_once(PLANT, tmp_path / "died", os.getpid())
        xr.testing.assert_identical(ensemble(executor, mortal), expected)
    assert (tmp_path / "died").exists() != isinstance(executor, ThreadPoolExecutor)


def test_neighbouring_seeds_share_no_run_and_more_runs_extend_fewer():
    costs = [monte_carlo(NCM([0, 1], 0.2), PLANT, 300, 30, seed=k).mean_cost for k in range(3)]
    assert np.unique(costs).size == 90
    assert_array_equal(monte_carlo(NCM([0, 1], 0.2), PLANT, 300, 7).mean_cost, costs[0][:7])


def test_random_starts_and_plants_are_the_same_for_every_controller():
    def plant(rng):
        parameters = {"a": rng.uniform(1, 2), "b": RandomConstant(3, 4)}
        return StaticMap("(u[0] - a)**2 + (u[1] - b)**2", 2, parameters=parameters)

    controllers = NCM([0, 0], 0.2), ncmes.KieferWolfowitz([0, 0], 0.1, 0.1)
    a, b = (monte_carlo(c, plant, 2000, 60, starts=[(0, 1), (5, 7)]) for c in controllers)
    assert_array_equal(a.start, b.start)
    assert_allclose(a.final_estimate, b.final_estimate, atol=1e-3)
    uniform = np.column_stack([b.final_estimate - [1, 3], a.start[:, 0], (a.start[:, 1] - 5) / 2])
    assert stats.kstest(uniform.ravel(), "uniform").pvalue > 0.001
    assert a.excess_cost is a.success is None


def test_metrics_of_a_known_descent():
    # Gradient descent, 0.99 of the error a step of four samples, probing 0.3 along one axis.
    plant = StaticMap(BOWL, 2, optimum=[1, 2])
    found = monte_carlo(ncmes.KieferWolfowitz([0, 1], 0.3, 0.005), plant, 8000, 2)
    assert_allclose(found.settling_time, 4 * np.log(0.1) / np.log(0.99), rtol=0.08)
    assert_allclose(found.excess_cost, 0.09 + 2 / (1 - 0.99**2) / 2000, rtol=0.01)
    assert_allclose(found.probing_effort, 0.3, rtol=0.01)
    assert (found.steady_state_error < 1e-6).all() and found.success.all()
    assert_allclose(found.cost_bands[-1], 0.09, rtol=1e-6)


def test_bands_are_the_quantiles_over_the_runs():
    found = monte_carlo(NCM([0, 1], 0.2), PLANT, 200, 101, starts=(-1, 1))
    assert_allclose(found.estimate_bands[0], np.quantile(found.start, found.quantiles, axis=0))
    last = np.quantile(found.final_estimate, found.quantiles, axis=0)
    assert_allclose(found.estimate_bands[-1], last)
    assert "101 runs, 0 diverged" in found.plot().axes[0].get_title()


def test_diverged_runs_are_counted_and_kept():
    plant = StaticMap("u[0]**4", 1, optimum=[0])
    with pytest.warns(RuntimeWarning, match="of 40 runs diverged"):
        found = monte_carlo(ncmes.KieferWolfowitz([0], 1e-3, 0.5), plant, 600, 40, starts=(0, 2))
    # x - 2 x³ grows from |x| > 1 on.
    assert_array_equal(found.diverged, found.start[:, 0] > 1)
    assert_array_equal(np.isinf(found.mean_cost), found.diverged)
    assert metrics(found)["mean_cost"].value == found.cost_bands[-1, -1] == np.inf
    assert not found.success[found.diverged].any()


def test_intervals_agree_with_scipy():
    found = monte_carlo(NCM([0, 1], 0.2), PLANT, 1500, 200, tolerance=0.07)
    ours = metrics(found)
    mean = stats.ttest_1samp(found.mean_cost, 0).confidence_interval()
    assert_allclose(ours["mean_cost"][1:], mean, atol=0.1 * (mean.high - mean.low))
    share = stats.binomtest(int(found.success.sum()), 200).proportion_ci(method="wilson")
    assert_allclose(ours["success_rate"][1:], share)
    median = stats.quantile_test(np.minimum(found.settling_time, 1e9)).confidence_interval()
    assert_allclose(np.minimum(ours["settling_time"][1:], 1e9), median)


def test_the_interval_of_few_runs_is_as_wide_as_students():
    found = monte_carlo(NCM([0, 1], 0.2), PLANT, 1500, 8)
    ours, t = metrics(found)["mean_cost"], stats.ttest_1samp(found.mean_cost, 0)
    assert ours.high - ours.low == pytest.approx(np.ptp(t.confidence_interval()), rel=0.15)


def test_the_seed_of_a_controller_changes_its_runs():
    plant = StaticMap(BOWL, 2)
    ends = [
        monte_carlo(ncmes.SPSA([0, 0], 0.1, 0.02, seed=seed), plant, 100, 3).final_estimate
        for seed in (1, 1, 2)
    ]
    assert_array_equal(ends[0], ends[1])
    assert not np.isin(ends[0], ends[2]).any()


def test_the_excess_is_the_cost_above_the_optimums():
    plant = StaticMap("(u[0] - 1)**2 + 5", 1, optimum=[1], optimal_cost=5, noise=0.1)
    found = monte_carlo(NCM([3], 0.1, bounds=(3, 3)), plant, 2000, 2)
    assert_allclose(found.cost_bands, 9)
    assert_allclose(found.excess_bands, 4)
    assert found.to_dataframe()["final_estimate[0]"].tolist() == [3, 3]


def test_controllers_are_compared_in_pairs():
    a, b = (monte_carlo(NCM([0, 1], size), PLANT, 900, 100, starts=(-3, 3)) for size in (0.2, 0.21))
    paired = stats.ttest_rel(a.mean_cost, b.mean_cost).confidence_interval()
    assert_allclose(compare(a, b)[1:], paired, atol=0.15 * (paired.high - paired.low))
    with pytest.raises(ValueError, match="no pairs"):
        compare(a, monte_carlo(NCM([0, 1], 0.2), PLANT, 900, 100, seed=1))


def test_errors_count_every_sample_so_a_periodic_optimum_cannot_hide():
    best = "sin(2 * pi * t / 20)"  # zero at each of the 200 points of the bands
    plant = StaticMap(f"(u[0] - {best})**2", 1, optimum=[best])
    found = monte_carlo(NCM([0], 0.1, bounds=(0, 0)), plant, 4000, 2, tolerance=0.3)
    assert_allclose(found.steady_state_error, np.sqrt(0.5))
    assert not found.success.any()


def test_a_controller_with_a_seed_also_starts_from_where_it_stands():
    warm = ncmes.simulate(ncmes.SPSA([0, 1], 0.1, 0.02), PLANT, 2000).controller
    assert_allclose(monte_carlo(warm, PLANT, 4, 3).final_estimate - [1, 2], 0, atol=0.2)


@pytest.mark.parametrize("run", [ncmes.simulate, monte_carlo])
def test_a_forgotten_maximize_is_pointed_out(run):
    hill = StaticMap("-(u[0] - 1)**2", 1, optimum=[1])
    with pytest.warns(RuntimeWarning, match="Check maximize=false"):
        run(NCM([0], 0.1, bounds=(-2, 2)), hill, 500)


@pytest.mark.filterwarnings("ignore::ncmes.LagWarning")
@pytest.mark.parametrize("name", ["pv-tracking", "williams-otto", "braking", "paper-1a"])
def test_runs_that_share_a_loop_equal_runs_that_each_have_their_own(name):
    scenario = ncmes.load_scenario(name)
    rough = ncmes.Sensor(noise=1e-3, dropout=0.1, delay=scenario.controller.dt)
    plant = scenario.plant >> rough
    shared, apart = (
        monte_carlo(scenario.controller, given, 5000, 24).to_xarray()
        for given in (plant, lambda rng: plant)
    )
    xr.testing.assert_identical(shared, apart)


def test_runs_that_differ_only_in_their_noise_build_a_loop_for_each_batch():
    with ThreadPoolExecutor(1) as pool, mock.patch.object(_trial, "Run", wraps=_trial.Run) as run:
        found = monte_carlo(NCM([0, 1], 0.2), PLANT, 20, 200, executor=pool)
    assert 0 < run.call_count < 50 and np.unique(found.mean_cost).size == 200


def test_a_far_start_does_not_swamp_the_error_at_the_end():
    plant = StaticMap("(u[0] - 1)**2", 1, optimum=[1], optimal_cost=0, noise=1e-5)
    found = monte_carlo(ncmes.KieferWolfowitz([1e4], 0.1, 0.01), plant, 40_000, 4)
    assert ((found.steady_state_error > 1e-6) & (found.steady_state_error < 1e-5)).all()


def test_no_run_succeeds_at_an_optimum_that_is_not_known():
    plant = StaticMap("u[0]**2", 1, optimum=["log(-1 - t)"])
    assert monte_carlo(NCM([0], 0.1), plant, 100, 2).success is None


def test_runs_that_start_at_the_optimum_succeed_and_say_where_they_started():
    warm = ncmes.simulate(NCM([0, 1], 0.5), PLANT, 2000).controller
    found = monte_carlo(warm, PLANT, 1000, 5)
    assert found.success.all()
    assert_array_equal(found.start, [warm.estimate] * 5)
