"""A controller as a co-simulation FMU, built on its C."""

from __future__ import annotations

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import uuid
import warnings
import zipfile
from pathlib import Path
from typing import Any

from .._files import StrPath, replacing
from ..controllers import Controller
from ._c_precision import DOUBLE
from ._export_c import Export, writable

# Name, FMI type, causality, whether there is one for each parameter, and description. Value
# references count through them, so add new ones at the end.
_VARIABLES = [
    ("cost", "Real", "input", False, "The measured cost"),
    ("u", "Real", "output", True, "The probe to apply"),
    ("estimate", "Real", "output", True, "The centre that the probes circle"),
    ("gradient", "Real", "output", True, "The latest estimate of the gradient"),
    ("gain", "Real", "output", False, "The gain in use; 0 if the law has none"),
    ("active_bounds", "Integer", "output", True, "-1 on the low bound, 1 on the high, else 0"),
    ("rejected", "Integer", "output", False, "The number of bad samples"),
    ("settled", "Boolean", "output", False, "Whether the estimate has come to rest"),
    ("pause", "Boolean", "input", False, "Stand at the estimate while true"),
    ("trouble", "Integer", "output", False, "0 if the loop is not failing."),
    ("advice", "Real", "output", False, "The number that stands for {advice} in a trouble"),
    ("move", "Boolean", "input", False, "On turning true, go to move_to and seek on from there"),
    ("move_to", "Real", "input", True, "Where move goes"),
]
_SCAN = [
    ("start_scan", "Boolean", "input", False, "On turning true, search the whole range"),
    ("scanning", "Boolean", "output", False, "Whether a scan is under way"),
]
_APPLIED = ("applied", "Real", "input", True, "What the actuator really did")
_UNMEASURED = 1e308  # the start of a reading or a readback: a bad value, as NaN is, but a number


def export_fmu(
    controller: Controller, path: StrPath, *, name: str | None = None, applied: bool | None = None
) -> list[Path]:
    """Write a controller as an FMI 2.0 co-simulation FMU, with its C sources.

    Its inputs are ``cost``, ``reading_<name>`` for each reading that it needs, and commands such
    as ``pause``. Its outputs are ``u[i]``, ``estimate[i]`` and the status. It starts as the
    controller stands now, and takes the cost each time that a step reaches a multiple of ``dt``.

    The FMU also holds a binary for this platform if FMPy and a C compiler (``$CC``, cc, gcc or
    clang) are found. If not, a warning says so, and the importing tool has to compile it.

    Parameters
    ----------
    controller : Controller
        Any that `export_c` takes.
    path : path
        The file to write, such as ``"tracker.fmu"``.
    name : str, optional
        The model's name, a C identifier. By default it is made from the file's name.
    applied : bool, optional
        Add the inputs ``applied[i]``, for what the actuator really did. By default they are added
        if the controller has learnt from that.

    Returns
    -------
    list of Path
        The one file written.
    """
    with writable("path", path) as target:
        if target.suffix.lower() != ".fmu":
            raise ValueError(f"path={str(path)!r} does not name an FMU. End it with .fmu.")
    if name is None:
        name = re.sub(r"[^A-Za-z0-9_]", "_", target.stem)
        name = (name if name[0].isalpha() else f"controller_{name}")[:48]
    export = Export(controller, name, DOUBLE, applied)
    sources = export.sources()
    guid = uuid.UUID(bytes=hashlib.sha256("".join(sources.values()).encode()).digest()[:16])

    variables, references = _variables(export)
    context: dict[str, Any] = {
        "guid": f"{{{guid}}}",
        "variables": variables,
        "references": references,
    }
    context |= {"unmeasured": _UNMEASURED}
    sources[f"{name}_fmi.c"] = export.render("fmi.c", **context)

    contents = {"modelDescription.xml": export.render("modelDescription.xml", **context).encode()}
    contents |= {f"sources/{file}": text.encode() for file, text in sources.items()}
    contents |= _binary(name, sources)
    with writable("path", path), replacing(target) as file, zipfile.ZipFile(file, "w") as archive:
        for member, data in contents.items():
            archive.writestr(member, data, zipfile.ZIP_DEFLATED)
    return [target]


def _variables(export: Export) -> tuple[list[dict[str, Any]], dict[str, int]]:
    """Each scalar variable, and the value reference at which each group of them starts."""
    operations, controller = export.plan.operations, export.controller
    groups = _VARIABLES + _SCAN * ("start_scan" in operations)
    groups += [_APPLIED] * ("tell_applied" in operations)
    for label, name in export.readings.items():
        groups.append((label, "Real", "input", False, f"The reading {name}"))
    starts: dict[str, Any] = dict.fromkeys([*export.readings, "applied"], _UNMEASURED)
    starts["pause"] = str(controller.status.paused).lower()

    variables: list[dict[str, Any]] = []
    references = {}
    for label, kind, causality, each, description in groups:
        references[label] = len(variables)
        labels = [f"{label}[{i}]" for i in range(controller.inputs)] if each else [label]
        if label == "trouble":
            description += "".join(f" {k}: {text}" for k, text in export.plan.troubles.items())
        shared = {"type": kind, "causality": causality, "description": description}
        shared["start"] = starts.get(label, "0" if kind == "Real" else "false")
        variables += [shared | {"name": entry} for entry in labels]
    return variables, references


def _binary(name: str, sources: dict[str, str]) -> dict[str, bytes]:
    """The shared library for this platform, by its place in the FMU; or a warning and nothing."""
    try:
        import fmpy
    except ImportError:
        return _without("the FMI headers come with FMPy, which is missing", "Install the fmi extra")
    chosen = shlex.split(os.environ.get("CC", ""), posix=os.name == "posix")
    candidates = [chosen] if chosen else [["cc"], ["gcc"], ["clang"]]
    compiler = next((command for command in candidates if shutil.which(command[0])), None)
    if compiler is None:
        tried = ", ".join(command[0] for command in candidates)
        return _without(f"no C compiler was found (tried {tried})", "Install one, or set CC")

    headers = Path(fmpy.__file__).with_name("c-code")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        library = folder / f"{name}{fmpy.sharedLibraryExtension}"
        for file, text in sources.items():
            (folder / file).write_text(text, encoding="utf-8")
        # Hidden symbols keep two FMUs of one name, loaded together, from calling each other.
        flags = ["-std=c99", "-O2", "-shared", "-fPIC", "-fvisibility=hidden", f"-I{headers}"]
        flags.append("-DFMI2_OVERRIDE_FUNCTION_PREFIX")
        files = [str(file) for file in sorted(folder.glob("*.c"))]
        command = [*compiler, *flags, *files, "-o", str(library), "-lm"]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
        if done.returncode or not library.exists():
            cause = f"{compiler[0]} failed ({done.stderr.strip()[-300:] or 'with no message'})"
            return _without(cause, "Set CC to a compiler that takes GCC's options")
        return {f"binaries/{fmpy.platform}/{library.name}": library.read_bytes()}


def _without(cause: str, remedy: str) -> dict[str, bytes]:
    warnings.warn(
        f"The FMU holds sources but no binary, since {cause}. {remedy}; or let the importing tool "
        "compile it.",
        stacklevel=4,
    )
    return {}
