"""The adaptive law as a controller."""

import control
import numpy as np
import pytest
from loops import BOWL, bowl, drive, tell_in_python
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes.controllers._adaptive._fold import fold, unfold


def cost(u, k):
    return bowl(u)


def test_first_period_is_a_harmonic_sequence_of_the_given_amplitude():
    x0, amplitude = np.array([1.0, 2, 3]), np.array([0.1, 2, 30])
    probes = drive(ncmes.AdaptiveNCM(x0, amplitude), lambda u, k: u[0], 9)
    waves = np.sin(2 * np.pi * np.outer(np.arange(9), [1, 2, 3]) / 8)
    assert_allclose((probes - x0) * np.sign(probes[1] - x0), amplitude * waves, atol=1e-12)


def test_a_round_bowl_takes_one_newton_step():
    probes = drive(ncmes.AdaptiveNCM([0.7, 1.8], 1.0), cost, 13)
    assert_allclose(probes[-1], [1, 2], atol=1e-3)


def test_probes_take_the_shape_of_the_inverse_hessian():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    root = np.diag([1, 10, 100, 1000]) @ rotation
    probes = drive(ncmes.AdaptiveNCM(np.ones(4), 1.0), lambda u, k: np.sum((root @ u) ** 2), 401)
    assert np.linalg.cond((probes[-10:] - probes[-1]) @ root.T) < 1.5


def test_under_noise_the_gain_falls_and_the_probes_stay_above_it():
    rng, controller = np.random.default_rng(1), ncmes.AdaptiveNCM([0, 1], 1e-3)
    probes = drive(controller, lambda u, k: bowl(u) + 0.1 * rng.normal(), 6001)
    assert controller.status.gain < 0.1
    assert bowl(probes[-2]) > 0.05
    assert bowl(controller.best[0]) < 1e-3


def test_maximize_mirrors_minimize():
    down, up = (ncmes.AdaptiveNCM([0, 1], 0.5, maximize=flag) for flag in (False, True))
    assert np.isnan(up.best[1])
    assert_array_equal(
        drive(down, lambda u, k: bowl(u) + 3, 300), drive(up, lambda u, k: -bowl(u) - 3, 300)
    )
    assert_allclose(up.estimate, [1, 2], atol=1e-6)
    assert up.best[1] == pytest.approx(-3)


def test_status_gives_the_gradient_of_a_plane():
    controller = ncmes.AdaptiveNCM([0, 1], [0.5, 2])
    drive(controller, lambda u, k: 3 * u[0] - u[1], 19)
    assert_allclose(controller.status.gradient, [3, -1], rtol=1e-3)


def test_after_converging_it_settles_and_then_follows_a_jump():
    controller = ncmes.AdaptiveNCM([0, 1], 0.5)
    drive(controller, cost, 3000)
    assert controller.status.settled
    drive(controller, lambda u, k: bowl(u - 1), 3000)
    assert_allclose(controller.estimate, [2, 3], atol=1e-6)


@pytest.mark.parametrize("told", [0, 1, 4, 333])
def test_resumes_from_a_file_bit_for_bit(tmp_path, told):
    def flaky(u, k):
        return np.nan if k % 17 == 2 else bowl(u)

    controller = ncmes.AdaptiveNCM([0, 1], 0.5, bounds=(0, 1.5), restarts=True, seed=3)
    drive(controller, flaky, told)
    controller.save(tmp_path / "state.json")
    twin = ncmes.load_controller(tmp_path / "state.json")
    assert_array_equal(drive(twin, flaky, 900), drive(controller, flaky, 900))
    assert_array_equal(twin.best[0], controller.best[0])


def test_limits_hold_and_may_change_while_it_runs():
    controller = ncmes.AdaptiveNCM([0, 1], 0.5, bounds=[(0, 0.5), (1, 1)], max_step=0.1, hold=2)
    probes = drive(controller, cost, 1500)
    assert np.abs(np.diff(probes, axis=0)).max() <= 0.1 + 1e-12
    assert_allclose(controller.estimate, [0.5, 1], atol=1e-9)
    controller.bounds = (0, 3)
    drive(controller, cost, 4000)
    assert_allclose(controller.estimate, [1, 2], atol=1e-6)


def test_pause_and_resume_start_from_the_estimate():
    controller = ncmes.AdaptiveNCM([0, 1], 0.5)
    drive(controller, cost, 20)
    controller.pause()
    where = drive(controller, cost, 3)
    controller.resume()
    assert_array_equal(where, [controller.ask()] * 3)
    drive(controller, cost, 300)
    assert_allclose(controller.estimate, [1, 2], atol=1e-6)


def test_compiled_law_agrees_with_its_source_run_by_python():
    compiled, interpreted = (
        ncmes.AdaptiveNCM([0, 1], 0.5, bounds=(0, 1.5), restarts=True) for _ in range(2)
    )
    for k in range(100):
        assert_allclose(interpreted.ask(), compiled.ask(), atol=1e-9)
        cost = np.nan if k % 10 == 3 else bowl(compiled.ask())
        compiled.tell(cost)
        tell_in_python(interpreted, cost)


def test_simulate_python_control_and_a_loop_by_hand_agree():
    controller = ncmes.AdaptiveNCM([0, 1], 0.5)
    result = ncmes.simulate(controller, ncmes.StaticMap(BOWL, 2, noise=0.1), 100, seed=2)
    block = ncmes.to_control(controller)
    response = control.input_output_response(block, np.arange(100.0), result.measured)
    assert_array_equal(response.y[:2].T, result.u)
    assert_array_equal(drive(controller, lambda u, k: result.measured[k], 100), result.u)


def test_runs_in_monte_carlo_and_from_a_scenario(tmp_path):
    plant = ncmes.StaticMap(BOWL, 2, noise=0.01)
    ensemble = ncmes.monte_carlo(ncmes.AdaptiveNCM([0, 1], 0.5), plant, 2000, 4)
    assert_allclose(ensemble.final_estimate, [[1, 2]] * 4, atol=0.05)
    (tmp_path / "bowl.toml").write_text(
        'format = 1\nsteps = 300\n[controller]\nkind = "adaptive"\nx0 = [0, 1]\namplitude = 0.5\n'
        f'[plant]\nkind = "static"\ninputs = 2\ncost = "{BOWL}"\n'
    )
    result = ncmes.load_scenario(tmp_path / "bowl.toml").run()
    assert_allclose(result.estimate[-1], [1, 2], atol=1e-6)


@pytest.mark.parametrize("low, high", [(0, 1), (0, np.inf), (-np.inf, 1)])
def test_fold_stays_inside_stretches_nothing_and_inverts(low, high):
    line = np.linspace(-9, 9, 3601)
    folded = np.array([fold(value, low, high, 0.1)[0] for value in line])
    assert low <= folded.min() and folded.max() <= high
    assert np.abs(np.diff(folded) / np.diff(line)).max() <= 1 + 1e-9
    again = [fold(unfold(value, low, high, 0.1), low, high, 0.1)[0] for value in folded]
    assert_allclose(again, folded, atol=1e-14)
