"""From the outputs of someone else's model to a measured cost."""

from __future__ import annotations

from collections.abc import Sequence

from .._kernels import Source, check_name
from ..signals import SignalLike, as_noise
from ._channels import OwnNoise
from ._plant import Plant
from ._readings import by_place
from ._static import StaticMap


class _OutputCost(StaticMap):
    _vector = "y"
    _positional = ("y",)


def measurement(labels: Sequence[str], cost: Source | None, noise: SignalLike) -> list[Plant]:
    """The blocks that follow a model whose outputs have these `labels`."""
    blocks: list[Plant] = [] if cost is None else [_cost_of(labels, cost)]
    if signal := as_noise("noise", noise):
        if cost is None and len(labels) > 1:
            raise ValueError(
                f"noise is added to a cost, but the model has the outputs {list(labels)}. "
                "Give a cost of them, such as cost='y[0]**2 + y[1]**2'."
            )
        blocks.append(OwnNoise(noise=signal))
    return blocks


def _cost_of(labels: Sequence[str], cost: Source) -> _OutputCost:
    try:
        names = [check_name("The", label, {"t", "y"}) for label in labels]
    except ValueError:  # a label such as "y[0]" or "tank.level" cannot be a variable
        cost, names = by_place({label: f"y[{i}]" for i, label in enumerate(labels)}, cost), []
    block = _OutputCost(cost, names or len(labels))
    if "t" in labels and "t" in block._cost.names:
        raise ValueError(
            f"cost uses t, which is both the time and the label of an output. Write "
            f"y[{labels.index('t')}] for the output, or give it another label to use the time."
        )
    return block
