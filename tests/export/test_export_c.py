"""Exported C does what the Python controller does."""

import dataclasses
import re

import numpy as np
import pytest
from c_programs import STRICT, build, replay, run
from loops import bowl, drive
from numpy.testing import assert_allclose, assert_array_equal

import ncmes
from ncmes import NCM
from ncmes.exploration import Functions, coordinate, family, harmonic

LIMITS = {"bounds": [(-1, 0.9), (0, None)], "max_step": 0.07}
TWO_POINT = harmonic(2, alpha=(0.5, 0.5), period=12)
FORMS = {
    "default": lambda: NCM([0, 1], 0.2),
    "everything": lambda: NCM(
        [0, 1], [0.2, 0.1], fade=0.2, hold=2, delay=0.02, dt=0.01, maximize=True, **LIMITS
    ),
    "fade": lambda: NCM([0.5, 1.5], 0.2, fade=0.1, period=14),
    "fixed-gain": lambda: NCM([0.1, 1], 0.2, gain=2, bounds=[(0.1, 0.1), (0, 5)]),
    "raw": lambda: NCM([0, 1], 0.2, gain=2, clip=None, max_step=0.2),
    "single-point": lambda: NCM.from_sequence([0, 1], coordinate(2), 0.02, hold=3, **LIMITS),
    "two-point": lambda: NCM.from_sequence(
        [0, 1], TWO_POINT, "0.05 / (1 + p/50)", gain="min(1 + p/10, 3)", maximize=True
    ),
    "domain": lambda: NCM.from_sequence([0, 1], TWO_POINT, 0.01, functions=family("log")),
}


def operate(controller, length=3000):
    """Run a noisy, drifting loop with faults and an operator. Returns commands and columns."""
    rng, sign = np.random.default_rng(1), -1 if controller.maximize else 1
    events = {700: ("p",), 730: ("r",), 740: ("r",), length - 200: ("z",)}
    if isinstance(controller, NCM):
        events[400] = ("a", 0.15, 0.25)
    if controller.bounds is not None:
        events |= {500: ("b", -2, 2.5, -0.5, 2.6), 720: ("b", -1, 0, 0.8, np.inf)}
    if controller.max_step is not None:
        events[600] = ("m", 0.1, 0.05)
    faults = {0: np.nan, 90: np.inf, 91: -np.inf, 150: 1e4 * sign, 333: 1e305}
    faults |= dict.fromkeys(range(1800, 1900), np.nan) | dict.fromkeys(
        range(1950, 1955), 2.0 * sign
    )
    commands, rows = [], []
    for k in range(length):
        cost = 1 + bowl(controller.ask()) + 0.01 * rng.normal() + 3 * (k > 2000)
        cost += 0.02 * np.clip(k - 200, 0, 100)
        commands.append(events.get(k, ("t", faults.get(k, sign * cost))))
        match commands[-1]:
            case "t", cost:
                controller.tell(cost)
            case "a", *amplitude:
                controller.amplitude = amplitude
            case "b", *ends:
                controller.bounds = np.reshape(ends, (2, 2)).T
            case "m", *max_step:
                controller.max_step = max_step
            case (letter,):
                {"p": controller.pause, "r": controller.resume, "z": controller.reset}[letter]()
        status = dataclasses.asdict(controller.status)
        rows.append(status | {"u": controller.ask(), "estimate": controller.estimate})
    return commands, {name: np.array([row[name] for row in rows]) for name in rows[0]}


@pytest.mark.parametrize("form", FORMS)
def test_doubles_match_python_under_the_sanitizers(form, tmp_path):
    commands, expected = operate(FORMS[form]())
    found = replay(FORMS[form](), commands, tmp_path)
    assert_allclose(found["u"], expected["u"], rtol=0, atol=1e-9)
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol=1e-9, atol=1e-9, err_msg=name)
    assert_array_equal(found["outcome"], np.diff(expected["rejected"], prepend=0) > 0)
    if form == "fade":  # the run must have faded and woken, or it shows little
        assert np.count_nonzero(np.diff(expected["settled"][1000:2500])) >= 2


@pytest.mark.parametrize("dtype", ["float64", "float32"])
@pytest.mark.parametrize("form", FORMS)
def test_a_controller_exported_mid_run_passes_its_self_test(form, dtype, tmp_path):
    controller = FORMS[form]()
    drive(controller, lambda u, k: (1 + bowl(u)) * (-1 if controller.maximize else 1), 1111)
    before = controller.ask()
    paths = ncmes.export_c(controller, tmp_path, name="esc", dtype=dtype)
    assert paths == [tmp_path / "esc.h", tmp_path / "esc.c", tmp_path / "test" / "esc_test.c"]
    assert "passed" in run(build(tmp_path, paths[2], flags=[]))
    assert_array_equal(controller.ask(), before)


def test_the_self_test_notices_a_changed_constant(tmp_path):
    _, source, test = ncmes.export_c(FORMS["default"](), tmp_path, name="esc", dtype="float32")
    source.write_text(re.sub(r"#define SWING \S+", "#define SWING 0.31f", source.read_text()))
    with pytest.raises(AssertionError, match="FAILED, probe"):
        run(build(tmp_path, test, flags=[]))


