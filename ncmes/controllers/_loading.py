"""Controllers from their checkpoints, of this format and of earlier ones."""

from __future__ import annotations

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

    For a law of your own, import its class first.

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
        if state.keys() != fresh.keys():
            raise ValueError(f"its state differs in {sorted(state.keys() ^ fresh.keys())}")
        controller._restore({name: _numbers(value) for name, value in state.items()})
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        remedy = "the callables that it was saved with" if callables else "the ncmes that saved it"
        raise ValueError(
            f"{path} is whole, but makes no controller: {str(error).rstrip('.')}. Use {remedy}."
        ) from None
    return controller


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
