"""What every controller gets from shared code."""

import copy
import functools
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from loops import BOWL, CONTROLLERS, bowl, drive, tell_in_python
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import Bounds

import ncmes
from ncmes.controllers import duplicate

FIT_A_MODEL = {"newton", "pi"}  # and leave bad samples out of the fit


@pytest.fixture(params=CONTROLLERS)
def make(request):
    return CONTROLLERS[request.param]


def cost(u, k):
    return bowl(u)


def test_finds_a_minimum_and_a_maximum_alike(make):
    down, up = make([0, 1]), make([0, 1], maximize=True)
    assert_array_equal(drive(down, cost, 6000), drive(up, lambda u, k: -bowl(u), 6000))
    assert_allclose(down.estimate, [1, 2], atol=0.05)
    assert_array_equal(down.status.gradient, -up.status.gradient)


def test_simulate_agrees_with_a_loop_by_hand(make):
    plants = [
        ncmes.StaticMap(BOWL, 2, noise=0.1),
        ncmes.StaticMap(bowl, 2, noise=0.1),
        ncmes.StaticMap(bowl, 2, noise=0.1, compile=True),
    ]
    first, *others = (ncmes.simulate(make([0, 1], hold=2), p, 1000, seed=4) for p in plants)
    for other in others:
        assert_array_equal(other.u, first.u)
    assert_array_equal(drive(make([0, 1], hold=2), lambda u, k: first.measured[k], 1000), first.u)


def test_compiled_kernel_agrees_with_the_same_source_run_by_python(make):
    compiled, interpreted = make([0, 1]), make([0, 1])
    for _ in range(200):
        assert_allclose(interpreted.ask(), compiled.ask(), rtol=1e-12, atol=1e-12)
        tell_in_python(interpreted, bowl(compiled.ask()))
        compiled.tell(bowl(compiled.ask()))


def test_asking_changes_nothing_and_starts_at_x0(make):
    controller = make([0, 1])
    controller.ask()[:] = controller.estimate[:] = 9
    assert_array_equal([controller.ask(), controller.estimate], [[0, 1], [0, 1]])


def test_hold_repeats_each_probe_and_counts_its_last_sample(make):
    if make is CONTROLLERS["ncm"]:  # or it allows for a slight lag, except where a hold hides that
        make = functools.partial(make, delay=0)
    held = drive(make([0, 1], hold=3, dt=1 / 3), lambda u, k: bowl(u) if k % 3 == 2 else 99.0, 600)
    assert_array_equal(held, np.repeat(drive(make([0, 1]), cost, 200), 3, axis=0))


def test_reaches_an_optimum_on_a_bound_and_leaves_without_wind_up(make):
    controller = make([0, 1], bounds=[(0, 0.5), (None, None)])
    probes = drive(controller, cost, 20000)
    assert probes[:, 0].min() >= 0 and probes[:, 0].max() <= 0.5
    assert_allclose(controller.estimate, [0.5, 2], atol=0.06)
    drive(controller, lambda u, k: bowl(np.add(u, [0.75, 0])), 4000)
    assert_allclose(controller.estimate, [0.25, 2], atol=0.06)


def test_status_names_the_active_bound():
    controller = ncmes.NCM([0, 3], 0.1, bounds=Bounds([-1, 2.5], [0.5, 4]))
    drive(controller, cost, 3000)
    assert_array_equal(controller.estimate, [0.5, 2.5])
    assert_array_equal(controller.status.active_bounds, [1, -1])


def test_equal_bounds_fix_a_parameter(make):
    controller = make([0.3, 1], bounds=[(0.3, 0.3), (0, 5)])
    assert (drive(controller, cost, 6000)[:, 0] == 0.3).all()
    assert_allclose(controller.estimate, [0.3, 2], atol=0.05)


def test_rate_limit_slows_the_probes_and_still_converges(make):
    controller = make([0, 1], max_step=0.015)
    assert np.abs(np.diff(drive(controller, cost, 20000), axis=0)).max() <= 0.015 + 1e-15
    assert_allclose(controller.estimate, [1, 2], atol=0.05)


