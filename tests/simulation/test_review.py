"""The checks before and after a run. Each remedy that a warning advises is tried."""

import ast
import dataclasses
import re

import numpy as np
import pytest
from loops import CONTROLLERS
from numpy.testing import assert_allclose

import ncmes
from ncmes import NCM, ODE, Actuator, LagWarning, Sensor, StaticMap, monte_carlo, simulate
from ncmes.analysis import effective_gain
from ncmes.controllers import describe
from ncmes.simulation import _interference

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BOWL = StaticMap("(u[0] - 1)**2", 1)
PULSED = StaticMap(lambda u, t: (u[0] - 1) ** 2 + 5 * (t % 12 < 3), 1)
HILL = StaticMap("-(u[0] - 1)**2", 1)
FAN = (3.5 * 0.8 * 4.6 / 135) ** (1 / 3.8)  # where the slope of the fan's steady cost vanishes


def fan(sign=1):
    cost = "k * (4.6 * T + 45 * f**3)"
    dynamics = {"T": "(20 + 3.5 / f**.8 - T) / 600"}
    return ODE(dynamics, {"T": 24.2}, cost, ["f"], parameters={"k": sign})


def advised(controller, caught):
    """`controller`, with the settings that the first warning gives."""
    advice = str(caught[0].message).rpartition("Use ")[2]
    settings = re.findall(r"(\w+)=(\[.*?\]|[\d.]*\d)", advice)
    return dataclasses.replace(controller, **{k: ast.literal_eval(v) for k, v in settings})


