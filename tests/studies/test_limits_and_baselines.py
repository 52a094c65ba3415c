"""Limits, scans and the best fixed setting in scenarios; and what notebooks show."""

import html
import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import _notebook
from ncmes.cli import main
from ncmes.studies import conclusion

MINE = """\
class Standing:
    def __init__(self, x0, constraints=None, maximize=False):
        self.x0, self.constraints, self.maximize = x0, constraints, maximize
    def ask(self):
        return self.x0
    def tell(self, cost, readings=None):
        pass
"""
SCENARIO = """\
steps = 20
controller = { kind = "mine.py:Standing" }
[plant]
kind = "static"
inputs = 1
cost = "(u[0] - 1)**2"
readings = { heat = "2 * u[0]" }
"""
WARM = {"heat": (None, 1)}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(MINE)
    Path("s.toml").write_text(SCENARIO)


def scenario(**changes):
    return ncmes.load_scenario("s.toml", changes)


def at(x, **settings):
    return {"x0": [x], **settings}


def words(page):
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


@pytest.mark.parametrize("sign", [1, -1])
def test_all_are_judged_by_one_controllers_limits_and_gain_nothing_past_them(sign):
    named = {"far": at(1), "just": at(0.6), "timid": at(0.1), "wary": at(0.4, constraints=WARM)}
    changes = {"plant.cost": f"{sign} * (u[0] - 1)**2", "controller.maximize": sign < 0}
    study = scenario(controllers=named, runs=2, baseline=True, **changes).run()
    assert [row["name"] for row in study.table] == ["wary", "timid", "just", "far"]
    assert [row["violations[heat]"] for row in study.table] == [0, 0, 1, 1]
    gaps = [row["behind_baseline"] for row in study.table]
    assert_allclose(gaps, np.array([0.6, 0.9, 0.4, 0]) ** 2 - 0.25, atol=1e-3)
    assert conclusion(study).endswith("4 broke a limit. The best fixed setting beats wary by 0.11.")


def test_a_swept_limit_moves_the_baseline_and_all_is_stored_and_resumed():
    changes = {"sweep": {"limits.heat.1": [1, 1.6]}, "limits": WARM, "baseline": True, "runs": 2}
    loaded = scenario(controllers={"low": at(0.2), "high": at(0.7)}, **changes)
    study = loaded.run(cache="cache")
    assert [row["name"] for row in study.table] == ["low", "high", "high", "low"]
    data, table, page = study.save("out")
    stored = xr.load_dataset(data).sel(name="high", run=0)
    assert_allclose(stored.baseline_final_estimate.squeeze(), [0.5, 0.8], atol=1e-3)
    assert_array_equal(stored.violations.sel(reading="heat"), [1, 0])
    assert "violations[heat]" in table.read_text() and "baseline_setting" in table.read_text()
    text = words(page := page.read_text(encoding="utf-8"))
    for shown in "Past heat ≤ 1.6 [%]", "Best fixed at 0.8", "Readings and their limits":
        assert shown in text
    for table in re.findall("<table>.*?</table>", page, re.DOTALL):
        assert len({len(re.findall("<t[dh][ >]", row)) for row in table.split("</tr>")[:-1]}) == 1
    first = []
    assert loaded.run(cache="cache", progress=lambda *work: first.append(work)).table == study.table
    assert first[-1][0] == first[-1][1] and len(first) == 2


def test_controllers_that_differ_on_a_limit_need_one_to_be_judged_by():
    named = {"a": at(0, constraints=WARM), "b": at(0.7, constraints={"heat": (None, 2)})}
    with pytest.raises(ValueError, match=r"as in (limits.heat = \[-inf, 2.0\])"):
        scenario(controllers=named).run()
    study = scenario(controllers=named, **{"limits.heat": [-np.inf, 2.0]}).run()
    assert study.table[0]["name"] == "b"


def test_the_command_gives_the_share_past_a_limit_and_the_best_fixed_setting():
    scenario(limits=WARM, baseline=True, **{"controller.x0": [0.7]}).save("saved.toml")
    done = CliRunner().invoke(main, ["run", "saved.toml"], catch_exceptions=False)
    text = " ".join(done.stdout.split())
    assert "range of heat 1.4 to 1.4 past heat ≤ 1 100 % of the samples" in text
    assert re.search(r"best fixed setting 0\.(5|499)\d* its mean cost 0\.25", text)
    assert "Warning: The run broke a limit" in done.stderr
    summary = json.loads(CliRunner().invoke(main, ["run", "saved.toml", "--json"]).stdout)
    assert (summary["limits"], summary["violations"]) == ({"heat": [None, 1]}, {"heat": 1})
    assert summary["baseline"]["violations"] == {"heat": 0}


