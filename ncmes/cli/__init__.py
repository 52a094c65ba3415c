"""The `ncmes` command: parse, call, print. Whatever is slow to import is imported on use."""

from ._commands import main
from ._fit import fit

main.add_command(fit)

__all__ = ["main"]
