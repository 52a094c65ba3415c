"""An FMU is run as FMI 2.0 and 3.0 prescribe. The tank refuses the calls that they forbid."""

import multiprocessing
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tank import build_tank

from ncmes import FMU, NCM, LagWarning, monte_carlo, open_loop, simulate
from ncmes.signals import Step

TOLD = ["start", "stop", "tolerance", "clock"]
ONCE = {"macros": ["EXCLUSIVE"], "attributes": 'canBeInstantiatedOnlyOncePerProcess="true"'}


@pytest.fixture(scope="module", params=[2, 3], ids=["fmi2", "fmi3"])
def version(request):
    return request.param


@pytest.fixture(scope="module")
def tank(version, tmp_path_factory):
    return build_tank(tmp_path_factory.mktemp("fmu"), version)


@pytest.fixture(scope="module")
def tank3(tmp_path_factory):
    return build_tank(tmp_path_factory.mktemp("fmu"), 3)


def told(result):
    return [result.states[name][-1] for name in TOLD]


def test_the_model_is_told_when_the_run_ends(tank):
    plant = FMU(tank, "inflow", "loss", log=TOLD)
    result = simulate(NCM([0], 0.1, dt=600), plant, duration=86400)
    assert told(result) == [0, 86400, -1, 86400]


@pytest.mark.parametrize(("steps", "dt", "substeps"), [(6, 0.1, 1), (15, 0.1, 3), (7, 0.3, 7)])
def test_rounding_never_takes_a_step_past_the_stop_time(tank, steps, dt, substeps):
    plant = FMU(tank, "inflow", "stop", substeps=substeps)
    result = open_loop(plant, np.ones(steps), dt=dt)
    assert result.outcome == "completed"
    assert_allclose(result.cost, steps * dt, rtol=1e-15)


def test_a_model_that_ends_with_the_run_has_completed_it(tank):
    result = open_loop(FMU(tank, "inflow", "loss", parameters={"last": 2.5}), np.ones(5), dt=0.5)
    assert (result.outcome, result.steps) == ("completed", 5)


def test_start_time_and_tolerance_default_to_the_models_own(version, tmp_path):
    file = build_tank(tmp_path, version, experiment='startTime="3600" tolerance="1e-9"')
    for options, expected in [
        ({}, [3600, 3604, 1e-9, 3604]),
        ({"start_time": 0, "tolerance": 1e-3}, [0, 4, 1e-3, 4]),
    ]:
        result = open_loop(FMU(file, "inflow", "loss", log=TOLD, **options), np.ones(4))
        assert told(result) == expected
        assert_array_equal(result.time, np.arange(4))


def test_inputs_among_the_parameters_are_set_when_the_standard_allows(tank):
    result = open_loop(FMU(tank, "target", "level", parameters={"inflow": 3}), [0, 0])
    assert_allclose(result.cost, -3 * np.expm1([-2, -4]))


def test_an_exclusive_model_runs_one_instance_at_a_time(version, tmp_path):
    plant = FMU(build_tank(tmp_path, version, **ONCE), "inflow", "loss", parameters={"lag": 10.0})
    with pytest.warns(LagWarning):
        assert simulate(NCM([0], 0.1), plant, 3000).outcome == "completed"
    with ThreadPoolExecutor(3) as pool:
        runs = pool.map(lambda u: open_loop(plant, np.full(300, u)).cost[-1], range(3))
        assert_allclose(list(runs), [4, 1, 0], atol=1e-9)
        with pytest.raises(ValueError, match=r"tank\.fmu can run only once.*ProcessPoolExecutor"):
            monte_carlo(NCM([0], 0.1), plant, 50, 4, executor=pool)


def test_an_exclusive_model_runs_on_processes(tmp_path):
    plant = FMU(build_tank(tmp_path, 2, **ONCE), "inflow", "loss", noise=0.1)
    here = monte_carlo(NCM([0], 0.1), plant, 50, 4)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = monte_carlo(NCM([0], 0.1), plant, 50, 4, executor=pool)
    assert_array_equal(there.mean_cost, here.mean_cost)


def test_a_step_between_two_of_the_solvers_own_draws_a_warning(tmp_path):
    file = build_tank(tmp_path, 3, attributes='fixedInternalStepSize="0.1"')
    for dt, substeps, advice in [(0.25, 1, 0.3), (0.3, 2, 0.4), (0.01, 1, 0.1)]:
        plant = FMU(file, "inflow", "loss", substeps=substeps)
        with pytest.warns(RuntimeWarning, match=rf"internal step of 0\.1 s.*dt={advice}\.$"):
            open_loop(plant, [1], dt=dt)
        assert open_loop(plant, [1], dt=advice).outcome == "completed"