def test_a_scan_is_swept_and_tuned_like_any_setting():
    peaks = {"kind": "static", "inputs": 1, "cost": "min((u[0] - 1)**2, (u[0] - 6)**2 - 3)"}
    controller = {"x0": [1], "amplitude": 0.1, "bounds": [0, 10], "scan": {"every": 200}}
    changes = {"plant": peaks, "controller": controller, "steps": 1000}
    study = scenario(sweep={"controller.scan.every": [300, np.inf]}, **changes).run()
    assert_allclose([row["estimate"] for row in study.table], [[6], [1]], atol=0.1)
    study.save("out")
    tuned, tuning = scenario(tune={"settings": ["scan"], "budget": 9, "runs": 1}, **changes).tune()
    assert tuned.controller.scan["every"] != 200 and tuning.after.value < tuning.before.value


@pytest.mark.filterwarnings("ignore:.*broke a limit")
def test_notebooks_show_the_main_figures_and_keep_text_as_text():
    name = "<i>$5 or $6"
    changes = {"limits": WARM, "baseline": True, "title": name}
    study = scenario(controllers={name: at(0.7)}, runs=2, **changes).run()
    result = scenario(**changes, **{"controller.x0": [0.7]}).run()
    for shown, expected in [
        (result, ["mean cost 0.09", "past heat ≤ 1 100 %", "best fixed setting 0."]),
        (study.ensembles[()][name], ["broke a limit 2 of 2", "mean cost 0.09 (0.09 to 0.09)"]),
        (study, ["6 0.09 100 0 2", "fixed at 0.5", "2 broke a limit."]),
    ]:
        page = shown._repr_html_()
        assert [text for text in expected if text not in words(page)] == []
        assert "<i>" not in page and "$5" not in page and len(page) < 3000
    runs = study.ensembles[()][name].to_dataframe()
    assert_allclose(
        runs[["final_estimate[0]", "mean_cost", "violations[heat]"]], [[0.7, 0.09, 1]] * 2
    )
    assert study.to_dataframe()[["name", "broke_limit"]].to_numpy().tolist() == [[name, 2]]


def test_tables_tell_apart_costs_that_differ_little_beside_their_size():
    plant = {"kind": "static", "inputs": 1, "cost": "90 + u[0]"}
    study = scenario(controllers={"a": at(0.612), "b": at(0.647)}, runs=2, plant=plant).run()
    study.save("out")
    for page in study._repr_html_(), Path("out/report.html").read_text(encoding="utf-8"):
        assert "90.612" in words(page) and "90.647" in words(page)


def test_long_work_shows_one_bar_in_a_notebook_and_leaves_nothing(monkeypatch):
    shown = []

    def display(data, **_):
        shown.append([data["text/plain"]])
        return SimpleNamespace(update=lambda data, **_: shown[-1].append(data["text/plain"]))

    shell = SimpleNamespace(kernel=object())
    ipython = SimpleNamespace(get_ipython=lambda: shell, display=SimpleNamespace(display=display))
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    loop = ncmes.NCM([0], 0.1), ncmes.StaticMap("(u[0] - 1)**2", 1), 50
    monkeypatch.setattr(_notebook, "QUIET_SECONDS", 1e9)
    ncmes.simulate(*loop)
    monkeypatch.setattr(_notebook, "QUIET_SECONDS", 0)
    ncmes.simulate(*loop, progress=lambda done: None)
    assert not shown
    ncmes.simulate(*loop), ncmes.monte_carlo(*loop, 2), ncmes.tune(*loop, budget=2)
    scenario(controllers={"a": at(0)}).run(), scenario(**{"controller.x0": [0]}).run()
    starts = ["Simulating: 100%", "Monte Carlo: 50%", "Tuning: 50%", "s: 100%", "s: 5%"]
    assert [(bar[0].partition(",")[0], bar[-1]) for bar in shown] == [(s, "") for s in starts]
    del shell.kernel  # as in a terminal
    ncmes.simulate(*loop)
    assert len(shown) == len(starts)
