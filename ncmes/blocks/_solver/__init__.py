"""Integration over one sample, with error control, for stiff systems and others."""

from ._advance import MAX_STEPS as MAX_STEPS
from ._advance import solver as solver
from ._advance import unresolved as unresolved
from ._switches import Switches as Switches
from ._switches import switches as switches
from ._system import Tolerances as Tolerances
from ._system import strictest as strictest
