"""Arrays among a controller's settings, which must not change behind its back."""

from __future__ import annotations

from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike


class Setting(np.ndarray):
    """A read-only array. As for a tuple, ``c.amplitude *= 0.5`` assigns a new one."""

    _name = "the setting"

    @staticmethod
    def of(name: str, value: ArrayLike) -> Setting:
        """A copy of `value`, the setting called `name`."""
        setting = np.array(value).view(Setting)
        setting._name, setting.flags.writeable = name, False
        return setting

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        # Results are plain arrays, and one that was meant for a setting goes to a new array.
        if "out" in options:
            options["out"] = tuple(
                _plain(out) if getattr(out, "flags", None) and out.flags.writeable else None
                for out in options["out"]
            )
        return getattr(ufunc, method)(*map(_plain, inputs), **options)

    def __setitem__(self, index: Any, value: Any) -> None:
        if not self.flags.writeable:
            self._refuse()
        super().__setitem__(index, value)

    def _refuse(self) -> NoReturn:
        raise ValueError(
            f"An entry of {self._name} cannot be set, since the array is read-only. Change a copy, "
            "and assign it whole."
        )

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _plain(value: Any) -> Any:
    return np.asarray(value) if isinstance(value, Setting) else value
