"""Where in a user's own code an exception arose."""

from __future__ import annotations

import sys
import traceback
from pathlib import Path
from types import FrameType

_LIBRARIES = {"site-packages", "dist-packages"}
_MOST_FRAMES = 20  # the innermost ones: a runaway recursion has a thousand


def user_traceback(error: BaseException) -> str:
    """The frames of `error` that are the user's, as Python prints them, or an empty string."""
    return getattr(error, "ncmes_traceback", "") or "".join(_frames(error).format()).rstrip()


def keep_traceback(error: BaseException) -> None:
    """Store the user's frames on `error`, where they survive the way back from a worker."""
    vars(error)["ncmes_traceback"] = user_traceback(error)


def ended_a_run(error: BaseException) -> bool:
    """Whether the user's code raised `error` in a sample, so that no setting is to blame."""
    return bool(vars(error).get("ncmes_traceback"))


def located(error: BaseException) -> str:
    """The type and the text of `error`, with the user's file and line if it has any."""
    places = [f" ({frame.filename}, line {frame.lineno})" for frame in _frames(error)]
    return f"{type(error).__name__}: {error}{places[-1] if places else ''}"


def _frames(error: BaseException) -> traceback.StackSummary:
    own = [entry for entry in traceback.walk_tb(error.__traceback__) if _is_users(entry[0])]
    if not own and error.__cause__:
        return _frames(error.__cause__)
    return traceback.StackSummary.extract(iter(own[-_MOST_FRAMES:]))


def _is_users(frame: FrameType) -> bool:
    code, package = frame.f_code, str(frame.f_globals.get("__name__")).partition(".")[0]
    return not (
        package == "ncmes"
        or package in sys.stdlib_module_names
        or _LIBRARIES.intersection(Path(code.co_filename).parts)
        or (code.co_filename, code.co_name) == ("<string>", "__init__")  # that of a dataclass
    )
