"""Scans of the whole range, and moves."""

import dataclasses
import itertools

import numpy as np
import pytest
from loops import CONTROLLERS, drive
from numpy.testing import assert_allclose, assert_array_equal

import ncmes

# Wells at -2, 0.5 and 3, of which the last is the deepest.
WELLS = "-exp(-4 * (u[0] + 2)**2) - 0.5 * exp(-4 * (u[0] - 0.5)**2) - 2 * exp(-4 * (u[0] - 3)**2)"


def wells(u, k=0):
    return -np.exp(-4 * (u[0] - np.array([-2, 0.5, 3])) ** 2) @ [1, 0.5, 2]


def ncm(x0=(-2,), **settings):
    return ncmes.NCM(x0, 0.05, **{"bounds": (-4, 4)} | settings)


@dataclasses.dataclass(eq=False)
class Limited(ncmes.NCM):
    """Its scans know a limit, although its law does not keep it."""

    kind = "limited"

    def law(self):
        return dataclasses.replace(super().law(), constraints={"heat": (None, 1.0)})


def scan_once(controller, cost, readings=lambda u: None):
    """The probes of one scan, up to the law's first."""
    controller.start_scan()
    probes = []
    while controller.status.scanning:
        controller.tell(cost(controller.ask()), readings(controller.ask()))
        probes.append(controller.ask())
    return np.array(probes)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("kind", ["ncm", "perturb-observe"])
def test_a_scan_on_a_timer_finds_the_best_peak(kind, sign):
    plant = ncmes.StaticMap(f"sign * ({WELLS})", 1, parameters={"sign": sign}, noise=0.001)
    controller = CONTROLLERS[kind]([-2], bounds=(-4, 4), maximize=sign < 0, dt=0.5, scan=200)
    result = ncmes.simulate(controller, plant, 790)
    assert_allclose(result.estimate[399], -2, atol=0.1)
    assert_allclose(result.final_estimate, 3, atol=0.1)
    assert_array_equal(drive(controller, lambda u, k: result.measured[k], 790), result.u)


def test_a_scan_is_coarse_and_spans_the_range():
    probes = scan_once(ncm(), wells)[:, 0]
    assert 16 <= np.unique(probes).size <= 17 and len(probes) <= 20
    assert (probes.min(), probes.max()) == (-4, 4)
    assert np.diff(np.unique(probes)).max() == pytest.approx(8 / 15)


def test_two_parameters_are_scanned_on_a_grid_and_a_fixed_one_is_left():
    def cost(u):
        return -np.exp(-u[:2] @ u[:2]) - 2 * np.exp(-np.sum((u[:2] - [3, -3]) ** 2))

    controller = ncm([0, 0, 1], bounds=[(-4, 4), (-4, 4), (1, 1)], scan={"points": 9})
    assert len(np.unique(scan_once(controller, cost), axis=0)) == 81
    assert_allclose(controller.estimate, [3, -3, 1])


def test_if_nothing_is_better_the_law_goes_on_as_if_there_had_been_no_scan():
    scanned, plain = ncm([3]), ncm([3])
    drive(plain, wells, 101)
    drive(scanned, wells, 100)
    scan_once(scanned, wells)  # whose first and last samples are the law's
    plain.tell(wells(plain.ask()))
    assert_allclose(drive(scanned, wells, 100), drive(plain, wells, 100), atol=1e-9)


def test_one_lucky_sample_does_not_move_the_estimate():
    luck = iter(np.where(np.arange(99) == 7, -100, 0))
    scan_once(controller := ncm([3]), lambda u: wells(u) + next(luck))
    assert_allclose(controller.estimate, 3)


@pytest.mark.parametrize("error", [lambda k: -0.2 * k, lambda k: 100.0 * (k == 1)])
def test_neither_a_drift_nor_a_bad_sample_at_the_estimate_moves_it(error):
    errors = map(error, range(99))
    scan_once(controller := ncm([3]), lambda u: wells(u) + next(errors))
    assert_allclose(controller.estimate, 3)


@pytest.mark.parametrize("where", np.linspace(-1, 3.9, 12))
def test_later_scans_meet_a_peak_that_is_narrower_than_the_grid(where):
    controller = ncm()
    for _ in range(8):  # by the three-gap theorem, these leave no gap over 0.146 steps of 8 / 15
        scan_once(controller, lambda u: -1.0 * (abs(u[0] - where) < 0.04))
    assert abs(controller.estimate[0] - where) < 0.1


def test_a_scan_keeps_the_rate_limit_and_cannot_set_off_the_next():
    controller, probes, scanning = ncm(max_step=0.05, scan=20), [], []
    for _ in range(1500):
        probes.append(controller.ask())
        controller.tell(wells(probes[-1]))
        scanning.append(controller.status.scanning)
    assert np.abs(np.diff(probes, axis=0)).max() <= 0.05 + 1e-12
    gaps = np.diff(np.flatnonzero(scanning))
    assert gaps[gaps > 1].min() >= 20
    assert_allclose(controller.estimate, 3, atol=0.3)


