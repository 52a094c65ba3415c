"""The promise that stored data keeps opening. The files of a released format never change."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from loops import bowl, drive
from numpy.testing import assert_allclose
from stored_controllers import CURRENT, LEARNERS, MAKERS, SAVED_AT, as_saved, teach

import ncmes
from ncmes.controllers import KINDS

FILES = Path(__file__).with_name("format-1")
CHECKPOINTS = sorted(FILES.parent.glob("format-*/checkpoints/*.json"))


def checkpoints(names):
    files = [file for file in CHECKPOINTS if file.stem in names]
    return pytest.mark.parametrize("file", files, ids=lambda f: f"{f.parts[-3]}-{f.stem}")


def test_the_current_format_has_a_sample_of_every_kind():
    stored = [json.loads(file.read_text()) for file in sorted(CURRENT.glob("*.json"))]
    assert len(stored) == len(MAKERS | LEARNERS)
    ours = {kind for kind, cls in KINDS.items() if cls.__module__.startswith("ncmes.")}
    assert ours <= {content["kind"] for content in stored}


@pytest.mark.filterwarnings("error")
@checkpoints(MAKERS)
def test_a_checkpoint_goes_on_like_a_controller_that_never_stopped(file, interpreted):
    loaded, unbroken = ncmes.load_controller(file), as_saved(file.stem)
    assert (loaded.status.samples, loaded.dt) == (SAVED_AT, 0.5)
    probes = [drive(c, lambda u, k: bowl(u), 100) for c in (loaded, unbroken)]
    assert_allclose(*probes, atol=1e-8)


@pytest.mark.filterwarnings("error")
@checkpoints(LEARNERS)
def test_a_self_tuning_checkpoint_still_knows_its_plant(file, interpreted):
    """Its constants may be tuned again, so its probes are not held to those of another release."""
    loaded, (_, optimum) = ncmes.load_controller(file), LEARNERS[file.stem]
    for _ in range(20):
        assert_allclose(teach(loaded, 1).estimate, optimum, atol=0.05)
        if loaded.constraints:
            assert loaded.ask() < optimum + 0.01
        else:
            assert_allclose(loaded.status.curvature, [[2]], rtol=0.2)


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
