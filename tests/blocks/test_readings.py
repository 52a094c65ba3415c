"""What plants measure besides the cost, and the sensors on it."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import ODE, Actuator, LinearSystem, Sensor, StaticMap, open_loop

U = np.sin(np.arange(40.0))
STEP = 1 - np.exp(-np.arange(1, 11))  # of a lag of one sample, at the end of each


def echo(**settings):
    """Each reading is the input."""
    return StaticMap("u[0]", 1, readings={"a": "u[0]", "b": "u[0]"}, **settings)


def test_a_map_reads_its_variables_expressions_and_functions():
    settings = {"parameters": {"load": "2 * t"}, "definitions": {"heat": "fan * load"}}
    listed = open_loop(StaticMap("fan", ["fan"], readings=["heat", "load"], **settings), U)
    formulas = {"first": lambda heat: heat, "second": "fan * load", "third": lambda u: u[0]}
    given = open_loop(StaticMap("fan", ["fan"], readings=formulas, **settings), U)
    assert list(given.readings) == list(formulas)
    for heat in listed.readings["heat"], given.readings["first"], given.readings["second"]:
        assert_allclose(heat, 2 * np.arange(40) * U)
    assert_array_equal(listed.readings["load"], 2 * np.arange(40))
    assert_array_equal(given.measured_readings["third"], U)


@pytest.mark.parametrize(
    ("measure", "compiled"),
    [
        (lambda u: (u[0] ** 2, {"b": 3 * u[0], "a": 2 * u[0], "other": None}), False),
        (lambda u: (u[0] ** 2, 2 * u[0], 3 * u[0]), False),
        (lambda u: (u[0] ** 2, 2 * u[0], 3 * u[0]), True),
    ],
)
def test_one_function_may_measure_the_cost_and_the_readings(measure, compiled):
    plant = StaticMap(measure, 1, readings=["a", "b"], compile=compiled, optimum=[0.5])
    result = open_loop(plant, U)
    assert_allclose([result.cost, *result.readings.values()], [U**2, 2 * U, 3 * U])
    assert result.mean_optimal_cost == 0.25


@pytest.mark.parametrize(
    "make",
    [
        lambda: ODE({"level": "u[0] - level"}, {"level": 0}, "level", 1, readings=["level"]),
        lambda: LinearSystem(-1, 1, 2, states=["level"], readings=["level"]),
        lambda: LinearSystem(np.exp(-1), STEP[0], 2, dt=1, readings={"level": "x[0]"}),
        lambda: ncmes.TransferFunction([1], [1, 1], readings={"level": "y[0]"}),
        lambda: ncmes.from_control(ct.ss(-1, 1, 2, 0, states=["level"]), readings=["level"]),
        lambda: ncmes.from_control(
            ct.ss(-1, 1, [[3], [2]], 0, outputs=["y[1]", "y[0]"]),
            cost="y[0]",
            readings={"level": "y[0] / 2"},
        ),
        lambda: ncmes.from_control(
            ct.nlsys(lambda t, x, u, p: u - x, inputs=1, states=["x"], outputs=["out"]),
            readings={"level": "(x + out) / 2"},
        ),
        lambda: ncmes.from_control(
            ct.nlsys(lambda t, x, u, p: x + STEP[0] * (u - x), inputs=1, states=1, dt=1),
            readings={"level": lambda y: y[0]},
        ),
    ],
)
def test_readings_are_taken_at_the_end_of_the_sample(make):
    assert_allclose(open_loop(make(), np.ones(10)).readings["level"], STEP, rtol=1e-6)


def test_readings_pass_through_a_series_whose_blocks_stay_under_one_solver():
    valve = LinearSystem(-1, 1, 1, states=["flow"], readings=["flow"], units={"flow": "l/s"})
    late = Sensor(reading="flow", delay=2)
    result = open_loop(valve >> late >> echo() >> LinearSystem(-1, 1, 1), np.ones(10))
    t = np.arange(1, 11)
    assert_allclose(result.measured, 1 - (1 + t) * np.exp(-t), rtol=1e-6)
    assert_allclose([result.readings["flow"], result.readings["a"]], [STEP, STEP], rtol=1e-6)
    assert_array_equal(result.measured_readings["flow"][2:], result.readings["flow"][:-2])
    assert result.units == {"flow": "l/s"}


def test_a_system_with_feedthrough_is_read_before_its_step():
    system = LinearSystem(0.5, 1, 1, 1, dt=1, readings={"state": "x[0]"})
    result = open_loop(system, U)
    assert_allclose(result.readings["state"], result.cost - U, atol=1e-15)


def test_a_table_has_readings():
    table = ncmes.LookupTable([[-1, 0, 1]], [1, 0, 1], readings={"a": "u[0]"})
    assert_array_equal(open_loop(table, U).readings["a"], U)


@pytest.mark.parametrize(
    "effect", [{"lag": 3}, {"delay": 2}, {"freeze": (5, 9)}, {"refresh": 4}, {"limits": (0, 1)}]
)
def test_a_sensor_does_to_a_reading_what_it_does_to_a_cost(effect):
    result = open_loop(echo() >> Sensor(reading="a", **effect), U)
    expected = open_loop(echo() >> Sensor(**effect), U).measured
    assert_array_equal(result.measured_readings["a"], expected)
    for untouched in result.measured, result.readings["a"], result.measured_readings["b"]:
        assert_array_equal(untouched, U)


def test_each_reading_has_noise_of_its_own_whatever_else_is_measured():
    rest, rough = np.zeros(10_000), {"noise": 1.0, "dropout": 0.1}
    both = open_loop(echo() >> Sensor(reading=["a", "b"], **rough) >> Sensor(**rough), rest)
    only_b = open_loop(echo() >> Sensor(reading="b", **rough), rest)
    plain = open_loop(StaticMap("u[0]", 1) >> Sensor(**rough), rest)
    assert_array_equal(both.measured, plain.measured)
    assert_array_equal(both.measured_readings["b"], only_b.measured_readings["b"])
    noises = np.array([both.measured, *both.measured_readings.values()])
    assert_allclose(np.cov(noises[:, np.isfinite(noises).all(axis=0)]), np.eye(3), atol=0.05)
    assert np.isnan(noises).any(axis=0).mean() == pytest.approx(1 - 0.9**3, abs=0.02)


def test_a_readback_is_the_position_ahead_of_the_disturbance():
    result = open_loop(Actuator(limits=(0, 1), disturbance=5, readback=True) >> echo(), U)
    assert_array_equal(result.applied[:, 0], np.maximum(U, 0))
    assert_allclose(result.cost, np.maximum(U, 0) + 5)
    assert open_loop(Actuator() >> echo(), U).applied is None


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: StaticMap("fan", ["fan"], readings=["fun"]), "'fun'.*Did you mean 'fan'"),
        (lambda: StaticMap("fan", ["fan"], readings=["e"]), "'e', which is no variable"),
        (lambda: StaticMap("fan", ["fan"], readings="fan"), r"readings='fan'.*Give names"),
        (lambda: StaticMap("fan", ["fan"], readings=["fan", "fan"]), "'fan' twice"),
        (lambda: StaticMap("fan", ["fan"], readings={"a": "fun"}), r"readings\.a.*'fan'"),
        (lambda: StaticMap("u[0]", 1, readings={"a": [1, 2]}), r"readings\.a has 2 entries"),
        (lambda: StaticMap("u[0]", 1, readings={"a": lambda u: [1, 2]}), r"readings\.a.*2 entr"),
        (lambda: StaticMap(lambda u: 1.0, 1, readings=["a"]), r"Return it as in \(cost, \{'a'"),
        (lambda: StaticMap(lambda u: (1, {"Heat": 2}), 1, readings=["heat"]), "mean 'Heat'"),
        (lambda: StaticMap(lambda u: (1, {"a": [2, 3]}), 1, readings=["a"]), "a.*has 2 entries"),
        (lambda: LinearSystem(-1, 1, 1, states=["flow"], readings=["flo"]), "mean 'flow'"),
        (lambda: LinearSystem(-1, 1, 1, states=["t"], readings={"a": "t"}), r"Write x\[0\]"),
        (lambda: echo() >> echo(), "Two blocks.*'a'"),
        (lambda: echo() >> Sensor(reading="A"), "Sensor's reading names 'A'.*mean 'a'"),
        (lambda: StaticMap("u[0]", 1) >> Sensor(reading="a"), "It has none"),
        (lambda: Sensor(reading=[]), "Give a name"),
        (lambda: echo() >> Actuator(readback=True), "is not the probe"),
    ],
)
def test_mistakes_are_refused_before_there_is_a_result(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        open_loop(make(), U)
