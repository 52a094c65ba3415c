"""FMUs as plants. The tests build theirs from tank.c."""

import os
import pickle
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tank import build_tank, description

from ncmes import FMU, NCM, ODE, LagWarning, open_loop, simulate
from ncmes.signals import Step


@pytest.fixture(scope="module", params=[2, 3], ids=["fmi2", "fmi3"])
def tank(request, tmp_path_factory):
    return build_tank(tmp_path_factory.mktemp("fmu"), request.param)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The folder into which FMUs are unpacked."""
    (folder := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def test_any_variable_can_be_a_reading(tank):
    formulas = {"level": "level", "room": "target - level", "twice": lambda level: 2 * level}
    level = 1 - np.exp(-2 * np.arange(1, 6))
    result = open_loop(FMU(tank, "inflow", "loss", readings=formulas), np.ones(5))
    assert_allclose(list(result.readings.values()), [level, 2 - level, 2 * level])
    assert result.units["level"] == "m"
    listed = open_loop(FMU(tank, "inflow", "loss", readings=["loss", "level"]), np.ones(5))
    assert_allclose(list(listed.readings.values()), [(2 - level) ** 2, level])
    with pytest.raises(ValueError, match="Did you mean 'level'"):
        FMU(tank, "inflow", "loss", readings=["levle"])


def test_the_loop_closes_as_it_does_on_the_same_ode(tank, scratch):
    target = Step(150.0, 2.0, 1.0)
    values = {"lag": 0.2, "level": 0.5, "target": target}
    fmu = FMU(tank, "inflow", "loss", parameters=values, log=["level"], noise=0.002)
    ode = ODE(
        {"level": "(inflow - level) / 0.2"},
        {"level": 0.5},
        "(level - target)**2",
        ["inflow"],
        parameters={"target": target},
        noise=0.002,
        rtol=1e-12,
        atol=1e-14,
    )
    controller = NCM([0.5], 0.15, gain=3.0, period=32, dt=0.1)
    ours, expected = (simulate(controller, plant, 3000, seed=1) for plant in (fmu, ode))
    assert_allclose(ours.u, expected.u, atol=1e-8, rtol=0)
    assert_allclose(ours.states["level"], expected.states["level"], atol=1e-8, rtol=0)
    assert_allclose(ours.estimate[[1499, -1], 0], [2, 1], atol=0.05)
    assert_array_equal(ours.signals["target"], expected.signals["target"])
    assert (ours.input_names, ours.cost_name) == (("inflow",), "loss")
    assert ours.units == {"inflow": "m3/s", "level": "m", "target": "m", "loss": "W"}
    assert not list(scratch.iterdir())


def test_whole_numbers_booleans_substeps_and_a_cost_of_outputs(tank):
    values = {"flipped": True, "offset": -3}
    options = {"cost": lambda level, loss: loss + level, "log": ["steps"], "substeps": 4}
    plant = FMU(tank, ["inflow", "target"], ["level", "loss"], parameters=values, **options)
    result = open_loop(plant, np.tile([1.0, 5.0], (10, 1)), dt=0.1)
    level = 1 - np.exp(-0.2 * np.arange(1, 11))
    assert_allclose(result.cost, -((level - 5) ** 2) - 3 + level, rtol=1e-13)
    assert_array_equal(result.states["steps"], 4 * np.arange(1, 11))


def test_copies_run_side_by_side(tank):
    plant = pickle.loads(pickle.dumps(FMU(tank, "inflow", "level", cost="y[0]")))
    here = os.getcwd()
    with ThreadPoolExecutor(4) as pool:
        runs = pool.map(lambda u: open_loop(plant, np.full(200, u), dt=0.01), range(4))
        assert_allclose([run.cost[-1] for run in runs], np.arange(4) * -np.expm1(-4), atol=1e-13)
    assert os.getcwd() == here


def test_the_model_may_end_the_run(tank):
    result = open_loop(FMU(tank, "inflow", "loss", parameters={"last": 2.5}), np.ones(9), dt=0.5)
    assert (result.outcome, result.steps) == ("stopped", 5)


def test_a_failing_step_keeps_the_samples_and_frees_the_model(tank, scratch):
    plant = FMU(tank, "inflow", "level", parameters={"brim": 0.9})
    with pytest.warns(RuntimeWarning, match=r"t = 1\.1 s: .*DoStep failed"):
        result = open_loop(plant, np.ones(50), dt=0.1)
    assert (result.outcome, len(result.cost)) == ("failed", int(5 * np.log(10)))
    assert not list(scratch.iterdir())


def test_its_lag_is_checked(tank):
    plant = FMU(tank, "inflow", "loss", parameters={"lag": 10.0})
    with pytest.warns(LagWarning):
        simulate(NCM([0], 0.1), plant, 3000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"inputs": "inflw"}, "Did you mean 'inflow'"),
        ({"inputs": "lag"}, "'lag', a fixed parameter"),
        ({"inputs": []}, r"inputs=\[\]"),
        ({"outputs": ["loss", "loss"]}, "twice"),
        ({"parameters": {"lag": "1 + t"}}, "cannot be set during a run"),
        ({"parameters": {"loss": 1}}, "no start value"),
        ({"parameters": {"offset": 1.5}}, "not a whole number"),
        ({"parameters": {"inflow": 1}}, "both inputs and parameters"),
        ({"substeps": 0}, "substeps=0"),
    ],
)
def test_bad_arguments_are_named(tank, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        FMU(tank, **{"inputs": "inflow", "outputs": "loss"} | arguments)


def test_files_that_cannot_run(tmp_path, scratch):
    file = tmp_path / "model.fmu"
    with pytest.raises(ValueError, match="does not exist"):
        FMU(file, "inflow", "loss")
    file.write_text("not an archive")
    with pytest.raises(ValueError, match="is not an FMU"):
        FMU(file, "inflow", "loss")
    for kind, message in [("ModelExchange", "for co-simulation"), ("CoSimulation", "Cannot find")]:
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("modelDescription.xml", description(2, kind))
        with pytest.raises(ValueError, match=message):
            open_loop(FMU(file, "inflow", "loss"), [1.0])
    assert not list(scratch.iterdir())


def test_without_fmpy_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "fmpy", None)
    with pytest.raises(ImportError, match="its fmi extra"):
        FMU("model.fmu", "inflow", "loss")
