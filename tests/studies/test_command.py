"""The `ncmes` command."""

import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner
from loops import cluster
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes.cli import main

COMMAND = [sys.executable, "-m", "ncmes"]
STUDY = ["run", "noisy-bowl", "--set", "runs=40", "--set", "steps=100_000"]
# In full, these take minutes. Every controller still meets every kind of noise.
SHORTENED = {
    "noise-robustness": ['sweep."plant.noise.factor"=[0.1]', "tune.budget=2", "runs=2"],
    "paper-4-starts": ["runs=4"],
}


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def ncmes_(*arguments):
    return CliRunner().invoke(main, arguments, catch_exceptions=False)


@pytest.mark.parametrize("name", ncmes.scenarios.bundled())
def test_every_bundled_scenario_runs_without_a_warning(name):
    changes = [word for change in SHORTENED.get(name, []) for word in ("--set", change)]
    done = ncmes_("run", name, "--json", "--workers", "1", *changes)
    assert (done.exit_code, done.stderr) == (0, "")
    assert json.loads(done.stdout).keys() >= {"estimate", "mean_cost"}
    files = {file.name for file in Path("results", name).iterdir()}
    assert files >= {"result.nc", "figure.png"} or files >= {"study.nc", "table.csv", "report.html"}
    assert "trajectory.png" in files or "report.html" in files or not name.startswith("paper")
    assert name in ncmes_("list").stdout


def test_what_show_prints_and_what_run_resolves_both_run_alike():
    Path("mine.toml").write_text(ncmes_("show", "noisy-bowl").stdout)
    first = ncmes_(
        "run", "mine.toml", "--json", "--set", "plant.noise=0.3", "--set", "title=My run"
    )
    again = ncmes_("run", "results/mine/resolved.toml", "--json")
    expected = ncmes.load_scenario("noisy-bowl", {"plant.noise": 0.3}).run().summary()
    assert json.loads(first.stdout) == json.loads(again.stdout) == expected


def test_old_results_are_moved_aside():
    ncmes_("run", "noisy-bowl", "--out", "here", "--set", "steps=10")
    done = ncmes_("run", "noisy-bowl", "--out", "here", "--set", "steps=20")
    assert "previous-1" in done.stderr
    assert [ncmes.load_result(f"{f}/result.nc").steps for f in ("here/previous-1", "here")] == [
        10,
        20,
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run noisy-bwol", "Did you mean 'noisy-bowl'"),
        ("run missing.toml", "no file missing.toml"),
        ("run noisy-bowl --set controller.amplitud=1", "Did you mean 'amplitude'"),
        ("run noisy-bowl --set steps=1e12 --set every=1e9 --out file/below", "cannot be written"),
        ("design H1 --singular-values 1,1,1,1 --period 13", "14"),
        ("design H1 --alpha 1,0", "alpha"),
        ("design harmonik", "Did you mean 'harmonic'"),
        ("tune noise-robustness", "several controllers"),
        ("export missing.json", "no file"),
    ],
)
def test_a_mistake_is_one_message_and_exit_2(arguments, message):
    Path("file").touch()
    done = ncmes_(*arguments.split())
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr
    assert list(Path().iterdir()) == [Path("file")]


def test_a_run_that_diverges_exits_1_and_keeps_what_it_had():
    done = ncmes_("run", "noisy-bowl", "--json", "--set", "plant.cost=u[0]**2 + sqrt(300 - t)")
    assert (done.exit_code, json.loads(done.stdout)["outcome"]) == (1, "diverged")
    assert ncmes.load_result("results/noisy-bowl/result.nc").steps == 301


def test_a_run_that_is_interrupted_keeps_what_it_had():
    Path("slow.py").write_text(
        "import ncmes, pathlib\n"
        "def build():\n"
        "    return ncmes.StaticMap(lambda u, t: t == 999 and pathlib.Path('going').touch(), 2)\n"
    )
    changes = "--set", 'plant={kind="slow.py:build"}', "--set", "steps=1e10", "--set", "every=1e4"
    process = start(["run", "noisy-bowl", *changes], until=Path("going").exists)
    process.send_signal(signal.SIGINT)
    assert process.wait(120) == 130
    result = ncmes.load_result("results/noisy-bowl/result.nc")
    assert result.outcome == "interrupted" and result.steps >= 999


def start(arguments, until):
    def hear_ctrl_c():  # which a shell's background jobs ignore
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    process = subprocess.Popen([*COMMAND, *arguments], preexec_fn=hear_ctrl_c)
    while not until():
        assert process.poll() is None
        time.sleep(0.01)
    return process


def test_a_study_that_is_killed_resumes_and_a_cluster_gives_the_same():
    def parts():
        return {file: file.stat().st_mtime_ns for file in Path().glob("a/.cache/[!.]*")}

    process = start([*STUDY, "--out", "a", "--workers", "1"], until=parts)
    process.kill()
    process.wait()
    kept = parts()
    assert ncmes_(*STUDY, "--out", "a", "--workers", "1").exit_code == 0
    assert kept.items() <= parts().items()
    with cluster() as client:
        assert ncmes_(*STUDY, "--out", "b", "--scheduler", client.scheduler.address).exit_code == 0
    xr.testing.assert_identical(xr.load_dataset("a/study.nc"), xr.load_dataset("b/study.nc"))


