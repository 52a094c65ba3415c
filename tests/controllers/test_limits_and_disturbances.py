"""SelfTuningESC with limits on readings, and with measured disturbances, in loops by hand."""

import numpy as np
import pytest
from loops import bowl
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import SelfTuningESC


def drive(controller, plant, steps, first=0):
    """The probes. `plant` gives the cost and the readings, and each gets noise of 0.01."""
    probes = []
    for k in range(first, first + steps):
        probes.append(controller.ask())
        cost, readings = plant(probes[-1], k)
        noise = NOISE[k]
        controller.tell(
            cost + noise[0],
            {name: readings[name] + noise[1 + j] for j, name in enumerate(readings)},
        )
    return np.array(probes)


NOISE = np.random.default_rng(0).normal(0, 0.01, (10_000, 3))


def summed(u, k):
    """The bowl about (1, 2). With its reading held to c, it is least at (c - 1, c + 1) / 2."""
    return bowl(u), {"sum": u[0] + u[1]}


def limited(x0=(0, 0), ends=(None, 1), **settings):
    return SelfTuningESC(x0, 0.1, constraints={"sum": ends}, **settings)


@pytest.mark.parametrize("sign", [1, -1])
def test_follows_a_curved_limit_to_the_optimum(sign):
    far = np.array([2.0, 1, 2])
    controller = SelfTuningESC(
        [0, -0.5, 0], 0.1, constraints={"square": (None, 1)}, maximize=sign < 0
    )
    probes = drive(
        controller, lambda u, k: (sign * np.sum((u - far) ** 2), {"square": u @ u}), 3000
    )
    assert np.mean(np.sum(probes**2, axis=1) > 1) <= 0.01
    assert_allclose(probes[-1000:].mean(axis=0), far / 3, atol=0.04)
    assert controller.status.trouble is None


@pytest.mark.parametrize(
    ("x0", "ends", "held"),
    [((3, 3), (4, None), 4), ((0, 0), (-0.5, 1), 1), ((0, 0), (None, 9), 3)],
    ids=["low", "both ends", "inactive"],
)
def test_each_kind_of_limit(x0, ends, held):
    probes = drive(limited(x0, ends), summed, 2000)
    assert_allclose(probes[-500:].mean(axis=0), [(held - 1) / 2, (held + 1) / 2], atol=0.05)
    assert np.mean(probes.sum(axis=1) < (ends[0] or -np.inf)) <= 0.01
    assert np.mean(probes.sum(axis=1) > (ends[1] or np.inf)) <= 0.01


def test_two_limits_meet_at_the_optimum():
    controller = SelfTuningESC([0, 0], 0.1, constraints={"sum": (None, 1), "top": (None, 0.6)})
    probes = drive(controller, lambda u, k: (bowl(u), {"sum": u.sum(), "top": u[1]}), 2000)
    assert_allclose(probes[-500:].mean(axis=0), [0.4, 0.6], atol=0.04)
    assert np.mean((probes.sum(axis=1) > 1) | (probes[:, 1] > 0.6)) <= 0.01


def test_from_past_a_limit_it_first_returns():
    controller = limited((1, 2))
    assert drive(controller, summed, 1500)[100:].sum(axis=1).max() < 1.01
    assert controller.status.trouble is None  # though the cost has risen


def test_allows_for_the_lag_of_the_reading():
    heat = np.zeros(1)

    def plant(u, k):
        heat[:] += (u.sum() - heat) / 15
        return bowl(u), {"sum": heat[0]}

    probes = drive(limited(), plant, 4000)
    assert np.mean(probes.sum(axis=1) > 1) <= 0.01
    assert_allclose(probes[-1000:].mean(axis=0), [0, 1], atol=0.1)


def test_keeps_the_bounds_and_the_rate_limit_too():
    controller = limited(bounds=[(0.2, 3), (-1, 3)], x0=(1, 1), max_step=0.02)
    probes = drive(controller, summed, 3000)
    assert np.abs(np.diff(probes, axis=0)).max() <= 0.02 + 1e-12
    assert probes[:, 0].min() >= 0.2
    assert_allclose(probes[-500:].mean(axis=0), [0.2, 0.8], atol=0.05)


