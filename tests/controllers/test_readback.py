"""`applied`: an actuator that does something else than it is told."""

import numpy as np
import pytest
from loops import CONTROLLERS, bowl, drive
from numpy.testing import assert_allclose, assert_array_equal


@pytest.fixture(params=["ncm", "newton"])
def make(request):
    return CONTROLLERS[request.param]


def through(controller, actuator, steps, cost=bowl, start=None):
    """Return what was asked for and what was applied. `actuator` takes both of the last."""
    asked, applied = [], [controller.ask() if start is None else np.array(start)]
    for _ in range(steps):
        asked.append(controller.ask())
        applied.append(actuator(asked[-1], applied[-1]))
        controller.tell(cost(applied[-1]), applied=applied[-1])
    return np.array(asked), np.array(applied[1:])


@pytest.mark.parametrize("max_step", [None, 0.02])
def test_a_true_readback_or_a_bad_one_changes_nothing(make, max_step):
    expected = drive(make([0, 1], max_step=max_step), lambda u, k: bowl(u), 500)
    assert_array_equal(through(make([0, 1], max_step=max_step), lambda u, _: u, 500)[0], expected)
    controller = make([0, 1], max_step=max_step)
    for probe in expected:
        assert_array_equal(controller.ask(), probe)
        controller.tell(bowl(probe), applied=[np.nan, None])


def test_the_rate_limit_counts_from_what_was_applied(make):
    controller = make([0, 1], max_step=0.05)
    through(controller, lambda u, _: u, 100)
    controller.tell(1.0, applied=[7, -7])
    assert_allclose(controller.ask(), [6.95, -6.95])


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "actuator",
    [
        lambda u, _: u + 0.15,
        lambda u, _: 0.9 * u,
        lambda u, _: np.round(u / 0.05) * 0.05,
        lambda u, last: last + 0.7 * (u - last),
    ],
    ids=["offset", "gain", "steps", "lag"],
)
def test_the_plant_and_the_estimate_end_at_the_optimum(make, actuator, sign):
    controller = make([0, 1], maximize=sign < 0)
    _, applied = through(controller, actuator, 3000, lambda u: sign * bowl(u))
    assert_allclose([applied[-480:].mean(axis=0), controller.estimate], [[1, 2]] * 2, atol=0.03)
    assert controller.status.trouble is None


def test_the_law_waits_for_a_slow_actuator_on_a_long_move(make):
    (controller := make([0, 1])).move_to([9, 9])
    through(controller, lambda u, last: last + np.clip(u - last, -0.05, 0.05), 150, start=[0, 1])
    assert_array_equal(controller.estimate, [9, 9])
    assert controller.status.trouble is None


def test_an_actuator_that_is_taken_over_is_reported_and_seeking_goes_on_from_it(make):
    controller = make([1, 2])
    through(controller, lambda u, _: np.array([4.0, 4.0]), 100)
    assert "does not go where it is told" in controller.status.trouble
    assert not controller.status.settled
    asked, _ = through(controller, lambda u, _: u, 6000)
    assert_allclose(asked[0], [4, 4], atol=0.3)
    assert_allclose(controller.estimate, [1, 2], atol=0.03)
    assert controller.status.trouble is None


def test_a_saturated_actuator_winds_nothing_up(make):
    asked, _ = through(make([0, 1]), lambda u, _: np.minimum(u, [0.5, 9]), 5000)
    assert asked[:, 0].max() < 0.5 + 10 * 0.1


def test_a_readback_of_the_wrong_size_is_refused(make):
    with pytest.raises(ValueError, match=r"applied.* has 3 entries\. Give 2"):
        make([0, 1]).tell(1.0, applied=[1, 2, 3])
