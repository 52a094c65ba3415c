"""The FMU of a controller, as FMPy sees it."""

import shutil
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from c_programs import STRICT, run
from loops import bowl, drive, interpret_kernels
from numpy.testing import assert_allclose, assert_array_equal
from own_law import Relay

import ncmes

fmpy = pytest.importorskip("fmpy")
DT = 0.1


def running():
    controller = ncmes.NCM([0, 1], 0.2, dt=DT, bounds=[(-1, 0.5), (0, 5)], max_step=0.2)
    drive(controller, lambda u, k: bowl(u), 33)
    return controller


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    if not shutil.which("gcc"):
        pytest.skip("gcc is not installed")
    with pytest.MonkeyPatch.context() as patch:
        interpret_kernels(patch)
        (path,) = ncmes.export_fmu(running(), tmp_path_factory.mktemp("fmu") / "2-axis tracker.fmu")
    return path


class Instance:
    """An FMU that has been initialised at t = 5 s, with its variables by name."""

    def __init__(self, file, folder):
        description = fmpy.read_model_description(file)
        self.variables = {v.name: v for v in description.modelVariables}
        self.fmu = fmpy.instantiate_fmu(fmpy.extract(file, folder), description, debug_logging=True)
        self.start()

    def start(self):
        self.time = 5.0
        self.fmu.setupExperiment(startTime=self.time)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()

    def get(self, name):
        found = [v for key, v in self.variables.items() if key.split("[")[0] == name]
        return getattr(self.fmu, f"get{found[0].type}")([v.valueReference for v in found])

    def step(self, cost, size=DT, pause=False):
        self.fmu.setReal([self.variables["cost"].valueReference], [cost])
        self.fmu.setBoolean([self.variables["pause"].valueReference], [pause])
        self.fmu.doStep(self.time, size)
        self.time += size

    def loop(self, steps):
        probes = []
        for _ in range(steps):
            probes.append(self.get("u"))
            self.step(bowl(probes[-1]))
        return probes


@pytest.fixture
def instance(file, tmp_path):
    instance = Instance(file, tmp_path)
    yield instance
    instance.fmu.terminate()
    instance.fmu.freeInstance()


def test_passes_validation_and_its_sources_compile_strictly(file, tmp_path):
    from fmpy.validation import validate_fmu

    assert validate_fmu(str(file)) == []
    sources = sorted(Path(fmpy.extract(file, tmp_path), "sources").iterdir())
    name = "controller_2_axis_tracker"
    assert [path.name for path in sources] == [f"{name}.c", f"{name}.h", f"{name}_fmi.c"]
    headers = Path(fmpy.__file__).with_name("c-code")
    run("gcc", *STRICT, "-fsyntax-only", "-isystem", headers, *sources[::2])


def test_closed_loop_matches_python(instance):
    controller = running()
    assert_allclose(instance.loop(3000), drive(controller, lambda u, k: bowl(u), 3000), atol=1e-9)
    instance.step(np.nan)
    controller.tell(np.nan)
    assert_allclose(instance.get("estimate"), [0.5, 2], atol=0.05)
    for name in ("gain", "gradient", "active_bounds", "rejected", "settled"):
        assert_allclose(instance.get(name), getattr(controller.status, name), atol=1e-9)


def test_short_steps_take_the_cost_at_the_end_of_each_sample(instance):
    for probe in drive(running(), lambda u, k: bowl(u), 100):
        for cost in (99.0, -99.0, bowl(probe)):
            assert_allclose(instance.get("u"), probe, atol=1e-9)
            instance.step(cost, DT / 3)


def test_a_long_step_warns_and_repeats_the_cost(instance, capfd):
    instance.step(1.5, 4 * DT)
    assert_allclose(instance.get("u"), drive(running(), lambda u, k: 1.5, 5)[-1], atol=1e-9)
    assert "spans several samples" in "".join(capfd.readouterr())


def test_only_the_declared_categories_that_are_on_are_logged(file, instance, tmp_path, capfd):
    declared = [each.name for each in fmpy.read_model_description(file).logCategories]
    assert declared == ["logStatusWarning", "logStatusError"]

    def logged(fmu):
        fmu.reset()
        fmu.doStep(0, 3 * DT)
        with pytest.raises(Exception, match="status 3"):
            fmu.getReal([999])
        text = "".join(capfd.readouterr())  # FMPy chooses the stream
        return "spans several" in text, "No such variable" in text

    for on, categories, expected in [
        (False, [], (False, False)),
        (True, declared[1:], (False, True)),
        (True, [], (True, True)),
        (False, declared[1:], (True, False)),
    ]:
        instance.fmu.setDebugLogging(on, categories)
        assert logged(instance.fmu) == expected
    quiet = fmpy.instantiate_fmu(
        fmpy.extract(file, tmp_path / "b"), fmpy.read_model_description(file)
    )
    assert logged(quiet) == (False, False)
    quiet.freeInstance()


