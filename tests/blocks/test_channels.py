"""Each effect of an actuator and of a sensor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from ncmes import NCM, Actuator, LinearSystem, Sensor, StaticMap, open_loop, signals, simulate


def through(block, u, dt=1.0, seed=0):
    return open_loop(block, u, dt=dt, seed=seed).measured


def both(actuator, u):
    """What each of two inputs becomes."""
    picks = (LinearSystem(np.zeros((0, 0)), np.zeros((0, 2)), [[]], [row]) for row in np.eye(2))
    return np.column_stack([through(actuator >> pick, u) for pick in picks])


@pytest.mark.parametrize("channel", [Actuator, Sensor])
class TestWhatBothDo:
    def test_nothing_by_default(self, channel):
        assert_array_equal(through(channel(), [1, -2, 3.5]), [1, -2, 3.5])

    @pytest.mark.parametrize(("delay", "dt"), [(3, 1), (0.3, 0.1), (0.9, 0.3), (0.21, 0.07)])
    def test_a_delay_of_three_samples_from_rest(self, channel, delay, dt):
        assert_array_equal(through(channel(delay=delay), np.arange(5, 12), dt), [5] * 4 + [6, 7, 8])

    def test_a_delay_between_samples_is_refused(self, channel):
        with pytest.raises(ValueError, match=r"delay=0\.25.*dt=0\.1.*0\.2 or 0\.3"):
            through(channel(delay=0.25), [1], 0.1)

    def test_a_lag_is_exact_at_the_samples(self, channel):
        expected = 3 - 2 * np.exp(-0.1 * np.arange(20) / 0.7)
        assert_allclose(through(channel(lag=0.7), [1] + [3] * 19, 0.1), expected, rtol=1e-14)

    def test_rounding(self, channel):
        assert_array_equal(through(channel(resolution=0.5), [0.2, 0.3, -0.8]), [0, 0.5, -1])

    def test_saturation(self, channel):
        assert_array_equal(through(channel(limits=(-1, 2)), [-3, 0, 5]), [-1, 0, 2])
        assert_array_equal(through(channel(limits=(None, 2)), [-3, 0, 5]), [-3, 0, 2])

    @pytest.mark.parametrize(
        "bad", [{"delay": -1}, {"lag": -1}, {"resolution": -1}, {"limits": (2, 1)}, {"lag": "1"}]
    )
    def test_bad_settings_are_named(self, channel, bad):
        with pytest.raises((ValueError, TypeError), match=next(iter(bad))):
            channel(**bad)


def test_a_rate_limit_is_per_second():
    assert_allclose(through(Actuator(rate=4), [1, 2, 2, 2, 0], 0.1), [1, 1.4, 1.8, 2, 1.6])


def test_backlash_is_taken_up_after_each_turn():
    moved = through(Actuator(backlash=1), [0, 0.4, 1, 2, 1.5, 1, 0])
    assert_array_equal(moved, [0, 0, 0.5, 1.5, 1.5, 1.5, 0.5])


def test_the_effects_of_an_actuator_come_in_their_order():
    actuator = Actuator(delay=1, resolution=2, limits=(0, 3), rate=2, disturbance=10)
    assert_array_equal(through(actuator, [0.9, 3.1, 3.1, 3.1]), [10, 10, 12, 13])


def test_each_input_has_settings_of_its_own():
    u = [[0, 0], [1.3, 1.3]]
    assert_allclose(both(Actuator(resolution=[0, 1]), u)[1], [1.3, 1])
    assert_allclose(both(Actuator(lag=[0, 1]), u)[1], [1.3, 1.3 * (1 - np.exp(-1))])
    assert_allclose(both(Actuator(limits=[(0, 1), (0, 2)], rate=[5, 0.5]), u)[1], [1, 0.5])
    assert_allclose(both(Actuator(disturbance=["2 * t", -1]), u), [[0, -1], [3.3, 0.3]])
    for name in ("lag", "rate", "backlash", "resolution", "disturbance"):
        with pytest.raises(ValueError, match=f"{name} has 3 .*2"):
            both(Actuator(**{name: [1, 1, 1]}), u)


@pytest.mark.parametrize(
    ("disturbance", "expected"),
    [
        (signals.Step(0.9, 1, 2), [1, 1, 1, 2, 2]),
        (signals.Ramp(10, start=0.3), [0, 0, 3, 6, 9]),
        (signals.Sine(2, period=1.2), [0, 2, 0, -2, 0]),
    ],
)
def test_disturbances(disturbance, expected):
    assert_allclose(through(Actuator(disturbance=disturbance), [0] * 5, 0.3), expected, atol=1e-12)


def test_a_random_walk_differs_for_each_input():
    walks = both(Actuator(disturbance=signals.RandomWalk(0.3)), np.zeros((5000, 2)))
    assert_allclose(np.cov(np.diff(walks, axis=0).T), 0.09 * np.eye(2), atol=0.006)


def test_a_disturbance_hides_the_best_probe_but_not_the_best_cost():
    plant = StaticMap("(u[0] - 1)**2", 1, optimum=[1])
    assert open_loop(Actuator(lag=1) >> plant, [0]).optimum[0, 0] == 1
    result = open_loop(Actuator(disturbance=0.5) >> plant, [0])
    assert (result.optimum, result.optimal_cost[0]) == (None, 0)


@pytest.mark.parametrize(
    ("noise", "law"),
    [
        (0.3, stats.norm(0, 0.3)),
        (signals.Uniform(2), stats.uniform(-2, 4)),
        (signals.StudentT(0.5, dof=3), stats.t(3, 0, 0.5)),
        (signals.Cauchy(0.1), stats.cauchy(0, 0.1)),
    ],
)
def test_noise_has_its_distribution_and_leaves_the_cost_alone(noise, law):
    result = open_loop(Sensor(noise=noise), np.full(20_000, 5.0))
    assert stats.kstest(result.measured - 5, law.cdf).pvalue > 1e-3
    assert (result.cost == 5).all()


def test_coloured_noise_outliers_and_recorded_noise():
    rest = np.zeros(100_000)
    coloured = through(Sensor(noise=signals.Coloured(2, 0.5)), rest, 0.1)
    assert np.mean(coloured[5:] * coloured[:-5]) == pytest.approx(4 / np.e, rel=0.08)
    spikes = through(Sensor(noise=signals.Outliers(9, 0.02)), rest)
    assert set(spikes) == {-9, 0, 9}
    assert np.mean(spikes != 0) == pytest.approx(0.02, rel=0.1)
    recorded = Sensor(noise=signals.Samples([1, -2, 3], dt=1))
    assert_array_equal(through(recorded, [10, 10, 10]), [11, 8, 13])


def test_relative_noise_grows_with_the_cost():
    cost = np.linspace(1, 100, 20_000)
    share = through(Sensor(relative_noise=0.05), cost) / cost - 1
    assert stats.kstest(share, stats.norm(0, 0.05).cdf).pvalue > 1e-3


@pytest.mark.parametrize("dropout", [0.0, 0.25, 1.0])
def test_the_share_of_dropped_samples(dropout):
    lost = np.isnan(through(Sensor(dropout=dropout), np.ones(20_000)))
    assert lost.mean() == pytest.approx(dropout, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "dt", "expected"),
    [
        ({"refresh": 3}, 1, [0, 0, 0, 3, 3, 3, 6, 6]),
        ({"refresh": 0.9}, 0.3, [0, 0, 0, 3, 3, 3, 6, 6]),
        ({"refresh": 2.5}, 1, [0, 0, 0, 3, 3, 5, 5, 5]),
        ({"refresh": 0.4}, 1, [0, 1, 2, 3, 4, 5, 6, 7]),
        ({"freeze": (0.9, 1.8)}, 0.3, [0, 1, 2, 2, 2, 2, 6, 7]),
        ({"freeze": [(0, 2), (5, None)]}, 1, [0, 0, 2, 3, 4, 4, 4, 4]),
        ({"refresh": 2, "freeze": (2, 5)}, 1, [0, 0, 0, 0, 0, 0, 6, 6]),
    ],
)
def test_a_slow_or_frozen_sensor_repeats_its_reading(settings, dt, expected):
    result = open_loop(Sensor(**settings), np.arange(8) + 10, dt=dt)
    assert_array_equal(result.measured - 10, expected)
    assert_array_equal(result.cost - 10, np.arange(8))


def test_a_repeated_reading_keeps_its_noise():
    fresh = through(Sensor(noise=1), np.zeros(12))
    assert_array_equal(through(Sensor(noise=1, refresh=4), np.zeros(12)), fresh[::4].repeat(4))


@pytest.mark.parametrize("bad", [{"refresh": -1}, {"freeze": 5}, {"freeze": (9, 2)}])
def test_a_bad_refresh_or_freeze_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        Sensor(**bad)


def test_a_seed_gives_the_same_noise_whatever_else_is_in_the_loop():
    alone = through(Sensor(noise=1), np.zeros(500), seed=3)
    lossy = through(Sensor(noise=1, dropout=0.3), np.zeros(500), seed=3)
    assert_array_equal(lossy[~np.isnan(lossy)], alone[~np.isnan(lossy)])
    assert not np.isin(through(Sensor(noise=1), np.zeros(500), seed=4), alone).any()


def test_a_lagging_sensor_recovers_from_a_cost_that_is_not_a_number():
    plant = StaticMap(lambda u: u[0] if u[0] >= 0 else np.nan, 1) >> Sensor(lag=5)
    assert_array_equal(through(plant, [1, -1, 2, 2]), [1, np.nan, 2, 2])


def test_the_loop_converges_through_all_of_them():
    actuator = Actuator(delay=1, resolution=0.01, limits=(-5, 5), rate=0.1, lag=1, backlash=0.02)
    sensor = Sensor(lag=1, noise=0.005, relative_noise=0.01, resolution=0.001, dropout=0.05)
    plant = actuator >> StaticMap("(u[0] - 1)**2", 1) >> sensor
    result = simulate(NCM([-1], 0.2, period=48), plant, 20_000)
    assert result.estimate[-5000:].mean() == pytest.approx(1, abs=0.05)
    assert result.rejected == np.isnan(result.measured).sum() > 0


def test_a_swing_that_the_actuator_rounds_away_is_reported():
    with pytest.warns(UserWarning, match="may round away"):
        simulate(NCM([0], 0.1), Actuator(resolution=1) >> StaticMap("(u[0] - 1)**2", 1), 10)
