"""Exported C does what the Python controller does."""

import copy
import functools
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from c_programs import (
    CORTEX_M4,
    STRICT,
    assert_same,
    build,
    emulate,
    obey,
    replay,
    run,
    write_sources,
)
from loops import CONTROLLERS, bowl, drive
from numpy.testing import assert_allclose, assert_array_equal
from own_law import Relay

import ncmes
from ncmes import NCM
from ncmes.controllers import KINDS, blueprint, recall
from ncmes.exploration import Functions, coordinate, family, harmonic

LIMITS = {"bounds": [(-1, 0.9), (0, None)], "max_step": 0.07}
TWO_POINT = harmonic(2, alpha=(0.5, 0.5), period=12)
FORMS = {
    "default": lambda: NCM([0, 1], 0.2),
    "everything": lambda: NCM(
        [0, 1], [0.2, 0.1], fade=0.2, hold=2, delay=0.02, dt=0.01, maximize=True, **LIMITS
    ),
    "fade": lambda: NCM([0.5, 1.5], 0.2, fade=0.1, period=14),
    "fixed-gain": lambda: NCM([0.1, 1], 0.2, gain=2, clip=None, bounds=[(0.1, 0.1), (0, 5)]),
    "single-point": lambda: NCM.from_sequence([0, 1], coordinate(2), 0.02, hold=3, **LIMITS),
    "two-point": lambda: NCM.from_sequence(
        [0, 1], TWO_POINT, "0.05 / (1 + p/50)", gain="min(1 + p/10, 3)", maximize=True
    ),
    "domain": lambda: NCM.from_sequence([0, 1], TWO_POINT, 0.01, functions=family("log")),
    "adaptive": lambda: ncmes.AdaptiveNCM([0, 1], 0.2, restarts=True, **LIMITS),
    "self-tuning": lambda: ncmes.SelfTuningESC([0, 1], 0.2, **LIMITS),
    "own": lambda: Relay([0, 1], 0.1, maximize=True, **LIMITS),
}
# Every other law, with limits. One that the shared table lacks needs a line above.
FORMS |= {
    name: functools.partial(make, [0, 1], **LIMITS)
    for name, make in CONTROLLERS.items()
    if name not in ("ncm", *FORMS)
}


def test_every_kind_of_controller_is_among_the_forms():
    ours = {cls for cls in KINDS.values() if cls.__module__.startswith("ncmes.")}
    assert ours <= {type(make()) for make in FORMS.values()}


def operate(controller, header, length):
    """Run a noisy, drifting loop with faults and an operator. Returns commands and columns."""
    rng, sign = np.random.default_rng(1), -1 if controller.maximize else 1
    events = {300: ("p",), 330: ("r",), 340: ("r",), 400: ("g", -0.3, 1.2), length - 60: ("z",)}
    if "bool esc_set_amplitude" in header:
        events[200] = ("a", 0.15, 0.25)
    if "bool esc_set_bounds" in header:
        events |= {230: ("b", -2, 2.5, -0.5, 2.6), 320: ("b", -1, 0, 0.8, np.inf)}
    if "bool esc_set_max_step" in header:
        events[260] = ("m", 0.1, 0.05)
    faults = {0: np.nan, 90: np.inf, 91: -np.inf, 150: 1e4 * sign, 222: 1e305}
    faults |= dict.fromkeys(range(length - 250, length - 160), np.nan)
    faults |= dict.fromkeys(range(length - 140, length - 135), 2.0 * sign)
    commands, rows = [], []
    for k in range(length):
        cost = 1 + bowl(controller.ask()) + 0.01 * rng.normal() + 3 * (k > length - 120)
        cost += 0.02 * np.clip(k - 120, 0, 60)
        commands.append(events.get(k, ("t", faults.get(k, sign * cost))))
        rows.append(obey(controller, commands[-1]))
    return commands, rows


@pytest.mark.parametrize("form", [form for form in FORMS if form != "default"])
def test_doubles_match_python_under_the_sanitizers(form, tmp_path):
    header = write_sources(FORMS[form], tmp_path)
    commands, rows = operate(FORMS[form](), header, 2000 if form == "fade" else 800)
    # Only Python turns the adaptive law's slopes into a gradient.
    found = assert_same(commands, rows, tmp_path, but=["gradient"] * (form == "adaptive"))
    if form == "fade":  # the run must have faded and woken, or it shows little
        assert np.count_nonzero(np.diff(found["settled"])) >= 2


