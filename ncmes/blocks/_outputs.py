"""From the outputs of someone else's model to a measured cost."""

from __future__ import annotations

import re
from collections.abc import Sequence

from .._kernels import Source, check_name
from ..signals import SignalLike, as_noise
from ._channels import OwnNoise
from ._plant import Plant
from ._static import StaticMap

# A name as Modelica and python-control write one, such as tank[2].level, that is not called.
_NAME = re.compile(r"(?<![\w.])[^\W\d](?:[\w.]|\s*\[[\d\s,]+\])*+(?!\s*\()")
_PLACE = re.compile(r"y\[\d+\]")


class _OutputCost(StaticMap):
    _vector = "y"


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
        if isinstance(cost, list | tuple):
            cost = [_by_place(labels, each) if isinstance(each, str) else each for each in cost]
        elif isinstance(cost, str):
            cost = _by_place(labels, cost)
        names = []
    block = _OutputCost(cost, names or len(labels))
    if "t" in labels and "t" in block._cost.names:
        raise ValueError(
            f"cost uses t, which is both the time and the label of an output. Write "
            f"y[{labels.index('t')}] for the output, or give it another label to use the time."
        )
    return block


def _by_place(labels: Sequence[str], text: str) -> str:
    """Write each label in the expression `text` as an entry of y."""
    places = {"".join(label.split()): i for i, label in enumerate(labels) if label != "t"}
    used = {"".join(name.split()) for name in _NAME.findall(text)}
    # Labels such as y[1] may lie at other places. They count, unless the expression has a y[i]
    # that is no label, which shows that it counts places.
    if any(_PLACE.fullmatch(name) for name in used - places.keys()):
        places = {name: i for name, i in places.items() if not _PLACE.fullmatch(name)}

    def entry(match: re.Match[str]) -> str:
        place = places.get("".join(match[0].split()))
        return match[0] if place is None else f"y[{place}]"

    return _NAME.sub(entry, text)