def test_init_goes_on_where_python_stood_and_counters_wrap(tmp_path):
    controller = FORMS["everything"]()
    drive(controller, lambda u, k: -bowl(u), 555)
    controller._restore({"samples": 2**40 - 3, "quiet": 10**6, "strikes": 1e6})
    twin, costs = controller._copy(), np.random.default_rng(2).random(300)
    found = replay(controller, [("t", cost) for cost in costs], tmp_path)
    assert_allclose(found["u"][:-1], drive(twin, lambda u, k: costs[k], 300)[1:], atol=1e-9)
    assert_array_equal(found["samples"][:4], [2**32 - 2, 2**32 - 1, 0, 1])


def test_singles_keep_the_limits_whatever_they_are_told(tmp_path):
    rng = np.random.default_rng(3)
    costs = rng.choice([-1, 1], 6000) * 10 ** rng.uniform(-46, 39, 6000)
    costs[2000:4000] = np.repeat(costs[:20], 100) * rng.random(2000)
    costs[::17] = np.nan
    controller = NCM([0.1, 0.7], 0.2, bounds=[(-0.1, 0.1), (0.7, 0.9)], max_step=0.05, fade=0.1)
    found = replay(controller, [("t", cost) for cost in costs], tmp_path, "float32")
    assert all(np.isfinite(column).all() for column in found.values())
    # None of these bounds is a float32, and the nearest to 0.1 and 0.7 lie outside.
    assert (found["u"] >= [-0.1, 0.7]).all() and (found["u"] <= [0.1, 0.9]).all()
    assert np.abs(np.diff(found["u"], axis=0)).max() <= 0.05 + np.spacing(np.float32(0.9)) / 2
    assert found["rejected"][-1] == np.count_nonzero(~(np.abs(costs) <= 1e30))


def test_singles_find_the_optimum_in_a_users_own_program(tmp_path):
    ncmes.export_c(NCM([0, 1], 0.2), tmp_path, name="Tracker_2", dtype="float32")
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


def test_setters_refuse_bad_values_and_change_nothing(tmp_path):
    bad = [("a", 0.1, 0), ("a", np.nan, 1), ("a", 1, np.inf), ("m", 1, -1), ("m", np.nan, 1)]
    bad += [("b", 0, 1, 1, 0), ("b", np.nan, 0, 1, 1), ("b", 0, np.inf, 1, np.inf)]
    costs = np.random.default_rng(4).random(99)
    found = replay(FORMS["everything"](), bad + [("t", cost) for cost in costs], tmp_path)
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


@pytest.mark.parametrize("n", [1, 8])
def test_any_number_of_parameters(n, tmp_path):
    *_, test = ncmes.export_c(NCM(np.arange(n), 0.1, bounds=(0, 50)), tmp_path, name="esc")
    assert "passed" in run(build(tmp_path, test, flags=[]))


def test_what_was_not_set_up_is_left_out(tmp_path):
    header, source, _ = ncmes.export_c(NCM([0], 1, gain=1, clip=None), tmp_path, name="esc")
    code = header.read_text() + source.read_text()
    for word in ("low[", "max_step", "FADE", "HOLD", "SWING", "CLIP", "cos_delay", "deviation"):
        assert word not in code
    assert max(map(len, code.splitlines())) <= 100


def test_the_header_serves_c_plus_plus_and_fast_math_is_refused(tmp_path):
    header, source, _ = ncmes.export_c(FORMS["everything"](), tmp_path, name="esc")
    run("g++", "-Wall", "-Werror", "-fsyntax-only", "-x", "c++", header)
    with pytest.raises(AssertionError, match="fno-finite-math-only"):
        run("gcc", "-ffast-math", "-fsyntax-only", source)


@pytest.mark.parametrize("form", ["default", "everything", "two-point"])
def test_a_cortex_m4_needs_no_double_routine_no_heap_and_little_flash(form, tmp_path):
    _, source, test = ncmes.export_c(FORMS[form](), tmp_path, name="esc", dtype="float32")
    target = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"]
    run("arm-none-eabi-gcc", *STRICT, *target, "-c", source, "-o", tmp_path / "esc.o")
    text, data, bss = run("arm-none-eabi-size", tmp_path / "esc.o").splitlines()[1].split()[:3]
    assert int(text) < 4000 and (data, bss) == ("0", "0")

    # Linking shows what libm pulls in as well.
    link = ["-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections,-e,esc_self_test"]
    files = [tmp_path / "esc.o", test, "-lm", "-o", tmp_path / "esc.elf"]
    run("arm-none-eabi-gcc", *STRICT, *target, *link, "-DESC_TEST_NO_MAIN", *files)
    symbols = run("arm-none-eabi-nm", tmp_path / "esc.elf")
    assert "sinf" in symbols
    assert not re.findall(r"__aeabi_(?:d\w+|\w+2d)|\w*malloc\w*", symbols)
