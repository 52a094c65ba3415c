"""A controller as C99 source."""

from __future__ import annotations

import contextlib
import math
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from .._checks import brief
from .._files import StrPath, replacing
from .._kernels import Expression
from ..controllers import NCM, Controller
from ._c_precision import SINGLE, Precision, check_range, check_single, precision
from ._c_recording import record
from ._c_state import Field, block_values, features, fields, narrowed

# A header of one of these names would hide the C library's own.
_STANDARD_HEADERS = re.compile(
    "assert|ctype|endian|errno|features|float|limits|math|memory|signal|string|strings|time"
    "|std(arg|bool|def|int|io|lib)|fmi2.*",
    re.IGNORECASE,
)


def export_c(
    controller: Controller, directory: StrPath, *, name: str, dtype: Any = "float64"
) -> list[Path]:
    """Write a controller as C99, with no heap, no globals and a bounded time a step.

    ``<name>_init`` gives the controller as it stands now, even in the middle of a run. The header
    documents the rest. Bounds, `max_step` and their setters are left out of the C unless the
    controller has them.

    Parameters
    ----------
    controller : Controller
        From `NCM` or `NCM.from_sequence`, with expressions in place of Python callables.
    directory : path
        It is made if need be. Files of the same names are replaced, once all are complete.
    name : str
        A C identifier: the name of the files, and the prefix of all that they declare.
    dtype : {"float64", "float32"}
        Single precision uses no double routine. Settings that it cannot hold are refused.

    Returns
    -------
    list of Path
        ``<name>.h``, ``<name>.c``, and ``test/<name>_test.c``: a program that replays
        measurements recorded in Python and compares the probes.
    """
    export = Export(controller, name, precision(dtype))
    recording = record(controller, export.values, export.precision)
    texts = export.sources()
    texts[f"test/{name}_test.c"] = export.render("selftest.c", recording=recording)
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
    """One controller, checked and ready to fill the templates."""

    def __init__(self, controller: Controller, name: str, precision: Precision) -> None:
        import jinja2

        from .. import __version__

        if not isinstance(controller, NCM | SequenceNCM):
            what = type(controller).__name__ if isinstance(controller, Controller) else None
            raise TypeError(
                f"{what or brief(controller)} has no C form. "
                "Export a controller from NCM or NCM.from_sequence."
            )
        _check_name(name)
        self.name, self.precision = name, precision
        formulas = _formulas(controller, precision) if isinstance(controller, SequenceNCM) else []
        values, has = block_values(controller), features(controller)
        if precision is SINGLE:
            check_single(values)
        self.values = values = narrowed(values, precision)

        law = controller._law()
        fresh = controller._start(law, controller.estimate)
        groups = fields(values, has, precision.ctype)
        filter_fields = groups.pop("filter")
        members = [field for group in groups.values() for field in group]
        kept = {*_SURVIVES_RESTART, *law.kept}
        scalars = [f._replace(value=fresh[f.name]) for f in members if not np.ndim(f.value)]
        snapshot = members + [f._replace(name=f"filter.{f.name}") for f in filter_fields]

        self._templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            keep_trailing_newline=True,
        )
        self._templates.filters |= {
            "real": precision.literal,
            "braces": self._braces,
            "table": self._table,
            "literal": self._literal,
            "members": self._members,
            "initializer": self._initializer,
        }
        self._context = (
            has
            | precision._asdict()
            | {
                "name": name,
                "NAME": name.upper(),
                "version": __version__,
                "summary": _summary(controller),
                "n": controller.inputs,
                "dt": controller.dt,
                "c": SimpleNamespace(**values),
                "fresh": SimpleNamespace(**fresh),
                "formulas": formulas,
                "groups": groups,
                "filter_fields": filter_fields,
                "snapshot": [field for field in snapshot if np.any(field.value)],
                "restarted": [field for field in scalars if field.name not in kept],
                "cleared": [field for field in scalars if field.name in kept],
                "largest_amplitude": precision.largest_probe / 1e3,
                "settling_windows": SETTLING_WINDOWS,
                "runaway": RUNAWAY,
                "two_pi": math.tau,
            }
        )

    def sources(self) -> dict[str, str]:
        """The header and the source, by file name."""
        return {f"{self.name}.{end}": self.render(f"controller.{end}") for end in "hc"}

    def render(self, template: str, **more: Any) -> str:
        """Fill a template. As in expressions, ``$`` stands for the precision's suffix."""
        text = self._templates.get_template(f"{template}.j2").render(self._context | more)
        return text.replace("$", self.precision.suffix)

    def _literal(self, field: Field) -> str:
        if field.ctype == self.precision.ctype:
            return self.precision.literal(field.value) if field.value else "0"
        whole = int(np.sum(field.value))
        if field.ctype == "bool":
            return "true" if whole else "false"
        return f"{whole}u" if whole and field.ctype.startswith("u") else str(whole)

    def _braces(self, values: Any, indent: str = "    ") -> str:
        inner = indent + "    "
        if np.ndim(values) > 1:
            rows = [f"{inner}{self._braces(row, inner)},\n" for row in values]
            return "{\n" + "".join(rows) + indent + "}"
        line = ", ".join(map(self.precision.literal, values))
        if len(line) <= 64:
            return f"{{{line}}}"
        return "{\n" + textwrap.indent(textwrap.fill(line, 84), inner) + f"\n{indent}}}"

    def _table(self, values: Any, label: str) -> str:
        shape = "[PERIOD][N]" if np.ndim(values) > 1 else "[N]"
        return f"static const {self.precision.ctype} {label}{shape} = {self._braces(values, '')};"

    def _members(self, group: list[Field]) -> str:
        size = f"[{self.name.upper()}_INPUTS]"
        lines = [f"    {f.ctype} {f.name}{size if np.ndim(f.value) else ''};" for f in group]
        width = max(map(len, lines))
        return "\n".join(
            f"{line:{width}} /* {field.comment} */" if field.comment else line
            for line, field in zip(lines, group, strict=True)
        )

    def _initializer(self, field: Field) -> str:
        value = self._braces(field.value) if np.ndim(field.value) else self._literal(field)
        return f"    .{field.name} = {value},"


