"""A loop that fails says so, by ask and tell alone, and each remedy that it gives works."""

from dataclasses import replace

import numpy as np
import pytest
from loops import drive
from own_law import Relay
from scipy.signal import lfilter

import ncmes


def by_hand(amplitude=0.2, **options):
    return ncmes.NCM([0], amplitude, bounds=(-5, 5), **options)


def late(samples, sign=1):
    """The bowl, told `samples(k)` samples late."""
    costs = []

    def cost(u, k):
        costs.append(sign * (u[0] - 1) ** 2)
        return costs[max(k - samples(k), 0)]

    return cost


def bowl(u, k):
    return (u[0] - 1) ** 2


def verdicts(controller, cost, steps):
    """Drive the loop, and return each trouble that it had on the way."""
    seen = set()
    for start in range(0, steps, 50):
        drive(controller, lambda u, k, start=start: cost(u, start + k), 50)
        seen.add(controller.status.trouble)
    return seen - {None}


def assert_trouble(controller, words):
    assert words in controller.status.trouble
    assert not controller.status.settled


def assert_well(controller):
    assert controller.status.settled
    np.testing.assert_allclose(controller.estimate, 1, atol=0.02)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("samples", [lambda k: 6, lambda k: 4 * (k >= 1000)])
def test_a_loop_that_climbs_names_the_lag(samples, sign):
    controller, cured = (by_hand(0.1, maximize=sign < 0, hold=hold) for hold in (1, 7))
    drive(controller, late(samples, sign), 6000)
    assert_trouble(controller, "worsened")
    assert not verdicts(cured, late(samples, sign), 6000)
    assert_well(cured)


def test_a_climb_of_a_few_amplitudes_is_seen_on_its_bound():
    controller = ncmes.NCM([0], 0.2, bounds=(-0.8, 2))
    drive(controller, late(lambda k: 6), 1500)
    assert_trouble(controller, "worsened")


@pytest.mark.parametrize(
    "controller",
    [
        lambda **options: ncmes.ClassicalESC([0], 0.1, 0.05, **options),
        lambda **options: ncmes.AdaptiveNCM([0], 0.1, **options),
        lambda **options: ncmes.PerturbObserve([0], 0.1, **options),
    ],
)
@pytest.mark.parametrize("samples", [3, 5, 7])
def test_a_rival_that_a_delay_leads_astray_says_so(controller, samples):
    delayed, cured = (controller(bounds=(-5, 5), hold=hold) for hold in (1, samples + 1))
    drive(delayed, late(lambda k: samples), 3000)
    assert abs(delayed.estimate[0] - 1) < 0.5 or "lags" in delayed.status.trouble
    assert not verdicts(cured, late(lambda k: samples), 1000 * samples)
    np.testing.assert_allclose(cured.estimate, 1, atol=0.1)


def test_a_climb_outlasts_a_pause_and_clears_with_the_lag():
    controller = by_hand()
    drive(controller, late(lambda k: 6), 2000)
    controller.pause()
    drive(controller, bowl, 100)
    controller.resume()
    drive(controller, late(lambda k: 6), 1000)
    assert_trouble(controller, "worsened")
    drive(controller, bowl, 350)
    assert controller.estimate[0] < 0  # it need not arrive first
    assert controller.status.trouble is None


@pytest.mark.parametrize(
    "readings", [{}, {"disturbances": ["load"]}, {"constraints": {"load": (None, 1)}}]
)
def test_only_a_law_with_readings_may_go_uphill(readings, interpreted):
    class Informed(Relay):
        def law(self):
            return replace(super().law(), **readings)

    controller, cost = Informed([0], 0.1), late(lambda k: 3)
    for k in range(1500):
        controller.tell(cost(controller.ask(), k), {"load": 0.0} if readings else None)
    assert controller.estimate[0] < -2
    assert ("worsened" in (controller.status.trouble or "")) == (not readings)


def test_a_checkpoint_keeps_the_trouble(tmp_path):
    controller = by_hand()
    drive(controller, late(lambda k: 6), 2000)
    controller.save(tmp_path / "climbing.json")
    loaded = ncmes.load_controller(tmp_path / "climbing.json")
    drive(loaded, late(lambda k: 6), 500)
    assert_trouble(loaded, "worsened")


