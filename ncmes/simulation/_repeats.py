"""Notices runs that repeat one another, since each worker has a copy of a plant's generator."""

from __future__ import annotations

import contextlib
import hashlib
import io
import pickle
import random
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from ._result import Result

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_REMEDY = (
    "Each worker gets a copy of the plant, so random numbers that it draws by itself repeat, and "
    "intervals come out too narrow. Give it noise as a signal, or in place of the plant give a "
    "function that builds it from a Generator."
)


def fingerprint(result: Result) -> int:
    """A number that two runs share only if they measured the same."""
    digest = hashlib.blake2b(result.measured.tobytes(), digest_size=7).digest()
    return int.from_bytes(digest)


def repeats(plant: object, batches: Sequence[Collection[int]]) -> str:
    """Why the runs with these fingerprints may not be independent, or an empty string."""
    runs, distinct = sum(map(len, batches)), len({mark for batch in batches for mark in batch})
    # Runs that are equal within a batch are so because nothing in them is random.
    if distinct < runs and all(len(set(batch)) == len(batch) for batch in batches):
        return f"Runs are equal: only {distinct} of {runs} differ. {_REMEDY}"
    if len(batches) > 1 and _holds_generator(plant):  # then they are alike, if not equal
        return f"The plant holds a random generator, so its runs get equal noise. {_REMEDY}"
    return ""


def _holds_generator(plant: object) -> bool:
    found = []

    class Search(pickle.Pickler):
        def persistent_id(self, part: Any) -> None:
            found.append(isinstance(part, _GENERATORS))

    with contextlib.suppress(Exception):  # Dask sends more than pickle can
        Search(io.BytesIO()).dump(plant)
    return any(found)
