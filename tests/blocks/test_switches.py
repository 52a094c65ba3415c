"""The solver across switches, saturations and pulses, against closed forms and SciPy."""

import math
import runpy
from pathlib import Path

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from ncmes import ODE, StaticMap, TransferFunction, from_control, open_loop
from ncmes.signals import Ramp, Step

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=[False, True], ids=["explicit", "implicit"])
def solve(request):
    """The states, shape (states, samples), by one of the methods."""

    def states(dynamics, x0, u, dt=1, **options):
        plant = ODE(dynamics, x0, lambda x: x[0], 1, stiff=request.param, **options)
        return np.array(list(open_loop(plant, u, dt=dt).states.values()))

    return states


@pytest.mark.parametrize(
    "valve",
    [["max(-1, min(1, (u[0] - x[0]) / 0.001))"], lambda x, u: np.clip((u - x) / 0.001, -1, 1)],
    ids=["expression", "function"],
)
def test_a_valve_with_a_rate_limit_stops_where_it_is_told(solve, valve):
    told = [0.1] * 4 + [0.95, 0.3, -0.2]
    assert_allclose(solve(valve, [0], told)[0], told, atol=1e-7)
    assert_allclose(solve(valve, [0], [5, 5, -5])[0], [1, 2, 1], atol=1e-7)


@pytest.mark.parametrize(("on", "off"), [(110.5, 1e9), (97, 107), (60, 120), (130, 130.001)])
def test_a_step_or_a_pulse_in_time(solve, on, off):
    expected = np.clip([60, 120, 180, 240], on, off) - on
    times = {"on": on, "off": off}
    got = solve(["step(t - on) - step(t - off)"], [0], [0] * 4, 60, parameters=times)
    assert_allclose(got[0], expected, atol=1e-9)
    load = {"load": Step(on) + Step(off, 0, -1)}
    held = {"twice": "2 * load"}
    got = solve(lambda twice: twice, [0], [0] * 4, 60, parameters=load, definitions=held)
    assert_allclose(got[0], 2 * expected, atol=1e-9)


def test_a_parameter_that_is_no_staircase_is_held(solve):
    got = solve(lambda load: load, [0], [0] * 3, parameters={"load": Ramp(1) + Step(0.5)})
    assert_allclose(got[0], [0, 2, 5])


def test_max_step_finds_a_pulse_inside_a_function(solve):
    got = solve(lambda t: 1.0 * (97 <= t < 107), [0], [0] * 4, 60, max_step=10)
    assert_allclose(got[0], [0, 10, 10, 10], atol=1e-4)
    with pytest.raises(ValueError, match="max_step=0 is too small"):
        solve(lambda t: 1.0, [0], [0], max_step=0)
    with pytest.raises(ValueError, match=r"max_step=1e-09 .* at least 1e-07"):
        solve(lambda t: 1.0, [0], [0], max_step=1e-9)


@pytest.mark.parametrize("stiff", [False, True])
def test_max_step_finds_a_pulse_in_a_system_of_python_control(stiff):
    system = ct.nlsys(lambda t, x, u, p: 1.0 * (97 <= t < 107), inputs=1, outputs=1, states=1)
    result = open_loop(from_control(system, stiff=stiff, max_step=10), [0] * 4, dt=60)
    assert_allclose(result.cost, [0, 10, 10, 10], atol=1e-4)


def test_every_kind_of_switch_and_guards_that_only_graze_their_limit(solve):
    integrals = {
        "1": 60,
        "step(1e-8 - (x[0] - 7)**2)": 2e-4,
        "step(sin(t) - 0.9999)": 20 * np.arccos(0.9999),
        "max(0, 1 - 100 * abs(t - 33))": 0.01,
        "floor(t / 7) + 2 * ceil(t / 25) + 4 * round(t / 50) + t // 45": 228 + 210 + 140 + 15,
        "sqrt(t % 4)": 15 * 16 / 3,
        "sign(u[0] * t) + sign(t - 20)": 20,
    }
    got = solve(list(integrals), np.zeros(7), [0], 60)
    assert_allclose(got[:, 0], list(integrals.values()), rtol=1e-5)


@pytest.mark.parametrize("start", [-2, -1.7, 1])
def test_relays_and_dry_friction_slide(solve, start):
    dynamics = [
        "sign(u[0] - x[0])",  # a relay that goes to its set point and stays
        "sign(0.5 * sin(t) - x[1])",  # one that follows a curve
        "3 * step(1 - x[2]) - step(x[2] - 1)",  # one written twice, on a quarter of the time
        "step(1 - x[2])",
        "t / 4 - sign(x[4])",  # a mass that sticks until the force reaches 1
        "-sqrt(max(x[5], 0))",  # a tank that runs dry
    ]
    t = np.arange(1.0, 9)
    expected = [
        [1, 1.5, 0.5, 0.3, 0.3, 0.3, -0.7, -1],
        0.5 * np.sin(t),
        np.ones(8),
        t / 4 + (1 - start) / 4,
        np.maximum(t - 4, 0) ** 2 / 8,
        np.maximum(1 - t / 2, 0) ** 2,
    ]
    got = solve(dynamics, [0, 0, start, 0, 0, 1], [1.5, 1.5, 0.3, 0.3, 0.3, 0.3, -1, -1])
    assert_allclose(got, expected, atol=1e-6)


