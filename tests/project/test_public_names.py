"""The promise that programs keep working, and that every public name is documented."""

import dataclasses
import inspect
import subprocess
import sys
import typing
from pathlib import Path

import pytest

import ncmes
from ncmes.laws import Loop

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize(
    ("code", "also"),
    [("import ncmes.cli", ["numpy", "rich"]), ("from ncmes import *; NCM([0], 1).ask()", [])],
)
def test_slow_libraries_load_only_when_needed(code, also):
    script = f"import sys; {code}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    slow = {"numba", "scipy", "control", "matplotlib", "xarray", "pandas", "jinja2", *also}
    assert slow & set(loaded.stdout.split()) == set()


def public(module=ncmes, prefix=""):
    """Every public name, with the methods and properties that each class itself defines."""
    for name in sorted(module.__all__):
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from public(item, f"{name}.")
        elif callable(item):
            yield prefix + name, item
            for key in sorted(vars(item)) if inspect.isclass(item) and item is not Loop else ():
                member = getattr(item, key, None)
                lazy = isinstance(member, property) or hasattr(member, "attrname")
                if key[0] != "_" and (lazy or inspect.isfunction(member)):
                    yield f"{prefix}{name}.{key}", member


def described(name, item):
    warning = inspect.isclass(item) and issubclass(item, Warning)
    if not callable(item) or warning or typing.get_origin(item):
        return name
    parameters = inspect.signature(item).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters]
    return f"{name}{inspect.Signature(bare)}"


def test_public_names_and_signatures_are_as_released():
    """Lines may be added to the file, and optional arguments to a line. Nothing else may change."""
    pinned = Path(__file__).with_name("public_names.txt").read_text(encoding="utf-8")
    assert [described(*entry) for entry in public()] == pinned.splitlines()


def test_a_law_finds_what_the_loop_promises():
    promised = "inputs window amplitude low high cost change valid probe count estimate move rebase"
    promised += " centre target gradient trouble advice"
    assert set(promised.split()) <= Loop.__annotations__.keys()


def test_every_public_name_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name, item in public():
        if typing.get_origin(item):  # an alias of a type has no docstring of its own
            continue
        text = inspect.getdoc(item)
        assert text and not (dataclasses.is_dataclass(item) and text.startswith(f"{name}(")), name
        short = name.rpartition(".")[2]
        assert not inspect.isclass(item) or f"`{short}" in reference, name
    for module in (ncmes, ncmes.analysis, ncmes.exploration, ncmes.laws, ncmes.plants, ncmes.plots):
        assert [
            name
            for name in module.__all__
            if f"{name}`" not in reference and f"`{name}(" not in reference
        ] == []
