"""Our controllers inside python-control's diagrams."""

import itertools
import pickle
import subprocess
import sys

import control as ct
import numpy as np
import pytest
from loops import CONTROLLERS as ALL
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import NCM, exploration, from_control, simulate, to_control
from ncmes.signals import Samples

DT = 0.1
CONTROLLERS = {
    "self-scaling": lambda: NCM([0, 1], 0.2, dt=DT),
    "held": lambda: NCM([0, 1], 0.2, hold=3, dt=DT),
    "limited": lambda: NCM([0, 1], 0.2, bounds=(0, 1.5), max_step=0.05, dt=DT),
    "two-point": lambda: NCM.from_sequence(
        [0, 1], exploration.harmonic(2, alpha=(0.5, 0.5)), "0.1 / (1 + p)", dt=DT
    ),
    "classical": lambda: ncmes.ClassicalESC([0, 1], 0.2, 0.2, dt=DT),
    "spsa": lambda: ncmes.SPSA([0, 1], 0.2, 0.02, dt=DT),
}


def bowl(u):
    return (u[0] - 1) ** 2 + (u[1] - 2) ** 2


def diagram(controller):
    plant = ct.nlsys(
        None,
        lambda t, x, u, params: bowl(u) + u[2],
        inputs=["u[0]", "u[1]", "noise"],
        outputs="cost",
        dt=DT,
    )
    outputs = ["u[0]", "u[1]", "estimate[0]", "estimate[1]"]
    return ct.interconnect([to_control(controller), plant], inputs="noise", outputs=outputs)


def respond(system, inputs, **options):
    return ct.input_output_response(system, np.arange(len(inputs)) * DT, inputs, **options)


@pytest.mark.parametrize("name", CONTROLLERS)
def test_a_diagram_gives_the_probes_of_simulate(name):
    controller, noise = CONTROLLERS[name](), np.random.default_rng(0).normal(0, 0.02, 600)
    plant = ncmes.StaticMap(bowl, 2, noise=Samples(noise, dt=DT))
    ours, theirs = simulate(controller, plant, 600), respond(diagram(controller), noise).outputs.T
    assert bowl(ours.final_estimate) < 0.9 * bowl([0, 1])
    assert_array_equal(theirs[:, :2], ours.u)
    assert_array_equal(theirs[1:, 2:], ours.estimate[:-1])


def test_a_diagram_reads_a_dynamic_plant_one_sample_later():
    lag = ct.ss(0.6, 0.4, 1, 0, DT, inputs="u[0]", outputs="x")
    cost = ct.nlsys(None, lambda t, x, u, p: (u[0] - 1) ** 2, inputs="x", outputs="cost", dt=DT)
    controller = NCM([0], 0.1, period=32, dt=DT)
    blocks = [to_control(controller), lag, cost]
    loop = ct.interconnect(blocks, inplist=[], outlist=["u[0]", "estimate[0]"])
    theirs = ct.input_output_response(loop, np.arange(800) * DT).y[0]
    ours = simulate(controller, from_control(lag, cost="(x - 1)**2") >> ncmes.Sensor(delay=DT), 800)
    assert_allclose(ours.u[:, 0], theirs, atol=1e-8, rtol=0)
    assert ours.final_estimate[0] == pytest.approx(1, abs=0.05)


def test_the_output_function_is_pure_and_ignores_the_cost():
    block = to_control(CONTROLLERS["self-scaling"]())
    state = respond(block, np.sin(np.arange(100))).states[:, -1]
    before, first = state.copy(), block.output(0, state, [0.0])
    block.dynamics(0, state, [5.0])
    assert_array_equal(block.output(7, state, [np.nan]), first)
    assert_array_equal(state, before)


def test_the_update_depends_on_the_state_and_not_on_the_calls_before():
    block, costs = to_control(CONTROLLERS["self-scaling"]()), np.sin(np.arange(100))
    states = respond(block, costs).states.T
    for k in (70, 70, 71, 72, 20, 0, 71):
        assert_array_equal(block.dynamics(0, states[k], [costs[k]]), states[k + 1])


