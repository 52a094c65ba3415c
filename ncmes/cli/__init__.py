"""The `ncmes` command: parse, call, print. Whatever is slow to import is imported on use."""

from ._commands import main

__all__ = ["main"]
