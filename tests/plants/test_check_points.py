"""The benchmark plants against values computed from their equations with SciPy."""

import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose

from ncmes import open_loop, plants


def held(plant, u, duration, dt):
    return open_loop(plant, np.tile(u, (round(duration / dt), 1)), dt=dt)


def time_constant(plant, u, state, duration, dt, rest):
    """The slowest decay of `state` towards `rest`, from the end of a response."""
    gap = held(plant, u, duration, dt).states[state] - rest
    return dt / np.log(gap[-2] / gap[-1])


def stop(plant, slip, speed):
    """The time and the distance at which the car is down to `speed`."""
    result = held(plant, slip, 13, 0.001)
    assert result.outcome == "stopped"
    return [
        np.interp(-speed, -result.states["speed"], values)
        for values in (result.time + result.dt, result.states["distance"])
    ]


@pytest.mark.parametrize(
    ("slip", "time", "distance"),
    [(0.25, 5.6632, 94.386), (0.15, 6.4182, 106.971), (1.0, 12.0342, 200.570)],
)
def test_braking_at_a_constant_slip(slip, time, distance):
    assert_allclose(stop(plants.braking(slip=slip), slip, 0), [time, distance], rtol=1e-5)


@pytest.mark.parametrize(("c", "time", "distance"), [(2, 5.7127, 101.477), (20, 5.5152, 95.031)])
def test_braking_behind_its_slip_loop(c, time, distance):
    assert_allclose(stop(plants.braking(bandwidth=c), 0.25, 1), [time, distance], rtol=1e-5)


@pytest.mark.parametrize(
    ("road", "slip", "friction"), [("wet", 0.13084, 0.80134), ("snow", 0.06000, 0.19004)]
)
def test_braking_knows_the_peak_of_each_road(road, slip, friction):
    plant = plants.braking("dry", next_road=road, change_time=0.5)
    result = open_loop(plant, np.repeat([0.17001, slip], 50), dt=0.01)
    assert_allclose(result.optimum[[49, 50], 0], [0.17001, slip], atol=1e-5)
    assert_allclose(result.optimal_cost[[49, 50]], [1.17002, friction], atol=1e-5)
    assert_allclose(result.cost[[49, 99]], [1.17002, friction], atol=1e-5)


@pytest.mark.parametrize(
    ("build", "rate", "best", "x", "s", "curvature", "others"),
    [
        (plants.monod_bioreactor, 0.859972, 0.754343, 0.877171, 0.122829, -14.57,
         {0.6: 0.582, 0.95: 0.589}),
        (plants.haldane_bioreactor, 0.509867, 0.432236, 0.847741, 0.152259, -34.52,
         {0.3: 0.286632, 0.45: 0.406208}),
    ],
)  # fmt: skip
def test_bioreactor_steady_states(build, rate, best, x, s, curvature, others):
    def steady(rate):
        return held(build(), rate, 200, 1).cost[-1]

    result = held(build(), rate, 200, 1)
    assert_allclose([result.optimum[0, 0], result.optimal_cost[0]], [rate, best], atol=1e-6)
    final = [result.cost[-1], result.states["biomass"][-1], result.states["substrate"][-1]]
    assert_allclose(final, [best, x, s], atol=2e-6)
    bend = (steady(rate + 2e-4) - 2 * steady(rate) + steady(rate - 2e-4)) / 4e-8
    assert bend == pytest.approx(curvature, rel=1e-3)
    assert_allclose([steady(d) for d in others], list(others.values()), atol=1e-6)


@pytest.mark.parametrize(
    ("plant", "rate", "survives"),
    [
        (plants.monod_bioreactor(), 0.975, True),
        (plants.monod_bioreactor(), 0.985, False),
        (plants.haldane_bioreactor(), 0.527, True),
        (plants.haldane_bioreactor(), 0.529, False),
        (plants.haldane_bioreactor(biomass=0.75, substrate=0.25), 0.509867, True),
        (plants.haldane_bioreactor(biomass=0.5, substrate=0.5), 0.509867, False),
    ],
)
def test_bioreactor_wash_out(plant, rate, survives):
    biomass = held(plant, rate, 3000, 10).states["biomass"][-1]
    assert biomass > 0.1 if survives else biomass < 1e-4


