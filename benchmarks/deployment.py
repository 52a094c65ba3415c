"""What a controller costs to deploy: time in Python, endurance in single precision, and flash.

Run with ``OMP_NUM_THREADS=1 python benchmarks/deployment.py``; it prints Markdown tables. It needs
cernml-extremum-seeking, gcc and arm-none-eabi-gcc, and leaves out a table whose tool is missing.
"""

import argparse
import importlib.util
import shutil
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from _measure import table

import ncmes

LIMITS = {"bounds": (-5, 5), "max_step": 0.1, "hold": 2, "fade": 0.2}
RUNNING = ("init", "ask", "tell", "tell_applied", "estimate", "status")  # what a loop calls
CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16", "-Os"]

# The optimum circles (1, 2) at a radius of 1, once in 200,000 samples. The cost has an offset of
# 10, and uniform noise with a standard deviation of 0.1. Each line reports the last circle.
ENDURANCE = """
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include "esc.h"

#define CIRCLE 200000

int main(int argc, char **argv)
{
    static double best[CIRCLE][2];
    const long long circles = atoll(argv[argc - 1]) / CIRCLE;
    uint64_t bits = 1;
    esc_state s;
    REAL u[2], x[2];

    for (int k = 0; k < CIRCLE; k++) {
        best[k][0] = 1 + cos(2 * acos(-1) * k / CIRCLE);
        best[k][1] = 2 + sin(2 * acos(-1) * k / CIRCLE);
    }
    esc_init(&s);
    for (long long circle = 1, report = 5; circle <= circles; circle++) {
        double squares = 0;
        for (int k = 0; k < CIRCLE; k++) {
            bits = bits * 6364136223846793005u + 1442695040888963407u;
            const double noise = 0.1 * sqrt(12) * ((bits >> 11) / 9007199254740992.0 - 0.5);
            esc_ask(&s, u);
            esc_tell(&s, 10 + pow(u[0] - best[k][0], 2) + pow(u[1] - best[k][1], 2) + noise);
            esc_estimate(&s, x);
            squares += pow(x[0] - best[k][0], 2) + pow(x[1] - best[k][1], 2);
        }
        if (circle == report || circle == circles) {
            printf("%lld %g %g\\n", circle * CIRCLE, sqrt(squares / CIRCLE),
                   1e9 * clock() / CLOCKS_PER_SEC / (circle * CIRCLE));
            report *= 10;
        }
    }
    return 0;
}
"""

# Calls all that a device needs each sample, so that the linker keeps it and its share of libm.
FIRMWARE = """
#include "esc.h"
esc_state state;
volatile float sensor, actuator;
void start(void)
{
    float u[ESC_INPUTS];
    esc_init(&state);
    for (;;) {
        esc_ask(&state, u);
        actuator = u[0];
        esc_tell(&state, sensor);
    }
}
"""


def output(*command):
    return subprocess.check_output([str(word) for word in command], text=True)


def ask_and_tell(controller, costs):
    for cost in costs:
        controller.ask()
        controller.tell(cost)


def peer_steps(n, costs):
    from cernml.extremum_seeking import ExtremumSeeker

    seeker = ExtremumSeeker()
    step = seeker.calc_next_step(np.zeros(n), cost=costs[0])
    for cost in costs[1:]:
        step = seeker.calc_next_step(step, cost=cost)


def python_time():
    """CPU time of a step on recorded costs: the best of seven runs, taken in turns."""
    costs, rows = np.random.default_rng(0).random(10_000).tolist(), []
    for n in (2, 20):
        controller = ncmes.NCM(np.zeros(n), 0.1)
        jobs = [partial(ask_and_tell, controller, costs), partial(peer_steps, n, costs)]
        seconds = np.empty((7, 2))
        for repeat, j in np.ndindex(seconds.shape):
            start = time.process_time()
            jobs[j]()
            seconds[repeat, j] = time.process_time() - start
        ours, peer = 1e6 * seconds.min(axis=0) / len(costs)
        rows.append([n, f"{ours:.2f}", f"{peer:.1f}", f"{ours / peer:.2f}"])
    table(["n", "`ask` + `tell` [µs]", "cernml-extremum-seeking [µs]", "Ratio"], rows)