def test_says_when_the_limits_cannot_all_be_kept():
    controller = limited((2, 2), bounds=(1, 3))
    drive(controller, summed, 1000)
    assert "cannot all be kept" in controller.status.trouble
    assert not controller.status.settled
    assert_allclose(controller.estimate, [1, 1], atol=0.02)  # as near as it can get
    controller.bounds = (-1, 3)  # the remedy
    drive(controller, summed, 1000, 1000)
    assert controller.status.trouble is None
    assert_allclose(controller.estimate, [0, 1], atol=0.08)


def test_without_its_reading_it_stands_still_and_says_so():
    controller = limited()
    probes = drive(controller, lambda u, k: (bowl(u), {"sum": np.nan}), 300)
    assert np.abs(probes).max() <= 0.1
    assert not probes[20:].any()
    assert "has been missing" in controller.status.trouble
    drive(controller, summed, 2000, 300)  # the remedy
    assert controller.status.trouble is None
    assert_allclose(controller.estimate, [0, 1], atol=0.08)


def test_a_sensor_that_fails_beyond_its_range_does_not_make_that_safe():
    def plant(u, k):
        return bowl(u), {"sum": u.sum() if u.sum() < 0.5 else np.nan}

    probes = drive(limited(), plant, 3000)
    assert probes.sum(axis=1).max() < 1
    assert np.median(probes.sum(axis=1)) < 0.5


def test_says_when_the_reading_freezes_at_its_limit():
    controller = limited()
    drive(controller, summed, 1000)
    for k in range(1000, 1500):
        probe = controller.ask()
        controller.tell(bowl(probe) + NOISE[k, 0], {"sum": 0.95})
        assert probe.sum() < 1.03
    assert "stays the same, so its limit" in controller.status.trouble
    drive(controller, summed, 100, 1500)
    assert controller.status.trouble is None


def test_a_reading_may_rest_far_from_its_limit():
    controller = limited(x0=(3, 3), ends=(None, 3))
    for k in range(1500):
        probe = controller.ask()
        controller.tell(bowl(probe) + NOISE[k, 0], {"sum": max(probe.sum() - 5, 0)})
    assert controller.status.trouble is None
    assert_allclose(controller.estimate, [1, 2], atol=0.05)


def test_keeps_a_limit_whose_reading_is_coarse():
    controller, sums = limited(), []
    for k in range(2500):
        probe = controller.ask()
        sums.append(probe.sum())
        controller.tell(bowl(probe) + NOISE[k, 0], {"sum": round(sums[-1] + NOISE[k, 1], 1)})
    assert np.mean(np.array(sums) > 1) <= 0.01
    assert np.mean(sums[-500:]) > 1 - 2 * 0.1  # within two steps of the sensor


def loaded(load, read=None, sign=1):
    """A load moves the optimum, and the level far more."""
    read = load if read is None else read
    return lambda u, k: (sign * (bowl(u - [load[k], 0]) + 5 * load[k]), {"load": read[k]})


def excess(load, read=None, sign=1, **settings):
    controller = SelfTuningESC([1, 2], 0.3, maximize=sign < 0, **settings)
    probes = drive(controller, loaded(load, read, sign), load.size)
    return (bowl((probes - np.outer(load, [1, 0])).T))[1500:].mean()


TIME = np.arange(5000)


@pytest.mark.parametrize("sign", [1, -1])
def test_moves_with_a_load_that_is_too_quick_to_track(sign):
    load = np.sin(TIME / 40)  # staying at the best fixed setting costs its variance of 0.5
    assert excess(load, sign=sign, disturbances=["load"]) < 0.025


def test_moves_ahead_of_the_cost():
    load = np.r_[np.sin(TIME[:3770] / 60), np.ones(10)]  # a step from 0, which it has not met
    probes = drive(SelfTuningESC([1, 2], 0.3, disturbances=["load"]), loaded(load), load.size)
    assert_allclose(probes[-8:].mean(axis=0), [2, 2], atol=0.3)


