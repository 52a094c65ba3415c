"""Watches any loop for signs of failure, by its probes and costs alone."""

from __future__ import annotations

from .._kernels import Record
from ._law import Loop

NO_TROUBLE, OUTAGE = range(2)
# One sentence for each trouble after the first. `{advice}` stands for the field of that name.
SENTENCES = (
    "A long run of samples was bad, so the sensor or its link has likely failed: restore it, or "
    "set bounds that keep the probes where the cost can be measured.",
)


class Diagnosis(Record):
    trouble: int = NO_TROUBLE  # what is wrong
    advice: float = 0.0  # a number for its sentence
    benign: bool = False  # whether it is no fault of the loop, as a night is for a solar module


def observe(d: Diagnosis, loop: Loop, cost: float, missed: int) -> None:
    """Take in the raw `cost` of one step. `missed` counts the bad samples in a row [steps]."""
    d.trouble = OUTAGE if missed >= loop.window else NO_TROUBLE


def diagnose(d: Diagnosis, loop: Loop) -> None:
    """Judge the window that has just ended."""
