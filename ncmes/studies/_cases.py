"""The cases of a study: each controller at each point of the sweep."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._checks import brief
from .._files import existing
from ..simulation import Batch, Trial, length
from ._build import at, build_controller, build_plant, check_keys, check_tunable
from ._settings import Settings, changed, files, overlap, split
from ._tune import search, search_ranges

MAX_CASES = 10_000
TUNE_KEYS = ("settings", "budget", "runs")
_DECISIVE = ("steps", "duration", "seed", "starts", "tolerance", "limits", "plant")


@dataclass(frozen=True, eq=False)
class Case:
    """One controller at one point. It is plain data, so that any worker can take it."""

    file: str
    name: str
    where: str  # the controller's table, for messages
    point: dict[str, Any]  # the label of each swept key's value
    settings: Settings  # all that decides a run
    runs: Any
    tune: Settings | None

    @functools.cached_property
    def key(self) -> str:
        """A name that changes with the settings, with any file that they name, and with ncmes."""
        digest = hashlib.sha256(_source() + repr((self.settings, self.tune)).encode())
        for file in files(self.settings):
            digest.update(_content(file, existing(file).stat().st_mtime_ns))
        return digest.hexdigest()[:24]

    @property
    def place(self) -> tuple[Any, ...]:
        """The point, as a key of `Study.ensembles`."""
        return tuple(self.point.values())

    def trial(self) -> Trial:
        """Build the controller and the plant."""
        settings = self.settings
        controller = build_controller(settings["controller"], f"{self.file}: {self.where}")
        stamps = [existing(file).stat().st_mtime_ns for file in files(settings["plant"])]
        plant = _plant(json.dumps(settings["plant"], default=str), self.file, *stamps)
        steps = length(controller, settings.get("steps"), settings.get("duration"))
        extra = settings.get("seed", 0), settings.get("starts"), settings.get("tolerance")
        name, limits = self.where.partition(".")[2], settings.get("limits")
        fixed = settings.get("fixed")
        return Trial(controller, plant, steps, *extra, name=name, limits=limits, fixed=fixed)

    def baseline(self) -> Case:
        """The case of the best fixed setting within this controller's bounds, yet to be found."""
        settings = self.settings | {"fixed": None}
        return dataclasses.replace(self, settings=settings, tune={"runs": self.runs})

    def tuned(self, changes: Settings) -> Case:
        """This case with the settings that `search` found."""
        if "fixed" not in self.settings:
            changes = {"controller": self.settings["controller"] | changes}
        return dataclasses.replace(self, settings=self.settings | changes, tune=None)

    def check_tuning(self, trial: Trial) -> None:
        """Raise now what the search would raise."""
        with at(f"{self.file}: tune"):
            names = search_ranges(trial.controller, (self.tune or {}).get("settings"))
            check_tunable(self.settings["controller"], names)
            for name, key in itertools.product(names, self.point):
                if split(key) in (["controller", name], ["controllers", self.name, name]):
                    raise ValueError(
                        f"{name} is both swept and tuned. Leave it out of tune.settings."
                    )


def search_case(case: Case) -> Settings:
    """The task of tuning a case, or of finding its best fixed setting."""
    if "fixed" in case.settings:
        return {"fixed": case.trial().best_setting(case.runs).tolist()}
    with at(f"{case.file}: tune"):
        return search(case.trial(), **case.tune or {})


def run_batch(case: Case, first: int, last: int) -> Batch:
    """The task of doing some runs of a case."""
    return case.trial().batch(first, last)


@functools.lru_cache(maxsize=16)
def _plant(table: str, file: str, *stamps: int) -> Any:
    with at(f"{file}: plant"):
        return build_plant(json.loads(table), f"{file}: plant")


@functools.cache
def _source() -> bytes:
    """Stands for this ncmes. Its version number would miss a change between two commits."""
    import ncmes.plants

    folders = Path(__file__).parents[1], Path(ncmes.plants.__file__).parent
    modules = sorted({file for folder in folders for file in folder.rglob("*.py")})
    return hashlib.sha256(b"".join(file.read_bytes() for file in modules)).digest()


@functools.lru_cache(maxsize=64)
def _content(file: str, stamp: int) -> bytes:
    return hashlib.sha256(existing(file).read_bytes()).digest()


