"""The rivals against their published formulas and other libraries."""

import noisyopt
import numpy as np
import pytest
from cernml.extremum_seeking import ExtremumSeeker
from loops import BOWL, CONTROLLERS, bowl, drive
from numpy.testing import assert_allclose
from scipy import signal

import ncmes


def cost(u, k=0):
    return np.sum((u - 1) ** 2) + u[0] * u[-1] / 4


@pytest.mark.parametrize("n", [1, 2, 5])
def test_bounded_esc_matches_cernml_step_for_step(n):
    seeker = ExtremumSeeker(gain=0.7, oscillation_size=0.15)
    generator = seeker.make_generator(np.zeros(n))
    expected = [next(generator).params]
    for _ in range(499):
        expected.append(generator.send(cost(expected[-1])).params)
    assert_allclose(drive(ncmes.BoundedESC(np.zeros(n), 0.15, 0.7), cost, 500), expected, atol=1e-9)


def test_spsa_matches_noisyopt_on_the_same_perturbations(monkeypatch):
    ours = ncmes.SPSA(np.zeros(3), 0.2, 0.1, gain_decay=0.602, amplitude_decay=0.101, stability=2)
    probes = drive(ours, cost, 401)[1:]
    signs = iter(np.sign(probes[::2] - probes[1::2]))
    monkeypatch.setattr(np.random, "choice", lambda *_, **__: next(signs))
    theirs = []

    def recorded(x):
        theirs.append(x.copy())
        return cost(x)

    noisyopt.minimizeSPSA(recorded, np.zeros(3), niter=200, paired=False, a=0.1, c=0.2)
    assert_allclose(probes, theirs[:400], atol=1e-12)


@pytest.mark.parametrize("kind", [ncmes.SPSA, ncmes.RandomDirections])
def test_directions_are_white_with_unit_covariance(kind):
    probes = drive(kind(np.zeros(3), 1.0, 1.0, seed=5), lambda u, k: 0.0, 40_001)[1::2]
    assert_allclose(np.linalg.norm(probes, axis=1), np.sqrt(3))
    both = np.hstack([probes[1:], probes[:-1]])
    assert_allclose(both.T @ both / len(both), np.eye(6), atol=0.03)


def test_kiefer_wolfowitz_is_gradient_descent_on_a_quadratic():
    probes = drive(ncmes.KieferWolfowitz([0, 1], 0.3, 0.1), lambda u, k: bowl(u), 81)[1:]
    expected = [1, 2] - 0.8 ** np.arange(20)[:, None] * [1, 1]
    assert_allclose(probes.reshape(20, 4, 2).mean(axis=1), expected, atol=1e-12)


def test_perturb_and_observe_ends_in_its_three_point_cycle():
    probes = drive(ncmes.PerturbObserve([0], 1), lambda u, k: (u[0] - 3.2) ** 2, 11)
    assert probes[:, 0].tolist() == [0, 1, 2, 3, 4, 3, 2, 3, 4, 3, 2]


@pytest.mark.parametrize("integration", ["forward", "backward", "trapezoidal"])
def test_classical_esc_converges_at_the_rate_of_averaging(integration):
    omega, highpass, shift = np.array([20.0, 31.0]), 8.0, -0.3
    controller = ncmes.ClassicalESC(
        [0, 1], 0.1, 0.05, frequency=omega, highpass=highpass, lowpass=3, phase=0.2, dt=0.001,
        demodulation_amplitude=2, demodulation_phase=0.2 + shift, integration=integration,
    )  # fmt: skip
    errors = [1, 2] - ncmes.simulate(controller, ncmes.StaticMap(BOWL, 2), 300_000).estimate
    measured = np.log(errors[50_000] / errors[-1]) / 250
    washout = 1j * omega / (1j * omega + highpass)
    predicted = 0.5 * 0.05 * 0.1 * 2 * 2 * (washout * np.exp(-1j * shift)).real
    assert_allclose(measured, predicted, rtol=0.02)