def endurance(folder, samples):
    """The error of the estimate as a run grows long. Doubles give the reference at its start."""
    rows = []
    for dtype, real, length in (("float64", "double", 10**6), ("float32", "float", samples)):
        _, source, _ = ncmes.export_c(ncmes.NCM([0, 1], 0.2), folder, name="esc", dtype=dtype)
        (folder / "main.c").write_text(ENDURANCE.replace("REAL", real))
        output("gcc", "-std=c99", "-O2", source, folder / "main.c", "-lm", "-o", folder / "main")
        for line in output(folder / "main", length).splitlines():
            done, error, nanoseconds = map(float, line.split())
            rows.append([dtype, f"{done:,.0f}", f"{error:.4f}", f"{nanoseconds:.0f}"])
    table(["Type", "Samples", "RMS error of the estimate", "ns a sample, with the plant"], rows)


def footprint(folder):
    """Bytes on a Cortex-M4 in single precision."""
    rows = [[label, *sizes(folder, *export)] for label, export in exports().items()]
    header = ["Running [B]", "All functions [B]", "Linked with libm [B]", "State [B]"]
    table(["Controller", *header, "Largest stack frame [B]"], rows)


def exports():
    """Each controller, and whether it takes a readback."""
    two_point = ncmes.exploration.harmonic(2, alpha=(0.5, 0.5), period=12)
    ncm, x0 = partial(ncmes.NCM, [0, 1], 0.2), [0, 1]
    return {
        "`NCM`, n = 2": (ncm(),),
        "with `bounds`, `max_step`, `hold` and `fade`": (ncm(**LIMITS),),
        "with `bounds` and `scan`": (ncm(bounds=(-5, 5), scan=1000),),
        "with `applied=True`": (ncm(), True),
        "with a fixed gain and `clip=None`": (ncm(gain=1, clip=None),),
        "`NCM`, n = 10": (ncmes.NCM(np.zeros(10), 0.2),),
        "`NCM.from_sequence`, n = 2, period 12": (ncmes.NCM.from_sequence(x0, two_point, 0.02),),
        "`ClassicalESC`, n = 2": (ncmes.ClassicalESC(x0, 0.2, 0.1),),
        "`SelfTuningESC`, n = 2": (ncmes.SelfTuningESC(x0, 0.2),),
    }


def sizes(folder, controller, applied=False):
    """The flash counts code and constants, without libm and the texts of troubles."""
    main, library, part = folder / "main.c", folder / "esc.o", folder / "part.o"
    _, source, _ = ncmes.export_c(controller, folder, name="esc", dtype="float32", applied=applied)
    apart = ["-ffunction-sections", "-fdata-sections"]
    compile_c = partial(output, "arm-none-eabi-gcc", "-std=c99", *CORTEX_M4, *apart)
    compile_c("-fstack-usage", "-c", source, "-o", library)

    def flash(file):
        return sum(map(int, output("arm-none-eabi-size", file).splitlines()[1].split()[:2]))

    def flash_of(functions):
        kept = [f"-u{name}" for name in functions]
        output("arm-none-eabi-ld", "-r", "--gc-sections", *kept, library, "-o", part)
        return flash(part)

    public = output("arm-none-eabi-nm", "-gj", "--defined-only", library).split()
    running = [name for name in public if name.removeprefix("esc_") in RUNNING]
    own = flash_of(running), flash_of(set(public) - {"esc_trouble_text"})

    main.write_text(FIRMWARE)
    link = ["-nostartfiles", "--specs=nano.specs", "-Wl,--gc-sections,-e,start"]
    compile_c(*link, *(f"-u{name}" for name in running), main, library, "-lm", "-o", part)
    symbols = [line.split() for line in output("arm-none-eabi-nm", "-S", part).splitlines()]
    state = next(int(words[1], 16) for words in symbols if words[-1] == "state")
    frames = (folder / "esc.su").read_text().splitlines()
    return *own, flash(part), state, max(int(line.split("\t")[1]) for line in frames)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=1e9, help="length of the endurance run")
    samples = int(parser.parse_args().samples)
    with tempfile.TemporaryDirectory() as scratch:
        for tool, found, measure in (
            ("cernml-extremum-seeking", importlib.util.find_spec("cernml"), python_time),
            ("gcc", shutil.which("gcc"), partial(endurance, Path(scratch), samples)),
            (
                "arm-none-eabi-gcc",
                shutil.which("arm-none-eabi-gcc"),
                partial(footprint, Path(scratch)),
            ),
        ):
            if found:
                measure()
            else:
                print(f"Left out: a table that needs {tool}.\n")


if __name__ == "__main__":
    main()
