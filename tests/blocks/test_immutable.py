"""Plants and signals stay as they were built, and show how."""

import copy
import dataclasses
import pickle

import control as ct
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import (
    ODE,
    Actuator,
    LinearSystem,
    Sensor,
    StaticMap,
    TransferFunction,
    open_loop,
    signals,
)


def bowl(u):
    return u[0] ** 2


SHOWN = {
    "StaticMap(cost='u[0]**2', inputs=1)": lambda: StaticMap("u[0]**2", 1),
    "StaticMap(cost=bowl, inputs=['v'], noise=0.1)": lambda: StaticMap(bowl, ["v"], noise=0.1),
    "ODE(dynamics={'p': 'u[0] - p'}, x0={'p': 0}, cost='p', inputs=1, max_step=2)": lambda: ODE(
        {"p": "u[0] - p"}, {"p": 0}, "p", 1, max_step=2
    ),
    "LinearSystem(A=<ndarray of shape (3, 3)>, B=[1.0, 1.0, 1.0], C=[1, 0, 0])": lambda: (
        LinearSystem(-np.eye(3), np.ones(3), [1, 0, 0])
    ),
    "Actuator(rate=2) >> TransferFunction(numerator=1, denominator=[2, 1]) >> Sensor()": lambda: (
        Actuator(rate=2) >> TransferFunction(1, [2, 1]) >> Sensor()
    ),
    "Sensor(noise=Cauchy(scale=1))": lambda: Sensor(noise=signals.Cauchy(1)),
    "<braking(road='wet', speed=20) with inputs=['set_slip']>": lambda: ncmes.plants.braking(
        "wet", speed=20
    ),
    "Step(time=3, before=0.0, after=1.0)": lambda: signals.Step(3),
    "Samples(values=[1, 2], dt=60)": lambda: signals.Samples([1, 2], dt=60),
    "Sum(terms=['sin(t)', 2], factor=1.0)": lambda: signals.Sum(["sin(t)", 2]),
}


@pytest.mark.parametrize("text", SHOWN)
def test_each_shows_its_kind_and_its_settings(text):
    built = SHOWN[text]()
    assert repr(built) == repr(pickle.loads(pickle.dumps(built))) == text


@pytest.mark.parametrize("name", ncmes.plants.__all__)
def test_each_benchmark_plant_shows_its_name_and_inputs(name):
    text = repr(getattr(ncmes.plants, name)(noise=0.25))
    assert text.startswith(f"<{name}(")
    assert "noise=0.25) with inputs=" in text
    assert "0x" not in text


@pytest.mark.parametrize("build", SHOWN.values())
@pytest.mark.parametrize("clone", [lambda built: built, copy.deepcopy])
def test_no_attribute_can_be_assigned_or_deleted(build, clone):
    built = clone(build())
    for name in [*vars(built), "inputs", "outputs", "dt", "noise", "misspelt"]:
        with pytest.raises(AttributeError, match=f"{name} cannot be changed.*Build another"):
            setattr(built, name, 1)
        with pytest.raises(AttributeError, match="cannot be changed"):
            delattr(built, name)


def test_the_lists_and_arrays_of_a_plant_are_its_own_and_cannot_be_changed():
    limits, lag = [[0, 1]], np.zeros(1)
    chain = Actuator(limits=limits, lag=lag) >> Sensor()
    limits[0][1] = lag[0] = 9
    for change in (
        lambda: chain.blocks.append(Sensor()),
        lambda: copy.deepcopy(chain).blocks.reverse(),
        lambda: chain.blocks[0].limits[0].__setitem__(1, 9),
        lambda: signals.Sum([1, "t"]).terms.pop(),
    ):
        with pytest.raises(TypeError, match="cannot be changed"):
            change()
    with pytest.raises(ValueError, match="read-only"):
        chain.blocks[0].lag[0] = 9
    assert_array_equal(open_loop(chain, [0, 5]).cost, [0, 1])


def test_a_size_that_is_changed_by_force_is_refused_at_the_run():
    plant = StaticMap(["u[0]"] * 300, 1, outputs=300)
    vars(plant)["outputs"] = 1
    with pytest.raises(ValueError, match="cost does not fit the sizes"):
        open_loop(plant, [0])


def test_a_system_that_is_changed_behind_its_plant_is_refused_at_the_run():
    system = ct.nlsys(None, lambda t, x, u, p: np.ones(system.noutputs), inputs=1, outputs=300)
    plant = ncmes.from_control(system) >> LinearSystem(0, np.ones((1, 300)), 1)
    system.set_outputs(1)
    with pytest.raises(ValueError, match=r"has 1 entries\. Give 300"):
        open_loop(plant, [0])


@pytest.mark.parametrize("index", [1, -2, 10**12])
def test_a_compiled_function_cannot_reach_outside_its_arrays(index):
    plant = StaticMap(lambda u, i: u[int(i)], 1, parameters={"i": index}, compile=True)
    with pytest.raises(IndexError):
        open_loop(plant, [0])


def test_dataclass_tools_still_make_changed_copies():
    assert dataclasses.replace(signals.Step(3), after=2) == signals.Step(3, 0, 2)
    assert repr(dataclasses.replace(Sensor(lag=1), delay=2)) == "Sensor(lag=1, delay=2)"


def test_a_users_subclass_keeps_attributes_of_its_own():
    class Scaled(StaticMap):
        def __init__(self):
            self.gain = 1
            super().__init__(lambda u: self.gain * u[0], 1)
            self.label = "scaled"

    plant = Scaled()
    plant.gain = 3
    assert_allclose(open_loop(plant, [2]).cost, 6)
    with pytest.raises(AttributeError, match="outputs cannot be changed"):
        plant.outputs = 2