def test_design_prints_and_saves_the_sequence():
    done = ncmes_("design", "H1", "--norm", "2", "--period", "6", "--json", "--out", "d")
    summary = json.loads(done.stdout)
    assert summary["energy"] == pytest.approx(4 * (3**-0.5 + 3**0.5))  # 4 Σ tan(π j / 6)
    assert max(summary["target_residual"], summary["sum_residual"]) < 1e-9
    saved = ncmes.exploration.load_sequence("d/sequence.csv")
    assert_allclose(saved.target, ncmes.exploration.family("H1").target(2), atol=1e-9)
    assert len(list(Path("d").glob("*.png"))) == 4


def test_tune_writes_a_scenario_that_runs():
    found = json.loads(
        ncmes_("tune", "noisy-bowl", "--only", "amplitude", "--budget", "15", "--json").stdout
    )
    tuned = ncmes.load_scenario("noisy-bowl-tuned.toml")
    assert_array_equal(tuned.controller.amplitude, found["settings"]["amplitude"])
    assert found["after"]["high"] < found["before"]["low"]
    assert tuned.run().mean_cost == pytest.approx(found["after"]["value"], rel=0.25)


def test_export_takes_a_scenario_or_a_checkpoint():
    ncmes.load_scenario("noisy-bowl").controller.save("saved.json")
    ncmes_("export", "noisy-bowl", "--out", "a")
    ncmes_("export", "saved.json", "--out", "b", "--fmu")
    assert Path("a/esc.c").read_text() == Path("b/esc.c").read_text()
    assert Path("b/esc.fmu").exists()


@pytest.mark.usefixtures("interpreted")
def test_export_takes_a_readback_if_the_plant_has_one():
    Path("valve.toml").write_text("""
        format = 1
        duration = 10
        controller = { kind = "perturb-observe", x0 = [0], amplitude = 0.1 }
        plant = [
            { kind = "actuator", readback = true },
            { kind = "static", inputs = 1, cost = "u[0]" },
        ]
    """)
    ncmes_("export", "valve.toml")
    assert "void esc_tell_applied(" in Path("export/esc.h").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["", *main.commands])
def test_every_command_has_help_with_an_example(command):
    assert f"Example:\n    ncmes {command}" in ncmes_(*command.split(), "--help").stdout


@pytest.mark.parametrize("only", [[], ["--only", "amplitude"]])
def test_tuning_keeps_to_the_users_range_even_if_the_start_is_better(only):
    ranges = "tune.settings={amplitude = [0.001, 0.002], speed = [1, 2]}"
    done = ncmes_("tune", "noisy-bowl", "--budget", "6", "--json", "--set", ranges, *only)
    assert 0.001 <= json.loads(done.stdout)["settings"]["amplitude"] <= 0.002


def test_tuning_says_so_if_every_run_diverges():
    done = ncmes_("tune", "noisy-bowl", "--budget", "3", "--set", "plant.cost=log(-1 - t)")
    assert (done.exit_code, list(Path().iterdir())) == (1, [])
    assert "diverge" in done.stderr


@pytest.mark.parametrize(
    "command", [["run"], ["tune"], ["run", "--set", "runs=2", "--workers", "1"]]
)
def test_a_users_function_that_raises_at_once_gives_one_message(command):
    Path("mine.py").write_text("import ncmes\nbuild = lambda: ncmes.StaticMap(lambda u: {}[0], 2)")
    done = ncmes_(*command, "noisy-bowl", "--set", 'plant={kind = "mine.py:build"}')
    place = f"({Path.cwd() / 'mine.py'}, line 2)"
    assert done.exit_code == 1 and done.stderr.count("File ") == 1
    assert done.stderr.endswith(f"Error: The run failed at t = 0 s: KeyError: 0 {place}\n")


def test_a_users_controller_must_take_what_is_tuned():
    Path("mine.py").write_text("import ncmes\nmake = lambda: ncmes.NCM([0, 0], 0.1)")
    done = ncmes_("tune", "noisy-bowl", "--set", 'controller={kind = "mine.py:make"}')
    assert done.exit_code == 2 and "make takes no amplitude" in done.stderr


def test_a_number_needs_no_leading_zero_and_huge_costs_can_be_drawn():
    done = ncmes_("run", "noisy-bowl", "--set", "controller.amplitude=.5", "--set", "steps=1")
    assert ncmes.load_controller("results/noisy-bowl/controller.json").amplitude[0] == 0.5
    done = ncmes_("run", "noisy-bowl", "--set", "plant.cost=u[0] * 1e308 * 10")
    assert done.exit_code in (0, 1) and "Results are in" in done.stdout
