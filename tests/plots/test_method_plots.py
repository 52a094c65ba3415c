"""The figures of the method draw the numbers that they are given."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from ncmes import plots
from ncmes.analysis import drive_integrator, spectrum
from ncmes.exploration import coordinate, harmonic

SQUARES = coordinate(2, alpha=(0.5, 0.5))


@pytest.fixture
def figure():
    figure = Figure(dpi=30)
    yield figure
    figure.savefig(io.BytesIO(), format="png")


def labelled(ax):
    return {line.get_label(): line for line in ax.lines}


def test_trajectory_marks_the_first_and_last_period(figure):
    x = np.random.default_rng(0).normal(size=(30, 2))
    ax = plots.trajectory(
        x, cost=np.linalg.norm, period=4, descent=x[::9], optimum=[0, 0], ax=figure.add_subplot()
    )
    assert_allclose(labelled(ax)["first period"].get_xydata(), x[:5])
    assert_allclose(labelled(ax)["last period"].get_xydata(), x[-5:])
    assert_allclose(labelled(ax)["gradient descent"].get_xydata(), x[::9])
    for level, ring in zip(ax.collections[0].levels, ax.collections[0].allsegs, strict=True):
        assert_allclose(np.linalg.norm(np.vstack(ring), axis=1), level, atol=0.01)


def test_u_is_drawn_above_v(figure):
    sequence = harmonic(2)
    upper, lower = plots.sequence(sequence.W, figure=figure)
    assert_allclose([line.get_ydata() for line in upper.lines], sequence.u)
    assert_allclose([line.get_ydata() for line in lower.lines], sequence.v)


def test_the_grid_of_areas_spells_out_the_target(figure):
    axes = plots.areas(SQUARES.W, figure=figure)
    labels = [[float(ax.texts[0].get_text().replace("−", "-")) for ax in row] for row in axes]
    assert_allclose(labels, SQUARES.target)


def test_the_integrator_path_rises_by_one(figure):
    path = drive_integrator(SQUARES)
    ax = plots.integrator_path(path.y, path.Z, ax=figure.add_subplot(projection="3d"))
    assert_allclose(np.ravel(labelled(ax)["end"].get_data_3d()), [0, 0, 1])


def test_interlacing_joins_the_eigenvalues_of_one_harmonic(figure):
    periods = np.arange(4, 9)
    ax = plots.interlacing([spectrum(m) for m in periods], required=[1], ax=figure.add_subplot())
    assert_allclose(ax.lines[0].get_xydata().T, [periods, 0.5 / np.tan(np.pi / periods)])


def test_a_trajectory_needs_two_parameters():
    with pytest.raises(ValueError, match="Pick two parameters"):
        plots.trajectory(np.zeros((5, 3)))
