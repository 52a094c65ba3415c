"""Studies, their files, and tuning."""

import csv
import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
import xarray as xr
from loops import BOWL
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import load_scenario
from ncmes.studies import _running
from ncmes.studies._tune import search_ranges

NAME = '=1+<script>alert("$x$")</script>'
CHANGES = {
    "title": "<b>Bowls & noise</b>",
    "steps": 1000,
    "runs": 8,
    "controllers": {"NCM": {}, NAME: {"kind": "spsa", "gain": 0.02}},
    "sweep": {"controller.x0": [[0, 1], [1, 1]], "plant.noise": [0.05, 0.2, 0.4]},
}


@pytest.fixture(scope="module")
def study():
    return ncmes.load_scenario("noisy-bowl", CHANGES).run()


@pytest.fixture(scope="module")
def folder(study, tmp_path_factory):
    return study.save(tmp_path_factory.mktemp("study"))[0].parent


def test_each_case_is_its_monte_carlo_call(folder):
    data = xr.load_dataset(folder / "study.nc")
    case = data.sel({"controller.x0": "[1, 1]", "plant.noise": 0.2, "name": NAME})
    plant = ncmes.StaticMap(BOWL, 2, noise=0.2)
    expected = ncmes.monte_carlo(ncmes.SPSA([1, 1], 0.2, 0.02), plant, 1000, 8)
    assert_array_equal(case.final_estimate, expected.final_estimate)
    assert_array_equal(case.cost_bands, expected.cost_bands)
    assert json.loads(data.facts)["settings"]["runs"] == 8


def test_the_table_is_ranked_and_keeps_names_as_text(study, folder):
    with open(folder / "table.csv", encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["name"] for row in rows} == {"NCM", f"'{NAME}"}
    costs = np.array([float(row["mean_cost"]) for row in rows]).reshape(6, 2)
    means = [
        sorted(e.mean_cost.mean() for e in named.values()) for named in study.ensembles.values()
    ]
    assert_allclose(costs, means)
    assert_allclose([float(row["behind_best"]) for row in rows[1::2]], np.diff(costs).ravel())


