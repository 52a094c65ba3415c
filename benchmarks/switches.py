"""Random ODEs with switches, by the default method and the implicit one, against SciPy.

Each set of equations is compiled once, and solved with several draws of its coefficients, start
and inputs. Half of the draws are stiff.
"""

import argparse
import itertools

import _random_odes as odes
import numpy as np
from _measure import table

FIRST = 5000  # the solver was developed on lower seeds
ALLOWED = 1e-4  # of a state's range
METHODS = {"default": None, "`stiff=True`": True}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--structures", type=int, default=25, help="sets of equations")
    parser.add_argument("--draws", type=int, default=8, help="ODEs of each")
    options = parser.parse_args()
    errors: dict[tuple[str, str], list[float]] = {}
    structures = range(FIRST, FIRST + options.structures)
    for structure, draw in itertools.product(structures, range(options.draws)):
        case = odes.problem(structure, draw)
        expected = odes.reference(case)
        for method, stiff in METHODS.items():
            error = odes.error(odes.ours(case, stiff=stiff), expected, case)
            errors.setdefault(("stiff" if draw % 2 else "not stiff", method), []).append(error)
            if not error <= ALLOWED:
                print(f"Structure {structure}, draw {draw}, {method}: {error:.1e}", flush=True)
    rows = [
        [*key, len(e), sum(np.array(e) <= ALLOWED), f"{np.median(e):.0e}", f"{max(e):.0e}"]
        for key, e in errors.items()
    ]
    table(["ODEs", "Method", "Count", "Within 1e-4", "Median error", "Largest error"], rows)


if __name__ == "__main__":
    main()