@pytest.mark.parametrize("probe", [300, 255.6, -1])
def test_a_probe_that_its_type_cannot_hold_fails_the_run(tank3, probe):
    with pytest.warns(RuntimeWarning, match=f"'notch' is set to {probe}.*UInt8.*0 to 255"):
        result = open_loop(FMU(tank3, "notch", "notch"), [-0.4, 255.4, probe])
    assert (result.outcome, result.cost.tolist()) == ("failed", [0, 255])


def test_a_parameter_that_its_type_cannot_hold_is_refused(tank):
    for offset in (3_000_000_000, -(2**31) - 1):
        with pytest.raises(ValueError, match=f"parameters.offset={offset}"):
            FMU(tank, "inflow", "loss", parameters={"offset": offset})
    plant = FMU(tank, "inflow", "gear", parameters={"gear": Step(1, 2**31 - 1, 2**31)})
    with pytest.warns(RuntimeWarning, match="'gear' is set to"):
        assert open_loop(plant, [0, 0]).cost.tolist() == [2**31 - 1]


def test_the_log_goes_to_stderr_and_into_the_error(tank, capfd):
    with pytest.warns(RuntimeWarning, match="DoStep failed.*The tank overflowed"):
        open_loop(FMU(tank, "inflow", "level", parameters={"brim": 0.9}), np.ones(9))
    assert tuple(capfd.readouterr()) == ("", "[ERROR] The tank overflowed\n")


def test_a_model_that_will_not_start_is_quoted(version, tmp_path):
    plant = FMU(build_tank(tmp_path, version, ["UNLICENSED"]), "inflow", "loss")
    with pytest.raises(ValueError, match="No licence found") as raised:
        simulate(NCM([0], 0.1), plant, 100)
    assert "Export" not in str(raised.value)


def test_a_model_that_fails_to_terminate_keeps_its_samples(version, tmp_path):
    plant = FMU(build_tank(tmp_path, version, ["STUBBORN"]), "inflow", "level")
    with pytest.warns(RuntimeWarning, match="The drain is blocked"):
        assert_allclose(open_loop(plant, [1]).cost, -np.expm1(-2))


def test_an_array_is_probed_and_read_whole(tank3):
    plant = FMU(tank3, "pumps", ["level", "pumps"], cost="level + 10 * pumps[2]", log=["grid"])
    result = open_loop(plant, [[1, 2]])
    assert_allclose(result.cost, -3 * np.expm1(-2) + 20)
    assert (result.input_names, result.units["pumps[2]"]) == (("pumps[1]", "pumps[2]"), "m3/s")
    logged = {name: values[0] for name, values in result.states.items()}
    assert logged == {"grid[1,1]": 1, "grid[1,2]": 2, "grid[2,1]": 3, "grid[2,2]": 4}


@pytest.mark.parametrize(
    ("probed", "parameters", "expected"),
    [
        ("grid[2, 1]", {}, [1, 2, 9, 4]),
        ("grid[1,1]", {"grid[1,2]": 7, "grid[2,2]": "5 + t"}, [9, 7, 3, 6]),
        ("inflow", {"grid": [[5, 6], [7, "t"]]}, [5, 6, 7, 1]),
        ("inflow", {"grid": np.arange(4)}, [0, 1, 2, 3]),
        ("inflow", {"grid": 8}, [8, 8, 8, 8]),
    ],
)
def test_an_array_is_set_by_element(tank3, probed, parameters, expected):
    result = open_loop(FMU(tank3, probed, "loss", parameters=parameters, log=["grid"]), [0, 9])
    assert [values[-1] for values in result.states.values()] == expected


def test_a_structural_parameter_sizes_an_array(tank3):
    result = open_loop(FMU(tank3, "pumps", "level", parameters={"count": 3}), [[1, 2, 4]])
    assert_allclose(result.cost, -7 * np.expm1(-2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": "pumps[0]"}, r"has pumps\[1\] to pumps\[2\]"),
        ({"inputs": ["pumps", "pumps[2]"]}, "twice"),
        ({"inputs": "pumps[1]", "parameters": {"pumps": 1}}, "both inputs and parameters"),
        ({"parameters": {"grid": 1, "grid[1,1]": 2}}, "twice"),
        ({"parameters": {"grid": [1, 2]}}, r"array has \(2, 2\)"),
        ({"tolerance": 0}, "tolerance=0"),
        ({"start_time": "noon"}, "start_time='noon'"),
    ],
)
def test_bad_arguments_are_named(tank3, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        FMU(tank3, **{"inputs": "inflow", "outputs": "loss"} | arguments)
