"""Scans, moves, readings and readbacks in C and in an FMU, beside Python's."""

import math
import re

import numpy as np
import pytest
from c_programs import assert_same, build, emulate, obey, replay, run, write_sources
from loops import drive
from numpy.testing import assert_allclose, assert_array_equal
from own_law import Wary

import ncmes
from ncmes import NCM

BOUNDS = [(-1, 3), (0, 2)]
READINGS = {
    "constraints": {"water °C": (None, 2.2), "flow": (-9, 9)},
    "disturbances": ("Flow",),
}
FORMS = {
    "scan": lambda: NCM([0, 1], 0.1, bounds=BOUNDS, scan={"every": 150, "points": 5}),
    "all": lambda: Wary(
        [0, 1],
        0.1,
        bounds=BOUNDS,
        max_step=0.43,
        hold=2,
        maximize=True,
        scan={"every": 250, "points": 5},
        **READINGS,
    ),
    "readback": lambda: NCM([0, 1], 0.1),
    "no readings": lambda: Wary([0, 1], 0.1, bounds=BOUNDS, scan=math.inf),
}
LEARNER = {"max_step": 0.43, "maximize": True, "scan": {"every": 250, "points": 5}}
LEARNERS = {  # the self-tuning law, with limits, a disturbance and scans
    "learner": lambda: ncmes.SelfTuningESC([0, 1], 0.1, bounds=BOUNDS, **LEARNER, **READINGS),
    "small learner": lambda: ncmes.SelfTuningESC(
        [0], 0.1, bounds=(-1, 3), constraints={"a": (None, 2.2)}, disturbances=["b"], **LEARNER
    ),
}
APPLIED = ("all", "readback")
EVENTS = {60: ("s",), 62: ("s",), 500: ("s",), 510: ("p",), 515: ("r",), 560: ("g", 0.2, 0.7)}


def two_wells(u):
    return min(u[0] ** 2, (u[0] - 1.9) ** 2 - 0.5) + (u[1] - 1) ** 2


def samples(controller, applied, length=900):
    """Yield each sample's cost, readings and readback. The actuator is taken over for a while."""
    rng = np.random.default_rng(0)
    for k in range(length):
        position = controller.ask() - 0.02 * applied
        if applied and 600 <= k < 700:
            position = np.array([1.0, 0.1])
        cost = (two_wells(position) + 0.01 * rng.normal()) * (-1 if controller.maximize else 1)
        told = {}
        if getattr(controller, "constraints", None):
            values = [position[0], math.inf if k % 23 == 7 else 1.0, math.sin(k / 40)]
            told["readings"] = dict(zip(["water °C", "flow", "Flow"], values, strict=True))
        if applied and not 740 <= k < 800:
            told["applied"] = position * (math.nan if k % 31 == 9 else 1)
        yield (math.nan, {}) if k % 41 == 3 else (cost, told)


def tell(controller, cost, told, commands, rows):
    """Take a sample in Python. Note the commands for it in C, and what they must give."""
    commands += [("R", *told["readings"].values())] if "readings" in told else []
    commands += [("A", *told["applied"])] if "applied" in told else []
    commands.append(("t", cost))
    rows.append(obey(controller, commands[-1], **told))


@pytest.mark.parametrize("form", FORMS)
def test_doubles_match_python(form, tmp_path):
    controller, commands, rows = FORMS[form](), [], []
    write_sources(FORMS[form], tmp_path, applied=form in APPLIED)
    events = EVENTS | {850: ("z",)}
    for k, (cost, told) in enumerate(samples(controller, form in APPLIED)):
        tell(controller, cost, told, commands, rows)
        if k in events and (controller.scan or events[k] != ("s",)):
            commands.append(events[k])
            rows.append(obey(controller, commands[-1]))
    found = assert_same(commands, rows, tmp_path)
    if controller.scan:
        assert np.count_nonzero(np.diff(found["scanning"])) >= 4
        assert found["estimate"][:500, 0].max() > 1.5
    assert (100 in found["trouble"]) == (form in APPLIED)


@pytest.mark.parametrize(
    ("dtype", "form"),
    [("float32", "all"), ("float32", "scan"), (float, "all"), ("float32", "small learner")],
)
def test_the_self_test_exercises_them(form, dtype, tmp_path):
    controller = (FORMS | LEARNERS)[form]()
    _, source, test = ncmes.export_c(controller, tmp_path, name="esc", dtype=dtype, applied=True)
    assert "passed" in (
        emulate(tmp_path, test) if dtype == "float32" else run(build(tmp_path, test))
    )
    if dtype is float:
        code = source.read_text(encoding="utf-8")
        for old, new in [
            ("scan.due = s->supervisor.scan.stage == IDLE", "scan.due = false"),
            (
                "loop->estimate[i] = clamp(scan->best[i]",
                "loop->estimate[i] = clamp(0 * scan->best[i]",
            ),
            ("loop->estimate[i] = clamp(x[i]", "loop->estimate[i] = clamp(2 * x[i]"),
            ("r->waited < patience()", "r->waited < 1000 * patience()"),
            ("loop.readings[k] = ", "loop.readings[2 - k] = "),
        ]:
            assert old in code
            source.write_text(code.replace(old, new), encoding="utf-8")
            with pytest.raises(AssertionError, match="FAILED, probe"):
                run(build(tmp_path, test, flags=[]))


