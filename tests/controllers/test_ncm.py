"""The controller in an engineer's units, and what plants do to it."""

import numpy as np
import pytest
from loops import BOWL, bowl, drive
from numpy.random import default_rng
from numpy.testing import assert_allclose

from ncmes import NCM, Actuator, Sensor, StaticMap, simulate
from ncmes.signals import Cauchy

BEST = np.array([1.0, 2.0])


def test_raw_fixed_gain_steps_as_the_printed_law():
    a, gain, omega = 0.3, 1.7, 2 * np.pi / 16
    costs = np.random.default_rng(0).normal(size=600)
    x = drive(NCM([0], a, gain=gain, clip=None, period=16), lambda u, k: costs[k], 600)[:, 0]
    k = np.arange(300, 599)  # once the soft start is over
    angle = gain * (costs[k] - costs[0]) + omega * k + omega / 2
    assert_allclose(np.diff(x)[k], 2 * a * np.sin(omega / 2) * np.cos(angle), atol=1e-12)


def test_centre_moves_at_the_averaged_rate():
    a, gain, slope = np.array([0.1, 0.3]), 0.01, np.array([2.0, -1.0])
    controller = NCM([0, 0], a, gain=gain, period=32, harmonics=[2, 3])
    drive(controller, lambda u, k: slope @ u, 16 + 32 * 20)
    before = controller.estimate
    drive(controller, lambda u, k: slope @ u, 3200)
    rate = -0.5 * gain * a**2 * np.sin(2 * np.pi * np.array([2, 3]) / 32) * slope
    assert_allclose((controller.estimate - before) / 3200, rate, rtol=0.01)
    assert_allclose(controller.status.gradient, slope, rtol=0.01)
    assert controller.status.gain == gain


@pytest.mark.parametrize("n", [1, 2, 3, 8, 20])
def test_defaults_find_the_optimum_to_a_fraction_of_the_amplitude(n):
    best, weights = np.linspace(-1, 1, n + 1)[1:], np.linspace(1, 3, n)
    plant = StaticMap(lambda u: weights @ (u - best) ** 2, n)
    assert_allclose(simulate(NCM(np.zeros(n), 0.1), plant, 8000).estimate[-1], best, atol=0.02)


@pytest.mark.parametrize(("offset", "scale"), [(1e4, 1), (0, 1e-200), (0, 1e200), (-3e9, 1e7)])
def test_path_ignores_offset_and_scale_of_the_cost(offset, scale):
    noise = np.random.default_rng(1).normal(0, 0.05, 1500)
    plain = drive(NCM([0, 1], 0.2), lambda u, k: bowl(u) + noise[k], 1500)
    moved = drive(NCM([0, 1], 0.2), lambda u, k: offset + scale * (bowl(u) + noise[k]), 1500)
    assert_allclose(moved, plain, atol=1e-6)


def test_path_ignores_the_unit_of_each_parameter():
    unit = np.array([1e-6, 1e5])
    plain = drive(NCM([0, 1], 0.2), lambda u, k: bowl(u), 1500)
    scaled = drive(NCM([0, 1] * unit, 0.2 * unit), lambda u, k: bowl(u / unit), 1500)
    assert_allclose(scaled / unit, plain, atol=1e-6)


@pytest.mark.parametrize("flat_from", [0, 500])
def test_recovers_after_a_long_flat_stretch(flat_from):
    controller = NCM([0, 1], 0.1)
    drive(controller, lambda u, k: bowl(u), flat_from)
    drive(controller, lambda u, k: 7.0, 100)
    before = controller.estimate
    probes = drive(controller, lambda u, k: 7.0, 20000)
    assert_allclose(controller.estimate, before, atol=1e-12)
    assert_allclose(np.ptp(probes, axis=0), 0.2, rtol=0.03)
    drive(controller, lambda u, k: 1e4 * bowl(u - 1), 2500)
    assert_allclose(controller.estimate, BEST + 1, atol=0.02)


@pytest.mark.parametrize("gain", [None, 2.0])
@pytest.mark.parametrize("rate", [-100, -0.2, -0.01, 0.01, 0.2, 100])
def test_a_ramp_neither_drags_nor_stalls(rate, gain):
    controller = NCM([0, 1], 0.1, gain=gain)
    drive(controller, lambda u, k: bowl(u) + rate * k, 2500)
    assert_allclose(controller.estimate, BEST, atol=0.02)


@pytest.mark.parametrize("rate", [-10, -0.03, 0.003, 0.03, 10])
def test_a_ramp_that_starts_late_leaves_the_estimate_near(rate):
    plant = StaticMap(f"{BOWL} + rate * max(t - 1000, 0)", 2, parameters={"rate": rate})
    estimate = simulate(NCM([0, 1], 0.1), plant, 3000).estimate
    assert np.abs(estimate[900:] - BEST).max() < 0.15
    assert_allclose(estimate[-1], BEST, atol=0.02)


@pytest.mark.parametrize("noise", [0, 1e-3, 0.3])
@pytest.mark.parametrize("amplitude", [0.6, 1.0, 2.0])
@pytest.mark.parametrize("best", [[12.0], [12.0, -7.0]])
def test_an_actuator_that_rounds(best, amplitude, noise):
    cost = StaticMap(lambda u: np.sum((u - best) ** 2), len(best), noise=noise)
    result = simulate(NCM(np.zeros(len(best)), amplitude), Actuator(resolution=1) >> cost, 6000)
    assert np.abs(result.estimate[-1000:].mean(axis=0) - best).max() < 0.5


