"""Plants that do not fit, blow up or raise."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ncmes import (
    NCM,
    ODE,
    LinearSystem,
    LookupTable,
    Series,
    StaticMap,
    TransferFunction,
    open_loop,
    simulate,
)


def first(x):
    return x[0]


def sampled(dt):
    return TransferFunction(1, [1, -0.5], dt=dt)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: simulate(NCM([0], 1, dt=0.2), sampled(0.5), 9), r"dt=0\.2.*dt=0\.5"),
        (lambda: sampled(0.2) >> sampled(0.5), r"dt=0\.2.*dt=0\.5"),
        (lambda: simulate(NCM([0, 0], 1), StaticMap(first, 3), 9), "2 parameter.*3 input"),
        (lambda: sampled(1) >> StaticMap(first, 2), "1 output.*2 input"),
        (lambda: open_loop(LinearSystem(-1, 1, [[1], [2]]), [0]), "2 outputs"),
        (lambda: open_loop(ODE(lambda x: [1, 2, 3], [0, 0], first, 1), [0]), "3 entries. Give 2"),
        (lambda: simulate(NCM([0], 1, dt=0.1), sampled(0.1), duration=0.25), r"0\.25.*dt=0\.1"),
        (lambda: LinearSystem(np.eye(2), [1, 2, 3], [1, 0]), r"\(2, 2\), \(3, 1\)"),
        (lambda: LinearSystem(-1, 1, 1, states=["a", "b"]), "list of 1 names"),
        (lambda: LinearSystem(-1, 1, 1, states=1), "list of 1 names"),
        (lambda: LookupTable([[0, 1]], [0, 1], inputs=1), "Give a list"),
        (lambda: LinearSystem(-1, 1, 1, states=["level"], units={"levl": "m"}), "'level'"),
        (lambda: TransferFunction([1, 0, 0], [1, 1]), "not proper"),
        (lambda: ODE({"a": "1"}, {"b": 0}, "b", 1), r"\['a'\].*\['b'\]"),
        (lambda: ODE({"u": "1"}, {"u": 0}, "u", 1), "'u' is already in use"),
        (lambda: ODE({"a": "-a"}, {"a": 0}, "a", 1, optimum=["a"]), "optimum depends on"),
        (lambda: StaticMap("speed", ["speed"], units={"sped": "m/s"}), "Did you mean 'speed'"),
        (lambda: open_loop(sampled(1), []), "one row for each sample"),
    ],
)
def test_what_does_not_fit_is_refused_with_both_values(attempt, message):
    with pytest.raises(ValueError, match=message):
        attempt()


def test_only_plants_join():
    for attempt in (lambda: sampled(1) >> first, lambda: Series([]), lambda: open_loop(first, [0])):
        with pytest.raises(TypeError, match="Wrap a function in StaticMap"):
            attempt()


@pytest.mark.parametrize("stiff", [None, True])
def test_an_escape_in_finite_time_ends_the_run_there(stiff):
    plant = ODE(["x[0]**2"], [1 / 2.05], "x[0]", 1, stiff=stiff)
    with pytest.warns(RuntimeWarning, match="diverged at t = 2 s: the plant's state blew up"):
        result = simulate(NCM([0], 0.1, dt=0.1), plant, 100)
    assert result.outcome == "diverged"
    assert_allclose(result.cost, 1 / (2.05 - 0.1 * np.arange(1, 21)), rtol=1e-6)


@pytest.mark.parametrize("blocks", [1, 2])
def test_an_unstable_linear_system_ends_the_run(blocks):
    plant = Series([sampled(1)] * (blocks - 1) + [LinearSystem(10, 0, 1, x0=2, dt=1)])
    with pytest.warns(RuntimeWarning, match="t = 299 s: the plant's state blew up"):
        result = open_loop(plant, np.zeros(1000))
    assert_allclose(result.cost, 2 * 10.0 ** np.arange(1, 300))


def overheating(t, x):
    if t > 1.25:
        raise ArithmeticError("too hot")
    return 1.0


@pytest.mark.parametrize("compile", [False, True])
def test_a_plant_that_raises_ends_the_run_with_the_time_and_the_cause(compile):
    plant = ODE(overheating, [0], "x[0]", 1, compile=compile)
    with pytest.warns(RuntimeWarning, match=r"failed at t = 1\.2 s: ArithmeticError: too hot"):
        result = simulate(NCM([0], 0.1, dt=0.1), plant, 100)
    assert result.outcome == "failed"
    assert_allclose(result.states["x[0]"], 0.1 * np.arange(1, 13))


def test_an_error_in_the_first_sample_is_raised():
    with pytest.raises(ValueError, match="math domain error"):
        open_loop(StaticMap(lambda u: math.sqrt(u[0]), 1), [-1.0])