def test_the_report_needs_no_network_and_keeps_names_as_text(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<b>" not in page
    assert NAME in html.unescape(page)
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)', page))
    assert page.count("<img") == 2 + 6
    (folder / "again.toml").write_text(html.unescape(page.split("<pre>")[1].split("</pre>")[0]))
    expected = ncmes.load_scenario("noisy-bowl", CHANGES).settings
    assert ncmes.load_scenario(folder / "again.toml").settings == expected


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
def test_the_report_fits_wide_and_narrow_windows_in_chromium(folder, tmp_path):
    page = html.escape((folder / "report.html").read_text(encoding="utf-8"))
    frames = "".join(f'<iframe width="{width}" srcdoc="{page}"></iframe>' for width in (360, 1400))
    script = """onload = () => document.body.textContent = JSON.stringify(
        [...document.querySelectorAll("iframe")].map(({contentDocument: d}) => ({
            title: d.querySelector("h1").textContent,
            overflow: d.documentElement.scrollWidth - d.documentElement.clientWidth,
            narrowest: Math.min(...[...d.images].map(image => image.naturalWidth && image.width)),
        })))"""
    (tmp_path / "frames.html").write_text(f"<body>{frames}<script>{script}</script>", "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking dump-dom"
    flags += " disable-component-update disable-sync" + " no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}"]
    command += ["--host-resolver-rules=MAP * ~NOTFOUND", (tmp_path / "frames.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom, re.DOTALL)[1]))
    assert [(s["title"], s["overflow"]) for s in seen] == [(CHANGES["title"], 0)] * 2
    assert min(s["narrowest"] for s in seen) >= 300


def test_cases_of_different_sizes_share_one_dataset():
    changes = {"sweep": {"steps": [50, 300], "runs": [2, 3]}}
    data = ncmes.load_scenario("noisy-bowl", changes).run().to_xarray()
    assert_array_equal(data.mean_cost.count("run").squeeze(), [[2, 3], [2, 3]])


def test_resuming_does_only_what_is_missing_or_has_changed(tmp_path, monkeypatch):
    done, run_batch = [], _running.run_batch
    monkeypatch.setattr(_running, "run_batch", lambda *task: done.append(task) or run_batch(*task))
    noise = tmp_path / "noise.csv"
    noise.write_text("n\n0.1\n-0.1\n0.2\n")
    base = {"steps": 99, "runs": 4, "sweep": {"controller.amplitude": [0.1, 0.2]}}
    base["plant.noise"] = {"file": str(noise), "column": "n", "dt": 1, "repeat": True}

    def run(**changes):
        done.clear()
        study = ncmes.load_scenario("noisy-bowl", base | changes).run(cache=tmp_path / "cache")
        return len(done), study.to_xarray().mean_cost

    batches, first = run()
    assert batches == 8
    next((tmp_path / "cache").iterdir()).write_bytes(b"PK damaged")
    batches, again = run(title="Another title")
    assert batches == 1 and again.identical(first)
    assert run(sweep={"controller.amplitude": [0.1, 0.3]})[0] == 4
    assert run(seed=1)[0] == 8
    noise.write_text("n\n0.1\n-0.1\n0.3\n")
    batches, changed = run()
    assert batches == 8 and not changed.identical(first)


def test_tuning_finds_the_gain_of_a_newton_step_within_its_budget():
    tried = []
    controller, plant = ncmes.KieferWolfowitz([0, 1], 0.01, 0.05), ncmes.StaticMap(BOWL, 2)
    tuning = ncmes.tune(controller, plant, 99, settings=["gain"], budget=40, progress=tried.append)
    assert tuning.settings["gain"] == pytest.approx(0.5, rel=0.02)  # one over the curvature
    assert tried == list(range(1, 41))
    assert tuning.after.high < tuning.before.low


def test_tuning_respects_given_ranges_and_proportions():
    controller, plant = ncmes.NCM([1, 2], [0.2, 0.1]), ncmes.StaticMap(BOWL, 2)
    tuning = ncmes.tune(controller, plant, 500, settings={"amplitude": (0.05, 1)}, budget=30)
    assert tuning.settings == {"amplitude": [0.05, 0.025]}  # at the optimum, probing only costs
    assert_array_equal(tuning.controller.amplitude, [0.05, 0.025])


def test_tuning_has_usual_ranges_in_the_units_of_the_controller():
    timing = {"dt": 2.0, "hold": 5}
    ncm = ncmes.NCM([0, 0], [0.2, 0.1], delay=30, **timing)
    expected = {"amplitude": (0.02, 2), "period": (8, 224), "delay": (0, 80), "hold": (1, 50)}
    assert_allclose(list(search_ranges(ncm, list(expected)).values()), list(expected.values()))
    ranges = search_ranges(ncmes.ClassicalESC([0, 0], 0.1, 3.0, **timing), ["gain", "frequency"])
    assert_allclose(ranges["gain"], (0.1, 90))
    # The second parameter is probed half as fast again, and Nyquist's frequency is π / 10.
    assert_allclose(ranges["frequency"], (0.002, 0.99 * np.pi / 10 / 1.5))


def test_tuning_covers_a_range_that_includes_zero():
    # A phase of 2 rad suits a delay of 2 rad, where the loop would otherwise climb.
    controller = ncmes.ClassicalESC([0], 0.1, 0.01, frequency=0.5, highpass=0.01)
    plant = ncmes.StaticMap("(u[0] - 1)**2", 1) >> ncmes.Sensor(delay=4)
    tuning = ncmes.tune(
        controller, plant, 1000, settings={"demodulation_phase": (-3, 0)}, budget=20, runs=1
    )
    assert tuning.settings["demodulation_phase"] == pytest.approx(-2, abs=0.15)


def test_every_controller_of_a_study_is_tuned_for_its_own_case():
    changes = {
        "steps": 99,
        "controller": {"kind": "kiefer-wolfowitz", "x0": [0, 1], "amplitude": 0.01, "gain": 0.05},
        "plant": {"kind": "static", "inputs": 2, "cost": f"k * ({BOWL})"},
        "sweep": {"plant.parameters.k": [1, 4]},
        "tune": {"settings": ["gain"], "budget": 40, "runs": 1},
    }
    table = ncmes.load_scenario("noisy-bowl", changes).run().table
    assert_allclose([row["tuned"]["gain"] for row in table], [0.5, 0.125], rtol=0.02)


def test_a_swept_table_is_set_before_the_keys_inside_it_and_any_key_can_be_stored(tmp_path):
    sweep = {"plant.parameters.σ": [1, 2], "plant.parameters": [{"σ": 0}]}
    changes = {"steps": 10, "plant.cost": "σ", "sweep": sweep}
    load_scenario("noisy-bowl", changes).run().save(tmp_path)
    stored = xr.load_dataset(tmp_path / "study.nc").mean_cost.squeeze()
    assert_array_equal(stored, stored["plant.parameters.u03c3"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controllers.A.x0": [0, 0], "sweep.controller.x0": [[1, 1]]}, "no effect on A"),
        ({"controllers.A.x0": [0, 0], "controller.x0": [1, 1]}, "no effect on A"),
        ({'sweep."plant.noise"': [1, 2], "plant.noise": 3}, "plant.noise is swept"),
        ({"sweep.controller.amplitude": [1, 2], "tune.budget": 5}, "both swept and tuned"),
    ],
)
def test_a_setting_that_would_have_no_effect_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        load_scenario("noisy-bowl", changes).run()


@pytest.mark.parametrize("named", [{}, 3])
def test_controllers_are_a_table_of_at_least_one(named):
    with pytest.raises(ValueError, match="controllers needs a table for each name"):
        load_scenario("noisy-bowl", {"controllers": named}).run()


def test_a_study_does_not_resume_once_the_data_of_a_users_function_have_changed(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import pathlib, ncmes\n"
        "def build(data):\n"
        "    return ncmes.StaticMap(pathlib.Path(__file__).with_name(data).read_text(), 2)"
    )
    changes = {"runs": 1, "plant": {"kind": f"{tmp_path}/mine.py:build", "data": "cost.txt"}}
    for cost in (1, 3):
        (tmp_path / "cost.txt").write_text(str(cost))
        os.utime(tmp_path / "cost.txt", (cost, cost))
        study = load_scenario("noisy-bowl", changes).run(cache=tmp_path / "cache")
        assert study.table[0]["mean_cost"] == cost
