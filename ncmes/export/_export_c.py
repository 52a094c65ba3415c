"""A controller as C99 source."""

from __future__ import annotations

import contextlib
import functools
import numbers
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import brief
from .._files import StrPath, replacing
from .._kernels import Entry, Precision, Translation, c_comment, c_name, c_string
from ..controllers import LARGEST_COST, LARGEST_PROBE, Controller, blueprint
from ._c_precision import DOUBLE, SINGLE, narrowed, precision
from ._c_recording import record

if TYPE_CHECKING:
    import jinja2

# What the templates declare: names after the prefix, and the types of a report's integers.
_DECLARED = ("init", "result", "report", "trouble_text", "self_test")
_MACROS: tuple[str, ...] = ("H", "INPUTS", "DT", "OK", "REJECTED", "OUT_OF_DOMAIN", "TEST_NO_MAIN")
_MACROS += ("NO_READINGS", "READINGS")
_REPORT = {"active_bounds": "int8_t", "samples": "uint32_t", "rejected": "uint32_t"}
_REPORT |= {"trouble": "int32_t"}
_OUT_OF_DOMAIN = 2

# A header of one of these names would hide the C library's own.
_STANDARD_HEADERS = re.compile(
    "assert|ctype|endian|errno|features|float|limits|math|memory|signal|string|strings|time"
    "|std(arg|bool|def|int|io|lib)|fmi2.*",
    re.IGNORECASE,
)


def export_c(
    controller: Controller,
    directory: StrPath,
    *,
    name: str,
    dtype: Any = "float64",
    applied: bool | None = None,
) -> list[Path]:
    """Write a controller as C99, with no heap, no globals and a bounded time a step.

    ``<name>_init`` gives the controller as it stands now, even in the middle of a run. The header
    documents the rest. The C is translated from the kernels that run in Python, without the parts
    that the settings switch off.

    Parameters
    ----------
    controller : Controller
        Any, a law of your own included. Its functions and schedules must be expressions.
    directory : path
        It is made if need be. Files of the same names are replaced, once all are complete.
    name : str
        A C identifier: the name of the files, and the prefix of all that they declare.
    dtype : {"float64", "float32"}
        Single precision uses no double routine. Settings that it cannot hold are refused.
    applied : bool, optional
        Add ``<name>_tell_applied``, for what the actuator really did. By default it is added if
        the controller has learnt from that.

    Returns
    -------
    list of Path
        ``<name>.h``, ``<name>.c``, and ``test/<name>_test.c``: a program that replays
        measurements recorded in Python and compares the probes.
    """
    export = Export(controller, name, precision(dtype), applied)
    recording = record(export.controller, export.plan, export.precision)
    texts = export.sources()
    texts[f"test/{name}_test.c"] = export.render("selftest.c", **recording._asdict())
    with writable("directory", directory) as folder, contextlib.ExitStack() as files:
        for file, text in texts.items():
            scratch = files.enter_context(replacing(folder / file))
            scratch.write_text(text, encoding="utf-8", newline="\n")
    return [folder / file for file in texts]


@contextlib.contextmanager
def writable(name: str, path: StrPath) -> Iterator[Path]:
    """Yield `path`, and turn a failure to write there into an error about the argument `name`."""
    try:
        target = Path(path)
    except TypeError:
        raise TypeError(f"{name}={brief(path)} is not a path. Give one, in quotes.") from None
    try:
        yield target
    except OSError as error:
        raise ValueError(
            f"{name}={str(path)!r} cannot be written: {error.strerror}. Choose another."
        ) from None


class Export:
    """One controller, translated and ready to fill the templates."""

    def __init__(
        self, controller: Controller, name: str, precision: Precision, applied: bool | None
    ) -> None:
        from .. import __version__

        self.controller, self.precision, self._name = controller, precision, name
        if precision is SINGLE and isinstance(controller, Controller):  # blueprint refuses others
            self.controller = narrowed(controller)
        self.plan = plan = blueprint(self.controller, applied)
        _check_name(name)
        tell = f"{name}_tell"
        self.readings: dict[str, str] = {}  # the name of each, by its name in C
        for label in plan.readings:
            self.readings[c_name(self.readings, f"reading_{label}".lower())] = label
        translation = Translation(
            plan.record,
            [Entry(f"{name}_{label}", *each) for label, each in plan.operations.items()],
            name,
            precision,
            start=plan.state,
            adjustable=plan.adjustable,
            ctypes=_REPORT | {tell: f"{name}_result"},
            taken=["exported", *(f"{name}_{end}" for end in _DECLARED)]
            + [f"{name.upper()}_{end}" for end in (*_MACROS, *map(str.upper, self.readings))],
        )
        self._context = {
            "name": name,
            "NAME": name.upper(),
            "version": __version__,
            "ctype": precision.ctype,
            "suffix": precision.suffix,
            "summary": _summary(controller),
            "n": controller.inputs,
            "dt": controller.dt,
            "paused": controller.status.paused,
            "plan": plan,
            "readings": self.readings,
            "applied": "tell_applied" in plan.operations,
            "scans": "start_scan" in plan.operations,
            "c": translation,
            "can_refuse": translation.may_return(tell, _OUT_OF_DOMAIN),
            "largest_cost": precision.stand_in(LARGEST_COST),
            "largest_probe": precision.stand_in(LARGEST_PROBE),
        }

    def sources(self) -> dict[str, str]:
        """The header and the source, by file name."""
        return {f"{self._name}.{end}": self.render(f"controller.{end}") for end in "hc"}

    def render(self, template: str, **more: Any) -> str:
        templates = _templates(self.precision is SINGLE)
        return templates.get_template(f"{template}.j2").render(self._context | more)


@functools.cache
def _templates(single: bool) -> jinja2.Environment:
    import jinja2

    literal = (SINGLE if single else DOUBLE).literal
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.filters |= {
        "real": literal,
        "braces": lambda values: "{" + ", ".join(map(literal, values)) + "}",
        "string": c_string,
        "remark": _remark,
    }
    return templates


def _check_name(name: Any) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,47}", name):
        raise ValueError(
            f"name={brief(name)} won't do in C. Give a letter, then up to 47 letters, digits or _."
        )
    if _STANDARD_HEADERS.fullmatch(name):
        raise ValueError(f"name={name!r} would hide a standard header. Choose another.")


def _summary(controller: Controller) -> list[str]:
    """The settings, for the top of the header."""
    goal = "maximises" if controller.maximize else "minimises"
    lines = [f"{type(controller).__name__}, which {goal} the cost"]
    for name, value in controller.settings.items():
        shown = value.tolist() if isinstance(value, np.ndarray) else value
        if isinstance(shown, numbers.Real | str | list | tuple | dict) and name != "maximize":
            lines.append(textwrap.shorten(f"{name} = {shown}", 90, placeholder=" ..."))
    return list(map(_remark, lines))


def _remark(text: str) -> str:
    """A line that is safe inside a comment."""
    return "".join(c_comment(" ".join(text.split()))[:1]).removeprefix("/* ").removesuffix(" */")
