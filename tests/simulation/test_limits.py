"""Limits on readings, the best fixed setting, and scans behind a lag."""

import ast
import dataclasses
import warnings

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import NCM, LagWarning, Sensor, StaticMap, Stop, monte_carlo, simulate
from ncmes.analysis import compare, metrics
from ncmes.signals import RandomConstant

pytestmark = pytest.mark.filterwarnings("error")

HEATED = StaticMap("(u[0] - 1)**2", 1, readings={"heat": "2 * u[0]"}, units={"heat": "K"})
WARM = {"heat": (None, 1)}


class Visitor:
    """Stands at 0.4, but goes to `far` for the last few of every 100 samples."""

    def __init__(self, visits=0, far=1.0, constraints=None):
        self.visits, self.far, self.constraints, self.k = visits, far, constraints, 0
        self.estimate = [0.4]

    def ask(self):
        return [self.far if self.k % 100 >= 100 - self.visits else 0.4]

    def tell(self, cost, readings=None):
        self.k += 1


def labelled(ax, label):
    return [line for line in ax.lines if line.get_label() == label]


def test_every_sample_counts_by_its_true_reading_and_a_broken_limit_warns_once():
    plant = HEATED >> Sensor(reading="heat", noise=5)
    with pytest.warns(RuntimeWarning, match="heat ≤ 1 fails in 7 % .* SelfTuningESC") as caught:
        result = simulate(Visitor(7), plant, 1000, every=100, limits=WARM)
    assert len(caught) == 1 and result.readings["heat"].max() == 0.8
    assert (result.violations, result.ranges) == ({"heat": 0.07}, {"heat": (0.8, 2)})
    assert result.summary()["violations"] == {"heat": 0.07}
    assert simulate(Visitor(1), plant, 1000, limits=WARM).violations == {"heat": 0.01}


def test_a_controller_is_judged_by_its_own_constraints_unless_limits_replace_them():
    controller = Visitor(7, far=-1.0, constraints={"heat": (0, None)})
    with pytest.warns(RuntimeWarning, match="heat ≥ 0 fails in 7 % .* tighten"):
        simulate(controller, HEATED, 100)
    assert simulate(controller, HEATED, 100, limits={"heat": (-2, 0.8)}).violations == {"heat": 0}


def test_a_reading_that_is_nan_is_never_safe():
    plant = StaticMap(lambda u: 0.0, 1, readings={"heat": lambda t: np.nan if t < 5 else 0.0})
    with pytest.warns(RuntimeWarning, match="fails in 5 %"):
        assert simulate(Visitor(), plant, 100, limits=WARM).ranges == {"heat": (0, 0)}


def test_a_goal_is_not_met_past_a_limit():
    assert simulate(Visitor(1), HEATED, 200, stop=Stop(cost=0.1)).steps == 100
    assert simulate(Visitor(1), HEATED, 200, stop=Stop(cost=0.1), limits=WARM).steps == 200