def test_probes_that_the_actuator_rounds_away_are_warned_of():
    with pytest.warns(UserWarning, match="Raise its amplitude above 0.5"):
        simulate(NCM([0, 0], 0.2), Actuator(resolution=1) >> StaticMap(BOWL, 2), 10)


def test_a_coarse_sensor():
    plant = StaticMap(BOWL, 2) >> Sensor(resolution=0.05)
    assert_allclose(simulate(NCM([0, 1], 0.3), plant, 5000).estimate[-1], BEST, atol=0.15)


@pytest.mark.parametrize("gain", [None, 2.0])
@pytest.mark.parametrize("size", [1e6, -1e300])
@pytest.mark.parametrize("when", [[0], [1], [7], [14], [900], range(900, 904), range(900, 990)])
def test_huge_outliers_do_no_lasting_harm(when, size, gain):
    controller, signs = NCM([0, 1], 0.1, gain=gain), np.random.default_rng(2).random(2500)
    drive(controller, lambda u, k: size * signs[k] if k in when else bowl(u), 2500)
    assert_allclose(controller.estimate, BEST, atol=0.02)


def test_noise_of_infinite_variance():
    result = simulate(NCM([0, 1], 0.2), StaticMap(BOWL, 2, noise=Cauchy(0.1)), 50000)
    assert np.abs(result.estimate[2000:] - BEST).max() < 0.5


def test_a_known_delay_is_compensated():
    plant = StaticMap(BOWL, 2) >> Sensor(delay=20)
    assert_allclose(simulate(NCM([0, 1], 0.1, delay=20), plant, 8000).estimate[-1], BEST, atol=0.03)


@pytest.mark.parametrize("noise", [0, 0.002])
@pytest.mark.parametrize("change", ["jump", "creep"])
def test_probing_fades_when_settled_and_wakes_on_a_change(change, noise):
    controller, rng = NCM([0, 1], 0.1, fade=0.2), np.random.default_rng(3)
    probes = drive(controller, lambda u, k: bowl(u) + noise * rng.normal(), 2500)
    assert controller.status.settled
    assert np.ptp(probes[-56:], axis=0).max() < 0.08

    def moved(u, k):
        return bowl(u - (1 if change == "jump" else min(k / 3000, 1))) + noise * rng.normal()

    probes = drive(controller, moved, 5000)
    swings = np.abs(np.diff(probes[:, 0]))
    assert swings[: 150 if change == "jump" else 1500].max() > 0.035
    assert controller.status.settled
    assert_allclose(controller.estimate, BEST + 1, atol=0.08)


@pytest.mark.parametrize("offset", [-100, 100])
def test_a_fade_lasts_whatever_the_level_of_the_cost(offset):
    controller = NCM([0, 1], 0.1, fade=0.2)
    probes = drive(controller, lambda u, k: bowl(u) + offset, 4000)
    assert np.abs(probes[2500:] - BEST).max() < 0.04


def test_not_settled_while_travelling():
    controller = NCM([0], 0.1)
    drive(controller, lambda u, k: u[0], 3000)
    assert not controller.status.settled


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"amplitude": [1, 2, 3]}, "amplitude has 3 values, but 2"),
        ({"amplitude": 0}, "not positive"),
        ({"x0": [np.nan, 0]}, "not finite"),
        ({"bounds": [(1, 2), (0, 3)]}, r"x0\[0\]=0 lies outside"),
        ({"bounds": [(1, -1), (0, 3)]}, "low end first"),
        ({"bounds": [(0, 1)] * 3}, "does not fit 2"),
        ({"gain": -1}, "gain=-1"),
        ({"gain": 1, "speed": 2}, "no effect"),
        ({"clip": None}, "Give a gain"),
        ({"clip": None, "gain": 1, "fade": 0.5}, "never wake"),
        ({"dt": np.float32("inf")}, "not finite"),
        ({"hold": 1.5}, "whole number"),
        ({"maximize": "false"}, "not a boolean"),
        ({"period": 3}, "too short"),
        ({"x0": np.zeros(1001)}, "at most 1,000"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        NCM(**{"x0": [0, 1], "amplitude": 0.1} | settings)


@pytest.mark.parametrize("slope", [1, -100])
@pytest.mark.parametrize("lost", [np.arange(9000) % 12 == 0, default_rng(0).random(9000) < 0.2])
def test_a_drift_is_no_gradient_even_with_samples_missing(lost, slope):
    controller = NCM([1, 2], 0.2)
    drive(controller, lambda u, k: np.nan if lost[k] else bowl(u) + slope * k, lost.size)
    assert_allclose(controller.estimate, [1, 2], atol=0.05)


@pytest.mark.parametrize("before", [1, 0])
def test_faded_probing_wakes_although_the_actuator_rounds_it_away(before):
    controller = NCM([10], 1, fade=0.25)
    drive(controller, lambda u, k: before * (np.round(u[0]) - 10) ** 2, 3000)
    drive(controller, lambda u, k: (np.round(u[0]) - 20) ** 2, 3000)
    assert_allclose(controller.estimate, 20, atol=0.5)


def test_a_start_that_has_no_cost_is_left():
    controller = NCM([0], 0.2, bounds=[(0, 5)])
    drive(controller, lambda u, k: u[0] - np.log(u[0]) if u[0] else np.inf, 3000)
    assert_allclose(controller.estimate, 1, atol=0.05)


def test_a_dead_sensor_holds_the_estimate_but_is_not_settled():
    controller = NCM([1, 2], 0.2)
    drive(controller, lambda u, k: bowl(u), 2000)
    assert controller.status.settled
    drive(controller, lambda u, k: None, 2000)
    assert not controller.status.settled
    assert_allclose(controller.estimate, [1, 2], atol=0.05)