def test_a_loop_that_bounces_names_the_gain_until_it_is_low_enough():
    # Gradient descent on 1000 u² is stable for gains below 0.001.
    for gain in (1.0, 0.1, 0.01, 0.0001):
        controller = ncmes.SPSA([1], 0.1, gain=gain, bounds=(-5, 5))
        drive(controller, lambda u, k: 1000 * u[0] ** 2, 1000)
        if gain > 0.001:
            assert_trouble(controller, "gain is likely too high")
    # Both probes of a pair then cost the same, which is no frozen sensor.
    assert controller.status.settled
    np.testing.assert_allclose(controller.estimate, 0, atol=1e-9)


def test_a_loop_that_keeps_overflowing_names_the_gain(interpreted):
    controller = ncmes.ClassicalESC([0], 0.1, gain=20.0)
    drive(controller, bowl, 300)
    assert controller.status.rejected > 0
    assert_trouble(controller, "gain is likely too high")


def test_random_probes_that_are_answered_late_are_seen_to_stall():
    controller, cured = (ncmes.SPSA([0], 0.1, gain=0.01, hold=hold) for hold in (1, 6))
    drive(controller, late(lambda k: 5), 3000)
    assert_trouble(controller, "answers the probes late")
    assert not verdicts(cured, late(lambda k: 5), 9000)
    assert_well(cured)


@pytest.mark.parametrize(("hold", "advice"), [(1, 6), (2, 12), (1, 80)])
def test_a_slow_meter_is_named_with_the_hold_that_cures_it(hold, advice):
    rng = np.random.default_rng(0)
    noise = np.repeat(rng.normal(0, 1e-4, 3000), advice)
    controller, cured = by_hand(hold=hold), by_hand(hold=advice)
    for each, steps in (controller, 3000), (cured, 300 * advice):
        meter = late(lambda k: (k + 1) % advice)
        drive(each, lambda u, k, meter=meter: meter(u, k) + noise[k + 1], steps)
    assert_trouble(controller, f"hold={advice}.")
    assert_well(cured)


def test_a_slow_meter_is_still_named_on_the_bound_to_which_it_led():
    controller, meter = by_hand(0.12), late(lambda k: k % 10)
    drive(controller, meter, 3000)
    assert controller.estimate[0] < -4.5
    assert_trouble(controller, "hold=10.")
    drive(controller, bowl, 2000)
    assert_well(controller)


def test_a_frozen_reading_is_trouble_until_it_thaws():
    controller = by_hand()
    drive(controller, lambda u, k: 7.0, 1000)
    assert_trouble(controller, "does not answer the probes")
    drive(controller, bowl, 1000)
    assert_well(controller)


def test_a_wider_probe_gets_through_a_coarse_sensor():
    controller = by_hand(0.001)
    drive(controller, lambda u, k: round(bowl(u, k), 2), 500)
    assert_trouble(controller, "raise the amplitude")
    controller.amplitude = 0.3
    drive(controller, lambda u, k: round(bowl(u, k), 2), 1500)
    assert_well(controller)


@pytest.mark.parametrize(("night", "benign"), [(0, False), (60, False), (1000, True)])
def test_a_flat_cost_is_benign_only_after_the_optimum_was_found(night, benign):
    controller = by_hand(0.1)
    drive(controller, lambda u, k: bowl(u, k) if k < night else 0.5, 2000)
    assert_trouble(controller, "does not answer the probes")
    assert controller._supervisor.diagnosis.benign == benign


def test_an_outage_is_trouble_until_the_next_good_sample():
    controller = by_hand()
    drive(controller, lambda u, k: bowl(u, k) if k < 500 else np.nan, 1000)
    assert_trouble(controller, "samples was bad")
    drive(controller, bowl, 1)
    assert controller.status.trouble is None