@pytest.mark.parametrize(
    ("feed", "optimum", "profit"),
    [
        (1.8275, [4.78747, 89.7028], 190.9906),
        (1.4, [3.76985, 86.7026], 168.6534),
        (2.2, [5.64271, 91.7808], 205.9965),
    ],
)
def test_williams_otto_optimum(feed, optimum, profit):
    result = held(plants.williams_otto(feed), optimum, 10_000, 100)
    assert_allclose(result.optimum[-1], optimum, rtol=2e-6)
    assert_allclose([result.optimal_cost[-1], result.cost[-1]], profit, atol=1e-4)


def test_williams_otto_starts_at_rest():
    assert_allclose(held(plants.williams_otto(), [4, 80], 1000, 100).cost, 175.6016, atol=1e-4)
    best = [4.78747, 89.7028]
    states = held(plants.williams_otto(start=best), best, 100, 100).states
    expected = [0.087462, 0.389623, 0.015306, 0.290609, 0.107542, 0.109457]
    assert_allclose([states[name][0] for name in "abcegp"], expected, atol=1e-6)


def test_williams_otto_claims_no_optimum_outside_the_range_it_knows():
    assert np.isnan(held(plants.williams_otto(5.0), [4, 80], 100, 100).optimum).all()


PID = {
    1: {(4.06, 9.25, 2.31): 1.9394e-2, (3.62, 22.4, 2.18): 6.9311e-4},
    2: {(1.33, 31, 7.74): 1.2070e-3, (0.935, 30.5, 6.48): 2.3279e-5, (1.01, 31.5, 7.16): 4.3465e-5},
    3: {(1.1, 75.9, 19): 2.0131e-3, (0.76, 64.7, 14.4): 8.6316e-4, (0.664, 54, 18.2): 1.5669e-5},
    4: {(3.53, 16.8, 4.2): 9.3958e-3, (3.39, 31.6, 3.9): 1.4881e-3, (3.03, 46.3, 6.08): 2.4910e-6},
}  # fmt: skip


@pytest.mark.parametrize("process", PID)
def test_pid_costs(process):
    result = open_loop(plants.pid_tuning(process), list(PID[process]))
    assert_allclose(result.cost, list(PID[process].values()), rtol=1e-4)


@pytest.mark.parametrize(
    ("process", "optimum", "cost"),
    [
        (1, [3.6049, 27.767, 2.0868], 2.1015e-4),
        (2, [0.9262, 29.995, 6.0240], 7.9902e-6),
        (3, [0.6229, 52.107, 17.070], 8.1564e-6),
    ],
)
def test_pid_minimum(process, optimum, cost):
    result = open_loop(plants.pid_tuning(process), [optimum])
    assert_allclose(result.optimum[0], optimum, rtol=2e-4)
    assert result.optimal_cost[0] == pytest.approx(cost, rel=1e-4)


def test_pid_cost_is_that_of_a_step_response_in_python_control():
    s, (k, ti, td) = ct.tf("s"), (2.0, 15.0, 1.0)
    process = ct.tf(*ct.pade(5, 3)) / (1 + 20 * s)
    on_error = k * (1 + 1 / (ti * s))
    time = np.linspace(0, 100, 5001)
    y = ct.step_response(on_error * ct.feedback(process, on_error + k * td * s), time).outputs
    expected = np.trapezoid((1 - y[500:]) ** 2, time[500:]) / 90
    cost = open_loop(plants.pid_tuning(), [[k, ti, td], [k, 0, td], [50, ti, td]]).cost
    assert cost[0] == pytest.approx(expected, rel=1e-4)
    assert cost[1] == np.inf
    assert cost[2] > 1e6


