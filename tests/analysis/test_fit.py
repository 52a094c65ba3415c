"""Fitting a plant to a log. The logs come from SciPy's filters, not from ncmes."""

import json
import re
import runpy
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

import ncmes
from ncmes import fit_plant, open_loop
from ncmes.cli import main

DT, DELAY, LAG, NOISE = 10.0, 3, 5.0, 0.1  # the delay and the lag in samples
BEST = [1.5, 2.5]


def lag(x, samples):
    pole = np.exp(-1 / samples)
    return x[0] + lfilter([1 - pole], [1, -pole], x - x[0])


def late(x, samples):
    return x[np.maximum(np.arange(len(x)) - samples, 0)]


def respond(u):
    z = late(u, DELAY) - BEST[: u.shape[1]]
    return lag(10 + (z**2).sum(axis=1) + 0.3 * z[:, 0] * z[:, 1:].sum(axis=1), LAG)


def steps(inputs, count=20, hold=20, seed=0):
    return np.random.default_rng(seed).uniform(0, 4, (count, inputs)).repeat(hold, axis=0)


def noise(size, std=NOISE, seed=1):
    return np.random.default_rng(seed).normal(0, std, size)


def logged(u, y=None):
    y = respond(u) + noise(len(u)) if y is None else y
    return pd.DataFrame(u, columns=["a", "b"][: u.shape[1]]).assign(y=y, t=DT * np.arange(len(u)))


def fitted(log, **options):
    return fit_plant(log, inputs=[c for c in "ab" if c in log], cost="y", time="t", **options)


def doubted(log, match):
    with pytest.warns(UserWarning) as caught:
        fit = fitted(log)
    assert [str(w.message) for w in caught if "long gap" not in str(w.message)] == fit.doubts
    assert any(match in doubt for doubt in fit.doubts), fit.doubts
    return fit


def covers(fit):
    return all(low < x < high for x, (low, high) in zip(BEST, fit.interval, strict=False))


@pytest.fixture(scope="module")
def fit():
    log = logged(steps(2, 30))
    return fitted(log.assign(y=-log.y), maximize=True)


def test_a_step_test_gives_the_plant_that_made_it(fit):
    assert (fit.dt, fit.delay, fit.doubts) == (DT, DELAY * DT, [])
    assert_allclose([fit.lag, fit.noise, fit.error], [LAG * DT, NOISE, NOISE], rtol=0.15)
    assert covers(fit) and np.ptp(fit.interval, axis=1).max() < 0.1
    assert fit.optimal_cost == pytest.approx(-10, abs=NOISE)
    fresh = steps(2, seed=5)
    result = open_loop(fit.plant, fresh, dt=DT)
    assert np.sqrt(np.mean((result.cost + respond(fresh)) ** 2)) < 0.03 * respond(fresh).std()
    assert np.std(result.measured - result.cost) == pytest.approx(NOISE, rel=0.2)


def test_its_controller_finds_the_optimum(fit):
    result = ncmes.simulate(fit.controller, fit.plant, fit.steps, check_lag=False)
    assert_allclose(result.estimate[-1], BEST, atol=0.2)


def test_an_unknown_disturbance_is_refused(fit):
    with pytest.raises(ValueError, match="'wind' is not known"):
        fit.plant_with({"wind": 1})


def test_a_fit_shows_itself(fit):
    trace, *sections = fit.plot(Figure(layout="constrained")).axes
    assert_array_equal(trace.lines[1].get_ydata(), fit.predicted)
    assert [ax.get_xlabel() for ax in sections] == ["a", "b"]
    assert "best b" in fit._repr_html_() and "maximum of y" in repr(fit)


def test_a_reactors_transients_do_not_bend_its_map():
    u = np.random.default_rng(1).uniform([3, 70], [6, 95], (20, 2)).repeat(10, axis=0)
    profit = open_loop(ncmes.plants.williams_otto(noise=0.5), u, dt=180).measured
    with warnings.catch_warnings(action="ignore"):
        fit = fitted(logged(u, profit), maximize=True)
    assert_allclose(fit.optimum, [4.787, 89.70], rtol=0.03)
    assert fit.optimal_cost == pytest.approx(190.99, rel=0.01)


