"""The Williams-Otto reactor in closed loop, against one call of solve_ivp a sample.

Both sides run the same controller and the same compiled right-hand side, and compute the rate
constants once a sample. Each gets the loosest tolerance at which its states stay within the error
allowed. Times are CPU times: the best of several rounds, in which the solvers take turns.
"""

import bisect
import functools
import math
import time
import warnings
from collections.abc import Callable

import numba
import numpy as np
from scipy.integrate import solve_ivp

import ncmes

DT, FEED, MASS = 60.0, 1.8275, 2105.2
STEPS, TUNING_STEPS, ROUNDS = 7 * 1440, 1000, 7  # a week, sampled each minute
TOLERANCES = [10 ** (-k / 2) for k in range(6, 24)]
ARRHENIUS = [(1.6599e6, 6666.7), (7.2117e8, 8333.3), (2.6745e12, 11111.0)]
CONTROLLER = ncmes.NCM([4, 80], [0.1, 0.9], maximize=True, dt=DT, hold=32, period=14)


def slope(x, supply_a, supply_b, k1, k2, k3):
    a, b, c, e, g, p = x[0], x[1], x[2], x[3], x[4], x[5]
    d, r1, r2, r3 = supply_a + supply_b, k1 * a * b, k2 * b * c, k3 * c * p
    return (
        supply_a - d * a - r1,
        supply_b - d * b - r1 - r2,
        -d * c + 2 * r1 - 2 * r2 - r3,
        -d * e + 2 * r2,
        -d * g + 1.5 * r3,
        -d * p + r2 - 0.5 * r3,
    )


def profit(x, u):
    return (FEED + u[0]) * (1143.38 * x[5] + 25.92 * x[3]) - 76.23 * FEED - 114.34 * u[0]


def states(result: ncmes.Result) -> np.ndarray:
    return np.column_stack(list(result.states.values()))


_slope = numba.njit(slope)
_for_scipy = numba.njit(lambda t, x, k: np.array(_slope(x, k[0], k[1], k[2], k[3], k[4])))
START = states(ncmes.open_loop(ncmes.plants.williams_otto(), [CONTROLLER.x0], dt=DT))[0]


@functools.cache
def plant(rtol: float) -> ncmes.Plant:
    held = {"supply_a": f"{FEED / MASS}", "supply_b": f"u[0] / {MASS}"}
    for i, (k, heat) in enumerate(ARRHENIUS, 1):
        held[f"k{i}"] = f"{k} * exp(-{heat} / (u[1] + 273.15))"
    options = {"definitions": held, "compile": True, "rtol": rtol, "atol": rtol / 100}
    return ncmes.ODE(slope, START, profit, 2, **options)


def ours(rtol: float, steps: int) -> tuple:
    result = ncmes.simulate(CONTROLLER, plant(rtol), steps, check_lag=False)
    return result.u, states(result)


def peer(rtol: float, steps: int, **options: object) -> tuple:
    CONTROLLER.reset()
    x, probes, log = START, [], []
    for _ in range(steps):
        probes.append(u := CONTROLLER.ask())
        rates = [k * math.exp(-heat / (u[1] + 273.15)) for k, heat in ARRHENIUS]
        held = (np.array([FEED / MASS, u[0] / MASS, *rates]),)
        solved = solve_ivp(_for_scipy, (0, DT), x, args=held, rtol=rtol, atol=rtol / 100, **options)
        log.append(x := solved.y[:, -1])
        CONTROLLER.tell(profit(x, u))
    CONTROLLER.reset()
    return np.array(probes), np.array(log)


def error(probes: np.ndarray, log: np.ndarray) -> float:
    """The largest error of a mass fraction, against a tight solution for the same probes."""
    return float(np.abs(log - states(ncmes.open_loop(plant(1e-13), probes, dt=DT))).max())


def seconds(run: Callable, rtol: float, steps: int) -> float:
    began = time.process_time()
    run(rtol, steps)
    return time.process_time() - began


def loosest(run: Callable, allowed: float) -> float:
    """The tolerance that a short run needs, tightened until the whole run is within `allowed`."""
    first = bisect.bisect_left(
        TOLERANCES, True, key=lambda rtol: error(*run(rtol, TUNING_STEPS)) <= allowed
    )
    return next(rtol for rtol in TOLERANCES[first:] if error(*run(rtol, STEPS)) <= allowed)


def main() -> None:
    warnings.simplefilter("ignore", RuntimeWarning)  # SciPy's rejected steps overflow
    agreement = error(*peer(1e-13, 200, method="DOP853"))
    print(f"The reference agrees with DOP853 to {agreement:.0e}.\n")
    solvers: dict[str, Callable] = {"ncmes": ours}
    # Trying the whole sample first spares a Runge-Kutta method its search for a step.
    for method in ("RK45", "DOP853"):
        solvers[f"`solve_ivp`, {method}"] = functools.partial(peer, method=method, first_step=DT)
    solvers["`solve_ivp`, LSODA"] = functools.partial(peer, method="LSODA")
    print("| Error allowed | Solver | rtol | µs a sample | Time over ncmes |")
    print("|---|---|---|---|---|")
    for allowed in (1e-6, 1e-9):
        rtols = {name: loosest(run, allowed) for name, run in solvers.items()}
        best = dict.fromkeys(solvers, math.inf)
        for name in list(solvers)[1:] * ROUNDS:
            for turn in ("ncmes", name):
                best[turn] = min(best[turn], seconds(solvers[turn], rtols[turn], STEPS))
        for name, taken in best.items():
            figures = f"{rtols[name]:.0e} | {1e6 * taken / STEPS:.1f} | {taken / best['ncmes']:.0f}"
            print(f"| {allowed:.0e} | {name} | {figures} |")


if __name__ == "__main__":
    main()
