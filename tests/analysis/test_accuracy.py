"""The controller against exact gradient descent."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from ncmes.analysis import gradient_descent, order_of_accuracy
from ncmes.exploration import coordinate, design, family, harmonic

TWO_POINT = (0.5, 0.5)
BOWL = "(u[0] - 1)**2 + 3*(u[1] - 2)**2"


def tilted(x):
    return np.exp(x[0] / 2) + x[0] * x[1] + (x[1] - 1) ** 2


@pytest.mark.parametrize("alpha", [(1, 0), TWO_POINT, (0.3, 0.9)])
@pytest.mark.parametrize("build", [harmonic, coordinate])
def test_order_is_three_halves_and_two_when_mirrored(build, alpha):
    sequence = build(2, alpha=alpha)
    plain, mirrored = (
        order_of_accuracy(s, tilted, [0.3, -0.4]) for s in (sequence, sequence.mirrored())
    )
    assert plain.order == pytest.approx(1.5, abs=0.03)
    assert mirrored.order == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize("name", ["H1", "H2", "H3", "H4", "H5", "H6", "H7", "E1", "E2", "log"])
def test_every_family_has_these_orders(name):
    functions = family(name, **({"a": 1.5, "b": 2, "c": 0.5} if name == "H7" else {}))
    alpha = (1, 0) if name.startswith("E") else TWO_POINT
    sequence = design(functions.target(2), alpha=alpha)
    for candidate, order in (sequence, 1.5), (sequence.mirrored(), 2):
        accuracy = order_of_accuracy(candidate, tilted, [-0.3, 0.4], functions=functions)
        assert accuracy.order == pytest.approx(order, abs=0.05)


def test_an_exact_step_has_no_order():
    assert np.isnan(order_of_accuracy(harmonic(1), "0*u[0]", [1.0]).order)


@pytest.mark.parametrize("gradient", [None, lambda x: [2, 6] * (x - [1, 2])])
def test_gradient_descent_contracts_a_quadratic_geometrically(gradient):
    expected = [1, 2] - np.array([0.9, 0.7]) ** np.arange(21)[:, None]
    assert_allclose(
        gradient_descent(BOWL, [0, 1], 0.05, 20, gradient=gradient), expected, atol=1e-10
    )


def test_a_diverging_descent_keeps_what_it_had():
    path = gradient_descent("u[0]**4", [2.0], 1.0, 20)
    assert_allclose(path[:2, 0], [2, -30])
    assert np.isnan(path[-1]).all()


def test_one_step_size_gives_no_order():
    with pytest.raises(ValueError, match="two or more"):
        order_of_accuracy(harmonic(2), BOWL, [0, 1], step_sizes=[1e-3])


@pytest.mark.parametrize(("centre", "width"), [(0, 1), (1e6, 1), (0, 1e-7), (0, 1e5)])
def test_the_default_gradient_holds_at_any_scale(centre, width):
    def dip(x):
        return -np.exp(-(((x[0] - centre) / width) ** 2))

    path = gradient_descent(dip, [centre + width], width**2, 1)
    assert path[0, 0] - path[1, 0] == pytest.approx(2 * width / np.e, rel=1e-7)
