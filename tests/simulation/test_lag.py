"""The effective gain behind a lag: prediction, warning and remedies."""

import dataclasses
import re

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ncmes import (
    NCM,
    ODE,
    SPSA,
    Actuator,
    LagWarning,
    LinearSystem,
    Sensor,
    StaticMap,
    TransferFunction,
    exploration,
    from_control,
    simulate,
)
from ncmes.analysis import effective_gain

pytestmark = pytest.mark.filterwarnings("error::ncmes.LagWarning")

SLOPE = StaticMap("u[0] + u[1]", 2)
BOWL = StaticMap("(u[0] - 1)**2", 1)
LAGS = {
    "first order": TransferFunction(1, [2, 1]),
    "resonant": TransferFunction(1, [4, 1, 1]),
    "inverse response": TransferFunction([-2, 1], [3, 4, 1]),
    "delay": Sensor(delay=5),
}


CONTROLLERS = {
    "harmonic": lambda: NCM([0, 0], 0.1, gain=1e-4, clip=None, period=48),
    "held": lambda: NCM([0, 0], 0.1, gain=1e-4, clip=None, hold=3, period=16),
    "compensated": lambda: NCM([0, 0], 0.1, gain=1e-4, clip=None, delay=2.5, period=48),
    "two-point": lambda: NCM.from_sequence([0, 0], exploration.harmonic(2, alpha=(1, 1)), 1e-8),
}


def descent(controller, plant):
    """How far the estimate moves in a whole number of periods, once the start is forgotten."""
    estimate = simulate(controller, plant, 3840, check_lag=False).estimate
    return estimate[-1] - estimate[1919]


@pytest.mark.parametrize("lag", LAGS)
@pytest.mark.parametrize("name", CONTROLLERS)
def test_the_predicted_gain_is_the_simulated_one(name, lag):
    controller, plant = CONTROLLERS[name](), SLOPE >> LAGS[lag]
    plain = CONTROLLERS["harmonic"]() if name == "compensated" else controller
    simulated = descent(controller, plant) / descent(plain, SLOPE)
    # The absolute part is for gains that are exactly zero.
    assert_allclose(effective_gain(controller, plant).gain, simulated, rtol=0.02, atol=1e-4)


@pytest.mark.parametrize("lag", LAGS)
def test_the_self_scaling_gain_too(lag):
    def rate(plant):
        """The descent for each unit of the gain that the controller has settled on."""
        return (
            descent(controller, plant)
            / simulate(controller, plant, 3840, check_lag=False).controller.status.gain
        )

    # The prediction is linear, so the crests of the two waves must not be clipped.
    controller, plant = NCM([0, 0], 0.1, speed=0.01, period=48, clip=5), SLOPE >> LAGS[lag]
    assert_allclose(effective_gain(controller, plant).gain, rate(plant) / rate(SLOPE), rtol=0.02)


@pytest.mark.parametrize("lag", LAGS)
def test_the_coordinate_sequence_is_judged_at_the_worst_level_of_the_cost(lag):
    def slope(level):
        return StaticMap("u[0] + level", 2, parameters={"level": level})

    controller = NCM.from_sequence([0, 0], exploration.coordinate(2), 1e-8)
    moves = [descent(controller, slope(z) >> LAGS[lag])[0] for z in np.arange(60) * np.pi / 60]
    worst = (np.array(moves) / descent(controller, slope(0))[0]).min()
    assert effective_gain(controller, SLOPE >> LAGS[lag]).gain[0] == pytest.approx(worst, rel=0.02)


@pytest.mark.parametrize("gain", [None, 1.0])
def test_a_model_a_plant_and_a_step_response_all_give_the_closed_form(gain):
    controller = NCM([0, 0], 0.1, gain=gain, period=32, harmonics=[2, 3], dt=0.5)
    model = ct.tf(3, [2, 3, 1])
    omega = 2 * np.pi * np.array([2, 3]) / 32
    z = np.exp(1j * omega)
    g = z * model.sample(0.5)(z) / 3
    expected = (g * z ** (-0.5 if gain else 0.5)).real / np.cos(omega / 2)
    measured = ct.step_response(model, np.arange(100) * 0.5).outputs[1:]
    for lag in (from_control(model), SLOPE >> from_control(model), measured):
        assert_allclose(effective_gain(controller, lag).gain, expected, atol=1e-4)


