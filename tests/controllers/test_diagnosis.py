"""A loop that fails says so, by ask and tell alone."""

import numpy as np
import pytest
from loops import drive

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


def slow_meter(period):
    return late(lambda k: k % period)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("samples", [lambda k: 6, lambda k: 4 * (k >= 1000)])
def test_a_loop_that_climbs_names_the_lag(samples, sign):
    controller = by_hand(0.1, maximize=sign < 0)
    drive(controller, late(samples, sign), 6000)
    assert "lags" in controller.status.trouble
    assert not controller.status.settled


def test_a_loop_that_bounces_names_the_gain():
    controller = ncmes.SPSA([1], 0.1, gain=1.0, bounds=(-5, 5))
    drive(controller, lambda u, k: 1000 * u[0] ** 2, 1000)
    assert "gain is likely too high" in controller.status.trouble
    assert not controller.status.settled


def test_a_slow_meter_is_named_with_the_hold_that_cures_it():
    controller, cured = by_hand(), by_hand(hold=6)
    drive(controller, slow_meter(6), 3000)
    assert "hold=6" in controller.status.trouble
    drive(cured, slow_meter(6), 6000)
    assert cured.status.settled
    np.testing.assert_allclose(cured.estimate, 1, atol=0.02)


def test_a_frozen_reading_is_trouble_until_it_thaws():
    controller = by_hand()
    drive(controller, lambda u, k: 7.0, 1000)
    assert "does not answer the probes" in controller.status.trouble
    assert not controller.status.settled
    drive(controller, late(lambda k: 0), 1000)
    assert controller.status.settled


@pytest.mark.parametrize("period", [6, 7, 11, 13, 14, 18, 25, 50, 119])
def test_pulses_bias_nothing(period):
    controller = by_hand()
    drive(controller, lambda u, k: (u[0] - 1) ** 2 + 5 * (k % period < 3), 3000)
    np.testing.assert_allclose(controller.estimate, 1, atol=0.2)
    assert controller.status.trouble is None


def test_a_period_of_four_samples_for_each_parameter_converges():
    controller = ncmes.NCM([0.1] * 10, 0.05, period=40)
    drive(controller, lambda u, k: u @ u, 10_000)
    np.testing.assert_allclose(controller.estimate, 0, atol=0.05)
