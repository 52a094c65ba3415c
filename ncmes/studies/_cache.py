"""The finished parts of a study, kept so that it can resume."""

from __future__ import annotations

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .._files import StrPath, replacing


class Cache:
    """Arrays by name, in `folder`. Without a folder it keeps nothing."""

    def __init__(self, folder: StrPath | None) -> None:
        self._folder = None if folder is None else Path(folder)

    def get(self, name: str) -> dict[str, np.ndarray] | None:
        """Return what was stored. A part that cannot be read is simply done again."""
        if self._folder is None:
            return None
        try:
            with open(self._folder / f"{name}.npz", "rb") as file, np.load(file) as stored:
                arrays = dict(stored)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None
        return arrays if arrays.pop("format", None) == 1 else None

    def put(self, name: str, arrays: dict[str, Any]) -> None:
        """Store arrays, all of them or none."""
        if self._folder is not None:
            with replacing(self._folder / f"{name}.npz") as scratch:
                np.savez(scratch, format=1, **arrays)

    def get_settings(self, name: str) -> dict[str, Any] | None:
        """Return plain values that were stored."""
        arrays = self.get(name)
        return None if arrays is None else json.loads(str(arrays["settings"]))

    def put_settings(self, name: str, settings: dict[str, Any]) -> None:
        """Store plain values."""
        self.put(name, {"settings": json.dumps(settings)})
