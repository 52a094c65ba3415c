"""The NCM controller and its rivals. All share the interface of `Controller`."""

from ._adaptive import AdaptiveNCM
from ._adaptive import BatchedNCM as BatchedNCM
from ._base import KINDS as KINDS
from ._base import Controller
from ._blueprint import Blueprint as Blueprint
from ._blueprint import blueprint as blueprint
from ._bounded import BoundedESC
from ._classical import ClassicalESC
from ._connection import Connection as Connection
from ._connection import Trouble as Trouble
from ._connection import connection as connection
from ._connection import law_alone as law_alone
from ._differences import SPSA, KieferWolfowitz, RandomDirections
from ._law import LARGEST_COST as LARGEST_COST
from ._law import LARGEST_PROBE as LARGEST_PROBE
from ._law import Law as Law
from ._law import Loop as Loop
from ._law import clamp as clamp
from ._loading import load_controller
from ._ncm import NCM
from ._newton import NewtonESC
from ._perturb_observe import PerturbObserve
from ._proportional_integral import PIESC
from ._queries import AskTell as AskTell
from ._queries import Description as Description
from ._queries import describe as describe
from ._queries import duplicate as duplicate
from ._queries import flat_memory as flat_memory
from ._queries import memory as memory
from ._queries import recall as recall
from ._queries import varied as varied
from ._readings import checked_constraints as checked_constraints
from ._readings import refuse_readings as refuse_readings
from ._self_tuning import SelfTuningESC
from ._sequence import Schedule as Schedule
from ._status import Status

__all__ = [
    "NCM",
    "PIESC",
    "SPSA",
    "AdaptiveNCM",
    "BoundedESC",
    "ClassicalESC",
    "Controller",
    "KieferWolfowitz",
    "NewtonESC",
    "PerturbObserve",
    "RandomDirections",
    "SelfTuningESC",
    "Status",
    "load_controller",
]
