"""Users' laws, errors and text in scenarios, and how trouble and `maximize` bear on rankings."""

import dataclasses
import html
import json
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from click.testing import CliRunner

import ncmes
from ncmes.cli import main
from ncmes.studies import conclusion
from ncmes.studies._cases import cases

MINE = """\
import types
import ncmes

class Standing:
    def __init__(self, x0, trouble=None, maximize=False):
        self.x0, self.maximize = x0, maximize
        self.status = types.SimpleNamespace(trouble=trouble)
    def ask(self):
        return self.x0
    def tell(self, cost):
        print("told")

class Halved(ncmes.NCM):
    def tell(self, cost):
        super().tell(cost / 2)

def broken():
    return {}["k"]

def unreadable(at):
    return ncmes.StaticMap(lambda u, t: float("x" if t >= at else 1), 1)
"""
SCENARIO = """\
steps = 20
controller = { x0 = [0] }
plant = { kind = "static", inputs = 1, cost = "(u[0] - 1)**2", optimum = [1], noise = 0.001 }
"""
STANDING = {"kind": "mine.py:Standing"}
SLIDING = {"kind": "sliding_mode.py:SlidingMode", "amplitude": 0.1, "speed": 0.01, "rate": 0.002}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)
    Path("s.toml").write_text(SCENARIO)
    shutil.copy(Path(__file__).parents[2] / "examples" / "sliding_mode.py", tmp_path)


def command(*arguments, **changes):
    ncmes.load_scenario("s.toml", changes).save("changed.toml")
    return CliRunner().invoke(main, [*arguments, "changed.toml"], catch_exceptions=False)


def test_the_command_shows_trouble_and_keeps_what_users_print_out_of_its_json():
    controller = STANDING | {"x0": [1], "trouble": "It is stuck."}
    done = command("run", "--json", controller=controller)
    assert (done.exit_code, json.loads(done.stdout)["trouble"]) == (1, "It is stuck.")
    assert done.stderr.count("It is stuck.") == 1 and "told" in done.stderr
    assert ncmes.load_result("results/changed/result.nc").trouble == "It is stuck."


@pytest.mark.parametrize("sign", [1, -1])
def test_a_study_ranks_by_cost_but_trouble_comes_last(sign):
    starts = {"far": 3, "near": 0.95, "middle": 2, "$5 (10%) <i> $6": 1}
    named = {name: STANDING | {"x0": [x], "maximize": sign < 0} for name, x in starts.items()}
    named["$5 (10%) <i> $6"]["trouble"] = "It is <stuck>."
    changes = {"controllers": named, "runs": 3, "plant.cost": f"{sign} * (u[0] - 1)**2"}
    study = ncmes.load_scenario("s.toml", changes | {"tolerance": 0.1}).run()
    assert [row["name"] for row in study.table] == ["near", "middle", "far", "$5 (10%) <i> $6"]
    assert [row["success_rate"] for row in study.table] == [1, 0, 0, 0]
    assert study.table[1]["behind_best"] == pytest.approx(1 - 0.05**2)
    assert conclusion(study).startswith("near has the best mean cost among those that fail least")
    assert "lead is clear" in conclusion(study) and "3 ended in trouble" in conclusion(study)
    table, page = (file.read_text(encoding="utf-8") for file in study.save("out")[1:])
    assert "It is <stuck>." in table and html.escape("It is <stuck>.") in page
    assert "All controllers: median" in page and page.count('class="level"') == 1


def test_a_report_says_how_many_of_many_controllers_it_draws():
    named = {f"at {x}": STANDING | {"x0": [x]} for x in range(6)}
    page = ncmes.load_scenario("s.toml", {"controllers": named}).run().save("out")[2]
    assert "The best 3 of 6 controllers" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("sign", [1, -1])
def test_tuning_finds_the_newton_step_of_a_bowl_and_of_a_hill(sign):
    controller = ncmes.KieferWolfowitz([0], 0.01, 0.05, maximize=sign < 0)
    plant = ncmes.StaticMap("k * (u[0] - 1)**2", 1, parameters={"k": sign})
    tuning = ncmes.tune(controller, plant, 40, settings=["gain"], budget=25, runs=1)
    assert tuning.settings["gain"] == pytest.approx(0.5, rel=0.05)


