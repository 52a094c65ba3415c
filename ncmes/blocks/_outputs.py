"""From the outputs of someone else's model to a measured cost."""

from __future__ import annotations

from collections.abc import Sequence

from .._kernels import Source, check_name
from ..signals import SignalLike, as_noise
from ._channels import OwnNoise
from ._plant import Plant
from ._static import StaticMap


class _OutputCost(StaticMap):
    _vector = "y"


def measurement(labels: Sequence[str], cost: Source | None, noise: SignalLike) -> list[Plant]:
    """The blocks that follow a model whose outputs have these `labels`."""
    blocks: list[Plant] = []
    if cost is not None:
        # Labels such as "y[0]" or "tank.level" cannot stand in a formula.
        try:
            inputs: int | list[str] = [check_name("The", label, {"t", "y"}) for label in labels]
        except ValueError:
            inputs = len(labels)
        blocks.append(_OutputCost(cost, inputs))
    if signal := as_noise("noise", noise):
        if cost is None and len(labels) > 1:
            raise ValueError(
                f"noise is added to a cost, but the model has the outputs {list(labels)}. "
                "Give a cost of them, such as cost='y[0]**2 + y[1]**2'."
            )
        blocks.append(OwnNoise(noise=signal))
    return blocks
