"""The nonholonomic integrator: driving it, steering it, and the areas that it sums."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ncmes.analysis import areas, drive_integrator, integrator_system, steer_integrator
from ncmes.exploration import Sequence, coordinate, harmonic, signature

TWO_POINT = (0.5, 0.5)
ALPHAS = st.sampled_from([(1, 0), TWO_POINT, (0, 1), (0, 2), (0.3, 0.9), (-2, 0.4)])
SEEDS = st.integers(0, 2**32 - 1)
PROPERTY = settings(max_examples=100, derandomize=True, deadline=None, database=None)


@PROPERTY
@given(SEEDS, st.integers(1, 4), st.integers(2, 20), ALPHAS, st.sampled_from(["full", "reduced"]))
def test_a_users_sequence_ends_at_its_signature(seed, n, m, alpha, form):
    W = np.random.default_rng(seed).normal(size=(2 * n, m))
    W -= W.mean(axis=1, keepdims=True)
    path = drive_integrator(Sequence(W, alpha), form=form)
    assert len(path.y) == len(path.Z) == (m + 1 if form == "full" else m)
    assert_allclose(path.Z[-1], signature(W, alpha), atol=1e-11)
    assert max(path.y_residual, path.Z_residual) < 1e-11


def test_brocketts_integrator_rises_by_the_area_of_a_unit_square():
    path = drive_integrator(coordinate(1, alpha=TWO_POINT), form="reduced")
    assert_allclose(path.y, [[0, 0], [1, 0], [1, 1], [0, 1]])
    assert_allclose(path.Z[:, 1, 0], [0, 0, 0.5, 1])


def test_residuals_report_a_missed_goal():
    path = drive_integrator([[1, 0], [0, 3]], alpha=(1, 0), target=np.eye(2) / 2)
    assert (path.y_residual, path.Z_residual) == (3, 3)


@PROPERTY
@given(SEEDS, st.integers(1, 6), st.integers(3, 14), ALPHAS, st.booleans())
def test_steering_reaches_the_end_of_random_inputs(seed, d, extra, alpha, closed):
    W = np.random.default_rng(seed).normal(size=(max(d, 2), d + extra))
    if closed:
        W -= W.mean(axis=1, keepdims=True)
    Z, y = signature(W, alpha), None if closed else W.sum(axis=1)
    path = steer_integrator(Z, alpha=alpha, y=y)
    longer = steer_integrator(Z, alpha=alpha, y=y, steps=path.W.shape[1] + 3)
    assert longer.W.shape[1] == path.W.shape[1] + 3
    assert not closed or path.W.shape[1] <= W.shape[1]
    for found in path, longer:
        assert_allclose(signature(found.W, alpha), Z, atol=1e-8)
        assert_allclose(found.W.sum(axis=1), W.sum(axis=1), atol=1e-8)
        assert max(found.y_residual, found.Z_residual) < 1e-8


@pytest.mark.parametrize("alpha", [(1, 0), TWO_POINT])
def test_steering_needs_no_loop_for_a_straight_line_or_for_rest(alpha):
    y = np.array([0.3, -2.0, 1.0])
    line = steer_integrator(alpha[1] * np.outer(y, y), alpha=alpha, y=y)
    assert_allclose(line.W, y[:, None])
    assert_allclose(steer_integrator(np.zeros((2, 2)), alpha=alpha, steps=3).W, np.zeros((2, 3)))


@pytest.mark.parametrize("form", ["full", "reduced"])
def test_python_control_steps_the_same_path(form):
    import control

    sequence = harmonic(2, alpha=(0.3, 0.9), period=9)
    path = drive_integrator(sequence, form=form)
    system = pickle.loads(pickle.dumps(integrator_system(4, alpha=sequence.alpha, form=form, dt=2)))
    inputs = np.pad(sequence.W, ((0, 0), (0, 1)))[:, : len(path.y)]
    outputs = control.input_output_response(system, 2 * np.arange(len(path.y)), inputs).outputs
    assert_allclose(outputs[:4].T, path.y, atol=1e-13)
    assert_allclose(outputs[4:, -1].reshape(4, 4), sequence.target, atol=1e-13)


def test_areas_are_those_of_figure_3_and_of_lemma_6():
    assert_allclose(areas(coordinate(2, alpha=TWO_POINT)), np.kron([[0, -1], [1, 0]], np.eye(2)))
    W = np.random.default_rng(0).normal(size=(6, 11))
    W -= W.mean(axis=1, keepdims=True)
    assert_allclose(areas(W), signature(W, TWO_POINT), atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: drive_integrator(harmonic(1), form="reduce"), "Did you mean 'reduced'"),
        (lambda: drive_integrator(harmonic(1), target=np.eye(3)), r"must be \(2, 2\)"),
        (lambda: drive_integrator(harmonic(100)), "end alone"),
        (lambda: steer_integrator(np.eye(2), alpha=TWO_POINT), "only skew-symmetric"),
        (lambda: steer_integrator(np.eye(2), alpha=TWO_POINT, y=[1, 0]), r"sym\(Z\) = 0.5 y y'"),
        (lambda: steer_integrator(np.eye(2), alpha=(1, 0), y=[1, 0]), "Subtract enough"),
        (lambda: steer_integrator([[0, -1], [1, 0]], alpha=TWO_POINT, steps=2), "Use 3 or more"),
    ],
)
def test_impossible_requests_say_what_would_work(call, message):
    with pytest.raises(ValueError, match=message):
        call()
