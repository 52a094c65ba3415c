"""Building and running exported C."""

import functools
import re
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ncmes.export._c_precision import precision
from ncmes.export._export_c import Export

STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
STRICT += ["-Wshadow", "-Wconversion", "-Wdouble-promotion", "-Wmissing-prototypes"]
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]

CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"]

# The least that starts a Cortex-M4: a vector table, and access to the FPU. Newlib does the rest.
START_UP = """
#include <stdint.h>
#include <stdlib.h>

void _start(void);

static void on_reset(void)
{
    *(volatile uint32_t *)0xE000ED88 |= 0xFu << 20; /* CPACR: coprocessors 10 and 11 */
    __asm__ volatile("dsb; isb");
    _start();
}

static void on_fault(void)
{
    _Exit(3);
}

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t stack;
    void (*handlers[3])(void);
} vectors = {0x20400000, {on_reset, on_fault, on_fault}};
"""

# Reads a command a line, and prints the outcome, the probe, the estimate and the status after each.
DRIVER = """
#include <stdio.h>
#include "esc.h"

#define N ESC_INPUTS

int main(void)
{
    esc_state s;
    esc_report report;
    REAL v[2 * N + 8], u[N], x[N];
    char command;
    int count;

    esc_init(&s);
    while (scanf(" %c %d", &command, &count) == 2) {
        int outcome = 0;
        for (int i = 0; i < count; i++) {
            double value;
            if (scanf("%lf", &value) != 1) return 2;
            v[i] = (REAL)value;
        }
        switch (command) {
        case 't': outcome = (int)esc_tell(&s, v[0]); break;
        case 'p': esc_pause(&s); break;
        case 'r': esc_resume(&s); break;
        case 'z': esc_reset(&s); break;
        case 'g': outcome = !esc_move_to(&s, v); break;
        OTHERS
        }
        esc_ask(&s, u);
        esc_estimate(&s, x);
        esc_status(&s, &report);
        printf("%d %.17g %lu %lu %d %d %d %d %.17g", outcome, (double)report.gain,
               (unsigned long)report.samples, (unsigned long)report.rejected, report.settled,
               report.paused, report.scanning, (int)report.trouble, (double)report.advice);
        for (int i = 0; i < N; i++) {
            printf(" %.17g %.17g %.17g %d", (double)u[i], (double)x[i], (double)report.gradient[i],
                   report.active_bounds[i]);
        }
        puts("");
    }
    return 0;
}
"""
OTHERS = {
    "esc_set_amplitude": "case 'a': outcome = !esc_set_amplitude(&s, v); break;",
    "esc_set_bounds": "case 'b': outcome = !esc_set_bounds(&s, v, v + N); break;",
    "esc_set_max_step": "case 'm': outcome = !esc_set_max_step(&s, v); break;",
    "esc_start_scan": "case 's': esc_start_scan(&s); break;",
    "esc_tell_readings": "case 'R': esc_tell_readings(&s, v); continue;",
    "esc_tell_applied": "case 'A': esc_tell_applied(&s, v); continue;",
}
REPORTED = ("gain", "gradient", "active_bounds", "samples", "rejected", "settled", "paused")
REPORTED += ("scanning", "trouble")