@pytest.mark.parametrize(
    "read",
    [np.cos(TIME / 70), np.full(TIME.size, np.nan), np.full(TIME.size, 7.0)],
    ids=["unrelated", "dead", "stuck"],
)
def test_a_useless_reading_costs_little(read):
    load = 0.2 * np.sin(TIME / 700)
    assert excess(load, read, disturbances=["load"]) <= 1.2 * excess(load)


def test_a_limit_that_the_load_moves():
    load = 0.5 * np.sin(TIME / 100)

    def plant(u, k):
        return bowl(u), {"sum": u.sum() + load[k], "load": load[k]}

    reading = (drive(limited(disturbances=["load"]), plant, TIME.size).sum(axis=1) + load)[1500:]
    assert np.mean(reading > 1) <= 0.01
    assert reading.mean() > 0.9  # a fixed setting that keeps the limit has 0.5


def both(u, k):
    return bowl(u - [np.sin(k / 60), 0]), {"sum": u.sum(), "load": np.sin(k / 60)}


def test_the_path_does_not_depend_on_the_units_of_the_readings():
    class Rescaled(SelfTuningESC):
        def tell(self, cost, readings):
            super().tell(cost, {"sum": -(2.0**20) * readings["sum"], "load": readings["load"] / 64})

    other = Rescaled([0, 0], 0.1, constraints={"sum": (-(2.0**20), None)}, disturbances=["load"])
    plain = limited(disturbances=["load"])
    assert_allclose(drive(other, both, 150), drive(plain, both, 150), rtol=0, atol=1e-6)


def test_a_checkpoint_resumes_bit_for_bit(tmp_path):
    controller = limited(disturbances=["load"])
    drive(controller, both, 1000)
    controller.save(tmp_path / "state.json")
    resumed = ncmes.load_controller(tmp_path / "state.json")
    assert (resumed.constraints, resumed.disturbances) == ({"sum": (-np.inf, 1)}, ("load",))
    assert_array_equal(drive(resumed, both, 500, 1000), drive(controller, both, 500, 1000))


def test_keeps_a_limit_under_a_load_that_rises_from_the_start():
    shares = []
    for steps in np.random.default_rng(1).normal(0, 0.02, (10, 1000)):
        load = 3 * np.sin(TIME[:1000] / 400) + np.cumsum(steps)

        def plant(u, k, load=load):
            return bowl(u), {"sum": u.sum() + load[k], "load": load[k]}

        assert np.mean(load > 1) > 0.5  # the share past the limit, if it stayed at the start
        probes = drive(limited(disturbances=["load"]), plant, load.size)
        shares.append(np.mean(probes.sum(axis=1) + load > 1))
    assert np.mean(shares) < 0.05


def inverse(start):
    """The reading first falls by as much as it then rises, like the level of a boiler's drum."""
    slow = np.array([start], float)

    def plant(u, k):
        slow[:] += (u.sum() - slow) / 20
        return bowl(u), {"sum": 2 * slow[0] - u.sum()}

    return plant


def test_a_reading_that_first_goes_the_wrong_way_causes_no_runaway():
    for first in range(0, 6000, 1000):
        probes = drive(limited((0.6, 0.6)), inverse(1.2), 4000, first)
        assert np.abs(probes).max() < 5
        assert np.mean(probes[-1000:].sum(axis=1) > 1) <= 0.01


def test_says_when_the_reading_outruns_any_return():
    troubles = set()
    for seed in range(8):
        controller = limited(seed=seed)
        drive(controller, summed, 1000)
        for k in range(400):
            controller.tell(bowl(u := controller.ask()), {"sum": u.sum() + 0.1 * k**1.5})
            troubles.add(controller.status.trouble)
            assert controller.status.trouble or k < 280
    assert any("went further past its limit" in str(trouble) for trouble in troubles)


def test_a_hold_hides_the_wrong_way():
    probes = drive(limited(hold=60), inverse(0), 10_000)  # the remedy
    assert probes.sum(axis=1).max() < 1.2