def running(form):
    controller = FORMS[form]()
    drive(controller, lambda u, k: (1 + bowl(u)) * (-1 if controller.maximize else 1), 111)
    return controller


ALIKE = ("fade", "fixed-gain", "domain")  # another form has the same law


@pytest.mark.parametrize("form", [form for form in FORMS if form not in ALIKE])
def test_singles_pass_their_self_test_on_a_cortex_m4(form, tmp_path):
    controller = running(form)
    before = controller.ask()
    paths = ncmes.export_c(controller, tmp_path, name="esc", dtype="float32")
    assert paths == [tmp_path / "esc.h", tmp_path / "esc.c", tmp_path / "test" / "esc_test.c"]
    assert_array_equal(controller.ask(), before)
    assert int(re.search(r"passed, all (\d+) probes", emulate(tmp_path, paths[2]))[1]) >= 100

    # Linking without a console shows what the controller and libm pull in.
    link = ["-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections,-e,esc_tell", "-lm"]
    run("arm-none-eabi-gcc", *CORTEX_M4, tmp_path / "esc.o", *link, "-o", tmp_path / "esc.elf")
    symbols = run("arm-none-eabi-nm", tmp_path / "esc.elf")
    assert "esc_tell" in symbols
    assert not re.findall(r"__aeabi_(?:d\w+|\w+2d)|\w*malloc\w*", symbols)


@pytest.mark.parametrize(
    "make", [lambda: running("two-point"), lambda: NCM(np.arange(8), 0.1, bounds=(0, 50))]
)
def test_doubles_pass_their_self_test(make, tmp_path):
    *_, test = ncmes.export_c(make(), tmp_path, name="esc")
    assert "passed" in run(build(tmp_path, test, flags=[]))


def test_a_program_for_the_first_header_gives_pythons_probes(tmp_path):
    controller, rows = NCM([0, 1], 0.2, dt=0.5, **LIMITS), []
    write_sources(controller, tmp_path)
    found = run(
        build(tmp_path, Path(__file__).with_name("released_program.c"), flags=["-I", tmp_path])
    )
    events = {100: controller.reset, 200: controller.pause, 210: controller.resume}
    for k in range(2000):
        events.get(k, int)()
        if k == 300:
            controller.amplitude, controller.bounds = [0.15, 0.25], [(-2, 0.5), (0, None)]
            controller.max_step = [0.1, 0.3]
        rows.append(controller.ask())
        controller.tell(np.nan if k % 97 == 5 else bowl(rows[-1]))
    s = controller.status
    rows += [controller.estimate, s.gradient, s.active_bounds, (s.samples, s.rejected)]
    rows += [(s.settled, s.paused), (s.gain, 0.5)]
    assert_allclose(np.loadtxt(found.splitlines()), np.array(rows, float), rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("form", "setters"),
    [
        ("everything", "amplitude bounds max_step"),
        ("default", "amplitude"),
        ("single-point", "bounds max_step"),
        ("classical", "amplitude bounds max_step"),
        ("self-tuning", "amplitude bounds max_step"),
        ("own", "bounds max_step"),  # its stride is a constant that follows the amplitude
        ("adaptive", "max_step"),  # it restarts about x0, which new bounds may move
    ],
)
def test_a_setter_is_absent_if_a_constant_would_have_to_follow_it(form, setters):
    operations = blueprint(FORMS[form]()).operations
    assert [name[4:] for name in operations if name.startswith("set_")] == setters.split()


