"""Generating functions: the functional equation, and descent in closed loop."""

import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes.exploration import Functions, coordinate, design, family, harmonic, signature

TWO_POINT, SINGLE_POINT = (0.5, 0.5), (1, 0)
CASES = [
    *((name, {}, TWO_POINT) for name in ("H1", "H2", "H3", "H4", "H5", "H6", "H7", "log")),
    ("H1", {"f": "2 + sin(z)"}, TWO_POINT),
    ("H1", {"f": math.cosh}, TWO_POINT),
    ("H1", {"f": "1/cosh(z)", "integral": "z/2 + sinh(2*z)/4"}, TWO_POINT),
    ("H2", {"a": 1.5, "b": 0.4, "phi": 0.3}, TWO_POINT),
    ("H3", {"a": 0.5, "b": 2, "phi": -0.3}, TWO_POINT),
    ("H4", {"a": 2}, TWO_POINT),
    ("H5", {"a": 0.5}, TWO_POINT),
    ("H6", {"a": 0.7}, TWO_POINT),
    ("H7", {"a": 1.5, "b": 2, "c": 0.5, "phi": 1}, TWO_POINT),
    ("E1", {}, SINGLE_POINT),
    ("E1", {"r": "1 + z**2", "a": -0.5}, SINGLE_POINT),
    ("E1", {"r": math.cosh, "a": 0.7}, (0, 1)),
    ("E1", {"r": "1 + z**2", "integral": "atan(z)", "phi": 2}, SINGLE_POINT),
    ("E2", {}, SINGLE_POINT),
    ("E2", {"b": 0.3, "phi": 1}, (0.2, 0.9)),
    ("log", {"mu": 3}, TWO_POINT),
    ("log", {"mu": 3, "a": -1}, SINGLE_POINT),
]


@pytest.mark.parametrize("n", [1, 2, 3])
@pytest.mark.parametrize(("name", "parameters", "alpha"), CASES)
def test_every_family_solves_the_functional_equation(name, parameters, alpha, n):
    functions = pickle.loads(pickle.dumps(family(name, **parameters)))
    sequence = design(functions.target(n, alpha=alpha), alpha=alpha)
    assert functions.residual(signature(sequence.W, alpha)) < 1e-9
    functions.check(sequence)


@pytest.mark.parametrize(("name", "parameters", "alpha"), CASES)
def test_every_family_descends_a_quadratic_like_gradient_descent(name, parameters, alpha):
    functions = family(name, **parameters)
    sequence = design(functions.target(2, alpha=alpha), alpha=alpha, period=16)
    optimum, h, periods = np.array([1.0, 2.0]), 0.002, 400
    controller = ncmes.NCM.from_sequence([0.4, 1.3], sequence, h, functions=functions)
    for _ in range(periods * 16 * (2 if alpha[1] else 1)):
        controller.tell(0.1 + np.sum((controller.ask() - optimum) ** 2))
    expected = optimum + (1 - 2 * h) ** periods * ([0.4, 1.3] - optimum)
    # Errors of order h**1.5 add up, over 1 / h periods, to order sqrt(h).
    assert np.linalg.norm(controller.ask() - expected) < 2 * np.sqrt(h)


@pytest.mark.parametrize("name", ["H2", "H3", "H4", "H5", "H6", "H7", "E2"])
def test_any_admissible_block_will_do(name):
    Q = np.random.default_rng(0).normal(size=(4, 4))
    functions = family(name, **({"c": 0.6} if name == "H7" else {}))
    assert functions.residual(functions.target(4, Q=Q if name == "E2" else Q - Q.T)) < 1e-9


@pytest.mark.parametrize(("name", "parameters"), [("H3", {"a": 40, "b": 9}), ("H6", {"a": 900})])
def test_fast_exponential_pairs_are_judged_where_they_do_not_overflow(name, parameters):
    functions = family(name, **parameters)
    assert functions.residual(functions.target(2)) < 1e-9