def cases(settings: Settings, file: str) -> list[Case]:
    """Spell out the study, point by point."""
    with at(f"{file}: sweep"):
        sweep = dict(_swept(settings.get("sweep", {}), ""))
    named = settings.get("controllers", {None: {}})
    if not isinstance(named, dict) or not named:
        raise ValueError("controllers needs a table for each name, such as [controllers.mine].")
    size = len(named) * math.prod(map(len, sweep.values()))
    if size > MAX_CASES:
        raise ValueError(
            f"the sweep has {size:,} cases, past the limit of {MAX_CASES:,}. Sweep fewer values."
        )
    found, fixed = [], {key: value for key, value in settings.items() if key != "sweep"}
    labelled = [list(zip(_labels(values), values, strict=True)) for values in sweep.values()]
    for combination in itertools.product(*labelled):
        point = {key: label for key, (label, _) in zip(sweep, combination, strict=True)}
        values = {
            key: _unlabelled(value) for key, (_, value) in zip(sweep, combination, strict=True)
        }
        here = changed(fixed, values)
        with at(f"{file}: sweep"):
            known = [*_DECISIVE, "runs", "tune", "controller", "controllers"]
            check_keys({key.partition(".")[0]: 0 for key in values}, known)
            check_keys(here.get("controllers", {}), named)
            _check_shared(here, values)
        found += [_case(here, file, name, point) for name in named]
    return found


def check_overrides(settings: Settings, overrides: Settings) -> None:
    """Refuse an override that a sweep, or a controller's own table, would undo."""
    _check_shared(settings, overrides)
    for key, _ in _swept(settings.get("sweep", {}), "") if overrides else ():
        for other in overrides:
            if overlap(key, other) and len(other) >= len(key):
                raise ValueError(
                    f"{other} has no effect, since {key} is swept. "
                    f'Set sweep."{key}" to a list of values.'
                )


def _check_shared(settings: Settings, keys: Iterable[str]) -> None:
    """Refuse a change to what the controllers share, if one of them would not follow it."""
    named = settings.get("controllers")
    for key in keys:
        table, setting, *_ = *split(key), ""
        for name, own in named.items() if table == "controller" and isinstance(named, dict) else ():
            if isinstance(own, dict) and setting in own:
                raise ValueError(
                    f"{key} has no effect on {name}, which has its own {setting}. "
                    f"Remove that, or use the key controllers.{name}.{setting}."
                )


def _case(settings: Settings, file: str, name: str | None, point: dict[str, Any]) -> Case:
    where = "controller" if name is None else f"controllers.{name}"
    tables: list[Any] = [
        settings.get("controller", {}),
        {} if name is None else settings["controllers"][name],
    ]
    if not all(isinstance(table, dict) for table in tables):
        raise ValueError(f"{where} is not a table. Write its keys under [{where}].")
    controller = tables[0] | tables[1]
    with at(f"{file}: tune"):
        tune = settings.get("tune")
        tune = None if tune is None else check_keys(tune, TUNE_KEYS)
    decisive = {key: settings[key] for key in _DECISIVE if key in settings}
    decisive["controller"] = controller
    return Case(file, name or "controller", where, point, decisive, settings.get("runs", 1), tune)


def _swept(table: Any, prefix: str) -> Iterator[tuple[str, list[Any]]]:
    if not isinstance(table, dict):
        raise TypeError(
            f"{prefix[:-1] or 'sweep'} = {brief(table)} won't do. Give keys with lists."
        )
    for key, value in table.items():
        if isinstance(value, list) and value:
            yield prefix + key, value
        else:
            yield from _swept(value, f"{prefix}{key}.")


def _unlabelled(value: Any) -> Any:
    return {k: v for k, v in value.items() if k != "label"} if isinstance(value, dict) else value


def _labels(values: list[Any]) -> list[Any]:
    """Numbers stand for themselves. Anything else gets a short text that tells it apart."""

    def short(value: Any) -> str:
        if isinstance(value, dict):
            return str(value.get("label", value.get("kind", value)))
        if isinstance(value, list) and all(isinstance(item, dict) for item in value):
            return " + ".join(map(short, value))
        return str(value)

    numeric = all(type(value) in (int, float) for value in values)
    for labels in (values if numeric else list(map(short, values)), list(map(str, values))):
        if len(set(labels)) == len(labels):
            return labels
    raise ValueError(f"the sweep over {brief(values)} has a value twice. Remove one.")
