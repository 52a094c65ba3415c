"""Proportional-integral extremum seeking, behind a lag that is far slower than its dither."""

import numpy as np
import pytest
from loops import drive
from numpy.testing import assert_allclose

import ncmes

LAG = 50


def lagging(cost, inputs=1, **options):
    return ncmes.Actuator(lag=LAG) >> ncmes.StaticMap(cost, inputs, **options)


@pytest.mark.parametrize("sign", [1, -1])
def test_reaches_the_optimum_sooner_than_a_step_to_it_would(sign):
    plant = lagging("sign * ((u[0] - 3)**2 + 1)", parameters={"sign": sign})
    result = ncmes.simulate(ncmes.PIESC([0], 0.5, 30, LAG, maximize=sign < 0), plant, 1000)
    outside = np.flatnonzero(np.abs(result.cost - sign) > 0.15**2)
    assert outside[-1] < LAG * np.log(3 / 0.15) * 2 / 3
    assert_allclose(result.final_estimate, 3, atol=1e-3)


def test_follows_least_squares_with_forgetting():
    controller, weight = ncmes.PIESC([0], 1.0, 10, LAG, frequency=1, memory=20), 1 / LAG
    x, last, integral, theta, sigma = 0.0, None, 0.0, np.zeros(2), 0.01 * np.eye(2)
    u = 0.0
    for k in range(1, 200):
        assert_allclose(controller.ask(), u, atol=1e-9)
        x += weight * (u - x)
        controller.tell(y := (x - 3) ** 2)
        if last is not None:
            phi = np.array([1, u - integral])
            sigma = 0.95 * sigma + np.outer(phi, phi) + 1e-4 * np.eye(2)
            theta += np.linalg.solve(sigma, phi) * (y - last - phi @ theta)
        integral, last = integral - 10 / LAG * theta[1], y
        u = integral - 10 * theta[1] + np.sin(k)


def test_holds_two_parameters_under_noise_and_on_a_bound():
    plant = lagging("(u[0] - 3)**2 + (u[1] + 1)**2", 2, noise=0.01)
    controller = ncmes.PIESC([0, 0], 0.5, 5, LAG, memory=40, bounds=[(-5, 2), (-5, 5)])
    assert_allclose(ncmes.simulate(controller, plant, 4000).final_estimate, [2, -1], atol=0.15)


def test_status_gives_the_steady_gradient_if_the_integral_time_is_the_lag():
    result = ncmes.simulate(ncmes.PIESC([0], 0.5, 1e-6, LAG), lagging("4 * u[0]"), 2000)
    assert_allclose(result.controller.status.gradient, 4, rtol=0.05)


def test_an_outage_ends_at_rest():
    controller = ncmes.PIESC([0], 0.1, 0.01, 1.0, memory=20)
    drive(controller, lambda u, k: u[0] if k < 100 else np.nan, 300)
    resting = controller.estimate
    drive(controller, lambda u, k: np.nan, 300)
    assert_allclose(controller.estimate, resting, atol=1e-3)
    assert controller.status.rejected == 500


def test_a_memory_too_short_to_fit_anything_is_refused():
    with pytest.raises(ValueError, match="memory"):
        ncmes.PIESC([0, 0], 0.5, 5, LAG, memory=2)
