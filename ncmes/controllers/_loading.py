"""Controllers from their checkpoints, of this format and of earlier ones."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from .._checks import brief, suggest
from .._files import StrPath
from ._base import KINDS, Controller
from ._checkpoint import decode, is_code, read

# Format 1 has one flat table of state. These are today's names for those that have changed, and
# each other entry keeps its name in whichever record has it.
_RENAMED = {
    "quiet": "loop.settled_windows",
    "strikes": "loop.conditioner.clipped_run",
    "fresh": "loop.conditioner.changes",
    "wave": "law.scaling.detrended",
    "wave_sum": "law.scaling.total",
    "wave_squares": "law.scaling.squares",
    "calm": "law.fade.resting_cost",
    "alarm": "law.fade.threshold",
    "blind": "law.flat_periods",
    "flaky": "law.fails_by_chance",
    "draws": "law.random.draws",
}
_PLACES = ("", "loop.", "law.", "law.scaling.", "loop.conditioner.")


def load_controller(path: StrPath, **callables: Any) -> Controller:
    """Read a controller that `save` wrote. It goes on exactly where the saved one stood.

    For a law of your own, import its class first. If the law's record has changed since, this
    warns, and the law starts afresh from the saved estimate, as it does after a pause.

    Parameters
    ----------
    path : path
    **callables
        A file cannot hold Python code. Give each setting that held some again, by its name, such
        as ``step_size=my_schedule``.
    """
    content = read(path)
    settings, kind = content["settings"], content.get("kind")
    lost = [name for name, value in settings.items() if is_code(value)]
    if set(lost) != set(callables):
        raise ValueError(
            f"{path} was saved with Python callables for {lost}, and {list(callables)} were given. "
            "Pass exactly those to load_controller, by name."
        )
    if not isinstance(kind, str) or kind not in KINDS:
        raise ValueError(
            f"{path} is whole, but makes no controller: kind={brief(kind)} is not known. If it is "
            f"a law of your own, import its class first. {suggest(kind, KINDS)}"
        )
    try:
        controller = KINDS[kind](**{k: decode(v) for k, v in settings.items()} | callables)
        state, fresh = content["state"], controller._state()
        state = _from_format_1(state, fresh) if content["format"] == 1 else state
        misfits = _take_on(controller, {name: _numbers(value) for name, value in state.items()})
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        remedy = "the callables that it was saved with" if callables else "the code that saved it"
        raise ValueError(
            f"{path} is whole, but makes no controller: {str(error).rstrip('.')}. Use {remedy}."
        ) from None
    if misfits:
        warnings.warn(
            f"{path} was saved by another version of {type(controller).__name__}, whose state "
            f"differs in {brief(misfits)}. The law starts afresh from the saved estimate. To go on "
            "exactly, use the code that saved it.",
            stacklevel=2,
        )
    return controller


def _take_on(controller: Controller, state: dict[str, Any]) -> list[str]:
    """Restore `state`, and name the entries that do not fit. If any, keep what a restart would."""
    fresh, fitting = controller._state(), {}
    for name in state.keys() & fresh.keys():
        stored, shape = state[name], np.shape(fresh[name])
        if np.shape(stored) == shape:
            fitting[name] = stored
        elif np.size(stored) == 0 and 0 in shape:  # JSON keeps no shape for an empty matrix
            fitting[name] = fresh[name]
    misfits = sorted((state.keys() | fresh.keys()) - fitting.keys())
    if not misfits:
        controller._restore(fitting)
    elif "loop.estimate" in misfits:
        raise ValueError("its state has no estimate")
    else:
        outside = (name for name in fitting if not name.startswith("law."))
        controller._restore({n: fitting[n] for n in outside if n not in controller._fresh})
        controller._restart()
    return misfits


def _numbers(value: Any) -> Any:
    """JSON has no NaN or infinity, so those stand as text."""
    return value if isinstance(value, int) else np.array(value, dtype=float)[()]


def _from_format_1(old: dict[str, Any], fresh: dict[str, Any]) -> dict[str, Any]:
    """Rename the state. What format 1 lacks, such as the diagnosis, starts afresh."""
    state = dict(fresh)
    for name, value in old.items():
        names = [_RENAMED[name]] if name in _RENAMED else [place + name for place in _PLACES]
        if new := next((new for new in names if new in fresh), None):  # else it is work space
            state[new] = np.reshape(_numbers(value), np.shape(fresh[new]))[()]
    if "law.basis" in state and not old["started"]:  # the first sample has a count of its own
        state["loop.count"] = fresh["loop.count"]
    return state
