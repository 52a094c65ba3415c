"""Open-loop responses against SciPy and closed forms."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.integrate import solve_ivp

from ncmes import (
    NCM,
    ODE,
    Actuator,
    LinearSystem,
    Sensor,
    Series,
    StaticMap,
    TransferFunction,
    open_loop,
    simulate,
)
from ncmes.signals import Step

U = np.random.default_rng(0).uniform(-1, 1, 40)


def reference(slope, x, inputs, dt, method="DOP853"):
    """The state at the end of each sample, from one call of solve_ivp a sample."""
    states = []
    for k, u in enumerate(inputs):
        span = (k * dt, (k + 1) * dt)
        x = solve_ivp(slope, span, x, method, args=(u,), rtol=1e-11, atol=1e-14).y[:, -1]
        states.append(x)
    return np.array(states)


def states(result):
    return np.column_stack(list(result.states.values()))


def test_a_linear_system_is_sampled_exactly():
    a, b, c, d = np.array([[0, 1], [-4, -0.4]]), np.array([[0], [1]]), np.array([[1, 2]]), 0.5
    plant = LinearSystem(a, b, c, d, x0=[1, 0], states=["p", "v"], units={"p": "m"})
    result = open_loop(plant, U, dt=0.7)
    expected = reference(lambda t, x, u: a @ x + b[:, 0] * u, [1, 0], U, 0.7)
    assert_allclose(states(result), expected, atol=1e-9)
    assert_allclose(result.cost, expected @ c[0] + d * U, atol=1e-9)
    assert result.units == {"p": "m"}


def test_a_discrete_transfer_function_is_read_after_its_step():
    top, bottom = [0.5, 0.2], [1, -1.1, 0.3]
    result = open_loop(TransferFunction(top, bottom, dt=0.25), U)
    assert_allclose(result.cost, signal.lfilter(top, bottom, U), atol=1e-13)
    assert result.dt == 0.25


def van_der_pol(t, x, u):
    return x[1], 2 * (1 - x[0] ** 2) * x[1] - x[0] + u * np.sin(t)


@pytest.mark.parametrize("stiff", [None, False, True])
@pytest.mark.parametrize(
    "dynamics",
    [
        {"dynamics": ["x[1]", "2 * (1 - x[0]**2) * x[1] - x[0] + u[0] * sin(t)"]},
        {"dynamics": lambda t, x, u: van_der_pol(t, x, u[0])},
        {
            "dynamics": lambda x, u, t: (
                x[1],
                2 * (1 - x[0] ** 2) * x[1] - x[0] + u[0] * np.sin(t),
            ),
            "compile": True,
        },
    ],
    ids=["expressions", "callable", "compiled"],
)
def test_a_nonlinear_ode(dynamics, stiff):
    plant = ODE(x0=[2, 0], cost="x[0] * u[0] + t", inputs=1, stiff=stiff, **dynamics)
    result, expected = open_loop(plant, U, dt=0.5), reference(van_der_pol, [2, 0], U, 0.5)
    assert_allclose(states(result), expected, atol=1e-6, rtol=0)
    assert_allclose(result.cost, expected[:, 0] * U + result.time + 0.5, atol=1e-6, rtol=0)


def robertson(t, x, u):
    first, second = u * x[0] - 1e4 * x[1] * x[2], 3e7 * x[1] ** 2
    return -first, first - second, second


@pytest.mark.filterwarnings("ignore:(overflow|invalid value) encountered")  # in rejected steps
@pytest.mark.parametrize("stiff", [None, True])
def test_robertsons_stiff_reactions(stiff):
    calls = []

    def counted(x, u):
        calls.append(1)
        return robertson(0, x, u[0])

    rates = 0.04 * (1 + U[:8] / 2)
    plant = ODE(counted, [1, 0, 0], lambda x: x[2], 1, atol=1e-14, stiff=stiff)
    expected = reference(robertson, [1, 0, 0], rates, 1000, "LSODA")
    assert_allclose(states(open_loop(plant, rates, dt=1000)), expected, rtol=1e-6)
    assert len(calls) < 1e5  # explicit steps would take over 1e8


def test_a_very_fast_mode_follows_its_closed_form():
    plant = ODE(lambda t, x, u: -1e9 * (x - u * np.cos(t)) - u * np.sin(t), [0], lambda x: x[0], 1)
    result = open_loop(plant, U[:10], dt=0.3)
    assert_allclose(result.cost, U[:10] * np.cos(result.time + 0.3), atol=1e-7)


def test_the_tolerance_sets_the_error():
    def error(rtol):
        plant = ODE(lambda x: [x[1], -x[0]], [0, 1], lambda x: x[0], 1, rtol=rtol, atol=rtol)
        return abs(open_loop(plant, [0], dt=10).cost[0] - np.sin(10))

    assert error(1e-12) < 1e-10 < error(1e-7) < 1e-5 < error(1e-3) < 0.1


def test_a_wiener_hammerstein_plant_is_one_system():
    square = StaticMap(lambda u: u[0] ** 2, 1)
    plant = TransferFunction(3, [1, 3]) >> square >> TransferFunction(1, [1, 1])
    expected = reference(lambda t, x, u: [3 * (u - x[0]), x[0] ** 2 - x[1]], [0, 0], U, 0.5)
    assert_allclose(open_loop(plant, U, dt=0.5).cost, expected[:, 1], atol=1e-7)


def test_definitions_follow_the_time_and_an_input_that_moves_within_the_sample():
    definitions = {"push": "2 * u[0]", "wave": "cos(t)", "both": "push * wave"}
    summer = ODE(lambda push, both: push + both, [0], lambda x: x[0], 1, definitions=definitions)
    t = np.arange(1.0, 6)
    assert_allclose(open_loop(summer, np.ones(5)).cost, 2 * t + 2 * np.sin(t), atol=1e-7)
    ramped = open_loop(TransferFunction(1, [1, 0]) >> summer, np.ones(5)).cost
    assert_allclose(ramped, t**2 + 2 * (t * np.sin(t) + np.cos(t) - 1), atol=1e-6)


def test_discrete_blocks_step_together_across_a_map():
    shift = TransferFunction(1, [1, 0], dt=1)
    plant = shift >> StaticMap(lambda u: u[0] ** 2, 1) >> shift
    assert_array_equal(open_loop(plant, U).cost, np.r_[0, U[:-1] ** 2])


def test_a_map_with_several_outputs_feeds_an_ode():
    split = StaticMap(lambda u: [u[0], -2 * u[0]], 1, outputs=2)
    plant = split >> ODE(lambda u: u[0] * u[1], [0], lambda x: x[0], 2)
    assert_allclose(open_loop(plant, U, dt=0.1).cost, np.cumsum(-0.2 * U**2), atol=1e-12)


def test_names_units_parameters_and_an_end():
    plant = ODE(
        {"level": "inflow - drain"},
        {"level": 0},
        "level",
        ["inflow"],
        parameters={"leak": Step(2, 0, 0.25)},
        definitions={"drain": "2 * leak"},
        units={"level": "m", "inflow": "m/s"},
        until="level - 3.2",
    )
    result = open_loop(plant, np.ones(10))
    assert_allclose(result.states["level"], [1, 2, 2.5, 3, 3.5])
    assert_array_equal(result.signals["leak"], [0, 0, 0.25, 0.25, 0.25])
    assert (result.outcome, result.input_names) == ("stopped", ("inflow",))
    assert result.units == {"level": "m", "inflow": "m/s"}


def test_the_optimum_is_carried_through_linear_blocks():
    bowl = StaticMap(lambda u: (u[0] - 1) ** 2 + 3, 1, optimum=[1])
    result = open_loop(TransferFunction(-1, [1, 2]) >> bowl >> TransferFunction(5, [1, 1]), [0])
    assert_allclose([result.optimum[0, 0], result.optimal_cost[0]], [-2, 15])
    assert open_loop(TransferFunction(1, [1, 0]) >> bowl, [0]).optimum is None


@pytest.mark.parametrize(
    ("duration", "dt", "steps"), [(0.3, 0.1, 3), (0.7, 0.1, 7), (2.1, 0.3, 7), (4.35, 0.01, 435)]
)
def test_sample_counts_are_exact(duration, dt, steps):
    clock = ODE(lambda x: 1.0, [0], lambda x: x[0], 1)
    result = simulate(NCM([0], 0.1, dt=dt), clock, duration=duration)
    assert result.steps == len(result.time) == steps
    assert result.cost[-1] == pytest.approx(duration, rel=1e-12)


def test_neither_the_plant_nor_the_users_arrays_change():
    def careless(x, u):
        slope = u - x
        x[:], u[:] = 99, 99
        return slope

    start, inputs = np.ones(1), np.zeros(5)
    plant = Series([ODE(careless, start, lambda x: x[0], 1)])
    for _ in range(2):
        assert_allclose(open_loop(plant, inputs).cost, np.exp(-np.arange(1, 6)), rtol=1e-7)
    assert (start[0], inputs.any()) == (1, False)


def test_a_state_too_small_for_atol_is_pointed_out():
    def response(**options):
        plant = ODE({"c": "5 * (1e-12 * u[0] - c)"}, {"c": 0}, "c", 1, **options)
        return open_loop(plant, np.ones(3)).cost

    with pytest.warns(RuntimeWarning, match="atol=1e-10 does not control"):
        response()
    assert_allclose(response(atol=1e-20), -1e-12 * np.expm1(-5 * np.arange(1, 4)), rtol=1e-6)


def test_the_noise_of_a_block_inside_a_row_is_refused():
    with pytest.raises(ValueError, match=r"StaticMap has noise.*TransferFunction follows.*Sensor"):
        StaticMap("u[0]", 1, noise=0.1) >> TransferFunction(1, [1, 1])


@pytest.mark.parametrize("between", [[], [Actuator()]])
def test_discrete_filters_with_feedthrough_are_the_filters_that_they_are(between):
    top, bottom = [1, 0.2], [1, -0.3]
    one, once = TransferFunction(top, bottom, dt=1), signal.lfilter(top, bottom, U)
    assert_allclose(open_loop(one, U).cost, once)
    assert_allclose(
        open_loop(Series([one, *between, one]), U).cost, signal.lfilter(top, bottom, once)
    )


@pytest.mark.filterwarnings("error")
def test_a_fast_filter_of_high_order_is_integrated_as_well_as_a_slow_one():
    top, bottom = signal.butter(4, 2e3 * np.pi, analog=True)
    row = TransferFunction(1, [1e-3, 1]) >> TransferFunction(top, bottom)
    product = signal.lti(top, np.polymul(bottom, [1e-3, 1]))
    expected = product.step(T=np.arange(51) * 1e-4)[1][1:]
    assert_allclose(open_loop(row, np.ones(50), dt=1e-4).cost, expected, atol=1e-7)


@pytest.mark.filterwarnings("error")
def test_a_state_that_is_large_only_between_samples_is_not_too_small():
    spring = ODE({"q": "v", "v": "400 * (u[0] - q) - 40 * v"}, {"q": 0, "v": 0}, "q", 1)
    assert_allclose(open_loop(spring, U).cost, U, atol=1e-6)


def test_a_sensor_ahead_of_the_map_does_not_read_the_cost():
    plant = StaticMap("u[0]", 1) >> Sensor(resolution=1) >> StaticMap("(u[0] - 3)**2", 1)
    assert_array_equal(open_loop(plant, [0.9, 5.2]).cost, [4, 4])