@pytest.mark.parametrize(
    ("wind", "speed", "power", "lag"),
    [(6, 0.771440, 791.850, 10.97), (8, 1.028586, 1876.977, 8.23), (10, 1.285733, 3665.971, 6.58)],
)
def test_wind_turbine_optimum(wind, speed, power, lag):
    result = held(plants.wind_turbine(wind), 1.724792, 400, 1)
    rest = result.states["rotor_speed"][-1]
    assert result.optimum[-1, 0] == pytest.approx(1.724792, rel=1e-6)
    assert_allclose([rest, result.cost[-1], result.optimal_cost[-1]], [speed, power, power], 1e-6)
    found = time_constant(plants.wind_turbine(wind), 1.724792, "rotor_speed", 80, 1, rest)
    assert found == pytest.approx(lag, abs=0.01)


def test_wind_turbine_off_its_optimum():
    gains = 1.724792 * np.array([0.5, 0.8, 1.2, 1.5, 2, 2.5])
    shares = [held(plants.wind_turbine(), k, 3000, 10).cost[-1] / 1876.977 for k in gains]
    assert_allclose(shares[:-1], [0.8763, 0.9842, 0.9873, 0.9293, 0.7489], atol=1e-4)
    assert shares[-1] < 0.05  # stalled


def test_wiener_hammerstein_under_the_textbook_dither():
    dt = np.pi / 500
    time = np.arange(32_000) * dt
    best = -0.02 * np.exp(0.01 * time)
    lead = 1 + 0.01 * 2.5  # makes up for the input filter's delay on the exponential
    result = open_loop(plants.wiener_hammerstein(), lead * best + 0.05 * np.sin(5 * time), dt=dt)
    assert_allclose(result.optimum[:, 0], best, rtol=1e-12)
    assert_allclose(result.optimal_cost, 0.01 * (time >= 10), atol=1e-15)
    excess = result.cost[-1000:].mean() - 0.01
    assert excess == pytest.approx((0.05 * 0.185695) ** 2 / 2, rel=1e-3)


def test_source_seeking_on_a_circle_about_the_source():
    dt = np.pi / 3000
    turn = 30 * dt * np.arange(2000)
    radius = 0.08 * np.hypot(1, 30 * 0.02)  # which the vehicle's lag shrinks to 0.08
    result = open_loop(
        plants.source_seeking(), radius * np.c_[np.sin(turn), np.cos(turn)] - 1, dt=dt
    )
    assert result.cost[-200:].mean() == pytest.approx(0.99520, abs=1e-5)
    assert_allclose([*result.optimum[0], result.optimal_cost[0]], [-1, -1, 1])
    speed = np.hypot(np.diff(result.states["x"]), np.diff(result.states["y"])) / dt
    assert speed.max() == pytest.approx(5, rel=1e-6)


@pytest.mark.parametrize(
    ("build", "arguments", "message"),
    [
        (plants.braking, {"road": "ice"}, "road='ice'.*dry"),
        (plants.braking, {"next_road": (2, 0.5)}, r"next_road\[0\]=2 "),
        (plants.braking, {"speed": -1}, "speed=-1"),
        (plants.haldane_bioreactor, {"inhibition": 0}, "inhibition=0"),
        (plants.monod_bioreactor, {"saturation": "0.1"}, "saturation='0.1'"),
        (plants.williams_otto, {"start": [4]}, r"start=\[4\]"),
        (plants.pid_tuning, {"process": 5}, "process=5"),
        (plants.wind_turbine, {"wind": 0}, "wind=0"),
        (plants.source_seeking, {"lag": float("nan")}, "lag=nan"),
    ],
)
def test_bad_arguments_are_named(build, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build(**arguments)


@pytest.mark.parametrize("name", sorted(set(plants.__all__) - {"photovoltaic"}))
def test_plants_can_be_sent_to_another_process(name):
    plant = getattr(plants, name)(noise=0.01)
    u = np.full((3, plant.inputs), 0.5)
    there, here = (open_loop(p, u, dt=0.1) for p in (pickle.loads(pickle.dumps(plant)), plant))
    assert np.array_equal(there.measured, here.measured)
