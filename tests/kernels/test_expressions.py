"""Expressions: they compute what Python would, and are nothing but arithmetic."""

import math
import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ncmes
from ncmes._kernels._expression import FUNCTIONS, Expression

PYTHON = vars(math) | {
    "abs": abs, "min": min, "max": max, "round": round,
    "sign": lambda x: (x > 0) - (x < 0), "step": lambda x: float(x >= 0),
    "clip": lambda x, low, high: min(max(x, low), high),
}  # fmt: skip
CALLS = [f"{name}({', '.join(['u[0]', 'u[1]', '2'][: f.arity])})" for name, f in FUNCTIONS.items()]
ARITHMETIC = ["-u[0]**2 + +u[1]**-1.5", "2**u[0]**3 / e", "-7 % u[1] - 7 // u[0]", "1 / 2 * pi"]


def test_compiled_numpy_and_python_agree():
    texts, u = CALLS + ARITHMETIC, [0.3, 1.7]
    expected = [eval(text, PYTHON | {"u": u}) for text in texts]
    assert_allclose([Expression(text, [], {"u": 2})(u=u) for text in texts], expected, rtol=1e-14)
    seen = []
    record = ncmes.StaticMap(lambda u: seen.append(u) or 0.0, len(texts))
    ncmes.open_loop(ncmes.StaticMap(texts, 2, outputs=len(texts)) >> record, [u])
    assert_allclose(seen[0], expected, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getcwd()", "not arithmetic"),
        ("u.size", "not arithmetic"),
        ("np.sin(t)", "not arithmetic"),
        ("[t for t in u]", "not arithmetic"),
        ("(lambda: 1)()", "not arithmetic"),
        ("'text'", "not arithmetic"),
        ("True", "not arithmetic"),
        ("1j", "not arithmetic"),
        ("sin(x=1)", "not arithmetic"),
        ("open(1)", "unknown function 'open'"),
        ("sine(t)", "Did you mean 'sin'"),
        ("max(1, 2, 3)", "3 argument"),
        ("T + 1", "Did you mean 't'"),
        ("u[2]", "from 0 to 1"),
        ("u[t]", "from 0 to 1"),
        ("u**2", r"such as u\[0\]"),
        ("t^2", r"with \*\*"),
        ("1 if t else 0", "step"),
        ("t < 1", "step"),
        ("t + (", "cannot be read"),
        ("", "cannot be read"),
        ("t # + 1", "comment"),
        ("1e999", "not finite"),
        pytest.param("t+" * 20_000 + "t", "20,000 characters", id="long"),
        pytest.param("-" * 10_000 + "t", "nested past", id="signs"),
        pytest.param("t+" * 9000 + "t", "nested past", id="terms"),
        pytest.param("(" * 5000 + "t" + ")" * 5000, "cannot be read|nested past", id="brackets"),
    ],
)
def test_anything_else_is_refused_with_the_remedy(text, message):
    with pytest.raises(ValueError, match=message):
        ncmes.StaticMap(text, 2)


def test_a_tower_of_powers_overflows_at_once():
    assert Expression("9**9**9**9")() == np.inf


TOKENS = [*"tu+-*/%()[],. 01e_\n\\'\0", "**", "//", "u[0]", "sin(", "clip(", "pi", "1e308", "é"]


def test_any_text_gives_a_number_or_our_error():
    rng, numbers = random.Random(0), 0
    characters = [chr(rng.randrange(top)) for top in (0x80, 0xD800) for _ in range(200)]
    for pieces in [TOKENS, TOKENS, TOKENS + characters] * 1000:
        text = "".join(rng.choices(pieces, k=rng.randrange(1, rng.choice([5, 13]))))
        try:
            expression = Expression(text, ["t"], {"u": 1})
        except ValueError as error:
            assert str(error).startswith("The expression"), text
        else:
            assert isinstance(expression(t=0.5, u=[2.0]), float), text
            numbers += 1
    assert numbers > 100
