"""The loop and its result."""

import os
import signal

import numpy as np
import pytest
import xarray as xr
from loops import BOWL, bowl
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import NCM, StaticMap, simulate
from ncmes.signals import Gaussian, RandomWalk

DRIFTING = StaticMap(
    "5 - (u[0] - best)**2",
    ["valve"],
    noise=0.1,
    parameters={"best": RandomWalk(0.002)},
    optimum=["best"],
    units={"valve": "%", "cost": "m³/s"},
)


def seeker():
    return NCM([0], 0.2, maximize=True, dt=0.5)


def test_the_log_holds_each_probe_with_its_own_cost_and_time():
    result = simulate(NCM([0], 0.2, dt=0.1), StaticMap(lambda u, t: u[0] ** 2 + t, 1), 50)
    assert result.u.shape == result.estimate.shape == (50, 1)
    assert_allclose(result.time, 0.1 * np.arange(50))
    assert_allclose(result.cost, result.u[:, 0] ** 2 + result.time)
    assert_array_equal(result.measured, result.cost)


def test_noise_has_its_size_and_is_the_same_for_every_controller():
    plant = StaticMap(BOWL, 2, noise=0.3)
    a, b = (
        simulate(c, plant, 9000, seed=2) for c in (NCM([0, 1], 0.2), ncmes.SPSA([3, 3], 1, 0.01))
    )
    assert_allclose(a.measured - a.cost, b.measured - b.cost, atol=1e-12)
    assert np.std(a.measured - a.cost) == pytest.approx(0.3, rel=0.03)


def test_a_run_repeats_and_changes_nothing():
    controller, state = seeker(), np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (simulate(controller, DRIFTING, 500, seed=seed) for seed in (1, 1, 2))
    assert_array_equal(first.u, again.u)
    assert not np.array_equal(first.u, other.u)
    assert controller.status.samples == 0
    assert_array_equal(np.random.get_state()[1], state)  # noqa: NPY002


def test_a_long_run_starts_as_a_short_one_and_keeps_every_kth_sample():
    """Only the long runs are compiled for their sizes."""
    short, whole = simulate(seeker(), DRIFTING, 40_000), simulate(seeker(), DRIFTING, 200_001)
    thin = simulate(seeker(), DRIFTING, 200_001, every=700)
    assert_array_equal(whole.measured[:40_000], short.measured)
    for name in ("time", "u", "estimate", "measured", "cost", "optimum"):
        assert_array_equal(getattr(thin, name), getattr(whole, name)[::700])
    assert_array_equal(thin.final_estimate, whole.estimate[-1])
    assert thin.mean_cost == pytest.approx(whole.cost.mean(), rel=1e-12)
    assert thin.efficiency == pytest.approx(whole.cost.mean() / 5, rel=1e-12)
    assert thin.excess_cost == pytest.approx(5 - whole.cost.mean(), rel=1e-9)


def test_a_callable_is_called_once_a_sample_and_may_keep_or_spoil_its_argument():
    seen = []

    def cost(u):
        seen.append(u.copy())
        u -= [1, 2]
        return u @ u

    assert_array_equal(simulate(NCM([0, 1], 0.2), StaticMap(cost, 2), 300).u, seen)


def test_a_compiled_callable_follows_the_values_that_it_reads():
    def cost_at_zero(shift):
        plant = StaticMap(lambda u: u[0] + shift, 1, compile=True)
        return ncmes.open_loop(plant, [0]).cost[0]

    assert [cost_at_zero(1.0), cost_at_zero(2.0)] == [1, 2]


def test_mistakes_in_a_compiled_callable_are_raised():
    with pytest.raises(IndexError):
        simulate(NCM([0], 1), StaticMap(lambda u: u[3], 1, compile=True), 5)
    with pytest.raises(TypeError, match="Leave out compile=True"):
        simulate(NCM([0], 1), StaticMap(lambda u: os.getpid(), 1, compile=True), 5)