def _check_name(name: Any) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,47}", name):
        raise ValueError(
            f"name={brief(name)} won't do in C. Give a letter, then up to 47 letters, digits or _."
        )
    if _STANDARD_HEADERS.fullmatch(name):
        raise ValueError(f"name={name!r} would hide a standard header. Choose another.")


def _formulas(controller: SequenceNCM, precision: Precision) -> list[dict[str, Any]]:
    """f, g and any schedules, as C expressions."""
    pair = controller._pair()
    sources = {"f": pair.f, "g": pair.g}
    if controller._block._children["schedules"]:
        sources |= {"step_size": controller.step_size, "gain": controller.gain}  # type: ignore[dict-item]
    formulas = []
    for name, source in sources.items():
        label, argument = (f"functions.{name}", "z") if name in ("f", "g") else (name, "p")
        if callable(source):
            raise TypeError(
                f"{label} is the Python callable {getattr(source, '__name__', brief(source))}, "
                f"which has no C form. Give an expression in {argument} instead."
            )
        parameters = dict(pair.parameters) if argument == "z" else {}
        text = " ".join(source.split()) if isinstance(source, str) else repr(float(source))
        expression = Expression(text, [argument, *parameters])
        names = {
            key: f"({value!r}$)" if value < 0 else f"{abs(value)!r}$"
            for key, value in parameters.items()
        }
        code = expression.c(names | {argument: argument}, "$")
        if precision is SINGLE:
            numbers = [float(n) for n in re.findall(r"\b(\d[\d.]*(?:e[-+]\d+)?)\$", code)]
            check_range(label, numbers, SINGLE.largest_cost, least=1 / SINGLE.largest_cost)
        used = [f", {k} = {v:g}" for k, v in parameters.items() if k in expression.names]
        formulas.append(
            {
                "name": name,
                "argument": argument,
                "uses_argument": argument in expression.names,
                "text": text + "".join(used),
                "code": code,
            }
        )
    return formulas


def _summary(controller: Controller) -> list[str]:
    """The settings, for the top of the header."""
    lines = [f"{'maximises' if controller.maximize else 'minimises'} the cost"]
    for name, value in controller._settings().items():
        if value is not None and name not in ("maximize", "sequence", "functions"):
            shown = value.tolist() if isinstance(value, np.ndarray) else value
            lines.append(textwrap.shorten(f"{name} = {shown}", 90, placeholder=" ..."))
    return lines
