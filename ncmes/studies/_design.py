"""A sequence from the command's options, with its summary and its figures."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from .. import analysis, plots
from .._checks import suggest
from ..controllers import describe
from ..exploration import FAMILIES, Sequence, signature
from ._build import build_sequence
from ._output import draw
from ._scenario import load_scenario

DESIGN_FILES = ("sequence.csv", "sequence.png", "areas.png", "integrator.png", "interlacing.png")


def design_from_options(source: str, inputs: int, options: dict[str, Any]) -> Sequence:
    """Make the sequence that ``ncmes design`` was asked for."""
    from ..scenarios import bundled

    table = {key: value for key, value in options.items() if value not in (None, False)}
    if len(table.get("singular_values", ())) == 1:
        table["singular_values"] = table["singular_values"][0]
    families = {name.lower(): name for name in FAMILIES}
    if source in ("harmonic", "coordinate"):
        _only(source, table, "alpha", *["period"] * (source == "harmonic"))
        table["kind"] = source
    elif source.lower() in families:
        table["target"] = families[source.lower()]
        table.setdefault("alpha", [1, 0] if table["target"][0] == "E" else [0.5, 0.5])
        if "norm" in table:
            if "period" not in table or "singular_values" in table:
                raise ValueError("--norm needs --period, and leaves no room for --singular-values.")
            table["kind"], table["p"] = "least-norm", table.pop("norm")
    elif source.endswith(".toml") or source in bundled():
        if (sequence := describe(load_scenario(source).controller).sequence) is None:
            raise ValueError(f"The controller of {source} has no sequence. Give one with an NCM.")
        _only(source, table)
        return sequence.mirrored() if table else sequence
    elif Path(source).suffix:
        _only(source, table, "alpha")
        table["file"] = source
    else:
        known = [*FAMILIES, "harmonic", "coordinate", *bundled()]
        raise ValueError(f"{source!r} is no family, scenario or file. {suggest(source, known)}")
    return build_sequence(table, inputs)


def _only(source: str, options: dict[str, Any], *allowed: str) -> None:
    for name in sorted(options.keys() - {"mirrored", *allowed}):
        raise ValueError(f"--{name.replace('_', '-')} does not go with {source}. Leave it out.")


def design_summary(sequence: Sequence) -> dict[str, Any]:
    """Period, singular values, energy and the residuals of both conditions."""
    return {
        "period": sequence.period,
        "alpha": list(sequence.alpha),
        "singular_values": sequence.singular_values.tolist(),
        "energy": sequence.energy,
        "target_residual": float(
            np.abs(signature(sequence.W, sequence.alpha) - sequence.target).max()
        ),
        "sum_residual": float(np.abs(sequence.W.sum(axis=1)).max()),
    }


def write_design(sequence: Sequence, folder: Path) -> None:
    """Write a sequence and its figures."""
    sequence.save(folder / "sequence.csv")
    n, w = sequence.inputs, sequence.W
    draw(folder / "sequence.png", (5.5, 4.0), lambda f: plots.sequence(w, figure=f))
    draw(folder / "areas.png", (6.0, 6.0), lambda f: plots.areas(w, figure=f))
    path = analysis.drive_integrator(w[[0, n]], alpha=sequence.alpha)
    draw(
        folder / "integrator.png",
        (5.5, 5.0),
        lambda f: plots.integrator_path(path.y, path.Z, ax=f.add_subplot(projection="3d")),
    )
    periods = range(max(sequence.period - 4, 3), sequence.period + 3)
    spectra = [analysis.spectrum(m, alpha=sequence.alpha) for m in periods]
    draw(
        folder / "interlacing.png",
        (5.5, 4.0),
        lambda f: plots.interlacing(spectra, required=_rates(sequence), ax=f.add_subplot()),
    )


def _rates(sequence: Sequence) -> np.ndarray:
    """The rates that the sequence's planes need: the spectrum of its whitened skew signature."""
    left, sizes, _ = np.linalg.svd(sequence.W, full_matrices=False)
    kept = sizes > 1e-9 * sizes[0]
    whiten = left[:, kept] / sizes[kept]
    skew = whiten.T @ (sequence.target - sequence.target.T) @ whiten / 2
    return np.linalg.svd(skew, compute_uv=False)[: kept.sum() // 2 * 2 : 2]