def test_a_laws_own_trouble_has_a_code_a_sentence_and_a_number(tmp_path):
    write_sources(FORMS["own"], tmp_path)
    drive(controller := FORMS["own"](), lambda u, k: 2e6, 1)
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "esc.h"
        int main(void) {
            esc_state s;
            esc_report report;
            esc_init(&s);
            esc_tell(&s, 2e6);
            esc_status(&s, &report);
            printf("%d|%g|", (int)report.trouble, report.advice);
            fputs(esc_trouble_text(report.trouble), stdout);
            return *esc_trouble_text(0);
        }
    """)
    code, advice, sentence = run(build(tmp_path, flags=[])).split("|")
    assert (code, sentence.replace("{advice}", advice)) == ("101", controller.status.trouble)


def test_init_goes_on_where_python_stood_and_counters_wrap(tmp_path):
    controller = FORMS["everything"]()
    drive(controller, lambda u, k: -bowl(u), 555)
    recall(controller, {"samples": 2**40 - 3, "loop.settled_windows": 2**35})
    twin, costs = copy.copy(controller), np.random.default_rng(2).random(300)
    found = replay(controller, [("t", cost) for cost in costs], tmp_path)
    assert_allclose(found["u"][:-1], drive(twin, lambda u, k: costs[k], 300)[1:], atol=1e-9)
    assert_array_equal(found["samples"][:4], [2**32 - 2, 2**32 - 1, 0, 1])


TIGHT = {"bounds": [(-0.1, 0.1), (0.7, 0.9)], "max_step": 0.05}
CONFINED = {
    "ncm": lambda: NCM([0.1, 0.7], 0.2, fade=0.1, **TIGHT),
    "tuning": lambda: ncmes.SelfTuningESC([0.1, 0.7], 0.2, **TIGHT),
}


@pytest.mark.parametrize("kind", CONFINED)
def test_singles_keep_the_limits_whatever_they_are_told(kind, tmp_path):
    rng = np.random.default_rng(3)
    costs = rng.choice([-1, 1], 6000) * 10 ** rng.uniform(-46, 39, 6000)
    costs[2000:4000] = np.repeat(costs[:20], 100) * rng.random(2000)
    costs[::17] = np.nan
    found = replay(CONFINED[kind], [("t", cost) for cost in costs], tmp_path, "float32")
    assert all(np.isfinite(found[name]).all() for name in ("u", "estimate", "advice"))
    # None of these bounds is a float32, and the nearest to 0.1 and 0.7 lie outside.
    assert (found["u"] >= [-0.1, 0.7]).all() and (found["u"] <= [0.1, 0.9]).all()
    assert np.abs(np.diff(found["u"], axis=0)).max() <= 0.05 + np.spacing(np.float32(0.9)) / 2
    if kind == "ncm":  # which never overflows
        assert np.isfinite(found["gain"]).all() and np.isfinite(found["gradient"]).all()
        assert found["rejected"][-1] == np.count_nonzero(~(np.abs(costs) <= 1e30))


def test_the_self_tuning_state_takes_at_most_8_kb_in_singles(tmp_path):
    write_sources(CONFINED["tuning"], tmp_path, "float32")
    check = "char fits[sizeof(esc_state) <= 8000 ? 1 : -1];"
    (tmp_path / "size.c").write_text(f'#include "esc.h"\n{check}')
    run("arm-none-eabi-gcc", *CORTEX_M4, "-fsyntax-only", tmp_path / "size.c")


def test_singles_find_the_optimum_and_their_self_test_notices_a_changed_constant(tmp_path):
    _, source, test = ncmes.export_c(NCM([0, 1], 0.2), tmp_path, name="Tracker_2", dtype="float32")
    (tmp_path / "main.c").write_text("""
        #include <stdio.h>
        #include "Tracker_2.h"
        int main(void) {
            Tracker_2_state s;
            float u[TRACKER_2_INPUTS];
            Tracker_2_init(&s);
            for (long k = 0; k < 1000000; k++) {
                Tracker_2_ask(&s, u);
                Tracker_2_tell(&s, (u[0] - 1) * (u[0] - 1) + (u[1] - 2) * (u[1] - 2));
            }
            Tracker_2_estimate(&s, u);
            return printf("%g %g", (double)u[0], (double)u[1]) < 0;
        }
    """)
    found = run(build(tmp_path, flags=["-O2"])).split()
    assert_allclose([float(x) for x in found], [1, 2], atol=0.02)

    (tmp_path / "main.c").unlink()
    assert "passed" in run(build(tmp_path, test, flags=[]))
    source.write_text(re.sub(r"(#define ANGLE_SPREAD) \S+", r"\1 0.31f", source.read_text()))
    with pytest.raises(AssertionError, match="FAILED, probe"):
        run(build(tmp_path, test, flags=[]))


def test_setters_refuse_bad_values_and_change_nothing(tmp_path):
    bad = [("a", 0.1, 0), ("a", np.nan, 1), ("a", 1, np.inf), ("m", 1, -1), ("m", np.nan, 1)]
    bad += [("b", 0, 1, 1, 0), ("b", np.nan, 0, 1, 1), ("b", 0, np.inf, 1, np.inf)]
    costs = np.random.default_rng(4).random(99)
    found = replay(FORMS["everything"], bad + [("t", cost) for cost in costs], tmp_path)
    assert found["outcome"][: len(bad)].all()
    expected = drive(FORMS["everything"](), lambda u, k: costs[k], 99)
    assert_allclose(found["u"][len(bad) - 1 : -1], expected, atol=1e-9)


def test_an_overflow_restarts_and_a_domain_error_is_returned(tmp_path):
    functions = Functions("sqrt(a)", "-z/sqrt(a)", parameters={"a": 1}, domain=(-5, np.inf))
    controller = NCM.from_sequence([0, 1], TWO_POINT, "0.01 * (2 - p)", functions=functions)
    costs = [1.0] * 23 + [1e200, -7.0] + [2.0] * 30
    found = replay(controller, [("t", cost) for cost in costs], tmp_path)
    for k, cost in enumerate(costs):
        if found["outcome"][k] == 2:
            with pytest.raises(ValueError, match=r"outside the domain|schedules give"):
                controller.tell(cost)
        else:
            controller.tell(cost)
        assert_allclose(found["u"][k], controller.ask(), atol=1e-9)
        assert_allclose(found["gradient"][k], controller.status.gradient, atol=1e-9)
    assert list(found["outcome"][23:25]) == [1, 2] and 2 in found["outcome"][25:]


def test_what_was_not_set_up_is_left_out(tmp_path):
    header = write_sources(NCM([0], 1, gain=1, clip=None), tmp_path)
    text = header + (tmp_path / "esc.c").read_text(encoding="utf-8")
    code = re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL)
    assert not re.findall(r"low\[|max_step|SHARE|ANGLE_SPREAD|CLIP|threshold|stage|stuck", code)
    assert max(map(len, text.splitlines())) <= 100


def test_the_header_serves_c_plus_plus_and_fast_math_is_refused(tmp_path):
    write_sources(FORMS["own"], tmp_path)
    header, source = tmp_path / "esc.h", tmp_path / "esc.c"
    run("g++", "-Wall", "-Werror", "-fsyntax-only", "-x", "c++", header)
    with pytest.raises(AssertionError, match="fno-finite-math-only"):
        run("gcc", "-ffast-math", "-fsyntax-only", source)


def test_the_default_ncm_takes_3_kb_of_flash_apart_from_libm_and_its_messages(tmp_path):
    write_sources(FORMS["default"](), tmp_path, "float32")
    whole, used = tmp_path / "esc.o", tmp_path / "used.o"
    apart = ["-ffunction-sections", "-fdata-sections", "-c", tmp_path / "esc.c", "-o", whole]
    run("arm-none-eabi-gcc", *STRICT, *CORTEX_M4, *apart)
    calls = [f"-uesc_{name}" for name in ("init", "ask", "tell", "estimate", "status")]
    run("arm-none-eabi-ld", "-r", "--gc-sections", *calls, whole, "-o", used)
    code, data, zeroed = map(int, run("arm-none-eabi-size", used).splitlines()[1].split()[:3])
    assert 1000 < code <= 3072 and data == zeroed == 0
    assert b"likely" in whole.read_bytes() and b"likely" not in used.read_bytes()


def test_the_manuals_law_exports_with_its_names_and_comments(tmp_path):
    file = Path(__file__).parents[2] / "examples" / "sliding_mode.py"
    kind = runpy.run_path(str(file), run_name="sliding_mode")["SlidingMode"]
    controller = kind([0], 0.2, speed=1, rate=0.5, dt=0.01, bounds=(-1, 2), max_step=0.006)
    header, source, test = ncmes.export_c(controller, tmp_path, name="esc", dtype="float32")
    assert int(re.search(r"passed, all (\d+) probes", emulate(tmp_path, test))[1]) >= 100
    assert "float ramp; /* π rate t / β [rad] */" in header.read_text(encoding="utf-8")
    code = source.read_text(encoding="utf-8")
    section = re.search(r"/\* ---- sliding_mode.py -+\n(.*?)/\* ---- ", code, re.DOTALL)[1]
    assert "u' = speed sign(" in section and "s->ramp = modulo(s->ramp + OMEGA, TAU);" in section
    assert str(file.parent) not in code

    write_sources(controller, tmp_path)
    commands, rows = [], []
    for k in range(1000):
        commands.append(("t", np.nan if k % 11 == 5 else (controller.ask()[0] - 3) ** 2))
        rows.append(obey(controller, commands[-1]))
    assert_same(commands, rows, tmp_path)
