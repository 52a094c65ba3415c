"""`NCM.from_sequence` against the paper's equations."""

import numpy as np
import pytest
from loops import BOWL, bowl, drive
from numpy.testing import assert_allclose

import ncmes
from ncmes import NCM, StaticMap, Stop, simulate
from ncmes.exploration import Functions, coordinate, family, harmonic

ALPHAS = [(1, 0), (0.5, 0.5), (0.2, 0.8), (0, 1), (1.5, -0.2), (2, 0)]


def cost(x):
    return np.sum((x - 1) ** 2) + 0.3 * np.sin(x[0] * x[-1])


def transcription(x, sequence, step_size, iterations, gain=lambda p: 1.0):
    """The transition map, line by line. Returns every point at which the cost is taken."""
    (alpha1, alpha2), points = sequence.alpha, []
    for k in range(iterations):
        p, column = divmod(k, sequence.period)
        root, kappa = np.sqrt(step_size(p)), gain(p)

        def s(x, column=column, kappa=kappa):
            points.append(x)
            z = kappa * cost(x)
            return (
                np.sin(z) * sequence.u[:, column] + np.cos(z) * sequence.v[:, column]
            ) / kappa**0.5

        first = s(x)
        second = s(x + root * first) if alpha2 else 0
        x = x + root * (alpha1 * first + alpha2 * second)
    return np.array(points)


@pytest.mark.parametrize("alpha", ALPHAS)
@pytest.mark.parametrize("make", [harmonic, coordinate])
@pytest.mark.parametrize("n", [1, 3])
def test_matches_a_plain_transcription(n, make, alpha):
    sequence, x0 = make(n, alpha=alpha), np.linspace(0, 0.5, n)
    expected = transcription(x0, sequence, lambda p: 0.02, 500)
    result = simulate(NCM.from_sequence(x0, sequence, 0.02), StaticMap(cost, n), len(expected))
    assert_allclose(result.u, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("alpha", ALPHAS[:3])
def test_one_period_is_a_gradient_step_with_an_error_of_order_one_and_a_half(alpha):
    sequence, x0, sizes = coordinate(2, alpha=alpha), np.array([0.3, 0.4]), [1e-5, 1e-7]
    errors = []
    for h in sizes:
        controller = NCM.from_sequence(x0, sequence, h)
        drive(controller, lambda u, k: bowl(u), sequence.period * (2 if alpha[1] else 1))
        errors.append(np.linalg.norm(controller.ask() - (x0 - h * 2 * (x0 - [1, 2]))))
    assert np.polyfit(np.log(sizes), np.log(errors), 1)[0] == pytest.approx(1.5, abs=0.03)


def step_size(p):
    return 0.1 / (p + 1)


def gain(p):
    return (p + 1) ** (-2 / 3)


@pytest.mark.parametrize("schedules", [(step_size, gain), ("0.1 / (p + 1)", "(p + 1)**(-2/3)")])
def test_schedules_are_constant_over_each_period(schedules):
    sequence, x0 = harmonic(2, alpha=(0.5, 0.5), period=7), np.zeros(2)
    controller = NCM.from_sequence(x0, sequence, schedules[0], gain=schedules[1])
    expected = transcription(x0, sequence, step_size, 200, gain)
    assert_allclose(drive(controller, lambda u, k: cost(u), 400), expected, atol=1e-9)


def test_a_schedule_that_turns_negative_ends_the_run_with_its_values():
    controller = NCM.from_sequence([0, 1], harmonic(2), "0.025 - 0.01 * p")
    with pytest.warns(RuntimeWarning, match=r"step_size=-0.005 .* period 3"):
        assert simulate(controller, StaticMap(BOWL, 2), 1000).outcome == "failed"


def test_the_estimate_is_the_mean_of_the_last_period():
    controller = NCM.from_sequence([0, 1], harmonic(2), 0.02)
    probes = drive(controller, lambda u, k: bowl(u), 3 * 32 + 5)
    assert_allclose(controller.estimate, probes[65:97].mean(axis=0), atol=1e-14)


def test_a_pair_that_does_not_fit_is_refused_with_its_residual():
    with pytest.raises(ValueError, match="residual of 1"):
        NCM.from_sequence([0], harmonic(1), 0.1, functions=Functions("sin(2*z)", "cos(2*z)"))


def test_a_cost_outside_the_domain_is_refused_and_changes_nothing():
    controller = NCM.from_sequence([0], harmonic(1, alpha=(0.5, 0.5)), 0.1, functions=family("log"))
    with pytest.raises(ValueError, match=r"cost -2 .* outside the domain \(0, inf\)"):
        controller.tell(-2.0)
    assert controller.status.samples == 0


def test_a_run_that_diverges_keeps_what_it_had():
    sequence = harmonic(2, alpha=(0.5, 0.5))
    controller = NCM.from_sequence([0, 1], sequence, 50.0, functions=family("H5"))
    with pytest.warns(RuntimeWarning, match="diverged at t = "):
        result = simulate(controller, StaticMap(BOWL, 2), 10_000)
    assert result.outcome == "diverged"
    assert 0 < len(result.u) == len(result.time) == result.steps < 10_000
    assert np.isfinite(result.u).all()


def test_each_stop_criterion_ends_the_run_when_it_is_first_met():
    controller, plant = NCM.from_sequence([0, 1], harmonic(2), 0.02), StaticMap(BOWL, 2)
    whole = simulate(controller, plant, 20_000)

    def steps(**criteria):
        result = simulate(controller, plant, 20_000, stop=Stop(**criteria))
        assert result.outcome == "stopped"
        return result.steps

    assert steps(cost=0.05) == np.argmax(whole.measured <= 0.05) + 1
    assert (
        steps(when=lambda estimate: estimate[0] > 0.5) == np.argmax(whole.estimate[:, 0] > 0.5) + 1
    )
    assert steps(when=lambda t: t >= 41) == 42
    moves = np.abs(np.diff(whole.u[::32], axis=0)).max(axis=1)
    assert steps(move=1e-4) == 32 * (np.argmax(moves <= 1e-4) + 1)
    assert ncmes.simulate(controller, plant, steps(settled=True)).controller.status.settled