def test_a_few_bad_costs_are_counted_and_left_out_of_the_mean():
    plant = StaticMap(lambda u, t: None if t % 50 == 7 else bowl(u), 2)
    result = simulate(NCM([0, 1], 0.2), plant, 2000)
    assert (result.outcome, result.rejected) == ("completed", 40)
    assert result.mean_cost == pytest.approx(np.nanmean(result.cost))


@pytest.mark.parametrize("steps", [320, 5000])
def test_a_cost_that_stays_lost_ends_the_run_where_it_was_lost(steps):
    with pytest.warns(RuntimeWarning, match="diverged at t = 301 s: the cost became nan"):
        result = simulate(NCM([0], 0.2), StaticMap("u[0]**2 + sqrt(300 - t)", 1), steps)
    assert result.cost.size == 301 and np.isfinite(result.cost).all()


@pytest.mark.parametrize("where", ["plant", "progress"])
def test_an_interrupt_keeps_the_samples_so_far(where):
    def cost(u, t):
        if t == 100:
            signal.raise_signal(signal.SIGINT)
        return bowl(u)

    plant = StaticMap(cost if where == "plant" else BOWL, 2)
    progress = None if where == "plant" else lambda done: signal.raise_signal(signal.SIGINT)
    with pytest.warns(RuntimeWarning, match="interrupted"):
        result = simulate(NCM([0, 1], 0.2), plant, 10**6, progress=progress)
    assert result.outcome == "interrupted" and 100 <= result.steps < 10**6
    assert_allclose(result.u, simulate(NCM([0, 1], 0.2), StaticMap(BOWL, 2), result.steps).u)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"steps": 10**11}, "past the limit of 4 GB.*every="),
        ({"steps": 10**13, "every": 10**9}, "past the limit"),
        ({"steps": 0}, "at least 1"),
        ({}, "exactly one"),
        ({"duration": 2.2}, "Give 2 or 2.5"),
        ({"steps": 5, "seed": -1}, "seed=-1"),
    ],
)
def test_impossible_runs_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        simulate(seeker(), DRIFTING, **arguments)


def test_a_result_is_saved_whole(tmp_path):
    plant = ncmes.ODE({"level": "u[0] - level"}, {"level": 0}, "level", 1, units={"level": "m"})
    result = simulate(seeker(), plant >> DRIFTING >> ncmes.Sensor(noise=Gaussian(1)), 99, every=2)
    result.save(tmp_path / "run.nc")
    loaded = ncmes.load_result(tmp_path / "run.nc")
    xr.testing.assert_identical(loaded.to_xarray(), result.to_xarray())
    assert loaded.summary() == result.summary()
    assert_array_equal(loaded.states["level"], result.states["level"])
    assert loaded.units["level"] == "m"


@pytest.mark.parametrize("keep", [0, 3, 200, -9])
def test_a_damaged_result_is_refused(tmp_path, keep):
    simulate(seeker(), DRIFTING, 99).save(file := tmp_path / "run.nc")
    file.write_bytes(file.read_bytes()[:keep])
    with pytest.raises(ValueError, match=r"run\.nc is not a whole ncmes result"):
        ncmes.load_result(file)


def test_the_figure_shows_probe_estimate_optimum_and_cost():
    from matplotlib.figure import Figure

    result = simulate(seeker(), DRIFTING, 500)
    above, below = result.plot(Figure(layout="constrained")).axes
    drawn = {line.get_label(): line.get_ydata() for line in above.lines + below.lines}
    assert (above.get_ylabel(), below.get_ylabel()) == ("valve [%]", "cost [m³/s]")
    assert_array_equal(drawn["probe"], result.u[:, 0])
    assert_array_equal(drawn["estimate"], result.estimate[:, 0])
    assert_array_equal(drawn["optimum"], result.signals["best"])
    assert_array_equal(drawn["cost"], result.cost)