def test_zeros_mean_as_handed_over_and_a_last_state_continues():
    controller = simulate(CONTROLLERS["held"](), ncmes.StaticMap(bowl, 2), 250).controller
    system, expected = diagram(controller), simulate(controller, ncmes.StaticMap(bowl, 2), 300).u
    controller.reset()
    first = respond(system, np.zeros(101))
    second = respond(system, np.zeros(200), initial_state=first.states[:, -1])
    assert_array_equal(np.hstack([first.outputs[:2, :-1], second.outputs[:2]]).T, expected)


def test_the_block_has_its_names_and_can_be_pickled():
    block = pickle.loads(pickle.dumps(to_control(NCM([3], 0.1, dt=DT), name="seeker")))
    assert (block.name, block.dt) == ("seeker", DT)
    assert (block.input_labels, block.output_labels) == (["cost"], ["u[0]", "estimate[0]"])
    assert_array_equal(block.output(0, np.zeros(block.nstates), [0]), [3, 3])


def test_a_made_up_state_is_refused():
    with pytest.raises(ValueError, match="Start it from zeros"):
        respond(to_control(NCM([0], 0.1, dt=DT)), np.zeros(3), initial_state=0.5)
    with pytest.raises(TypeError, match="not a controller"):
        to_control(bowl)


@pytest.mark.parametrize("name", [*ALL, "adaptive"])
def test_a_wild_value_in_any_entry_of_a_state_is_refused(name):
    block = to_control(ALL[name]([0, 1]) if name in ALL else ncmes.AdaptiveNCM([0, 1], 0.1))
    reached = np.zeros(block.nstates)
    for k in range(20):
        reached = block.dynamics(k, reached, [np.sin(k)])
    for i, wild in itertools.product(range(block.nstates), [1e12, -1e12, 1e300, np.inf, np.nan]):
        state = reached.copy()
        state[i] = wild
        if not np.array_equal(state, reached, equal_nan=True):
            with pytest.raises(ValueError, match="not a state of this controller"):
                block.dynamics(0, state, [1.0])
    with pytest.raises(ValueError, match="not a state of this controller"):
        block.output(0, reached[:-1], [1.0])


def test_a_state_survives_a_text_file_and_a_new_gain(tmp_path):
    state = respond(to_control(NCM([0], 0.1, gain=1.0, dt=DT)), np.sin(np.arange(30))).x[:, -1]
    np.savetxt(tmp_path / "state.txt", state)
    faster = to_control(NCM([0], 0.1, gain=2.0, dt=DT))
    response = respond(faster, np.zeros(2), initial_state=np.loadtxt(tmp_path / "state.txt"))
    assert response.y[0, 0] == state[faster.find_state("probe[0]")]


def test_a_time_response_has_each_value_at_its_time():
    plant = from_control(ct.ss(-1, 1, 2, 0))
    response = ncmes.open_loop(plant, np.ones(3), dt=0.5).to_control()
    assert_allclose(response.x[0], 1 - np.exp(-response.time))
    assert_allclose(response.y[1], 2 - 2 * np.exp(-response.time))


@pytest.mark.parametrize("dynamic", [False, True])
def test_a_result_becomes_a_time_response(dynamic):
    lags = from_control(ct.ss(-9 * np.eye(2), 9 * np.eye(2), np.eye(2), 0, states=["p", "q"]))
    plant = ncmes.StaticMap(bowl, 2, noise=0.1)
    result = simulate(CONTROLLERS["held"](), lags >> plant if dynamic else plant, 50)
    response = result.to_control()
    assert isinstance(response, ct.TimeResponseData)
    frame = response.to_pandas()
    columns = {
        "time": result.time + DT,
        "u[1]": result.u[:, 1],
        "estimate[0]": result.estimate[:, 0],
    }
    columns |= {"cost": result.cost, "measured": result.measured, **result.states}
    assert len(columns) == 5 + 2 * dynamic
    for name, values in columns.items():
        assert_array_equal(frame[name], values)


def test_importing_ncmes_loads_none_of_the_other_tools():
    code = "import sys; from ncmes import FMU, from_control, plants, to_control; "
    code += "print({'control', 'fmpy', 'scipy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