def test_tuning_prefers_a_dearer_loop_to_one_in_trouble_and_says_if_there_is_none():
    class Wary(ncmes.KieferWolfowitz):
        @property
        def status(self):
            trouble = "Too bold." if self.gain > 0.2 else None
            return dataclasses.replace(super().status, trouble=trouble)

    arguments = Wary([0], 0.01, 0.05), ncmes.StaticMap("(u[0] - 1)**2", 1), 40
    tuning = ncmes.tune(*arguments, settings=["gain"], budget=25, runs=1)
    assert 0.15 < tuning.settings["gain"] <= 0.2 and tuning.trouble is None
    with pytest.warns(RuntimeWarning, match="20 of 20 runs ended in trouble. Too bold"):
        tuning = ncmes.tune(*arguments, settings={"gain": (0.3, 1)}, budget=15, runs=1)
    assert (tuning.trouble, tuning.settings["gain"]) == ("Too bold.", pytest.approx(0.5, rel=0.1))


def test_users_controllers_are_tuned_and_compared_alike_on_processes():
    named = {"law": SLIDING, "override": {"kind": "mine.py:Halved", "amplitude": 0.1}}
    changes = {"steps": 1000, "runs": 2, "tune": {"budget": 5, "runs": 1}}
    scenario = ncmes.load_scenario("s.toml", changes | {"controllers": named | {"plain": STANDING}})
    with (
        pytest.warns(UserWarning, match="plain is no subclass of Controller, so it is not tuned"),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        here, there = scenario.run(), scenario.run(executor=pool)
    assert here.to_xarray().identical(there.to_xarray())
    rows = {row["name"]: row for row in there.table}
    assert rows["plain"]["rank"] == 3 and rows["plain"]["excess_cost"] == 1
    assert rows["law"]["estimate"] == pytest.approx([1], abs=0.2)
    assert "law" in there.save("out")[2].read_text(encoding="utf-8")


def test_the_command_tunes_the_settings_that_a_users_law_names():
    slow = SLIDING | {"x0": [0], "speed": 0.001, "rate": 0.0002}
    found = json.loads(
        command("tune", "--json", "--budget", "20", controller=slow, steps=1000).stdout
    )
    assert found["settings"].keys() == {"amplitude", "speed", "rate"}
    assert found["after"]["high"] < found["before"]["low"]
    assert ncmes.load_scenario("changed-tuned.toml").controller.speed == found["settings"]["speed"]


@pytest.mark.parametrize(
    ("plant", "code", "line"),
    [
        ({"kind": "mine.py:broken"}, 2, 18),
        ({"kind": "mine.py:unreadable", "at": 0}, 1, 21),
        ({"kind": "mine.py:unreadable", "at": 5}, 1, 21),
    ],
)
def test_the_command_prints_the_users_own_frames_and_none_of_ours(plant, code, line):
    done = command("run", plant=plant, **{"controller.amplitude": 0.1})
    assert done.exit_code == code and done.stderr.count("File ") == 1
    assert (
        f'mine.py", line {line}' in done.stderr
        and MINE.splitlines()[line - 1].strip() in done.stderr
    )
    assert code == 2 or "changed.toml" not in done.stderr


def test_a_title_stays_text():
    title = r"Tariff $5 (10% off) vs $6 \$ [bold]"
    done = command("run", title=title, **{"controller.amplitude": 0.1})
    assert done.exit_code == 0 and done.stdout.startswith(title)


def test_a_long_sweep_is_not_copied_for_each_case():
    class Level(float):
        copies = 0

        def __deepcopy__(self, memo):
            Level.copies += 1
            return self

    settings = {"controller": {}, "sweep": {"plant.noise": list(map(Level, range(300)))}}
    assert len(cases(settings, "s.toml")) == Level.copies == 300
