"""Scenario files."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from .._files import StrPath, check_format, toml_text, write_text
from .._notebook import progress_bar
from ..blocks import Plant
from ..controllers import Controller
from ..simulation import Result, Stop, length, simulate
from ._build import (
    ScenarioError,
    at,
    build_controller,
    build_plant,
    call,
    check_keys,
    check_tunable,
)
from ._cases import TUNE_KEYS, check_overrides
from ._running import run_study
from ._settings import Settings, anchored, changed, find, read
from ._study import Study
from ._tune import Tuning, search_ranges, tune

_COMMON = ("format", "title", "description", "steps", "duration", "seed", "check_lag")
_PARTS = ("controller", "plant", "tune", "limits", "baseline")
_ONE_RUN = ("every", "stop")
_STUDY = ("runs", "controllers", "sweep", "starts", "tolerance")


@dataclass(frozen=True, eq=False)
class Scenario:
    """A run or a study, as `load_scenario` read it.

    Attributes
    ----------
    file : Path
    settings : dict
        The file's keys, with any overrides, and with absolute paths.
    """

    file: Path
    settings: Settings

    def __post_init__(self) -> None:
        with at(str(self.file)):
            needed = ["plant"] + ([] if "controllers" in self.settings else ["controller"])
            check_keys(self.settings, _COMMON + _PARTS + _ONE_RUN + _STUDY, needed)
            for key in self.settings.keys() & (_ONE_RUN if self.is_study else _STUDY):
                remedy = "Remove it" if self.is_study else "Add runs, or remove it"
                sort = "a single run" if self.is_study else "a study"
                raise ValueError(f"the key {key!r} is for {sort}. {remedy}.")
        check_format(self.file, self.settings.get("format", 1))
        with at(f"{self.file}: tune"):
            check_keys(self.settings.get("tune", {}), TUNE_KEYS)

    @property
    def title(self) -> str:
        """The title, or else the file's name."""
        return str(self.settings.get("title", self.file.stem))

    @property
    def is_study(self) -> bool:
        """Whether it has `runs`, `controllers` or a `sweep`."""
        return bool(self.settings.keys() & _STUDY[:3])

    @cached_property
    def controller(self) -> Controller:
        """The controller of the `controller` table."""
        if "controllers" in self.settings:
            raise ScenarioError(
                f"{self.file} has several controllers, and one is needed here. "
                "Copy it to a scenario with a single [controller] table."
            )
        return build_controller(self.settings["controller"], f"{self.file}: controller")

    @cached_property
    def plant(self) -> Plant:
        """The plant of the `plant` table."""
        return build_plant(self.settings["plant"], f"{self.file}: plant")

    def run(
        self,
        *,
        executor: Executor | None = None,
        cache: StrPath | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Result | Study:
        """Simulate, and return a `Result`, or a `Study` if this is one.

        Parameters
        ----------
        executor : concurrent.futures.Executor or a Dask client, optional
            For a study; as in `monte_carlo`.
        cache : path, optional
            A folder in which a study keeps its finished parts, and from which it resumes.
        progress : callable, optional
            Called now and then with the work done and the work in all. A notebook shows a bar by
            default.
        """
        with at(str(self.file)), progress_bar(self.title, progress) as shown:
            if self.is_study:
                return run_study(self.settings, self.file, executor, cache, shown)
            controller, plant = self.controller, self.plant
            steps = length(controller, self.settings.get("steps"), self.settings.get("duration"))
            options = self._pick("seed", "every", "limits", "baseline", "check_lag")
            if "stop" in self.settings:
                with at(f"{self.file}: stop"):
                    options["stop"] = call(Stop, self.settings["stop"])
            if shown:
                options["progress"] = lambda done: shown(done, steps)
            return simulate(controller, plant, steps, **options)

    def tune(
        self, *, progress: Callable[[int, int], None] | None = None
    ) -> tuple[Scenario, Tuning]:
        """Tune the controller as the `tune` table says. Returns the new scenario as well."""
        controller, plant = self.controller, self.plant
        with at(f"{self.file}: tune"):
            options = dict(self.settings.get("tune", {}))
            names = search_ranges(controller, options.get("settings"))
            check_tunable(self.settings["controller"], names)
            if progress:
                options["progress"] = lambda done: progress(done, options.get("budget", 100))
            shared = self._pick("steps", "duration", "seed", "starts", "limits")
            tuning = tune(controller, plant, **shared, **options)
        settings = changed(
            self.settings, {f"controller.{k}": v for k, v in tuning.settings.items()}
        )
        settings.pop("tune", None)
        return dataclasses.replace(self, settings=settings), tuning

    def save(self, path: StrPath) -> None:
        """Write the settings as a scenario file that runs from any folder."""
        write_text(path, toml_text(self.settings))

    def _pick(self, *keys: str) -> Settings:
        return {key: self.settings[key] for key in keys if key in self.settings}


def load_scenario(name: StrPath, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario file, or a bundled scenario.

    Parameters
    ----------
    name : path or str
    overrides : dict, optional
        New values for dotted keys, such as ``{"plant.noise": 0.2}``. Paths among them are relative
        to the working folder.
    """
    file = find(name)
    settings = read(file)
    with at(str(file)):
        changes = anchored(dict(overrides or {}), Path.cwd(), "An override")
        settings = changed(settings, changes)
        check_overrides(settings, changes)
        return Scenario(file, settings)
