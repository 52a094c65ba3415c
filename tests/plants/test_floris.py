"""Yaw steering on a plant that others wrote."""

import runpy
from pathlib import Path

import pytest


def test_the_row_of_three_turbines_gains_a_fifth(tmp_path, monkeypatch):
    pytest.importorskip("floris")
    monkeypatch.chdir(tmp_path)
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "yaw_steering.py"))
    result, unyawed = example["result"], example["power"]([0, 0])
    assert result.cost[-120:].mean() >= 1.2 * unyawed
    assert 0 <= result.u.min() <= result.u.max() <= 25
