"""Systems of python-control as plants."""

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from ncmes import NCM, from_control, open_loop, simulate

DT = 0.1
U = np.random.default_rng(0).normal(size=(60, 2))


def read_at_the_end(system, u, x0=0):
    """What python-control gives for a held input, just before that input changes."""
    sampled = ct.ss(system) if system.dt else ct.ss(system).sample(DT)
    response = ct.forced_response(sampled, inputs=np.vstack([u, u[-1:]]).T, initial_state=x0)
    if system.dt and sampled.D.any():
        return response.y.T[:-1]
    return (sampled.C @ response.x[:, 1:] + sampled.D @ u.T).T


@pytest.mark.parametrize(
    "system",
    [
        ct.tf([1, -1], [1, 3, 2]),
        ct.tf([2, 1, 1], [1, 0.2, 4]),
        ct.tf(1, [1, 0]),
        ct.tf(1e6, [1, 1e6 + 1, 1e6]),
        ct.tf([1, 0.3], [1, -1.2, 0.5], DT),
        ct.tf([1, 0.3], [1, -0.5], True),
        ct.tf(*ct.pade(0.5, 3)),
    ],
    ids=["zero", "feedthrough", "integrator", "stiff", "discrete", "any period", "pade"],
)
def test_transfer_functions(system):
    ours = open_loop(from_control(system), U[:, 0], dt=DT).cost
    assert_allclose(ours, read_at_the_end(system, U[:, :1])[:, 0], atol=1e-9)


def test_a_transfer_matrix_needs_no_slycot():
    system = ct.tf([[[1], [1, 2]], [[0], [3]]], [[[1, 1], [1, 0.5, 2]], [[1], [1]]])
    y0 = read_at_the_end(system[0, 0], U[:, :1]) + read_at_the_end(system[0, 1], U[:, 1:])
    ours = open_loop(from_control(system, cost=lambda y: y[0] + y[1] ** 2), U, dt=DT).cost
    assert_allclose(ours, y0[:, 0] + (3 * U[:, 1]) ** 2, atol=1e-10)


def test_a_static_gain():
    assert_allclose(open_loop(from_control(ct.tf(3, 1)), U[:, 0]).cost, 3 * U[:, 0])
    assert_allclose(open_loop(from_control(ct.ss([], [], [], [[1, 2]])), U).cost, U @ [1, 2])


def test_state_space_keeps_its_start_and_its_labels():
    a, b = [[-1, 2], [-3, -0.5]], [[1, 0], [0.5, 1]]
    labels = {"states": ["p", "q"], "inputs": ["valve", "heat"], "outputs": ["level", "flow"]}
    system = ct.ss(a, b, np.eye(2), 0, **labels)
    result = open_loop(from_control(system, cost="level * y[1]", x0=[1, -2]), U, dt=DT)
    expected = read_at_the_end(system, U, [1, -2])
    assert_allclose(np.c_[result.states["p"], result.states["q"]], expected, atol=1e-12)
    assert_allclose(result.cost, expected.prod(axis=1), atol=1e-12)
    assert result.input_names == ("valve", "heat")


def swing(t, x, u, params):
    return [x[1], -params["pull"] * np.sin(x[0]) - 0.3 * x[1] + u[0] + np.cos(t)]


def pendulum():
    return ct.nlsys(
        swing,
        lambda t, x, u, params: x[0],
        inputs="torque",
        outputs="angle",
        states=["angle", "rate"],
        params={"pull": 1.0},
        name="pendulum",
    )


def by_solve_ivp(slope, x, inputs):
    for k, u in enumerate(inputs):
        span = (k * DT, (k + 1) * DT)
        x = solve_ivp(slope, span, x, "DOP853", args=(u,), rtol=1e-12, atol=1e-14).y[:, -1]
        yield x


def test_a_nonlinear_system_with_other_params():
    system = pendulum()
    result = open_loop(from_control(system, x0=[2, 0], params={"pull": 9.0}), U[:, 0], dt=DT)
    expected = list(by_solve_ivp(lambda *args: swing(*args, {"pull": 9.0}), [2, 0], U))
    assert_allclose(np.c_[result.cost, result.states["rate"]], expected, atol=1e-6, rtol=0)
    assert system.params == {"pull": 1.0}


def test_an_interconnection():
    motor = ct.tf(1, [0.2, 1], inputs="error", outputs="torque", name="motor")
    junction = ct.summing_junction(["goal", "-angle"], "error")
    system = ct.interconnect([junction, motor, pendulum()], inputs="goal", outputs="angle")

    def slope(t, x, u):
        return [*swing(t, x, x[2:], {"pull": 2.0}), (u[0] - x[0] - x[2]) / 0.2]

    result = open_loop(from_control(system, params={"pull": 2.0}), U[:30, 0], dt=DT)
    expected = np.array(list(by_solve_ivp(slope, [0, 0, 0], U[:30])))
    assert_allclose(result.cost, expected[:, 0], atol=1e-6, rtol=0)
    assert_allclose(result.states["pendulum_rate"], expected[:, 1], atol=1e-6, rtol=0)


def test_a_discrete_nonlinear_system():
    system = ct.nlsys(
        lambda t, x, u, params: np.tanh(x + u) + t,
        lambda t, x, u, params: x * t,
        inputs=1,
        outputs=1,
        states=1,
        dt=DT,
    )
    theirs = ct.input_output_response(system, np.arange(60) * DT, U[:, 0], initial_state=0.5)
    ours = open_loop(from_control(system, x0=0.5), U[:-1, 0])
    assert_allclose(ours.cost, theirs.outputs[1:], atol=1e-12)