def test_asking_for_a_scan_during_one_adds_none():
    (controller := ncm()).start_scan()
    for _ in range(10):
        controller.tell(wells(controller.ask()))
        controller.start_scan()
    drive(controller, wells, 10)
    assert not controller.status.scanning


@pytest.mark.filterwarnings("error::ncmes.LagWarning")
def test_a_scan_waits_for_a_slow_plant():
    plant = ncmes.Actuator(delay=3) >> ncmes.StaticMap(WELLS, 1)
    controller = ncm(delay=3, period=40, scan=100)
    assert_allclose(ncmes.simulate(controller, plant, 200).estimate[179], 3, atol=8 / 15 / 2)


@pytest.mark.parametrize(
    ("limits", "pole", "holds"), [(None, 0.0, [1]), (None, 0.6, [1, 9]), ({"heat": (0, 1)}, 0, [9])]
)
def test_a_scan_waits_for_an_estimated_lag_if_it_is_real_or_could_hide_a_limit(limits, pole, holds):
    @dataclasses.dataclass(eq=False)
    class Estimating(ncmes.NCM):
        kind, _finds_lag = None, True

        def law(self):
            return dataclasses.replace(super().law(), constraints=limits)

    controller, lagged = Estimating([-2], 0.05, bounds=(-4, 4), delay=8, period=96), [wells([-2])]

    def cost(u):
        lagged.append(pole * lagged[-1] + (1 - pole) * wells(u))
        return lagged[-1]

    at_the_top = scan_once(controller, cost, lambda u: {"heat": 0.5})[:, 0] == 4
    assert [len(list(run)) for there, run in itertools.groupby(at_the_top) if there] == holds
    assert_allclose(controller.estimate, 3, atol=8 / 15 / 2)


@pytest.mark.parametrize("beyond", [5.0, None, np.nan, -np.inf])
def test_a_scan_turns_back_at_a_limit_or_where_its_reading_fails(beyond):
    controller = Limited([0.5], 0.05, bounds=(-4, 4))
    probes = scan_once(controller, wells, lambda u: {"heat": 0 if u[0] < 2 else beyond})
    assert np.unique(probes[probes >= 2]).size == 1
    assert_allclose(controller.estimate, -2, atol=8 / 15 / 2)


def test_a_scan_goes_on_from_a_checkpoint(tmp_path):
    (controller := ncm()).start_scan()
    drive(controller, wells, 7)
    controller.save(tmp_path / "saved.json")
    loaded = ncmes.load_controller(tmp_path / "saved.json")
    assert_array_equal(drive(loaded, wells, 200), drive(controller, wells, 200))
    assert_allclose(loaded.estimate, 3, atol=0.1)


def test_a_pause_ends_a_scan():
    drive(controller := ncm(scan=5), wells, 12)
    controller.pause()
    assert (drive(controller, wells, 50) == controller.estimate).all()


@pytest.mark.parametrize("kind", CONTROLLERS)
def test_a_move_keeps_the_rate_limit_and_seeks_on(kind):
    controller = CONTROLLERS[kind]([0, 1], bounds=(-9, 9), max_step=0.25)
    drive(controller, lambda u, k: 0.0, 30)
    controller.move_to([6, -4])
    probes = drive(controller, lambda u, k: (u[0] - 6.5) ** 2 + (u[1] + 4) ** 2, 4000)
    assert np.abs(np.diff(probes, axis=0)).max() <= 0.25 + 1e-12
    assert (probes[:30] == [6, -4]).all(axis=1).any()
    assert_allclose(controller.estimate, [6.5, -4], atol=0.1)


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda: ncm(bounds=(0, None), x0=[1], scan=10), "Give it both"),
        (lambda: ncm(bounds=None).start_scan(), "Give it both"),
        (lambda: setattr(ncm(scan=10), "bounds", None), "Give it both"),
        (lambda: ncm(np.zeros(20), scan=10), "past the limit"),
        (lambda: ncm(scan=0), "too small"),
        (lambda: ncm(scan={"evry": 10}), "Did you mean 'every'"),
        (lambda: ncm().move_to([5]), "outside its bounds"),
        (lambda: ncm().move_to([1, 2]), "has 2 values"),
    ],
)
def test_mistakes_are_refused(act, message):
    with pytest.raises(ValueError, match=message):
        act()


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        (None, "needs the reading 'heat'"),
        ({"haet": 1}, "Did you mean 'haet'"),
        ({"heat": [1, 2]}, "heat.* has 2 entries"),
        ([1], "is no mapping"),
    ],
)
def test_a_reading_that_is_missing_or_misshapen_is_refused_and_nothing_is_told(readings, message):
    controller = Limited([0.5], 0.05)
    with pytest.raises((TypeError, ValueError), match=message):
        controller.tell(1.0, readings)
    assert controller.status.samples == 0