def late_mean(controller, plant, steps):
    return simulate(controller, plant, steps).estimate[-steps // 4 :].mean(axis=0)


@pytest.mark.parametrize(("start", "sign"), [(0.8, 1), (0.25, -1), (FAN, 1)])
def test_a_cost_with_a_direct_and_a_lagging_part_is_found_and_cured(start, sign):
    controller = NCM([start], 0.05, bounds=(0.2, 1), dt=60, maximize=sign < 0)
    with pytest.warns(LagWarning, match=r"near its optimum, at about 0\.5[34]") as caught:
        simulate(controller, fan(sign), 10)
    assert effective_gain(controller, fan(sign)).gain_near_optimum[0] < 0
    assert_allclose(late_mean(advised(controller, caught), fan(sign), 20_000), FAN, atol=0.02)


def test_it_is_found_for_a_rival_and_in_a_second_parameter():
    plant = ODE({"x": "(b - x) / 20"}, {"x": 3}, "(a - 1)**2 + b**2 - 4 * x", ["a", "b"])
    controller = ncmes.KieferWolfowitz([0, 3], 0.1, 0.05)
    with pytest.warns(LagWarning, match="at about 2, parameter 1") as caught:
        simulate(controller, plant, 10)
    assert_allclose(late_mean(advised(controller, caught), plant, 60_000), [1, 2], atol=0.1)


def test_a_lag_that_only_changes_with_the_operating_point_biases_nothing():
    plant = ODE({"x": "(u[0] - x) * (2 + u[0])"}, {"x": 0}, "(x - 1)**2", 1)
    assert_allclose(late_mean(NCM([0], 0.1), plant, 2000), 1, atol=0.02)


@pytest.mark.parametrize(
    ("name", "delay", "settings"),
    [
        ("classical", 8, {}),
        ("classical", 8, {"frequency": 0.4, "maximize": True}),
        ("bounded", 8, {}),
        ("spsa", 1, {"maximize": True}),
        ("kiefer-wolfowitz", 3, {}),
        ("perturb-observe", 8, {}),
        ("newton", 3, {}),
        ("pi", 3, {}),
    ],
)
@pytest.mark.filterwarnings("ignore:The run ended in trouble")
def test_a_rival_that_a_delay_sends_astray_is_warned_and_cured(name, delay, settings):
    controller = CONTROLLERS[name]([0], bounds=(-5, 5), **settings)
    plant = (HILL if controller.maximize else BOWL) >> Sensor(delay=delay)
    with pytest.warns(LagWarning, match="wrong way") as caught:
        assert np.abs(simulate(controller, plant, 4000).estimate[-1000:] - 1).mean() > 1
    assert_allclose(late_mean(advised(controller, caught), plant, 30_000), 1, atol=0.05)


def test_the_gain_of_a_rival_is_that_of_theory():
    # Two readings, one sample late, differ by y(-d') - y(d), of which half is the wrong way.
    with pytest.warns(LagWarning, match=r"effective gain of -0\.(4[5-9]|5[0-5])"):
        simulate(ncmes.SPSA([0], 0.1, 0.02), BOWL >> Sensor(delay=1), 10)


@pytest.mark.parametrize(
    ("name", "lag"), [("classical", 2), ("spsa", 0.5), ("perturb-observe", 20), ("pi", 20)]
)
def test_a_rival_that_copes_with_its_lag_is_left_alone(name, lag):
    plant = BOWL >> Sensor(lag=lag)
    assert_allclose(late_mean(CONTROLLERS[name]([0]), plant, 8000), 1, atol=0.05)


STEP = 1 - np.exp(-np.maximum(np.arange(1, 101) - 3, 0) / 8)  # a delay of 3, and a lag of 8


@pytest.mark.parametrize("level", [50, 0.3, -2])
@pytest.mark.parametrize("rise", [STEP, -STEP[3:]])
def test_a_logged_step_needs_its_baseline(level, rise):
    controller = NCM([1.0], 0.1)
    with pytest.raises(ValueError, match="Give that level as baseline"):
        effective_gain(controller, level + rise)
    found = effective_gain(controller, level + rise, baseline=level)
    z, pole = np.exp(2j * np.pi / 12), np.exp(-1 / 8)
    g = (1 - pole) / (1 - pole / z) / z ** (len(rise) - 97)
    assert_allclose(found.gain, (g * z**0.5).real / np.cos(np.pi / 12), atol=1e-3)
    assert found.hold == 7 or rise is not STEP


def test_a_logged_step_may_be_fast_or_noisy_but_not_flat_or_cut_short():
    controller, noise = NCM([1.0], 0.1), np.random.default_rng(0).normal(0, 0.003, 100)
    assert effective_gain(controller, 1 - 0.1 ** np.arange(1, 9)).gain[0] > 0.9
    assert effective_gain(controller, STEP + noise).gain[0] == pytest.approx(-0.18, abs=0.03)
    for flat, baseline in [(np.full(50, 7.0), None), (7 + noise, None), (7 + noise, 7)]:
        with pytest.raises(ValueError, match="level before the step"):
            effective_gain(controller, flat, baseline=baseline)
    with pytest.warns(UserWarning, match="still moving"):
        effective_gain(controller, STEP[:17])


@pytest.mark.parametrize(
    ("plant", "cause", "remedy"),
    [
        (Actuator(backlash=0.1) >> BOWL, "backlash=0.1 leaves 0%", {"amplitude": 0.11}),
        (Actuator(rate=0.001) >> BOWL, "rate=0.001", {"period": 120}),
        (Actuator(limits=(0.5, 2)) >> BOWL, "actuator's limits", {"x0": 0.6, "bounds": (0.5, 2)}),
        (BOWL >> Sensor(limits=(0, 0.5)), "sensor's limits", {"x0": 0.5}),
    ],
)
def test_probes_that_are_swallowed_are_pointed_out(plant, cause, remedy):
    controller = NCM([0], 0.02)
    for run in (simulate, lambda *given: monte_carlo(*given, runs=1)):
        with pytest.warns(UserWarning, match=f"probes of parameter 0 do not reach .*{cause}"):
            run(controller, plant, 10)
    assert_allclose(
        late_mean(dataclasses.replace(controller, **remedy), plant, 60_000), 1, atol=0.05
    )


def test_backlash_is_found_in_one_parameter_of_two_under_noise():
    bowl = StaticMap("(u[0] - 1)**2 + (u[1] - 2)**2", 2, noise=0.5)
    with pytest.warns(UserWarning, match="parameter 1 do not reach the plant"):
        simulate(NCM([0, 0], 0.1), Actuator(backlash=[0.02, 0.3]) >> bowl, 10)


@pytest.mark.filterwarnings("ignore:The run ended in trouble")
@pytest.mark.parametrize("resolution", [0.1, 0.05])  # the second lets the loop start, and stall
def test_a_coarse_sensor_is_pointed_out_unless_noise_dithers_it(resolution):
    plant = BOWL >> Sensor(resolution=resolution)
    with pytest.warns(Warning, match="sensor's resolution.* may round away") as caught:
        assert simulate(NCM([0], 0.02), plant, 5000).final_estimate[0] < 0.6
    amplitude = float(re.search(r"above ([\d.]+),", " ".join(str(w.message) for w in caught))[1])
    assert_allclose(late_mean(NCM([0], amplitude), plant, 5000), 1, atol=amplitude)
    dithered = BOWL >> Sensor(resolution=resolution, noise=resolution / 2)
    assert_allclose(late_mean(NCM([0], 0.02), dithered, 50_000), 1, atol=0.1)


@pytest.mark.parametrize(
    ("controller", "plant"),
    [
        (NCM([0], 0.2, bounds=(-5, 5), gain=0.1, clip=None), PULSED),
        (
            ncmes.ClassicalESC([0], 0.2, 0.1, maximize=True),
            HILL >> Sensor(noise=[0.05, ncmes.signals.Sine(0.5, 16)]),
        ),
    ],
)
def test_a_disturbance_in_step_with_the_probes_is_pointed_out_and_cured(controller, plant):
    with pytest.warns(RuntimeWarning, match="in step with the probes of parameter 0") as caught:
        simulate(controller, plant, 5000)
    assert_allclose(late_mean(advised(controller, caught), plant, 5000), 1, atol=0.2)


def test_it_is_found_where_memory_allows_only_a_few_windows(monkeypatch):
    controller = NCM([0], 0.2, bounds=(-5, 5))
    monkeypatch.setattr(_interference, "MOST_VALUES", 20 * describe(controller).window)
    with pytest.warns(RuntimeWarning, match="in step with the probes of parameter 0"):
        simulate(controller, BOWL >> Sensor(noise=ncmes.signals.Sine(0.2, 12)), 5000)


@pytest.mark.filterwarnings("error")
def test_pulses_that_the_clipping_takes_out_are_not():
    assert_allclose(late_mean(NCM([0], 0.2, bounds=(-5, 5)), PULSED, 5000), 1, atol=0.1)


@pytest.mark.filterwarnings("error")
def test_a_disturbance_at_another_rate_is_not():
    plant = BOWL >> Sensor(noise=[0.05, ncmes.signals.Sine(0.2, 7)])
    assert_allclose(late_mean(NCM([0], 0.2), plant, 5000), 1, atol=0.1)


def test_the_checks_cost_a_python_plant_no_more_than_twice_the_run():
    calls = []

    def cost(x, u):
        calls.append(1)
        return 4.6 * x[0] + 45 * u[0] ** 3

    plant = ODE(["(20 + 3.5 / u[0]**.8 - x[0]) / 600"], [24.2], cost, 1)
    simulate(NCM([0.8], 0.05, bounds=(0.2, 1), dt=60, hold=20), plant, 5000)
    assert 5000 < len(calls) <= 3 * 5000