NOISE = np.random.default_rng(1).normal(size=10_000)
HEALTHY = {
    "an optimum past a bound": lambda u, k: (u[0] - 6) ** 2 + 0.1 * NOISE[k],
    "a load on a bound": lambda u, k: (u[0] - 6) ** 2 + 0.002 * k,
    "a rising load": lambda u, k: bowl(u, k) + 0.01 * k,
    "a drifting optimum": lambda u, k: (u[0] - 1 - 2 * np.sin(k / 1000)) ** 2,
    "a load that moves the optimum": lambda u, k: (u[0] - 1 + k / 2000) ** 2 + 0.002 * k,
    "steps of load": lambda u, k: (u[0] - 1 - k // 1000 % 3) ** 2 + 5 * (k // 1000),
    "heavy noise": lambda u, k: bowl(u, k) + NOISE[k],
    "dropouts": lambda u, k: bowl(u, k) if NOISE[k] < 0.5 else np.nan,
}


@pytest.mark.parametrize("name", HEALTHY)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_healthy_loop_never_has_trouble(name, sign):
    options = {"bounds": (-5, 5), "maximize": sign < 0}
    for controller in ncmes.NCM([0], 0.2, **options), ncmes.SPSA([0], 0.2, 0.02, **options):
        assert not verdicts(controller, lambda u, k: sign * HEALTHY[name](u, k), 5000)


@pytest.mark.parametrize(
    ("law", "noise"),
    [
        (lambda **k: ncmes.SPSA([0, 0], 0.03, 0.03, **k), "slow"),
        (lambda **k: ncmes.SPSA([0, 0], 0.07, 0.015, **k), "Cauchy"),
        (lambda **k: ncmes.PerturbObserve([0, 0], 0.04, **k), "slow"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_long_chase_through_slow_noise_or_outliers_is_no_trouble(law, noise, sign):
    best = 0.5 * np.sin(np.arange(10_000) / 800)
    for seed in range(3):
        rng, controller = np.random.default_rng(seed), law(clip=2.5, maximize=sign < 0)
        slow = lfilter([0.6], [1, -0.8], rng.normal(size=10_000))
        added = 0.03 * (slow if noise == "slow" else rng.standard_cauchy(10_000))

        def cost(u, k, added=added):
            return sign * ((u[0] - best[k]) ** 2 + (u[1] + best[k]) ** 2 + added[k])

        seen = verdicts(controller, cost, 10_000)
        assert controller.status.trouble is None and "worsened" not in str(seen)
        np.testing.assert_allclose(controller.estimate, [best[-1], -best[-1]], atol=0.25)


@pytest.mark.parametrize("seed", [3, 8, 15])
def test_a_sunset_that_leads_to_a_bound_is_no_climb(seed):
    result = ncmes.load_scenario("pv-tracking", {"seed": seed, "check_lag": False}).run()
    assert result.trouble is None


@pytest.mark.parametrize("sign", [1, -1])
def test_pairs_of_probes_that_come_to_read_alike_are_no_slow_meter(sign):
    def cost(u, k):
        return sign * (100 + u[0] ** 2 + 2 * u[1] ** 2)

    sound, slow = (ncmes.KieferWolfowitz([0.02, 0], 0.1, 0.05, maximize=sign < 0) for _ in "ab")
    assert not verdicts(sound, cost, 3000)
    assert sound.status.settled
    readings = []

    def meter(u, k):
        readings.append(cost(u, k))
        return readings[k - (k + 1) % 2 * (k > 0)]

    drive(slow, meter, 3000)
    assert_trouble(slow, "hold=2.")


@pytest.mark.parametrize("options", [{"scan": 300}, {"max_step": 0.03}, {"fade": 0.1}])
def test_scans_moves_pauses_and_rate_limits_are_no_trouble(options):
    controller = by_hand(**options)
    for start in (4, -5, 5):
        assert not verdicts(controller, bowl, 1000)
        controller.pause()
        assert not verdicts(controller, bowl, 200)
        controller.resume()
        controller.move_to([start])


@pytest.mark.parametrize("period", [6, 7, 11, 13, 14, 18, 25, 50, 119])
@pytest.mark.parametrize("sign", [1, -1])
def test_pulses_bias_nothing(period, sign):
    controller = by_hand(maximize=sign < 0)
    drive(controller, lambda u, k: sign * bowl(u, k) + 5 * (k % period < 3), 3000)
    np.testing.assert_allclose(controller.estimate, 1, atol=0.2)
    assert controller.status.trouble is None


@pytest.mark.parametrize("n", [8, 10, 20])
def test_a_period_of_four_samples_for_each_parameter_converges(n):
    controller = ncmes.NCM([0.1] * n, 0.05, period=4 * n)
    drive(controller, lambda u, k: u @ u, 10_000)
    np.testing.assert_allclose(controller.estimate, 0, atol=0.05)