def test_what_python_refuses_changes_nothing(tmp_path):
    bad = [("g", 3.001, 1), ("g", np.nan, 1), ("b", -np.inf, 0, 1, 1), ("t", 1.0)]
    controller = FORMS["all"]()
    write_sources(FORMS["all"], tmp_path, applied=True)
    found = replay(None, [*bad, ("g", 3 + 1e-9, 1)], tmp_path)
    assert_array_equal(found["outcome"], [1, 1, 1, 3, 0])
    assert_array_equal(found["estimate"], [[0, 1]] * len(bad) + [[3, 1]])
    assert not found["samples"].any()
    for command in bad:
        with pytest.raises(ValueError, match=r"x\b|scan|needs the reading"):
            obey(controller, command)


def test_the_header_names_each_reading_and_says_how_to_get_what_is_absent(tmp_path):
    header = write_sources(FORMS["all"](), tmp_path)
    found = re.findall(r"#define ESC_READING_(\w+) (\d) /\* (.*) \*/", header)
    assert [each[1:] for each in found] == [("0", "water °C"), ("1", "flow"), ("2", "Flow")]
    assert [each[0] for each in found[1:]] == ["FLOW", "FLOW_2"]
    assert "esc_tell_applied(" not in header and "applied=True" in header
    source = (tmp_path / "esc.c").read_text(encoding="utf-8")
    assert len(re.findall(r"static void follow[_\d]*\(", source)) == 1  # for all four records

    header = write_sources(NCM([0], 1, bounds=(-1, 1)), tmp_path)
    assert "esc_start_scan(" not in header and "math.inf scans on demand" in header
    assert not re.search("scan(?!ning)|readback|reading", (tmp_path / "esc.c").read_text("utf-8"))


def test_a_scan_under_way_and_a_learnt_offset_are_exported_unasked(tmp_path):
    controller = NCM([0, 1], 0.1, bounds=BOUNDS)
    for _ in range(20):
        controller.tell(two_wells(controller.ask()), applied=controller.ask() - 0.02)
    controller.start_scan()
    drive(controller, lambda u, k: two_wells(u), 5)
    header = write_sources(controller, tmp_path)
    assert "esc_tell_applied(" in header and "esc_start_scan(" in header
    commands, rows = [], []
    for _ in range(120):
        commands.append(("t", two_wells(controller.ask())))
        rows.append(obey(controller, commands[-1]))
    assert assert_same(commands, rows, tmp_path)["estimate"][-1, 0] > 1.5


def test_the_self_tuning_fmu_and_its_sources_match_python(tmp_path):
    fmpy = pytest.importorskip("fmpy")
    from fmpy.validation import validate_fmu

    controller, commands, rows = LEARNERS["learner"](), [], []
    (file,) = ncmes.export_fmu(controller, tmp_path / "esc.fmu", applied=True)
    assert validate_fmu(str(file)) == []
    description = fmpy.read_model_description(file)
    refs = {v.name: v.valueReference for v in description.modelVariables}
    names = [name for name in refs if name.startswith(("reading_", "applied"))]
    assert names[:2] + names[3:] == ["applied[0]", "applied[1]", "reading_flow", "reading_flow_2"]
    fmu = fmpy.instantiate_fmu(fmpy.extract(file, tmp_path / "fmu"), description)
    fmu.setupExperiment(startTime=0)
    fmu.enterInitializationMode()
    fmu.exitInitializationMode()
    measured = [refs[name] for name in names]
    assert min(fmu.getReal(measured)) > 1e300  # an input that is left open counts as bad
    fmu.setReal([refs["move_to[0]"], refs["move_to[1]"]], [0.2, 0.7])
    troubles, scanning = set(), []
    for k, (cost, told) in enumerate(samples(controller, True, 2000)):
        if k >= 760 and np.count_nonzero(np.diff(scanning)) >= 4:
            break  # how long a scan takes depends on the lag that the law believes in
        values = [*told.get("applied", [np.nan] * 2), *told.get("readings", {}).values()]
        fmu.setReal([refs["cost"], *measured], [cost, *values, *[np.nan] * (5 - len(values))])
        fmu.setBoolean([refs["start_scan"], refs["move"]], [60 <= k < 400, k >= 560])
        fmu.doStep(k, 1)
        tell(controller, cost, told, commands, rows)
        if k in (60, 560):
            commands.append(EVENTS[k])
            rows.append(obey(controller, EVENTS[k]))
        assert_allclose(fmu.getReal([refs["u[0]"], refs["u[1]"]]), controller.ask(), atol=1e-9)
        scanning.append(controller.status.scanning)
        assert fmu.getBoolean([refs["scanning"]]) == scanning[-1:]
        troubles.add((*fmu.getInteger([refs["trouble"]]), controller.status.trouble))
    assert "actuator" in dict(troubles)[100]
    (tmp_path / "fmu" / "sources" / "esc_fmi.c").unlink()
    found = assert_same(commands, rows, tmp_path / "fmu" / "sources")
    assert np.count_nonzero(np.diff(found["scanning"])) >= 4
    assert found["u"][:560, 0].max() > 1.5  # it has left the first well

    fmu.reset()
    fmu.setReal([refs["move_to[0]"]], [4])
    fmu.setBoolean([refs["move"]], [True])
    with pytest.raises(Exception, match="status 3"):
        fmu.doStep(0, 1)
    fmu.freeInstance()