def test_a_drift_is_not_taken_for_a_slow_lag_that_undoes_the_quick_answer():
    plants = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "_random_plants.py"))
    case = plants["random_case"](5023)  # a lag ahead of a cone, under coloured noise
    u, fresh = case.excite(3000), case.excite(3000)
    fit = fitted(logged(u, case.measure(case.respond(u))), maximize=case.maximize)
    truth = case.respond(fresh)
    assert np.std(open_loop(fit.plant, fresh, dt=DT).cost - truth) < 0.1 * truth.std()


def test_a_historians_export_is_cleaned():
    log, rng = logged(steps(1, 50)), np.random.default_rng(2)
    log.loc[rng.choice(1000, 15), "y"] += rng.choice([-2, 2, 400], 15)
    log.loc[rng.choice(1000, 50), "y"] = np.nan
    log.loc[[105, 905], "a"] = [900, np.nan]
    log.loc[300:360, "y"] = log.y[300]
    log.loc[800:850, ["a", "y"]] = log.loc[800, ["a", "y"]].to_numpy()
    log["t"] += rng.uniform(-1, 1, 1000)
    fit = doubted(log.drop(index=range(500, 650)), "y was frozen in 2 stretch")
    assert covers(fit) and len(fit.doubts) == 1
    assert (fit.dt, fit.delay) == (DT, DELAY * DT)
    assert fit.noise == pytest.approx(NOISE, rel=0.15)


def test_a_shutdown_is_left_out():
    log = logged(steps(1, 25))
    log["a"] += 20
    log.loc[200:260, ["a", "y"]] = noise((61, 2), 0.01)
    fit = doubted(log, "shut down in 1 stretch")
    assert fit.optimum == pytest.approx([20 + BEST[0]], abs=0.05)


def test_a_long_log_of_changes_is_averaged():
    u = steps(1, 13, 1000)
    log = logged(u, lag(10 + (late(u[:, 0], 100) - BEST[0]) ** 2, 200) + noise(len(u)))
    log.loc[log.a.diff() == 0, "a"] = np.nan
    fit = fitted(log)
    assert covers(fit) and fit.time.size < len(u) / 2
    assert_allclose([fit.dt, fit.delay, fit.lag, fit.noise], [DT, 1000, 2000, NOISE], rtol=0.05)


def test_an_optimum_outside_the_data_has_an_open_interval():
    fit = doubted(logged(steps(1) / 4), "lies outside the data, with a above")
    assert fit.interval[0, 1] == np.inf


def test_a_forgotten_maximize_is_pointed_out():
    log = logged(steps(1))
    doubted(log.assign(y=-log.y), "set maximize to True")


@pytest.mark.parametrize("schedule", [lambda a: a / 2, lambda a: (a - 2) ** 2])
def test_inputs_that_moved_together_are_named(schedule):
    u = np.hstack([steps(1), schedule(steps(1))]) + noise((400, 2), 0.01, seed=3)
    assert len(doubted(logged(u), "a and b moved together").doubts) == 1


@pytest.mark.parametrize(("jitter", "words"), [(0, "b never moved"), (0.002, "b hardly moved")])
def test_an_input_that_stood_still_is_named(jitter, words):
    u = np.column_stack([steps(1), 2 + noise(400, jitter, seed=3)])
    assert doubted(logged(u), words).interval[1].tolist() == [-np.inf, np.inf]


def test_two_levels_show_no_curvature():
    doubted(logged(np.repeat([[2.0], [3.0], [2.0]], 50, axis=0)), "only two levels")


def test_a_closed_loop_is_recognised():
    drift, dither = lag(noise(500, 1.0), 20), noise(500, 0.3, seed=3)
    u, y, level = np.full((500, 1), 2.5), np.full(500, 11.0), 11.0
    for k in range(1, 500):
        u[k] = 2.5 - 0.5 * (y[k - 1] - 11) + dither[k]
        level += 0.2 * (10 + (u[k, 0] - BEST[0]) ** 2 - level)
        y[k] = level + drift[k]
    doubted(logged(u, y), "a seems to have been steered by y")


