"""Any object with ask and tell, and subclasses that override them."""

import threading
from dataclasses import dataclass

import numpy as np
import pytest
from loops import drive
from numpy.testing import assert_allclose, assert_array_equal

from ncmes import NCM, Actuator, LagWarning, Sensor, StaticMap, Stop, monte_carlo, simulate
from ncmes.analysis import metrics

pytestmark = pytest.mark.filterwarnings("error")

BOWL = StaticMap("(u[0] - 1)**2", 1, optimum=[1])


class Secant:
    """Gradient descent by central differences. Asking changes it, and it has no estimate."""

    def __init__(self, x=0.0):
        self.x, self.side, self.upper = x, -1, 0.0

    def ask(self):
        self.side = -self.side
        return self.x + 0.1 * self.side

    def tell(self, cost):
        if self.side < 0:
            self.x -= (
                (-0.1 if getattr(self, "maximize", False) else 0.1) * (self.upper - cost) / 0.2
            )
        self.upper = cost


class Climber(Secant):
    maximize, dt = True, 0.5

    @property
    def estimate(self):
        return [self.x]


@dataclass(eq=False)
class Negated(NCM):
    def tell(self, cost):
        super().tell(-cost)


def test_a_plain_object_runs_as_it_would_by_hand_and_is_left_as_it_was():
    controller = Secant()
    result = simulate(controller, BOWL, 200)
    assert_array_equal(result.u[:, 0], drive(Secant(), lambda u, k: (u - 1) ** 2, 200))
    assert_array_equal(result.estimate[:-1], result.u[1:])  # the probe stands in
    assert (controller.x, result.controller.x) == (0, pytest.approx(1))
    assert len(result.plot().axes) == 2


def test_its_estimate_dt_and_maximize_are_used():
    hill = StaticMap(lambda u: 5 - (u[0] - 1) ** 2, 1, optimum=[1])
    result = simulate(Climber(), hill, duration=20)
    assert_allclose(result.estimate[1::2, 0], 1 - 0.8 ** np.arange(1, 21))
    assert result.efficiency == pytest.approx(result.cost.mean() / 5)
    assert simulate(Climber(), hill, 200, stop=Stop(cost=4.9)).steps < 20


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_each_run_of_an_ensemble_gets_a_copy_and_is_judged(start):
    hill = StaticMap("-(u[0] - 1)**2", 1, optimum=[1], noise=0.001)
    found = monte_carlo(Climber(start), Actuator(backlash=0.01) >> hill, 400, 3)
    assert np.unique(found.mean_cost).size == 3 and (found.start == start).all()
    assert metrics(found)["success_rate"].value == 1
    assert_allclose(found.probing_effort, 0.1, rtol=0.1)


def test_an_override_is_called_and_its_law_is_still_checked_for_lag():
    hill = StaticMap("-(u[0] - 1)**2", 1)
    expected = simulate(NCM([0], 0.1), BOWL, 300)
    assert_array_equal(simulate(Negated([0], 0.1), hill, 300).u, expected.u)
    found = monte_carlo(Negated([0], 0.1), hill, 1000, 2, starts=(-1, 0))
    assert_allclose(found.final_estimate, 1, atol=0.01)
    with pytest.warns(LagWarning, match="wrong way"):
        simulate(Negated([0], 0.1), hill >> Sensor(delay=6), 10)


def test_what_a_plain_object_cannot_do_is_refused_with_a_remedy():
    locked = Secant()
    locked.lock = threading.Lock()
    for run, message in [
        (lambda: simulate(Secant, BOWL, 9), "is not a controller"),
        (lambda: simulate(locked, BOWL, 9), "cannot be copied"),
        (lambda: simulate(Secant(), BOWL, 9, stop=Stop(settled=True)), "stop on the cost"),
        (lambda: monte_carlo(Secant(), BOWL, 9, 2, starts=(0, 1)), "x0 cannot be changed"),
    ]:
        with pytest.raises(TypeError, match=message):
            run()
