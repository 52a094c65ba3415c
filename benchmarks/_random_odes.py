"""Random ODEs with switches, and SciPy's solutions of them.

Each has three states. Each state decays, follows the input and the others, and has two further
terms with a switch. A seed draws the terms, and another their coefficients, which are parameters
so that they need no compiling.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp

import ncmes

STATES, SAMPLES, DT = 3, 5, 1.0
# In the state's own {x}, any {y}, the next one {z}, and the coefficients {a} (0.5 to 2),
# {b} (-0.5 to 0.5), {c} (a time), {k} (a steep gain) and {w} (a width).
TERMS = [
    "{a} * abs({y} - {b})",
    "{a} * min({y}, {b})",
    "-{a} * max({y} - {b}, feed * {z})",
    "{a} * clip({k} * (feed - {x}), -1, 1)",  # a rate limit
    "-{k} * max({x} - {b}, 0)",  # an end stop
    "{a} * step(t - {c}) * {y}",
    "{a} * (step(t - {c}) - step(t - {c} - {w})) / {w}",  # a pulse in time
    "{a} * max(0, 1 - abs(t - {c}) / {w}) / {w}",
    "{a} * step(sin(5 * {a} * t) - 0.99)",
    "{a} * (2 * step({b} - {x}) - 1)",  # a relay, which may slide
    "{a} * step({z} - {b})",
    "5 * {a} * step({w} - abs({z} - {b}))",  # a pulse in the state
]
_MAX_STEP = 2e-3  # of SciPy: shorter than any pulse
_STALLED = 200_000  # calls of the equations
_FUNCTIONS = {"sin": math.sin, "clip": lambda x, low, high: min(max(x, low), high)}


class Problem(NamedTuple):
    dynamics: list[str]
    parameters: dict[str, float]
    x0: np.ndarray
    inputs: np.ndarray


def problem(structure: int, draw: int) -> Problem:
    """The ODE with these two seeds. It is stiff if `draw` is odd."""
    terms, rng = np.random.default_rng(structure), np.random.default_rng([structure, draw])
    dynamics, parameters = [], {}
    for i in range(STATES):
        x, z = f"x{i}", f"x{(i + 1) % STATES}"
        parts = [f"rate{i} * (gain{i} * feed + link{i} * {z} - {x})"]
        parameters[f"rate{i}"] = 10 ** (rng.uniform(3, 6) if draw % 2 and not i else rng.random())
        parameters |= {f"gain{i}": rng.uniform(-1, 1), f"link{i}": rng.uniform(-0.5, 0.5)}
        # The last state has no step in the first, for a loop of three steps may chatter for ever.
        allowed = TERMS if i < STATES - 1 else TERMS[:-2]
        for j, term in enumerate(terms.choice(allowed, 2, replace=False)):
            values = {
                "a": rng.uniform(0.5, 2),
                "b": rng.uniform(-0.5, 0.5),
                "c": rng.uniform(0, SAMPLES * DT),
                "k": 10 ** rng.uniform(1, 4),
                "w": 10 ** rng.uniform(-2, -1),
            }
            names = {key: f"{key}{i}{j}" for key in values if f"{{{key}}}" in term}
            parts.append(term.format(x=x, y=f"x{terms.integers(STATES)}", z=z, **names))
            parameters |= {name: values[key] for key, name in names.items()}
        dynamics.append(" + ".join(parts))
    return Problem(dynamics, parameters, rng.uniform(-1, 1, STATES), rng.uniform(-1, 1, SAMPLES))


def ours(case: Problem, *, stiff: bool | None) -> np.ndarray:
    """The states at the end of each sample."""
    x0 = {f"x{i}": value for i, value in enumerate(case.x0)}
    plant = ncmes.ODE(case.dynamics, x0, "x0", ["feed"], parameters=case.parameters, stiff=stiff)
    return np.column_stack(list(ncmes.open_loop(plant, case.inputs, dt=DT).states.values()))


def reference(case: Problem, ramp: float = 1e-8) -> np.ndarray:
    """The same by LSODA, at a tight tolerance.

    It cannot slide, so its step is a `ramp` of this width, or a wider one if it stalls on that.
    """
    names = ", ".join(f"x{i}" for i in range(STATES))
    scope = _FUNCTIONS | case.parameters | {"step": lambda g: 0.5 + 0.5 * math.tanh(g / ramp)}
    equations = eval(f"lambda t, feed, {names}: ({', '.join(case.dynamics)})", scope)
    calls = itertools.count()

    def slope(t: float, x: np.ndarray, u: float) -> tuple[float, ...]:
        if next(calls) > _STALLED:
            raise TimeoutError
        return equations(t, u, *x.tolist())

    x, states = case.x0, []
    options = {"method": "LSODA", "rtol": 1e-10, "atol": 1e-12, "max_step": _MAX_STEP}
    for k, u in enumerate(case.inputs.tolist()):
        span = k * DT, (k + 1) * DT
        try:
            solved = solve_ivp(slope, span, x, args=(u,), **options)
        except TimeoutError:
            return reference(case, 10 * ramp)
        if not solved.success:
            raise RuntimeError(solved.message)
        states.append(x := solved.y[:, -1])
    return np.array(states)


def error(states: np.ndarray, expected: np.ndarray, case: Problem) -> float:
    """The largest difference, over the range of that state."""
    if states.shape != expected.shape:
        return np.inf
    return float((abs(states - expected) / np.ptp([case.x0, *expected], axis=0)).max())