def run(tool, *arguments, text=None, quiet=True):
    """Run a program and return what it printed. Skip the test if it is not installed."""
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    command = [tool, *map(str, arguments)]
    done = subprocess.run(command, input=text, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0 and not (quiet and done.stderr), done.stdout[-500:] + done.stderr
    return done.stdout


def build(folder, *sources, flags=SANITIZERS):
    """Compile the C files of `folder` with more `sources`, and return the program."""
    run("gcc", *STRICT, *flags, *folder.glob("*.c"), *sources, "-lm", "-o", folder / "program")
    return folder / "program"


def emulate(folder, *sources):
    """Run `folder`'s esc.c, with more `sources`, on an emulated Cortex-M4 with an FPU."""
    start, image = folder / "test" / "start.c", folder / "program.elf"
    start.write_text(START_UP)
    link = ["--specs=rdimon.specs", "-Wl,--section-start=.vectors=0", "-lm", "-o", image]
    run("arm-none-eabi-gcc", *STRICT, *CORTEX_M4, "-c", folder / "esc.c", "-o", folder / "esc.o")
    run("arm-none-eabi-gcc", *STRICT, *CORTEX_M4, folder / "esc.o", *sources, start, *link)
    board = ["-M", "mps2-an386", "-display", "none", "-monitor", "none", "-serial", "none"]
    return run("qemu-system-arm", *board, "-semihosting", "-kernel", image, quiet=False)


def write_sources(controller, folder, dtype="float64", applied=None):
    """Export `controller` without recording a self-test, and return the header.

    In its place may stand a function that makes it, which is then translated only once.
    """
    translate = _sources_of_new if callable(controller) else _sources
    sources = translate(controller, dtype, applied)
    for file, text in sources.items():
        (folder / file).write_text(text, encoding="utf-8")
    return sources["esc.h"]


def _sources(controller, dtype, applied):
    return Export(controller, "esc", precision(dtype), applied).sources()


@functools.cache
def _sources_of_new(make, dtype, applied):
    return _sources(make(), dtype, applied)


def obey(controller, command, **more):
    """Do in Python what the driver does in C, and return what it prints."""
    match command:
        case "t", cost:
            controller.tell(cost, **more)
        case "a", *amplitude:
            controller.amplitude = amplitude
        case "b", *ends:
            controller.bounds = np.reshape(ends, (2, -1)).T
        case "m", *max_step:
            controller.max_step = max_step
        case "g", *x:
            controller.move_to(x)
        case (letter,):
            methods = {"p": "pause", "r": "resume", "z": "reset", "s": "start_scan"}
            getattr(controller, methods[letter])()
    status = controller.status
    return {name: getattr(status, name) for name in REPORTED} | {
        "u": controller.ask(),
        "estimate": controller.estimate,
    }


def assert_same(commands, rows, folder, but=()):
    """The C in `folder` answers the `commands` as Python did in these `rows`."""
    found = replay(None, commands, folder)
    expected = {name: np.array([row[name] for row in rows]) for name in rows[0] if name not in but}
    source = (folder / "esc.c").read_text(encoding="utf-8")
    texts = dict(re.findall(r'case (\d+):\s+return "([^"{\\]{0,60})', source))
    assert_allclose(found["u"], expected["u"], rtol=0, atol=1e-9)
    for code, sentence in set(zip(found["trouble"], expected.pop("trouble"), strict=True)):
        assert sentence.startswith(texts[f"{code:.0f}"]) if code else sentence is None
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol=1e-9, atol=1e-9, err_msg=name)
    assert_array_equal(found["outcome"], np.diff(expected["rejected"], prepend=0) > 0)
    return found


def replay(controller, commands, folder, dtype="float64"):
    """Export `controller`, if any, and feed it `commands`: a letter and numbers. Gives columns."""
    if controller:
        write_sources(controller, folder, dtype)
    header = (folder / "esc.h").read_text()
    driver = DRIVER.replace("REAL", "float" if dtype == "float32" else "double")
    cases = [case for name, case in OTHERS.items() if f"{name}(" in header]
    (folder / "main.c").write_text(driver.replace("OTHERS", "\n".join(cases)))
    lines = [
        " ".join([letter, str(len(v)), *(repr(float(x)) for x in v)]) for letter, *v in commands
    ]
    table = np.loadtxt(run(build(folder), text="\n".join(lines)).splitlines(), ndmin=2)
    scalars = ("outcome", "gain", "samples", "rejected", "settled", "paused", "scanning")
    scalars += ("trouble", "advice")
    vectors = ("u", "estimate", "gradient", "active_bounds")
    columns = {name: table[:, i] for i, name in enumerate(scalars)}
    return columns | {name: table[:, 9 + i :: 4] for i, name in enumerate(vectors)}
