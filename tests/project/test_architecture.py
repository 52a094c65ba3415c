"""The shape of the code, and the promise that programs keep working."""

import ast
import dataclasses
import importlib.util
import inspect
import subprocess
import sys
from pathlib import Path

import pytest

import ncmes

ROOT = Path(__file__).parents[2]
# Each may import only from those after it.
ORDER = ["cli", "studies", "plants", "scenarios", "adapters", "analysis", "simulation"]
ORDER += ["controllers", "blocks", "exploration", "signals", "plots"]
ORDER += ["_compiler", "_kernel", "_files", "_checks"]
ONLY_WHEN_RUN = {("_kernel", "_compiler")}


def imports(file, package):
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_each_folder_imports_only_from_those_below_it():
    upward = []
    for file in set((ROOT / "ncmes").rglob("*.py")) - set((ROOT / "ncmes").glob("__*")):
        parts = file.relative_to(ROOT).with_suffix("").parts
        for name in imports(file, ".".join(parts[:-1])):
            top, used, *_ = [*name.split("."), ""]
            if top == "ncmes" and used != "__version__" and (parts[1], used) not in ONLY_WHEN_RUN:
                upward += [(file.name, name)] if ORDER.index(used) < ORDER.index(parts[1]) else []
    assert upward == []


def test_benchmark_plants_use_only_the_public_api():
    names = [name for f in (ROOT / "plants").glob("_[a-z]*.py") for name in imports(f, "plants")]
    assert [name for name in names if name.startswith("ncmes") and "._" in name] == []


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
            for key in sorted(vars(item)) if inspect.isclass(item) else ():
                member = getattr(item, key, None)
                lazy = isinstance(member, property) or hasattr(member, "attrname")
                if key[0] != "_" and (lazy or inspect.isfunction(member)):
                    yield f"{prefix}{name}.{key}", member


def described(name, item):
    if not callable(item) or (inspect.isclass(item) and issubclass(item, Warning)):
        return name
    parameters = inspect.signature(item).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters]
    return f"{name}{inspect.Signature(bare)}"


def test_public_names_and_signatures_are_as_released():
    """Lines may be added to the file, and optional arguments to a line. Nothing else may change."""
    pinned = Path(__file__).with_name("public_names.txt").read_text(encoding="utf-8")
    assert [described(*entry) for entry in public()] == pinned.splitlines()


def test_every_public_name_is_documented():
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    for name, item in public():
        text = inspect.getdoc(item)
        assert text and not (dataclasses.is_dataclass(item) and text.startswith(f"{name}(")), name
        short = name.rpartition(".")[2]
        assert not inspect.isclass(item) or f"`{short}" in reference, name
    for module in (ncmes, ncmes.analysis, ncmes.exploration, ncmes.plants, ncmes.plots):
        assert [
            name
            for name in module.__all__
            if f"{name}`" not in reference and f"`{name}(" not in reference
        ] == []