@pytest.mark.parametrize(
    ("integration", "method"),
    [("forward", "euler"), ("backward", "backward_diff"), ("trapezoidal", "bilinear")],
)
def test_classical_filters_are_those_of_scipy(integration, method):
    def through(top, bottom, x):
        b, a, _ = signal.cont2discrete((top, bottom), 0.1, method)
        return signal.lfilter(b.ravel(), a, x)

    costs = np.r_[0, np.random.default_rng(0).normal(size=200)]
    controller = ncmes.ClassicalESC(
        [0], 0.3, 2, frequency=5, highpass=1, lowpass=2, dt=0.1, integration=integration
    )
    probes = drive(controller, lambda u, k: costs[k], 201)[1:, 0]
    dither = np.sin(0.5 * np.arange(200))
    centre = through(
        [-2], [1, 0], through([2], [1, 2], dither * through([1, 0], [1, 1], costs[1:]))
    )
    assert_allclose(probes[1:], centre[:-1] + 0.3 * dither[1:], atol=1e-10)


@pytest.mark.parametrize(
    "make",
    [
        lambda **k: ncmes.ClassicalESC([0, 1], 0.1, 0.1, **k),
        lambda **k: ncmes.SPSA([0, 1], 0.1, 0.01, **k),
        lambda **k: ncmes.RandomDirections([0, 1], 0.1, 0.01, **k),
        lambda **k: ncmes.KieferWolfowitz([0, 1], 0.1, 0.02, **k),
    ],
)
def test_clipping_saves_a_linear_law_from_outliers(make):
    plant = ncmes.StaticMap(BOWL, 2, noise=[0.01, ncmes.signals.Outliers(1e3, 0.002)])
    clipped = ncmes.simulate(make(clip=3), plant, 20_000).estimate[5000:]
    plain = ncmes.simulate(make(bounds=(-50, 50)), plant, 20_000).estimate[5000:]
    assert np.abs(clipped - [1, 2]).max() < 0.1 < 5 < np.abs(plain - [1, 2]).max()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "kind", ["classical", "bounded", "spsa", "kiefer-wolfowitz", "perturb-observe", "newton"]
)
def test_the_gradient_in_the_status_is_that_of_a_plane(kind, sign):
    controller, found = CONTROLLERS[kind]([0], maximize=sign < 0), []
    for _ in range(100):
        drive(controller, lambda u, k: 0.2 * u[0], 16)
        found.append(controller.status.gradient)
    assert_allclose(np.mean(found[20:]), 0.2, rtol=0.15)


def test_the_classical_gradient_allows_for_the_demodulation_amplitude():
    controller = ncmes.ClassicalESC([0], 0.1, 0.01, demodulation_amplitude=3)
    drive(controller, lambda u, k: 0.2 * u[0], 800)
    assert_allclose(controller.status.gradient, 0.2, rtol=0.15)


@pytest.mark.parametrize("kind", ["classical", "newton"])
def test_a_fresh_calibration_of_the_clip_is_no_jump_in_the_cost(kind):
    def cost(u, k):  # the load has risen far by the time that the bowl steepens
        return (0.01 if k < 3000 else 5) * (u[0] - 1) ** 2 + 0.001 * k

    probes = drive(CONTROLLERS[kind]([1], clip=3), cost, 3500)
    assert_allclose(probes[2900:], 1, atol=0.2)


def test_classical_esc_keeps_its_centre_on_a_bound_so_half_of_each_cycle_probes_inside():
    controller = ncmes.ClassicalESC([0], 0.1, 5.0, bounds=(-1, 0.5))
    probes = drive(controller, lambda u, k: -u[0], 320)[-64:].reshape(4, 16)
    assert (probes.min(axis=1) <= 0.5 - 0.099).all()


@pytest.mark.parametrize("kind", ["classical", "bounded", "newton", "pi"])
def test_rates_are_per_second_however_long_a_probe_is_held(kind):
    held, slow = (
        drive(CONTROLLERS[kind]([0], frequency=0.3, dt=2 / hold, hold=hold), cost, 200 * hold)
        for hold in (4, 1)
    )
    assert np.ptp(slow) > 0.2
    assert_allclose(held[::4], slow, atol=1e-12)


def test_a_frequency_past_nyquist_is_refused():
    with pytest.raises(ValueError, match=r"Nyquist frequency, 31.42 rad/s"):
        ncmes.ClassicalESC([0], 0.1, 1, frequency=40, dt=0.1)
