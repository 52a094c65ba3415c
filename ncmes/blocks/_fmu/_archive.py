"""An FMU's file: what it says of the model, and how its binary is loaded."""

from __future__ import annotations

import contextlib
import os
import threading
from pathlib import Path
from typing import Any, NamedTuple

_loading = threading.Lock()  # FMPy changes the working folder while it loads a library


class Archive(NamedTuple):
    """What a run needs to know of the file."""

    file: Path
    version: int  # of FMI
    guid: str
    identifier: str
    exclusive: bool  # whether a process can hold only one instance
    internal_step: float  # of the model's solver [s], or 0 if it is not fixed

    def load(self, folder: str) -> Any:
        """Unpack into `folder`, so that no static data is shared, and return FMPy's wrapper."""
        import fmpy
        from fmpy.fmi2 import FMU2Slave
        from fmpy.fmi3 import FMU3Slave

        kind = FMU2Slave if self.version == 2 else FMU3Slave
        try:
            fmpy.extract(self.file, folder)
        except Exception as error:  # of the archive or of the disk, or FMPy's bare Exception
            raise ValueError(f"{self.file} could not be unpacked into {folder}: {error}") from error
        with _loading, contextlib.chdir(os.getcwd()):
            try:
                return kind(guid=self.guid, modelIdentifier=self.identifier, unzipDirectory=folder)
            except Exception as error:  # FMPy raises nothing more specific
                raise ValueError(
                    f"{self.file} has no binary that loads here: {str(error).rstrip('.')}. "
                    f"Export it again for {fmpy.platform_tuple}, with the libraries that it needs."
                ) from error


def read(file: Path) -> tuple[Archive, Any]:
    """Return the archive, and FMPy's description of its model."""
    try:
        import fmpy
    except ImportError:
        raise ImportError("An FMU needs FMPy. Install ncmes with its fmi extra.") from None
    if not file.is_file():
        raise ValueError(f"file={str(file)!r} does not exist. Give the path of an .fmu file.")
    try:
        description = fmpy.read_model_description(file, validate=False)
    except Exception as error:  # of the archive, of the XML, or FMPy's bare Exception
        raise ValueError(f"{file} is not an FMU: {error}. Export it again.") from None
    interface = description.coSimulation
    if interface is None or description.fmiVersion[0] not in "23":
        kind = "model exchange" if interface is None else "co-simulation"
        raise ValueError(
            f"{file} is for {kind} in FMI {description.fmiVersion}. "
            "Export it for co-simulation in FMI 2 or 3."
        )
    archive = Archive(
        file,
        version=int(description.fmiVersion[0]),
        guid=description.guid,
        identifier=interface.modelIdentifier,
        exclusive=bool(interface.canBeInstantiatedOnlyOncePerProcess),
        internal_step=float(interface.fixedInternalStepSize or 0),
    )
    return archive, description