@pytest.mark.parametrize("run", [simulate, monte_carlo, ncmes.tune])
@pytest.mark.parametrize(
    ("limits", "message"),
    [
        ({"haet": (0, 1)}, "limits names 'haet'.*Did you mean 'heat'"),
        ({"heat": 1}, r"Give \(low, high\)"),
        ((0, 1), "limits=.* no table of names"),
    ],
)
def test_bad_limits_are_refused_before_the_run(run, limits, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(NCM([0], 0.1), HEATED, 10**6, limits=limits)


def test_a_run_that_breaks_a_limit_is_no_success():
    plant = StaticMap("(u[0] - 1)**2", 1, readings={"heat": "2 * u[0]"}, optimum=[0.4])
    assert monte_carlo(Visitor(1), plant, 400, 2, tolerance=0.1, limits=WARM).success.all()
    with pytest.warns(RuntimeWarning, match="2 of 2 runs broke a limit") as caught:
        found = monte_carlo(Visitor(2), plant, 400, 2, tolerance=0.1, limits=WARM)
    assert len(caught) == 1 and not found.success.any() and found.to_xarray().broke_limit.all()
    assert metrics(found)["violations[heat]"].value == pytest.approx(0.02)
    panel = found.plot(Figure(layout="constrained")).axes[2]
    assert panel.get_ylabel() == "heat" and labelled(panel, "limit")[0].get_ydata()[0] == 1
    assert_array_equal(found.reading_bands["heat"][[0, 49]], [[0.8] * 5, [2] * 5])


def test_compiled_runs_that_share_a_loop_each_count_afresh():
    plant = HEATED >> Sensor(noise=0.01)
    with pytest.warns(RuntimeWarning, match="broke a limit"):
        shared, apart = (
            monte_carlo(NCM([0], 0.1), each, 300, 16, limits=WARM, check_lag=False)
            for each in (plant, lambda rng: plant)
        )
    assert_array_equal(shared.violations["heat"], apart.violations["heat"])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bounds", [(-3, 9), None])
def test_the_best_fixed_setting_under_a_moving_optimum_is_its_mean(sign, bounds):
    plant = StaticMap(lambda u, t: sign * (u[0] - t / 10) ** 2, 1)
    controller = NCM([0], 0.01, bounds=bounds, maximize=sign < 0)
    fixed = simulate(controller, plant, 51, baseline=True, check_lag=False).baseline
    assert_allclose(fixed.u, 2.5, atol=1e-3)
    assert fixed.mean_cost == pytest.approx(sign * np.var(np.arange(51) / 10), rel=1e-6)


def test_it_is_found_on_a_far_and_narrow_peak_and_where_runs_elsewhere_fail():
    def cost(u):
        peaks = np.exp(-((u[0] - 1) ** 2)) + 1.05 * np.exp(-(((u[0] - 7.97) / 0.3) ** 2))
        return peaks if u[0] < 9 else {}["out of range"]

    controller = NCM([1], 0.1, bounds=(0, 10), maximize=True)
    result = simulate(controller, StaticMap(cost, 1), 5, baseline=True)
    assert result.summary()["baseline"]["setting"] == pytest.approx([7.97], abs=0.01)


def test_it_keeps_a_curved_limit_and_leaves_a_fixed_parameter_alone():
    plant = StaticMap(lambda u: -u[0] - 2 * u[1] + u[2], 3, readings={"r": lambda u: u @ u})
    controller = NCM([0, 0, 1], 0.01, bounds=[(-4, 4), (-4, 4), (1, 1)])
    fixed = simulate(controller, plant, 2, baseline=True, limits={"r": (None, 6)}).baseline
    assert_allclose(fixed.final_estimate, [1, 2, 1], atol=0.01)
    assert fixed.violations == {"r": 0} and fixed.mean_cost == pytest.approx(-4, abs=1e-3)


def test_it_keeps_the_limit_at_the_worst_time_but_may_start_past_it():
    readings = {"heat": lambda u, t: 9.0 if t < 2 else u[0] + 0.7 * (t == 150)}
    plant = StaticMap(lambda u: (u[0] - 1) ** 2, 1, readings=readings)
    with pytest.warns(RuntimeWarning, match="broke a limit"):
        result = simulate(Visitor(), plant, 200, baseline=True, limits=WARM)
    assert result.baseline.final_estimate == pytest.approx([0.3], abs=1e-3)
    assert result.baseline.violations == {"heat": 0.01}


def test_if_no_setting_keeps_the_limits_the_baseline_shows_that():
    with pytest.warns(RuntimeWarning, match="broke a limit"):
        result = simulate(
            NCM([0], 0.1, bounds=(0, 1)), HEATED, 9, baseline=True, limits={"heat": (3, 4)}
        )
    assert result.summary()["baseline"]["violations"] == {"heat": 1}


def test_readings_limits_and_the_baseline_are_saved_and_drawn(tmp_path):
    done = []
    result = simulate(Visitor(), HEATED, 30, limits=WARM, baseline=True, progress=done.append)
    assert done == sorted(done) and done[-1] <= 30
    result.save(tmp_path / "run.nc")
    loaded = ncmes.load_result(tmp_path / "run.nc")
    xr.testing.assert_identical(loaded.to_xarray(), result.to_xarray())
    assert loaded.summary() == result.summary()
    assert loaded.baseline.mean_cost == pytest.approx(0.25, abs=1e-3)
    parameter, cost, heat = result.plot(loaded.plot(Figure(layout="constrained"))).axes
    assert_allclose(labelled(parameter, "best fixed setting")[0].get_ydata(), 0.5, atol=1e-3)
    assert heat.get_ylabel() == "heat [K]" and heat.get_ylim()[1] > 1
    assert labelled(heat, "limit") and not labelled(cost, "limit")


def test_an_ensemble_has_one_fixed_setting_for_all_its_runs():
    best = {"best": RandomConstant(0, 2)}
    plant = StaticMap(lambda u, best: (u[0] - best) ** 2, 1, parameters=best, optimum=["best"])
    found = monte_carlo(Visitor(), plant, 3, 8, baseline=True)
    fixed = found.baseline
    # With the optima b, the runs cost (0.4 - b)² and (x - b)², which gives each b.
    x = fixed.final_estimate[0, 0]
    optima = (found.mean_cost - fixed.mean_cost) / (2 * (x - 0.4)) + (x + 0.4) / 2
    assert x == pytest.approx(optima.mean(), abs=1e-3) and np.ptp(optima) > 1
    assert compare(found, fixed).value == pytest.approx((x - 0.4) ** 2, rel=0.01)
    assert_array_equal(found.to_xarray().baseline_mean_cost, fixed.mean_cost)


def test_ctrl_c_in_the_search_keeps_the_run():
    def progress(done):
        if done > 20:
            raise KeyboardInterrupt

    with pytest.warns(RuntimeWarning, match="search for the best fixed setting was interrupted"):
        result = simulate(Visitor(), HEATED, 100, baseline=True, progress=progress)
    assert (result.steps, result.baseline) == (100, None)


@pytest.mark.parametrize("sign", [1, -1])
def test_tuning_takes_no_gain_from_breaking_a_limit(sign):
    """On a cost that falls to both sides, larger probes are cheaper, up to the limit at 0.3."""
    plant = StaticMap(lambda u: -sign * u[0] ** 2, 1, readings={"heat": lambda u: u[0]})
    controller = ncmes.KieferWolfowitz([0], 0.1, 0.05, maximize=sign < 0)
    options = {"settings": ["amplitude"], "budget": 25, "runs": 1}
    tuning = ncmes.tune(controller, plant, 8, limits={"heat": (None, 0.3)}, **options)
    assert 0.27 < tuning.settings["amplitude"] <= 0.3 and tuning.violations == {"heat": 0}
    wide = ncmes.KieferWolfowitz([0], 0.5, 0.05, maximize=sign < 0)  # every other probe is past
    tuning = ncmes.tune(wide, plant, 8, limits={"heat": (None, 0.3)}, **options)
    assert (tuning.violations_before, tuning.violations) == ({"heat": 0.5}, {"heat": 0})
    with pytest.warns(RuntimeWarning, match="20 of 20 runs broke a limit"):
        assert ncmes.tune(controller, plant, 8, limits={"heat": (None, 0)}, **options).trouble


def cautions(controller, plant):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simulate(controller, plant, 10)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize(
    "plant",
    [
        ncmes.Actuator(backlash=0.3) >> StaticMap("(u[0] - 1)**2", 1),
        StaticMap("(u[0] - 1)**2", 1) >> Sensor(delay=8),
    ],
)
def test_a_scan_hides_nothing_from_the_check_before_a_run(plant):
    plain = ncmes.ClassicalESC([0], 0.1, 0.1, bounds=(-5, 5))
    scanning = dataclasses.replace(plain, scan={"every": 5, "hold": 9})
    assert cautions(scanning, plant) == cautions(plain, plant) != []


def test_a_scan_that_is_too_hasty_for_the_plant_is_pointed_out_and_cured():
    def two_peaks(u):
        return np.exp(-((u[0] - 1) ** 2)) + 2 * np.exp(-(((u[0] - 6) / 0.7) ** 2))

    plant = StaticMap(two_peaks, 1) >> Sensor(delay=6)
    controller = NCM([0.5], 0.1, bounds=(0, 10), maximize=True, period=64, scan=500)
    with pytest.warns(LagWarning, match="takes 7 samples .* wrong peak") as caught:
        simulate(controller, plant, 900)
    scan = ast.literal_eval(str(caught[0].message).partition("Use scan=")[2][:-1])
    result = simulate(dataclasses.replace(controller, scan=scan), plant, 1000)
    assert result.final_estimate == pytest.approx([6], abs=0.1)
