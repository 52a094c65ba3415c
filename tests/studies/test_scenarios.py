"""Scenario files: the same vocabulary as Python, and a clear word for each mistake."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from loops import BOWL
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import exploration, load_scenario, signals

TEXT = ncmes.scenarios.bundled()["noisy-bowl"].read_text()


def test_a_scenario_is_the_python_call():
    plant = ncmes.StaticMap(BOWL, 2, noise=0.1)
    expected = ncmes.simulate(ncmes.NCM([0, 1], 0.2), plant, 5000, seed=0)
    assert_array_equal(load_scenario("noisy-bowl").run().u, expected.u)


def test_blocks_signals_and_files_beside_the_scenario(tmp_path):
    (tmp_path / "data.csv").write_text("drift\n0\n1\n")
    (tmp_path / "s.toml").write_text("""
        duration = 30
        controller = { kind = "spsa", x0 = [0], amplitude = 0.1, gain = 0.1, dt = 0.1 }
        [[plant]]
        kind = "transfer-function"
        numerator = [1]
        denominator = [0.01, 1]
        [[plant]]
        kind = "static"
        inputs = 1
        cost = "(u[0] - a)**2"
        parameters.a = { file = "data.csv", column = "drift", dt = 15 }
        noise = [0.01, { kind = "student-t", scale = 0.01 }]
    """)
    drift = {"a": signals.Samples([0, 1], dt=15)}
    noise = signals.Gaussian(0.01) + signals.StudentT(0.01)
    cost = ncmes.StaticMap("(u[0] - a)**2", 1, parameters=drift, noise=noise)
    plant = ncmes.TransferFunction([1], [0.01, 1]) >> cost
    expected = ncmes.simulate(ncmes.SPSA([0], 0.1, 0.1, dt=0.1), plant, 300)
    scenario = load_scenario(tmp_path / "s.toml")
    assert_array_equal(scenario.run().measured, expected.measured)
    scenario.save(tmp_path / "elsewhere" / "s.toml")
    assert_array_equal(load_scenario(tmp_path / "elsewhere" / "s.toml").run().u, expected.u)


def test_a_users_own_plant(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import ncmes\n"
        "def build(best):\n"
        "    return ncmes.StaticMap(lambda u: ((u - best) ** 2).sum() / best, 2)\n"
        "def broken():\n"
        "    return {}['key']\n"
    )
    (tmp_path / "s.toml").write_text(TEXT.split("[plant]")[0] + '[plant]\nkind = "mine.py:build"')
    result = load_scenario(tmp_path / "s.toml", {"plant.best": 3}).run()
    assert_allclose(result.final_estimate, 3, atol=1e-3)
    for changes, message in [
        ({"plant.bets": 3}, "Did you mean 'best'"),
        ({"plant.kind": f"{tmp_path}/mine.py:biuld"}, "Did you mean 'build'"),
        ({"plant.kind": f"{tmp_path}/mine.py:broken"}, "mine.py raised KeyError"),
    ]:
        with pytest.raises(ValueError, match=message):
            load_scenario(tmp_path / "s.toml", changes).run()


TWO_POINT = {"alpha": [0.5, 0.5]}
H1 = exploration.family("H1").target(2)


@pytest.mark.parametrize(
    ("table", "make"),
    [
        ("harmonic", lambda: exploration.harmonic(2)),
        ({"kind": "coordinate", "mirrored": True}, lambda: exploration.coordinate(2).mirrored()),
        (
            {"target": H1.tolist(), "period": 9} | TWO_POINT,
            lambda: exploration.design(H1, period=9, **TWO_POINT),
        ),
        (
            {"kind": "least-norm", "target": "H1", "period": 6, "p": 4} | TWO_POINT,
            lambda: exploration.least_norm(H1, period=6, p=4, **TWO_POINT),
        ),
        ({"kind": "matrix", "W": exploration.coordinate(2).W}, lambda: exploration.coordinate(2)),
        ({"file": "saved.csv"}, lambda: exploration.harmonic(2, period=11, **TWO_POINT)),
    ],
)
def test_every_design_can_be_asked_for(table, make, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make().save("saved.csv")
    sequence = load_scenario("paper-1a", {"controller.sequence": table}).controller.sequence
    assert_allclose(sequence.W, make().W, atol=1e-12)
    assert sequence.alpha == make().alpha


@pytest.mark.parametrize(
    ("name", "period"),
    {"1a": 14, "1b": 43, "2a": 4, "2b": 315, "3a": 14, "3b": 40, "5a": 79, "5b": 4}.items(),
)
def test_the_papers_simulations_end_near_the_minimum(name, period):
    result = load_scenario(f"paper-{name}").run()
    assert result.controller.sequence.period == period
    assert np.linalg.norm(result.final_estimate - result.optimum[-1]) < 0.2


def test_simulation_4_needs_a_smaller_b_and_beats_gradient_descent():
    table = load_scenario("paper-4-starts").run().table
    rates = {row["name"]: row["success_rate"] for row in table}
    assert rates["gradient descent"] == 0 < rates["as printed"] < 0.2 < 0.9 < rates["b = 0.3"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"stpes": 5}, "'stpes' is not known. Did you mean 'steps'"),
        ({"controller.amplitud": 1}, "controller: .*Did you mean 'amplitude'"),
        ({"controller.kind": "nmc"}, "controller: .*Did you mean 'ncm'"),
        ({"controller.kind": "spsa"}, "controller: the key 'gain' is missing"),
        ({"controller.x0": [0, 1, 2]}, "3 parameter.* 2 input"),
        ({"controller.amplitude": "0.2"}, "controller: amplitude='0.2'.*without quotes"),
        ({"controller": 3}, "controller: 3 is not a table"),
        ({"plant.cost": "os.system('x')"}, "plant: cost: .*not arithmetic"),
        ({"plant.noise": {"kind": "gausian"}}, "plant.noise: .*Did you mean 'gaussian'"),
        ({"plant.noise": {"std": 1}}, "plant.noise: the key 'kind' is missing"),
        (
            {"plant.noise": {"file": "no.csv", "column": "a"}},
            "plant.noise: There is no file .*no.csv",
        ),
        ({"plant.noise.std": 1}, "Set plant.noise as a whole"),
        ({"stop.cots": 1}, "stop: .*Did you mean 'cost'"),
        ({"steps": -1}, "steps=-1"),
        ({"starts": [0, 1]}, "'starts' is for a study. Add runs"),
        ({"runs": 2, "every": 2}, "'every' is for a single run"),
        ({"sweep.plant.nosie": [1]}, "plant: .*Did you mean 'noise'"),
        ({"sweep.sed": [1]}, "sweep: .*Did you mean 'seed'"),
        ({"sweep.seed": [1, 1]}, "twice"),
        (
            {"sweep": {key: list(range(10)) for key in "abcdefghij"}},
            "10,000,000,000 cases, past the",
        ),
        ({"runs": 2, "tune.settings": ["amplitdue"]}, "tune: .*Did you mean 'amplitude'"),
        ({"controllers": {"a": {}, "b": {"dt": 2}}}, "cannot be compared"),
    ],
)
def test_each_mistake_names_the_file_the_key_and_the_remedy(changes, message):
    with pytest.raises(ValueError, match=rf"noisy-bowl\.toml: .*{message}"):
        load_scenario("noisy-bowl", changes).run()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, encoding, ending):
    text = TEXT.replace("A noisy bowl", "25 °C").replace("\n", ending)
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    expected = load_scenario("noisy-bowl", {"title": "25 °C"}).settings
    assert load_scenario(tmp_path / "s.toml").settings == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("format = 1", "format = 2"), "format 2.*Upgrade"),
        (TEXT.replace("0.2", "0,2"), "line 9.*decimal point"),
        pytest.param("a = " + "[" * 5000 + "]" * 5000, "not valid TOML|nested past", id="deep"),
    ],
)
def test_files_that_cannot_be_read(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_scenario(tmp_path / "s.toml")


ODD = st.sampled_from([0, -1, 1.5, 1e300, np.nan, np.inf, 2**70, True, "", "x", "t", "design"])
VALUES = st.recursive(
    ODD,
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["kind", "file", "a"]), inner)
    ),
    max_leaves=4,
)
KEYS = ["format", "seed", "every", "stop", "controller", "plant", "sweep", "controllers", "tune"]
KEYS += [f"controller.{key}" for key in [*ncmes.NCM([0], 1).settings, "kind", "sequence"]]
KEYS += [f"plant.{k}" for k in ("kind", "inputs", "noise", "parameters", "definitions", "units")]


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_of_any_key_gives_a_run_or_our_error(key, value):
    with warnings.catch_warnings(action="ignore"):
        try:
            assert load_scenario("noisy-bowl", {"steps": 30, key: value}).run()
        except ValueError as error:
            assert re.search(r"noisy-bowl\.toml: .*[.?]$", str(error), re.DOTALL)


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.integers(0, len(TEXT)), st.integers(0, 9), st.binary(max_size=4))
def test_any_damage_gives_a_scenario_or_our_error(tmp_path_factory, at, cut, insert):
    file = tmp_path_factory.getbasetemp() / "any.toml"
    file.write_bytes(TEXT[:at].encode() + insert + TEXT[at + cut :].encode())
    try:
        scenario = load_scenario(file)
        assert scenario.controller and scenario.plant
    except ValueError as error:
        assert "any.toml" in str(error)


@pytest.mark.parametrize("noise", ["0.1", [0.1, "0 * t"], {"kind": "sum", "terms": [0.1]}])
def test_a_number_is_a_standard_deviation_wherever_it_stands_in_the_noise(noise):
    result = load_scenario("noisy-bowl", {"plant.noise": noise}).run()
    errors = result.measured - result.cost
    assert_allclose([errors.mean(), errors.std()], [0, 0.1], atol=0.005)


def test_a_long_mixed_list_is_saved_and_read_back(tmp_path):
    changes = {"plant.optimum": [*[1] * 60, "t"], "controller.bounds": [[0, 1], [2, 3]]}
    (scenario := load_scenario("noisy-bowl", changes)).save(tmp_path / "s.toml")
    assert load_scenario(tmp_path / "s.toml").settings == scenario.settings
    assert "bounds = [[0, 1], [2, 3]]" in (tmp_path / "s.toml").read_text()


def test_parameters_may_be_named_like_the_keys_of_a_signal():
    changes = {"plant.parameters": {"kind": 2, "column": 3}, "plant.cost": "kind * column"}
    assert load_scenario("noisy-bowl", changes).run().mean_cost == 6