@pytest.mark.parametrize("bad", [None, np.nan, np.inf, -np.inf, 10**400, np.ma.masked])
@pytest.mark.parametrize("kind", sorted(CONTROLLERS.keys() - FIT_A_MODEL))
def test_a_bad_sample_counts_as_the_last_good_one(kind, bad):
    make = CONTROLLERS[kind]
    costs = np.random.default_rng(0).random(100)
    controller = make([0, 1])
    probes = drive(controller, lambda u, k: bad if k % 7 == 3 else costs[k], 100)
    assert_array_equal(probes, drive(make([0, 1]), lambda u, k: costs[k - (k % 7 == 3)], 100))
    assert (controller.status.rejected, controller.status.samples) == (14, 100)


def test_converges_although_one_sample_in_seven_is_bad(make):
    controller = make([0, 1])
    drive(controller, lambda u, k: None if k % 7 == 3 else bowl(u), 9000)
    assert_allclose(controller.estimate, [1, 2], atol=0.1)


@pytest.mark.parametrize(
    "convert", [int, np.float32, np.uint8, Decimal, Fraction, np.array, lambda y: np.array([[y]])]
)
def test_a_cost_of_any_numeric_type(convert):
    probes = drive(ncmes.NCM([0], 1), lambda u, k: convert(k * k % 11), 60)
    assert_array_equal(probes, drive(ncmes.NCM([0], 1), lambda u, k: float(k * k % 11), 60))


@pytest.mark.parametrize("wrong", [[1, 2], "1.5", 1j, object()])
def test_what_is_not_one_number_is_refused(wrong):
    controller = ncmes.NCM([0], 1)
    with pytest.raises((TypeError, ValueError), match="cost"):
        controller.tell(wrong)
    assert controller.status.samples == 0


def test_pause_stands_at_the_estimate_and_resume_starts_from_it(make):
    controller = make([0, 1])
    largest = np.abs(np.diff(drive(controller, cost, 3001), axis=0)).max()
    estimate = controller.estimate
    controller.pause()
    assert (drive(controller, lambda u, k: 1e6 * k, 50) == estimate).all()
    assert controller.status.paused
    controller.resume()
    probes = drive(controller, cost, 3000)
    assert_array_equal(probes[0], estimate)
    assert np.abs(np.diff(probes[:40], axis=0)).max() <= 1.05 * largest
    assert_allclose(controller.estimate, [1, 2], atol=0.05)


def test_reset_equals_a_new_controller(make):
    controller = make([0, 1])
    drive(controller, cost, 333)
    controller.pause()
    controller.reset()
    assert controller.status.samples == 0
    assert_array_equal(drive(controller, cost, 200), drive(make([0, 1]), cost, 200))


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, duplicate, lambda c: pickle.loads(pickle.dumps(c))]
)
def test_a_copy_goes_on_alone(make, clone):
    controller = make([0, 1])
    drive(controller, cost, 77)
    twin = clone(controller)
    assert_array_equal(drive(twin, cost, 99), drive(controller, cost, 99))


def test_amplitude_and_bounds_change_while_running():
    controller = ncmes.NCM([0, 1], 0.2)
    before = drive(controller, cost, 2000)[-420:].std(axis=0)
    controller.amplitude = 0.02
    assert_allclose(drive(controller, cost, 2000)[-420:].std(axis=0), before / 10, rtol=0.05)
    controller.bounds = [(3, 4), (None, None)]
    assert drive(controller, cost, 2000)[:, 0].min() == 3
    assert controller.estimate[0] == 3
    with pytest.raises(ValueError, match="not positive"):
        controller.amplitude = -1
    assert_array_equal(controller.amplitude, [0.02, 0.02])
    with pytest.raises(AttributeError, match="Only amplitude, bounds, max_step"):
        controller.gain = 2


def test_users_arrays_are_neither_changed_nor_kept():
    x0, amplitude = np.array([0.0, 1.0]), np.array([0.1, 0.1])
    controller = ncmes.NCM(x0, amplitude)
    drive(controller, cost, 100)
    assert_array_equal(x0, [0, 1])
    x0[:] = amplitude[:] = 5
    controller.reset()
    assert_array_equal(drive(controller, cost, 50), drive(ncmes.NCM([0, 1], 0.1), cost, 50))