def test_the_default_pair_is_sin_and_cos():
    z = np.linspace(-5, 5, 12).reshape(3, 4)
    assert_allclose(family("E2")(z), [np.sin(z), np.cos(z)])
    assert_allclose(family("E2").derivatives(z), [np.cos(z), -np.sin(z)])


def test_numerical_integrals_match_the_closed_forms():
    z = np.array([-30, -1.7, 0, 0.4, 3, 30])
    assert_allclose(family("H1", f=math.cosh)(z)[1], -np.sinh(z), rtol=1e-12, atol=1e-14)
    phase = -np.log1p(z**2) / 2 + np.arctan(z)
    assert_allclose(family("E1", r="1 + z**2")(z)[0], np.hypot(1, z) * np.sin(phase), atol=1e-11)
    kinked = family("H1", f="1/sqrt(1 + abs(z - 0.3))")
    assert kinked.g(2.0) == pytest.approx(
        -(2 + 0.3**2 / 2 + 1.7**2 / 2) / math.sqrt(2.7), rel=1e-10
    )
    z = np.array([1e-9, 0.5, 1e9])
    assert_allclose(family("H1", f="z", domain=(0, np.inf))(z)[1], 1 - z, rtol=1e-10, atol=1e-5)


def test_a_numerical_integral_does_not_depend_on_the_order_of_the_calls():
    z = np.linspace(-9, 9, 15)
    forwards, backwards = (family("H1", f="2 + sin(z)")(z[::step])[1] for step in (1, -1))
    assert_array_equal(forwards, backwards[::-1])


@pytest.mark.parametrize("rate", [1e-3, 1, 300])
def test_callables_of_any_scale_pass_the_check(rate):
    root = math.sqrt(rate)
    functions = Functions(lambda z: math.sin(rate * z) / root, lambda z: math.cos(rate * z) / root)
    assert functions.residual(harmonic(2)) < 1e-7


def test_expressions_that_are_not_analytic_get_true_derivatives():
    slopes = Functions("abs(z)", "max(z, 0)**2").derivatives([-1.5, 2])
    assert_allclose(slopes, [[-1, 1], [0, 4]], atol=1e-9)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Functions("cos(z)", "sin(z)").check(harmonic(2)), "residual of 2 "),
        (lambda: Functions("sin(z)", "1.001*cos(z)").check(harmonic(2)), "residual of 0.001"),
        (lambda: family("H5").check(coordinate(2)), r"alpha=\(0.5, 0.5\)"),
        (lambda: family("log")([1, -2]), r"cost -2 is outside the domain \(0, inf\)"),
        (lambda: Functions("sqrt(z)", "z").check(harmonic(1)), "Give domain="),
        (lambda: Functions(math.sqrt, math.sin).check(harmonic(1)), "Give domain="),
        (lambda: Functions("z", "1", domain=(1, 1)), "empty"),
        (lambda: Functions("z", "k"), "unknown name 'k'"),
        (lambda: Functions("z", "1", parameters={"z": 1}), "cannot name a parameter"),
        (lambda: family("H1", f="z - 1")(2), "past z=1 "),
        (lambda: family("H1", f=math.sin)(1), "past z=0 "),
        (lambda: family("H1", integral="z"), "Give f as well"),
        (lambda: family("h2"), "Did you mean 'H2'"),
        (lambda: family("H2", ph=1), "Did you mean 'phi'"),
        (lambda: family("H2", a=0), "above 0"),
        (lambda: family("H2").target(2, Q=np.eye(2)), "not skew-symmetric"),
        (lambda: family("H1").target(2, Q=np.eye(2)), "no free block"),
        (lambda: family("E2").target(2, singular_values=[1, 2, 1, 2]), "equal pairs"),
    ],
)
def test_misfits_say_what_would_work(call, message):
    with pytest.raises(ValueError, match=message):
        call()