def test_a_thermostat_behind_two_lags_comes_to_rest_and_heats_for_its_share_of_the_time(solve):
    dynamics = ["(x[1] - x[0]) / 30", "(50 * step(u[0] - x[0]) - x[1]) / 10", "step(u[0] - x[0])"]
    room, heater, on = solve(dynamics, [10, 10, 0], [20] * 1000 + [25] * 1000, 10)
    assert_allclose([room[[999, -1]], heater[[999, -1]]], [[20, 25]] * 2, atol=1e-5)
    assert on[-1] - on[-101] == pytest.approx(1000 * 25 / 50, rel=1e-5)


def test_chatter_inside_a_function_ends_the_run_with_a_warning():
    def relay(x):
        return -np.sign(x[0] - 1)

    with pytest.warns(RuntimeWarning, match="100,000 solver steps"):
        result = open_loop(ODE(relay, [2.5], lambda x: x[0], 1, compile=True), np.zeros(5))
    assert_allclose(result.cost, [1.5])


def test_a_pulse_in_a_map_between_two_blocks():
    integrator = TransferFunction(1, [1, 0])
    plant = integrator >> StaticMap("step(0.01 - abs(u[0] - 7))", 1) >> integrator
    assert open_loop(plant, [1], dt=60).cost[0] == pytest.approx(0.02, rel=1e-6)


def test_the_implicit_method_follows_a_drive_in_time_with_few_calls():
    """With a wrong time at any stage it would lose its order, and need far more."""
    calls = []

    def driven(t, x):
        calls.append(t)
        assert len(calls) < 2000
        return -np.array([1e4, 1]) * (x - np.sin(t)) + np.cos(t)

    result = open_loop(ODE(driven, [0, 0], lambda x: x.sum(), 1, stiff=True), np.zeros(10))
    assert_allclose(result.cost, 2 * np.sin(np.arange(1, 11)), atol=1e-6)


def test_the_implicit_method_needs_under_half_the_calls_of_scipys():
    calls = []

    def oscillator(t, x):
        calls.append(t)
        return np.array([x[1], (1 - x[0] ** 2) * x[1] - x[0]])

    tolerances = {"rtol": 1e-9, "atol": 1e-9}
    plant = ODE(oscillator, [2, 0], lambda x: x[0], 1, stiff=True, **tolerances)
    end, ours = open_loop(plant, [0], dt=5).cost[0], len(calls)
    theirs = solve_ivp(oscillator, (0, 5), [2, 0], "Radau", **tolerances)
    assert end == pytest.approx(theirs.y[0, -1], abs=1e-8)
    assert ours < theirs.nfev / 2


def test_the_jacobian_of_an_empty_tank_asks_for_no_level_below_zero():
    tank = ODE(lambda x, u: u - math.sqrt(x[0]), [0], lambda x: x[0], 1, stiff=True)
    root = np.sqrt(open_loop(tank, np.ones(3)).cost)
    assert_allclose(-2 * root - 2 * np.log(1 - root), [1, 2, 3], rtol=1e-5)


def test_a_fast_mode_that_each_input_excites_costs_few_calls():
    """Explicit steps alone would need 200,000 calls a sample."""
    a, calls = np.array([[-1e5, 0], [1, -1]]), []

    def lags(x, u):
        calls.append(u)
        return a @ (x - u)

    inputs, x, expected = np.sin(np.arange(10)), np.zeros(2), []
    for u in inputs:
        x = u + expm(a) @ (x - u)
        expected.append(x.sum())
    result = open_loop(ODE(lags, [0, 0], lambda x: x.sum(), 1), inputs)
    assert_allclose(result.cost, expected, atol=1e-7)
    assert len(calls) < 1000 * inputs.size


def test_a_stiff_chain_of_200_states():
    a = 1e4 * (np.eye(200, k=1) - 2 * np.eye(200) + np.eye(200, k=-1))
    x0 = np.sin(np.linspace(0, 3, 200))
    plant = ODE(lambda x: a @ x, x0, lambda x: x[100], 1, stiff=True)
    assert open_loop(plant, [0]).cost[0] == pytest.approx((expm(a) @ x0)[100], rel=1e-6)


@pytest.mark.parametrize(("structure", "draw"), [(s, d) for s in (0, 1) for d in range(4)])
def test_random_equations_agree_with_scipy(structure, draw):
    odes = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "_random_odes.py"))
    case = odes["problem"](structure, draw)
    expected = odes["reference"](case, ramp=1e-6)
    for stiff in (None, True):
        assert odes["error"](odes["ours"](case, stiff=stiff), expected, case) < 1e-4