def test_systems_in_series_are_their_product():
    first, second = ct.tf(1, [1, -0.5], DT), ct.tf([1, 0.2], [1, -0.3, 0.1], DT)
    for before, after in [(first, second), (ct.tf(2, [1, 2]), ct.tf([1, 1], [1, 1, 3]))]:
        ours = open_loop(from_control(before) >> from_control(after), U[:, 0], dt=DT).cost
        assert_allclose(ours, read_at_the_end(after * before, U[:, :1])[:, 0], atol=1e-7)
    lag = ct.tf(2, [1, 2])
    expected = read_at_the_end(second * lag.sample(DT), U[:, :1])[:, 0]
    for before, after in [(lag, second), (second, lag)]:
        ours = open_loop(from_control(before) >> from_control(after), U[:, 0]).cost
        assert_allclose(ours, expected, atol=1e-12)


@pytest.mark.parametrize(
    ("labels", "cost", "expected"),
    [
        (["y", "e"], "e**2", 9),
        (["y", "e"], "y + 1e1 * e + 2.e0", 34),
        (["a.b", "pi"], "a.b * pi", 6),
        (["t", "e"], "y[0] * e", 6),
        (["y", "min"], "min(min, 5) + y[0]", 5),
        (["x[1]", "x[0]"], "x[0] - x[ 1 ]", 1),
        (["y[1]", "y[2]"], "y[1]", 2),
        (["y[1]", "y[2]"], "y[1] + 10 * y[2]", 32),
        (["y[1]", "y[0]"], "y[0] + 10 * y[1]", 23),
        (["y[1]", "y[2]"], "y[0] + 10 * y[1]", 32),
    ],
)
def test_a_label_means_its_output(labels, cost, expected):
    system = ct.ss([], [], [], [[2], [3]])
    system.output_index = {label: i for i, label in enumerate(labels)}
    assert open_loop(from_control(system, cost=cost), [1]).cost[0] == expected


def static(function, **options):
    return ct.nlsys(None, lambda t, x, u, p: function(u, p), inputs=1, outputs=1, **options)


def differences(output):
    return ct.nlsys(lambda t, x, u, p: u, output, inputs=1, outputs=1, states=1, dt=1)


@pytest.mark.parametrize(
    "system",
    [
        ct.series(ct.ss(ct.tf([1, -1], [1, 0], 1)), static(lambda u, p: u, dt=1)),
        differences(lambda t, x, u, p: u - x),
        differences(lambda t, x, u, p: np.sqrt(u) * x),
        differences(lambda t, x, u, p: np.maximum(u, 5) - x),
    ],
    ids=["series", "difference", "product", "dead zone"],
)
def test_a_nonlinear_system_with_feedthrough_is_read_as_python_control_reads_it(system):
    theirs = ct.input_output_response(system, np.arange(4), [1, 4, 9, 16]).outputs
    assert_allclose(open_loop(from_control(system), [1, 4, 9, 16]).cost, theirs)


def test_feedthrough_that_shows_only_in_the_run_fails_it():
    system = differences(lambda t, x, u, p: u * (t > 1) - x)
    with pytest.warns(RuntimeWarning, match="Give feedthrough=True"):
        assert open_loop(from_control(system), [1, 4, 9, 16]).outcome == "failed"
    result = open_loop(from_control(system, feedthrough=True), [1, 4, 9, 16])
    assert_allclose(result.cost, [0, -1, 5, 7])


def test_params_reach_a_system_at_any_depth():
    system = static(lambda u, p: (u - p["best"]) ** 2, params={"best": 1.0})
    for _ in range(3):
        ends = {"inplist": [(0, 0)], "outlist": [(0, 0)]}
        system = ct.interconnect([system], connections=False, params={"tau": 1}, **ends)
        assert open_loop(from_control(system, params={"best": 3}), [0]).cost[0] == 9
    with pytest.raises(ValueError, match="Did you mean 'best'"):
        from_control(system, params={"bets": 3})


def test_the_loop_closes_on_a_static_system_with_noise():
    system = ct.nlsys(None, lambda t, x, u, params: (u[0] - 2) ** 2, inputs=1, outputs=1)
    result = simulate(NCM([0], 0.2), from_control(system, noise=0.02), 3000)
    assert result.final_estimate[0] == pytest.approx(2, abs=0.1)
    assert np.std(result.measured - result.cost) == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize(
    ("system", "options", "message"),
    [
        (ct.frd([1, 2], [1, 2]), {}, "cannot be simulated"),
        (np.eye(2), {}, "cannot be simulated"),
        (ct.tf([1, 0], 1), {}, "not proper"),
        (ct.tf(1, [1, 1]), {"x0": 1}, "x0=1 means nothing"),
        (ct.tf(1, [1, 1]), {"params": {"k": 1}}, "no effect"),
        (ct.ss(-1, 1, [[1], [2]], 0), {"noise": 0.1}, "Give a cost"),
        (ct.ss(-1, 1, 1, 0, outputs="t"), {"cost": "t**2"}, "both the time and the label"),
        (ct.ss(-1, 1, 1, 0, outputs="t"), {"cost": lambda t: t**2}, "both the time and the label"),
        (pendulum(), {"params": {"pul": 1}}, "Did you mean 'pull'"),
        (pendulum(), {"x0": [1, 2, 3]}, "3 values, but 2"),
        (pendulum(), {"cost": "y[1]"}, "has size 1"),
    ],
)
def test_what_cannot_work_is_refused(system, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        from_control(system, **options)


def test_another_sample_period_is_refused_with_both():
    with pytest.raises(ValueError, match=r"dt=0\.25.*dt=0\.1\b"):
        simulate(NCM([0], 0.1, dt=0.25), from_control(ct.tf(1, [1, 0], DT)), 10)
