"""Noise and disturbances against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import ncmes
from ncmes import signals as s

RANDOM = [
    s.Gaussian(2), s.Uniform(1), s.StudentT(1), s.Cauchy(1), s.Outliers(5, 0.3), s.Coloured(1, 5),
    s.RandomWalk(1), s.Clouds(time_constant=20), s.RandomConstant(1, 2),
    s.Gaussian(1) * s.Uniform(1) + "t",
]  # fmt: skip


@pytest.mark.parametrize(
    ("signal", "law"),
    [
        (s.Gaussian(2), stats.norm(0, 2)),
        (s.Uniform(3), stats.uniform(-3, 6)),
        (s.StudentT(2, 4), stats.t(4, 0, 2)),
        (s.Cauchy(0.5), stats.cauchy(0, 0.5)),
        (s.Sum([s.Gaussian(3), s.Gaussian(4)], factor=2), stats.norm(0, 10)),
    ],
)
def test_white_noise_has_its_distribution(signal, law):
    assert stats.kstest(signal.sample(20_000), law.cdf).pvalue > 0.001


def test_outliers_have_their_size_and_frequency():
    values, counts = np.unique(s.Outliers(7, 0.1).sample(100_000), return_counts=True)
    assert_array_equal(values, [-7, 0, 7])
    assert_allclose(counts / 100_000, [0.05, 0.9, 0.05], atol=0.003)


def test_coloured_noise_has_its_variance_and_correlation_time():
    x = s.Coloured(2, 3).sample(400_000, dt=0.5)
    assert_allclose([np.mean(x * x), np.mean(x[6:] * x[:-6])], [4, 4 / np.e], rtol=0.04)


def test_a_random_walk_spreads_with_the_root_of_time():
    walks = np.array([s.RandomWalk(0.5, 3).sample(65, dt=0.25, seed=k) for k in range(1000)])
    assert (walks[:, 0] == 3).all()
    assert walks[:, -1].std() == pytest.approx(0.5 * 4, rel=0.08)


def test_clouds_hide_their_share_of_the_light():
    light = s.Clouds(800, cover=0.3, depth=0.5, time_constant=50).sample(1_000_000)
    assert light.min() >= 400 - 1e-9 and light.max() <= 800
    assert light.mean() == pytest.approx(800 * (1 - 0.3 * 0.5), rel=0.01)


def test_steps_ramps_and_sines():
    assert_array_equal(s.Step(0.9, 1, 2).sample(5, 0.3), [1, 1, 1, 2, 2])
    assert_array_equal(s.Ramp(2, start=1, initial=5).sample(4), [5, 5, 7, 9])
    assert_allclose(s.Sine(2, 4, mean=1).sample(4), [1, 3, 1, -1])


@pytest.mark.parametrize("signal", RANDOM)
def test_values_depend_on_the_seed_and_not_on_the_chunks(signal):
    stream = signal.stream(np.random.SeedSequence(3), 0.5)
    parts = [stream(part) for part in np.split(np.arange(1000) * 0.5, [1, 8, 300])]
    assert_array_equal(np.concatenate(parts), signal.sample(1000, 0.5, seed=3))
    assert not np.array_equal(signal.sample(1000, 0.5, seed=4), signal.sample(1000, 0.5, seed=3))


def test_samples_are_interpolated_held_or_repeated():
    assert_array_equal(s.Samples([0, 4], dt=2).sample(4), [0, 2, 4, 4])
    assert_array_equal(
        s.Samples([0, 4, 1], time=[5, 6, 9], between="hold").sample(5), [0, 4, 4, 4, 1]
    )
    assert_allclose(s.Samples([1, 2, 3], dt=0.1, repeat=True).sample(90, 0.1), [1, 2, 3] * 30)


def test_a_run_longer_than_its_recording_is_refused():
    plant = ncmes.StaticMap("u[0]", 1, noise=s.Samples([1, 2, 3], dt=2))
    assert ncmes.open_loop(plant, np.zeros(6)).steps == 6
    with pytest.raises(ValueError, match="noise lasts 6 s, but the run takes 7 s"):
        ncmes.open_loop(plant, np.zeros(7))