def test_each_input_has_its_own_lag_even_at_the_optimum():
    controller = CONTROLLERS["harmonic"]()
    lags = LinearSystem(np.diag([-0.2, -5]), np.diag([0.2, 5]), np.eye(2))
    simulated = descent(controller, lags >> SLOPE) / descent(controller, SLOPE)
    bowl = StaticMap(lambda u: u @ u, 2)
    assert_allclose(effective_gain(controller, lags >> bowl).gain, simulated, rtol=0.02)


def test_a_nonlinear_plant_is_tried_where_it_runs():
    # At this start the map gives 0.25, where the tank's time constant is 4.
    tank = ODE(["u[0] * (u[0] - x[0])"], [0.25], "x[0]", 1)
    controller = NCM([5], 0.01, gain=1e-3, clip=None, period=32)
    slope = StaticMap("u[0] / 20", 1)
    simulated = descent(controller, slope >> tank) / descent(controller, slope)
    assert_allclose(effective_gain(controller, slope >> tank).gain, simulated, rtol=0.02)


def test_a_slow_creep_behind_a_jump_is_not_taken_for_rest():
    plant = TransferFunction([-2e4, 1], [2e4, 1])
    assert_allclose(effective_gain(NCM([0], 0.1), plant).gain, -1, atol=0.01)


@pytest.mark.parametrize("lag", [Sensor(delay=6), TransferFunction(1, [8, 12, 6, 1])])
def test_a_lag_makes_the_loop_climb_and_the_advice_cures_it(lag):
    controller, plant = NCM([0], 0.1, bounds=(-5, 5)), BOWL >> lag
    with pytest.warns(LagWarning, match="parameter 0 .* moves the wrong way") as caught:
        assert simulate(controller, plant, 20_000).final_estimate[0] < -1
    period, hold = map(int, re.findall(r"(?:period|hold)=(\d+)", str(caught[0].message)))
    report = effective_gain(controller, plant)
    assert (period, hold) == (report.period, report.hold)
    cured = dataclasses.replace(controller, period=period, hold=hold)
    assert effective_gain(cured, plant).gain[0] >= 0.7
    assert simulate(cured, plant, 20_000).final_estimate[0] == pytest.approx(1, abs=0.05)


def test_a_given_sequence_is_cured_by_holding():
    arguments = [0], exploration.coordinate(1), 0.01
    plant = Actuator(delay=2) >> BOWL
    with pytest.warns(LagWarning, match="Use hold=3"):
        assert simulate(NCM.from_sequence(*arguments), plant, 400).final_estimate[0] < -0.2
    result = simulate(NCM.from_sequence(*arguments, hold=3), plant, 6000)
    assert result.final_estimate[0] == pytest.approx(1, abs=0.05)


def test_a_known_delay_is_compensated():
    controller, plant = NCM([0], 0.1, delay=0.6, dt=0.1), BOWL >> Sensor(delay=0.6)
    assert effective_gain(controller, plant).gain[0] == pytest.approx(1)
    assert simulate(controller, plant, 5000).final_estimate[0] == pytest.approx(1, abs=0.05)


def test_a_weak_gain_is_reported_and_an_integrator_is_not_judged():
    with pytest.warns(LagWarning, match="is slow"):
        simulate(NCM([0], 0.1), BOWL >> TransferFunction(1, [5, 1]), 10)
    plant = TransferFunction(1, [1, 0]) >> BOWL
    assert simulate(NCM([0], 0.1), plant, 10).outcome == "completed"


def test_what_cannot_be_analysed_is_refused():
    with pytest.raises(TypeError, match="no exploration sequence"):
        effective_gain(SPSA([0], 0.1, 0.1), BOWL)
    with pytest.raises(ValueError, match=r"shape \(5, 3\)"):
        effective_gain(NCM([0, 0], 0.1), np.ones((5, 3)))
    with pytest.raises(ValueError, match="ends at 0"):
        effective_gain(NCM([0], 0.1), [1, 0])


@pytest.mark.parametrize("delay", [60, 100])
def test_a_delay_of_whole_cycles_is_neither_missed_nor_recommended(delay):
    controller, plant = NCM([0], 0.1), BOWL >> Sensor(delay=delay)
    with pytest.warns(LagWarning):
        simulate(controller, plant, 10)
    report = effective_gain(controller, plant)
    cured = dataclasses.replace(controller, period=report.period, hold=report.hold)
    assert_allclose(simulate(cured, plant, 200_000).estimate[-50_000:], 1, atol=0.05)
