"""Extremum-seeking control with non-commutative maps: design, simulate, study, export."""

import importlib as _importlib
import os.path as _path
import typing as _typing

__version__ = "0.1.0"

# Names load on first use, so that the command starts at once. The names in the `__all__` of each
# of these folders stand at the top level, with nothing to add here.
_FLAT = ("blocks", "controllers", "simulation", "drivers", "export", "studies")
_FOLDERS = ("analysis", "exploration", "laws", "plants", "plots", "scenarios", "signals")

if _typing.TYPE_CHECKING:
    from ncmes import analysis, exploration, laws, plots, signals
    from ncmes.blocks import *
    from ncmes.controllers import *
    from ncmes.drivers import *
    from ncmes.export import *
    from ncmes.simulation import *
    from ncmes.studies import *

# In a checkout, plants/ and scenarios/ stand beside this package. The wheel puts them inside.
if not _path.isdir(_path.join(__path__[0], "plants")):
    __path__.append(_path.dirname(__path__[0]))


def __getattr__(name: str) -> _typing.Any:
    if name in (*_FOLDERS, *_FLAT, "adapters"):
        return _importlib.import_module(f"{__name__}.{name}")
    if name == "__all__":
        return sorted([*_FOLDERS, *(key for flat in _FLAT for key in __getattr__(flat).__all__)])
    for flat in () if name.startswith("_") else _FLAT:
        if name in (folder := __getattr__(flat)).__all__:
            return globals().setdefault(name, getattr(folder, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return ["__version__", *__getattr__("__all__")]
