"""The method of `minimize`. `_law` has its steps."""

from ._controller import AdaptiveNCM as AdaptiveNCM
from ._controller import BatchedNCM as BatchedNCM
