"""The shape of the code: who may import whom, and what kernels take."""

import ast
import graphlib
import importlib.util
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Each may import only from those after it.
ORDER = ["cli", "studies", "plants", "scenarios", "adapters", "export", "drivers", "laws"]
ORDER += ["analysis", "simulation", "controllers", "blocks", "exploration", "signals", "plots"]
ORDER += ["_tables", "_kernels"]
MOST_LINES = 400


def name_of(file):
    return ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


FILES = {name_of(file): file for file in sorted((ROOT / "ncmes").rglob("*.py"))}
TREES = {name: ast.parse(file.read_text(encoding="utf-8")) for name, file in FILES.items()}


def imports(tree, package):
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def used_by(name):
    """Our modules that one of them imports, wherever in the file."""
    package = name if FILES[name].stem == "__init__" else name.rpartition(".")[0]
    found = {
        target if target in FILES or target.count(".") < 2 else target.rpartition(".")[0]
        for target in imports(TREES[name], package)
        if target.startswith("ncmes.") and target != "ncmes.__version__"
    }
    return found - {name}


USES = {name: used_by(name) for name in FILES if name not in ("ncmes", "ncmes.__main__")}
PAIRS = [(name, used) for name, all_used in USES.items() for used in sorted(all_used)]


def level(name):
    """The files beside the folders, such as the argument checks, lie below them all."""
    top = name.split(".")[1]
    return (
        len(ORDER) if top not in ORDER and FILES[name].parent.name == "ncmes" else ORDER.index(top)
    )


def test_each_folder_imports_only_from_those_below_it():
    assert [(name, used) for name, used in PAIRS if level(used) < level(name)] == []


def test_no_folder_reaches_into_the_files_of_another():
    def is_open(name, used):
        folder = used.rpartition(".")[0]
        return f"{name}.".startswith(f"{folder}.")

    assert [pair for pair in PAIRS if not is_open(*pair)] == []


def test_no_files_import_each_other_in_a_circle():
    assert len(list(graphlib.TopologicalSorter(USES).static_order())) >= len(USES)


def test_only_controllers_read_a_controllers_state():
    private = {"_supervisor", "_law", "_restore", "_fresh", "_measured", "_lock"}
    reads = [
        (name, node.attr)
        for name, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in private
        if not name.startswith("ncmes.controllers") and ast.unparse(node.value) != "self"
    ]
    assert reads == []


def test_no_kernel_takes_any():
    """A kernel is a function that is handed to `Routine` or `Law`, or one that such a one calls."""
    functions = {
        (name, node.name): node
        for name, tree in TREES.items()
        for node in tree.body
        if isinstance(node, ast.FunctionDef)
    }

    def named(module, node):
        names = {part.id for part in ast.walk(node) if isinstance(part, ast.Name)}
        names |= {part.attr for part in ast.walk(node) if isinstance(part, ast.Attribute)}
        return {(m, name) for m in (module, *USES[module]) for name in names} & functions.keys()

    waiting, kernels = set(), set()
    for module in USES:
        for call in (node for node in ast.walk(TREES[module]) if isinstance(node, ast.Call)):
            if ast.unparse(call.func) in ("Routine", "Law"):
                hooks = [k.value for k in call.keywords if k.arg in ("end_window", "accepts")]
                waiting |= {f for node in (call.args[0], *hooks) for f in named(module, node)}
    while waiting:
        kernels.add(kernel := waiting.pop())
        for call in (node for node in ast.walk(functions[kernel]) if isinstance(node, ast.Call)):
            waiting |= named(kernel[0], call.func) - kernels
    assert ("ncmes.controllers._supervisor", "tell") in kernels
    takes = {k: [ast.unparse(arg.annotation) for arg in functions[k].args.args] for k in kernels}
    assert [kernel for kernel, types in takes.items() if "Any" in types] == []


@pytest.mark.parametrize("file", sorted((ROOT / "plants").glob("_[a-z]*.py")), ids=lambda f: f.stem)
def test_benchmark_plants_use_only_the_public_api(file):
    names = imports(ast.parse(file.read_text(encoding="utf-8")), "plants")
    assert [name for name in names if name.startswith("ncmes") and "._" in name] == []


def test_every_file_that_the_architecture_page_names_is_there():
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    folders = ("ncmes", "plants", "tests", "docs", "benchmarks", "examples", ".ci")
    paths = [path.as_posix() for folder in folders for path in (ROOT / folder).glob("**/*")]
    paths += [(ROOT / folder).as_posix() for folder in folders]
    names = re.findall(r"`([\w.]+/[\w./-]*|\w+\.py)`", page)
    assert len(names) > 50
    assert [n for n in names if not any(p.endswith("/" + n.rstrip("/")) for p in paths)] == []


def test_no_file_has_outgrown_one_job():
    lengths = {name: file.read_text(encoding="utf-8").count("\n") for name, file in FILES.items()}
    assert {name: lines for name, lines in lengths.items() if lines > MOST_LINES} == {}
