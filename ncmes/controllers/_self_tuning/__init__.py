"""The controller that needs no tuning. docs/self-tuning.md gives its equations."""

from ._controller import SelfTuningESC as SelfTuningESC
