"""The promise that stored data keeps opening. The files of a released format never change."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from loops import CONTROLLERS, bowl, drive
from numpy.testing import assert_allclose

import ncmes

FILES = Path(__file__).with_name("format-1")
MAKERS = CONTROLLERS | {"adaptive": lambda x0, **k: ncmes.AdaptiveNCM(x0, 0.1, **k)}
SAVED_AT = 57


def as_saved(name):
    controller = MAKERS[name]([0, 1], bounds=[(-1, 3), (0, None)], dt=0.5)
    drive(controller, lambda u, k: bowl(u), SAVED_AT)
    return controller


@pytest.mark.parametrize("file", sorted(FILES.glob("checkpoints/*.json")), ids=lambda f: f.stem)
def test_a_checkpoint_goes_on_like_a_controller_that_never_stopped(file):
    loaded, unbroken = ncmes.load_controller(file), as_saved(file.stem)
    assert (loaded.status.samples, loaded.dt) == (SAVED_AT, 0.5)
    probes = [drive(c, lambda u, k: bowl(u), 100) for c in (loaded, unbroken)]
    assert_allclose(*probes, atol=1e-8)


def test_a_sequence_opens():
    loaded = ncmes.exploration.load_sequence(FILES / "sequence.csv")
    assert loaded.alpha == (1, 0)
    assert_allclose(loaded.W, ncmes.exploration.harmonic(2).W, atol=1e-14)


def test_a_result_opens_whole():
    result = ncmes.load_result(FILES / "result.nc")
    demand = 1 + result.time / 40
    assert_allclose(result.time, 0.5 * np.arange(60))
    assert_allclose(result.signals["demand"], demand)
    assert_allclose(result.optimum, np.column_stack([demand, np.full(60, 2)]))
    assert_allclose(result.cost, ((result.u - result.optimum) ** 2).sum(axis=1))
    assert_allclose(result.states["level"], result.u[:, 0], atol=1e-4)
    assert_allclose([result.mean_cost, result.excess_cost], result.cost.mean())
    assert (result.input_names, result.units) == (("a", "b"), {"level": "m"})
    assert (result.steps, result.outcome, result.maximize) == (60, "completed", False)


def test_a_scenario_repeats_the_result_that_was_stored_with_it():
    stored = ncmes.load_result(FILES / "result.nc")
    again = ncmes.load_scenario(FILES / "scenario.toml").run()
    for name in ("u", "estimate", "measured", "final_estimate"):
        assert_allclose(getattr(again, name), getattr(stored, name), atol=1e-8)


def test_a_study_repeats_the_dataset_that_was_stored_with_it(tmp_path):
    ncmes.load_scenario(FILES / "study.toml").run().save(tmp_path)
    stored, again = (xr.load_dataset(folder / "study.nc") for folder in (FILES, tmp_path))
    assert stored.mean_cost.sizes == {"plant.noise": 2, "name": 2, "run": 3}
    xr.testing.assert_allclose(again[list(stored)], stored, atol=1e-8)
