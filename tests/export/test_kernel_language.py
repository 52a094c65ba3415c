"""Each construct of the kernel language means in C what it means in Python."""

import itertools
import math
from collections.abc import Sequence
from typing import Final

import numpy as np
import pytest
from c_programs import build, run
from numpy.testing import assert_allclose

from ncmes._kernels import Entry, Precision, Translation
from ncmes.laws import Matrix, Record, clamp

WEIGHTS = (0.5, -2.0, 4.0)
OUTPUTS = 16
NUMBERS = (-7.5, -7.0, -2.0, -0.25, 0.5, 2.0, 2.5, 7.0)


class Term(Record):
    weight: Final[float]
    total: float = 0.0


class State(Record):
    terms: Sequence[Term]
    fixed: Final[Sequence[Term]]
    table: Matrix
    calls: int = 0


def state():
    terms = [[Term(weight=weight) for weight in WEIGHTS] for _ in range(2)]
    return State(terms=terms[0], fixed=terms[1], table=np.arange(6).reshape(2, 3))


def division(s, a, b, out):
    j, k = math.floor(a), math.ceil(abs(b)) * (1 if b > 0 else -1)
    out[0], out[1], out[2], out[3] = a % b, a // b, j % k, j // k
    out[4], out[5], out[6], out[7] = j % 3, j // 4, j % -3, -a % 2
    out[8], out[9], out[10], out[11] = j / k, j >> 1, j & 5, j**3 + abs(a) ** b
    out[12], out[13], out[14], out[15] = round(a), int(a), -(a**2), np.fmod(a, b)


def count(s):
    s.calls += 1
    return s.calls


def ordered(a, b):
    return (a, b) if a < b else (b, a)


def flow(s, a, b, out):
    out[0] = count(s) - 2 * count(s) + s.calls  # from left to right
    out[1], out[2] = ordered(a, b)
    a, b = b, a + b
    out[3], out[4], out[5] = a, b, -1 < a <= b and not b in (0.0, 4.0)  # noqa: E713
    total = 0  # becomes a float
    for i in reversed(range(5)):
        if i == 3:
            continue
        total += i * a
        if total > 20:
            break
    out[6], out[7] = total, i
    while abs(b) > 1:
        b /= 3
    out[8], out[9], out[10] = b, clamp(a, -1, 1), max(a, b, 0) + np.sign(a)
    for k, weight in enumerate(WEIGHTS):
        out[11] += k * weight * a
    row = s.table[-1 if a < 0 else 0]
    row[int(a) % 3 - 3] += a
    out[12] = s.table[1, 2] + s.table[0][1]
    out[13], out[14] = s.table.shape


def records(s, a, b, out):
    term = s.terms[int(a) % 3]
    term.total += term.weight * b
    s.terms[-1].total += s.fixed[int(b) % 3].weight
    for k in range(len(s.terms)):
        out[k] = s.terms[k].total


@pytest.mark.parametrize("kernel", [division, flow, records])
def test_the_c_gives_what_python_gives(kernel, tmp_path):
    entry = Entry("apply", kernel, [0.0, 0.0, np.zeros(OUTPUTS)])
    c = Translation(state(), [entry], "my", Precision("double", ""))
    types = c.types if c.state != "{0}" or "s->" in c.functions else "typedef int my_state;"
    (tmp_path / "main.c").write_text(f"""
        #include <math.h>
        #include <stdbool.h>
        #include <stdint.h>
        #include <stdio.h>
        {types}\n{c.constants}
        {c.functions.replace("void apply", "static void apply")}
        int main(void) {{
            my_state s = {c.state};
            for (double a, b; scanf("%lf %lf", &a, &b) == 2; puts("")) {{
                double out[{OUTPUTS}] = {{0}};
                apply(&s, a, b, out);
                for (int k = 0; k < {OUTPUTS}; k++) printf("%.17g ", out[k]);
            }}
        }}
    """)
    pairs, s = list(itertools.product(NUMBERS, repeat=2)), state()
    expected = np.zeros((len(pairs), OUTPUTS))
    for pair, out in zip(pairs, expected, strict=True):
        kernel(s, *pair, out)
    found = run(build(tmp_path), text="\n".join(f"{a} {b}" for a, b in pairs))
    assert_allclose(np.loadtxt(found.splitlines()), expected, rtol=1e-14)