def test_trouble_is_an_output_and_the_description_has_its_sentence(instance):
    controller = running()
    for _ in range(1000):
        instance.step(np.nan)
        controller.tell(np.nan)
    (code,) = instance.get("trouble")
    assert f" {code}: {controller.status.trouble[:40]}" in instance.variables["trouble"].description


def test_the_sources_of_two_fmus_link_into_one_library(file, tmp_path):
    (other,) = ncmes.export_fmu(ncmes.PerturbObserve([0], 0.1), tmp_path / "b.fmu")
    # FMPy's header ignores the prefix. Put back what the standard's does.
    headers = shutil.copytree(Path(fmpy.__file__).with_name("c-code"), tmp_path / "include")
    standard = """
        #ifdef FMI2_FUNCTION_PREFIX
        #define PASTE(a, b) a##b
        #define JOIN(a, b) PASTE(a, b)
        #undef fmi2FullName
        #define fmi2FullName(name) JOIN(FMI2_FUNCTION_PREFIX, name)
        #endif
    """
    text, plain = (headers / "fmi2Functions.h").read_text(), "#define fmi2FullName(name) name\n"
    (headers / "fmi2Functions.h").write_text(text.replace(plain, plain + standard))
    for fmu in (file, other):
        fmpy.extract(fmu, tmp_path)
    sources = tmp_path.glob("sources/*.c")
    run("gcc", "-shared", "-fPIC", "-I", headers, *sources, "-o", tmp_path / "both.so")
    symbols = run("nm", tmp_path / "both.so").split()
    assert {"b_fmi2DoStep", "controller_2_axis_tracker_fmi2DoStep"} <= set(symbols)


def test_the_pause_input(instance):
    controller = running()
    for k in range(200):
        paused = 50 <= k < 70
        controller.pause() if paused else controller.resume()
        controller.tell(np.sin(k))
        instance.step(np.sin(k), pause=paused)
        assert_allclose(instance.get("u"), controller.ask(), atol=1e-9)


def test_rollback_and_reset(instance):
    fmu, first = instance.fmu, instance.loop(50)
    state, time = fmu.getFMUstate(), instance.time
    stored = fmu.serializeFMUstate(state)
    fmu.freeFMUstate(state)
    second = instance.loop(50)
    state, instance.time = fmu.deSerializeFMUstate(stored), time
    fmu.setFMUstate(state)
    fmu.freeFMUstate(state)
    assert_array_equal(instance.loop(50), second)
    fmu.reset()
    instance.start()
    assert_array_equal(instance.loop(50), first)


def test_a_wrong_reference_is_an_error(instance):
    for call in (lambda: instance.fmu.getReal([999]), lambda: instance.fmu.setReal([1], [0.0])):
        with pytest.raises(Exception, match="status 3"):
            call()


@pytest.mark.parametrize(
    "make",
    [
        lambda: ncmes.NCM.from_sequence([0], ncmes.exploration.harmonic(1), "0.1 / (p + 1)"),
        lambda: Relay([0, 1], 0.1),
    ],
)
def test_other_laws_run_in_fmpys_own_simulator(make, file, tmp_path):
    (path,) = ncmes.export_fmu(make(), tmp_path / "a.fmu", name="paper")
    result = fmpy.simulate_fmu(path, stop_time=30, start_values={"cost": 0.3})
    assert_allclose(result["u[0]"], drive(make(), lambda u, k: 0.3, 31)[:, 0], atol=1e-9)
    assert np.isfinite(result["gain"]).all()


@pytest.mark.parametrize("lacking", ["no C compiler was found", "FMPy, which is missing"])
def test_without_a_tool_it_warns_and_holds_sources_only(lacking, tmp_path, monkeypatch):
    if "FMPy" in lacking:
        monkeypatch.setitem(sys.modules, "fmpy", None)
    else:
        monkeypatch.setenv("PATH", str(tmp_path))
        monkeypatch.delenv("CC", raising=False)
    with pytest.warns(UserWarning, match=lacking):
        (path,) = ncmes.export_fmu(running(), tmp_path / "esc.fmu")
    with zipfile.ZipFile(path) as archive:
        assert {name.split("/")[0] for name in archive.namelist()} == {
            "modelDescription.xml",
            "sources",
        }
