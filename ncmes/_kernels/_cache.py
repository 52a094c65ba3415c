"""Machine code on disk: one file for each key, checked when it is read, and bounded in all."""

from __future__ import annotations

import contextlib
import hashlib
import os
import sys
import uuid
from pathlib import Path

MOST_BYTES = 200 * 2**20  # some thousands of kernels; the least recently used go first
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _folders() -> list[Path]:
    """Where the cache may lie, in order: beside the package, unless that is read-only."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "ncmes")]
    variable = "LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"
    users = os.environ.get(variable) or os.path.expanduser("~/.cache")
    return [Path(__file__).with_name("__pycache__") / "kernels", Path(users, "ncmes")]


def _checksum(key: str, data: bytes) -> bytes:
    return hashlib.sha256(key.encode() + data).digest()


def read(key: str) -> bytes | None:
    """What was written under `key`, or None if it is missing or damaged."""
    for folder in _folders():
        try:
            content = (folder / key).read_bytes()
        except OSError:
            continue
        checksum, data = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if checksum == _checksum(key, data):
            with contextlib.suppress(OSError):
                os.utime(folder / key)
            return data
    return None


def write(key: str, data: bytes) -> None:
    """Keep `data` under `key`, if there is a place that can be written to."""
    for folder in _folders():
        scratch = folder / f"{key}.{uuid.uuid4().hex}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            scratch.write_bytes(_checksum(key, data) + data)
            scratch.replace(folder / key)
        except OSError:
            with contextlib.suppress(OSError):
                scratch.unlink()
        else:
            _trim(folder)
            return


def _trim(folder: Path) -> None:
    with contextlib.suppress(OSError):  # another process may be trimming too
        files = [(entry.stat(), entry.path) for entry in os.scandir(folder)]
        excess = sum(facts.st_size for facts, _ in files) - MOST_BYTES
        for facts, path in sorted(files, key=lambda file: file[0].st_mtime_ns):
            if excess <= 0:
                break
            os.unlink(path)
            excess -= facts.st_size
