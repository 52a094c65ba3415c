"""Doing the work of a study: the checks, the searches, and then the runs."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from .._checks import flag
from .._files import StrPath
from ..controllers import Controller, checked_constraints
from ..simulation import Batch, Trial, chosen, copies, gather
from ._cache import Cache
from ._cases import Case, cases, run_batch, search_case
from ._settings import Settings
from ._study import Study

_SEARCH = 30  # a search takes about as long as this many batches


def run_study(
    settings: Settings,
    file: Path,
    executor: Any,
    folder: StrPath | None,
    progress: Callable[[int, int], None] | None,
) -> Study:
    """Tune the cases that ask for it, then run them all. Finished parts are taken from `folder`."""
    check_lag = flag("check_lag", settings.get("check_lag", True))
    trials = _comparable({case: case.trial() for case in cases(settings, str(file))})
    asked, interpreted = list(trials), False
    for case, trial in trials.items():
        interpreted |= trial.check(check_lag and case.tune is None, executor)
        if case.tune is not None:
            case.check_tuning(trial)
    baselines = _baselines(trials) if flag("baseline", settings.get("baseline", False)) else {}
    trials |= {baseline: trials[case] for case, baseline in baselines.items()}

    with chosen(executor, interpreted=interpreted) as pool:
        found, batches = _work(trials, pool, Cache(folder), progress)

    sweep = {key: list(dict.fromkeys(c.point[key] for c in asked)) for key in asked[0].point}
    study = Study(str(settings.get("title", file.stem)), settings, sweep, {}, {})
    fixed = {case: trials[case].ensemble(batches[case]) for case in baselines.values()}
    for case in asked:
        ensemble = trials[case].ensemble(batches[case], copied=copies(pool))
        if check_lag:
            (case.tuned(found[case]).trial() if found[case] else trials[case]).review(ensemble)
        if baselines:
            ensemble = dataclasses.replace(ensemble, baseline=fixed[baselines[case]])
        study.ensembles.setdefault(case.place, {})[case.name] = ensemble
        study.tuned.setdefault(case.place, {})[case.name] = found[case]
    return study


def _work(
    trials: dict[Case, Trial],
    pool: Executor | None,
    cache: Cache,
    progress: Callable[[int, int], None] | None,
) -> tuple[dict[Case, Settings], dict[Case, list[Batch]]]:
    """What each case's search found, and the batches of its runs."""
    spans = {case: trial.spans(case.runs) for case, trial in trials.items()}
    found = {case.key: cache.get_settings(case.key) for case in trials if case.tune is not None}
    searches = [(case,) for case in trials if case.tune is not None and found[case.key] is None]
    total = sum(map(len, spans.values())) + _SEARCH * sum(c.tune is not None for c in trials)
    done = 0

    def advance(work: int) -> None:
        nonlocal done
        done += work
        if progress:
            progress(done, total)

    advance(_SEARCH * (sum(case.tune is not None for case in trials) - len(searches)))
    with gather(pool, search_case, searches) as finished:
        for (case,), changes in finished:
            found[case.key] = changes
            cache.put_settings(case.key, changes)
            advance(_SEARCH)

    tuned = {case: found.get(case.key) or {} for case in trials}
    final = {case: case.tuned(tuned[case]) for case in trials}
    tasks = [(final[case], *span) for case in trials for span in spans[case]]
    parts: dict[str, Any] = {_part(*task): cache.get(_part(*task)) for task in tasks}
    missing = [task for task in tasks if parts[_part(*task)] is None]
    advance(len(tasks) - len(missing))
    with gather(pool, run_batch, missing) as batches:
        for task, batch in batches:
            parts[_part(*task)] = batch
            cache.put(_part(*task), batch)
            advance(1)
    return tuned, {c: [parts[_part(final[c], *span)] for span in spans[c]] for c in trials}


def _part(case: Case, first: int, last: int) -> str:
    return f"{case.key}-{first}-{last}"


def _comparable(trials: dict[Case, Trial]) -> dict[Case, Trial]:
    """The cases as they can be compared: at each point, all are judged by the same limits."""
    points: dict[Any, dict[Case, Trial]] = {}
    for case, trial in trials.items():
        points.setdefault(case.place, {})[_tunable(case, trial.controller)] = trial
    ready = {}
    for rivals in points.values():
        _check_pairs(rivals)
        limits = _shared_limits(rivals)
        for case, trial in rivals.items():
            judged = dataclasses.replace(case, settings=case.settings | {"limits": limits})
            ready[judged] = dataclasses.replace(trial, limits=limits)
    return ready


def _tunable(case: Case, controller: object) -> Case:
    """`case`, without its search if its controller has no settings that could be searched."""
    if case.tune is None or isinstance(controller, Controller):
        return case
    warnings.warn(
        f"{case.name} is no subclass of Controller, so it is not tuned, and runs as given. "
        "Write it as one, or sweep its settings.",
        stacklevel=5,
    )
    return case.tuned({})


def _check_pairs(rivals: dict[Case, Trial]) -> None:
    """Controllers meet the same noise, and seek the same thing, only if these settings agree."""
    (name, first), *others = (
        (case.name, (trial.description.dt, trial.description.maximize))
        for case, trial in rivals.items()
    )
    for other, own in others:
        if own != first:
            raise ValueError(
                f"{name} has (dt, maximize) = {first}, but {other} has {own}, so they cannot "
                "be compared. Set both once, under [controller]; hold slows a controller down."
            )


def _shared_limits(rivals: dict[Case, Trial]) -> dict[str, tuple[float, float]]:
    """The scenario's limits, and every constraint of a controller on another reading."""
    given = checked_constraints(next(iter(rivals)).settings.get("limits"), "limits")
    named: dict[str, tuple[str, tuple[float, float]]] = {}
    for case, trial in rivals.items():
        for reading, own in trial.description.constraints.items():
            name, first = named.setdefault(reading, (case.name, own))
            if own != first and reading not in given:
                raise ValueError(
                    f"{name} keeps {reading} within {first}, but {case.name} within {own}. Say by "
                    f"which all are to be judged, as in limits.{reading} = [{own[0]}, {own[1]}]."
                )
    return {reading: ends for reading, (_, ends) in named.items()} | given


def _baselines(trials: dict[Case, Trial]) -> dict[Case, Case]:
    """The case of the best fixed setting beside each. Those with the same bounds share one."""
    distinct: dict[Any, Case] = {}
    return {
        case: distinct.setdefault(
            (case.place, *trial.description.low, *trial.description.high), case.baseline()
        )
        for case, trial in trials.items()
    }