def test_the_quality_is_that_on_rows_which_were_not_fitted():
    """Only the last sixteenth goes so far. A fit that saw it would follow it."""
    u = np.r_[steps(1, 30, 10) / 4, np.full((20, 1), 4.0)]
    y = np.where(u[:, 0] < 2, np.sin(3 * u[:, 0]), 3.0) + noise(320, 0.03)
    with warnings.catch_warnings(action="ignore"):
        fit = fitted(logged(u, y))
    assert abs(fit.predicted - y)[:300].mean() < 0.1 < 1 < abs(fit.predicted - y)[300:].mean()


@pytest.mark.parametrize(
    ("change", "match"),
    [
        (lambda log: log.head(10), "10 usable row"),
        (lambda log: log.assign(a=1.0), "a never moved"),
        (lambda log: log.assign(y=1.0), "y is frozen at 1"),
    ],
)
def test_a_log_with_nothing_to_fit_is_refused(change, match):
    with pytest.raises(ValueError, match=match):
        fitted(change(logged(steps(1))))


@pytest.mark.parametrize(
    ("columns", "match"),
    [
        ({"inputs": ["a", "y"], "cost": "y"}, "named twice"),
        ({"inputs": [0], "cost": "a"}, "named twice"),
        ({"inputs": [], "cost": "y"}, "0 inputs"),
        ({"inputs": "a", "cost": ["y", "t"]}, "not one column"),
    ],
)
def test_each_column_has_one_role(columns, match):
    with pytest.raises(ValueError, match=match):
        fit_plant(logged(steps(1)), time="t", **columns)


def test_the_command_writes_a_scenario_with_readings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    u, wind = steps(1, 24), np.sin(np.arange(480) / 11)
    power, heat = lag(5 - (u[:, 0] - 2 - wind / 2) ** 2, LAG), 3 * late(u[:, 0], 6)
    columns = {"Fan speed [%]": u[:, 0], "wind": wind, "P [kW]": power + noise(480), "heat": heat}
    log = pd.DataFrame(columns).assign(heat=heat + noise(480, seed=4), unit="A")
    log.loc[7, "P [kW]"] = -9999
    pd.concat([log, log.assign(unit="B", wind=0)]).to_csv(
        "x.csv", sep=";", decimal=",", index=False
    )
    options = "--cost P --maximize --disturbances 1 --outputs heat --dt 10 --where unit=A --json"
    arguments = ["fit", "x.csv", "--inputs", "Fan speed", "--missing", "-9999", *options.split()]
    done = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert (done.exit_code, done.stderr) == (0, "")
    assert json.loads(done.stdout)["optimum"] == pytest.approx([2 + wind.mean() / 2], abs=0.05)
    assert Path("x-fit.png").exists()

    scenario = ncmes.load_scenario("x-fit.toml")
    assert scenario.controller.maximize and scenario.controller.dt == DT
    result = open_loop(scenario.plant, u, dt=DT)
    assert_allclose(result.cost, power, atol=2 * NOISE)
    assert_allclose(result.readings["wind"], wind, atol=1e-9)
    assert_allclose(result.readings["heat"], heat, atol=2 * NOISE)
    assert np.std(result.measured_readings["heat"] - heat) == pytest.approx(NOISE, rel=0.2)


def test_the_command_gives_its_advice_as_options_that_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    log = logged(steps(1, 12, 10)).drop(columns="t").astype(object)
    log.loc[7, "y"] = "I/O Timeout"
    log.index = pd.date_range("2026-03-02", periods=120, freq="min").strftime("%d/%m/%Y %H:%M")
    log = pd.concat([log.assign(unit="A 1"), log.assign(unit="B")])
    log.to_csv("x.csv", index_label="time")
    arguments = ["fit", "x.csv", "--inputs", "a", "--cost", "y", "--json"]
    for _ in range(4):
        if not (done := CliRunner().invoke(main, arguments, catch_exceptions=False)).exit_code:
            break
        arguments += shlex.split(re.search(r"--\S+ ('[^']*'|\w+)", done.stderr)[0])
    assert {"I/O Timeout", "unit=A 1"} < set(arguments)
    assert json.loads(done.stdout)["optimum"] == pytest.approx(BEST[:1], abs=0.1)
