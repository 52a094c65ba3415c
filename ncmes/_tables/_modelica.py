"""The result of a Modelica simulation, as Dymola and OpenModelica store it in a MAT-file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from .._checks import brief, suggest

VARIABLES = {"Aclass", "name", "dataInfo", "data_1", "data_2"}


def columns(variables: Mapping[str, np.ndarray], wanted: Sequence[str]) -> dict[str, np.ndarray]:
    """Return the time and the `wanted` variables, by their names.

    A row of ``dataInfo`` gives a variable's matrix and its column there, from 1. The column is
    negative where the variable is the negative of another. ``data_1`` holds the constants.
    """
    transposed = "".join(variables["Aclass"][-1]).startswith("binTrans")
    letters, places, constants, samples = (
        np.atleast_2d(variables[key]).T if transposed else np.atleast_2d(variables[key])
        for key in ("name", "dataInfo", "data_1", "data_2")
    )
    names = {"".join(row).strip("\0 "): k for k, row in enumerate(letters.tolist())}
    found = {"time": samples[:, 0]}
    for name in (name for name in wanted or [""] if name.casefold() != "time"):
        if name not in names:
            raise UnknownVariable(f"there is no variable {brief(name)}. {suggest(name, names)}")
        matrix, column = map(int, places[names[name], :2])
        values = (constants[:1] if matrix == 1 else samples)[:, abs(column) - 1]
        found[name] = np.sign(column) * np.broadcast_to(values, len(samples))
    return found


class UnknownVariable(LookupError):
    """A name that the simulation did not store."""
