"""Datasets as netCDF-3 files, which SciPy, xarray and MATLAB all read."""

from __future__ import annotations

import os
import re
import struct
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._files import StrPath, check_format, existing, replacing

if TYPE_CHECKING:
    import xarray as xr

LARGEST_VARIABLE = 2**31 - 4  # [bytes] SciPy writes the size of one as a signed 32-bit number
_RECORD_COUNT = 4  # [bytes] where a file's header holds the number of records
_BYTES_AT_A_TIME = 2**24


def write_dataset(data: xr.Dataset, path: StrPath) -> None:
    """Write `data`, all of it or none."""
    from .. import __version__

    # Names may come from users' keys, and this format takes few characters in them.
    safe = {
        name: re.sub(r"[^\w.@+ -]", lambda odd: f"u{ord(odd[0]):04x}", str(name), flags=re.ASCII)
        for name in data.dims
    }
    data = data.rename({name: new for name, new in safe.items() if new != name})
    data = data.assign_attrs(ncmes=__version__)
    huge = [name for name, array in data.items() if array.nbytes > LARGEST_VARIABLE]
    if huge and "time" not in data.dims:
        raise ValueError(
            f"{huge[0]} takes over 2 GB, which {path} cannot hold. Split the sweep, or lower runs."
        )
    with replacing(path) as scratch:
        if huge or data.sizes.get("time") == 0:
            _write_records(data, scratch)
        else:
            data.to_netcdf(scratch, engine="scipy")


def _write_records(data: xr.Dataset, file: Path) -> None:
    """Make time the record dimension, which alone may be empty or of any length.

    SciPy takes minutes over millions of records, and spoils the header if there are none. So it
    writes a file with one, in whose place the real ones go. They must hold floats only.
    """
    from scipy.io import netcdf_file

    data.isel(time=slice(0)).reindex(time=[0.0]).to_netcdf(
        file, engine="scipy", unlimited_dims=["time"]
    )
    with netcdf_file(file, mmap=False) as written:
        series = [data[name].to_numpy() for name, v in written.variables.items() if v.isrec]
    records, size = data.sizes["time"], 8 * np.column_stack([s[:0] for s in series]).shape[1]
    rows = max(_BYTES_AT_A_TIME // size, 1)
    with file.open("rb+") as stream:
        stream.seek(_RECORD_COUNT)
        stream.write(struct.pack(">i", records))
        stream.truncate(stream.seek(-size, os.SEEK_END))
        for first in range(0, records, rows):
            block = np.column_stack([values[first : first + rows] for values in series])
            stream.write(block.astype(">f8").tobytes())


def read_dataset(path: StrPath, content: str) -> xr.Dataset:
    """Read a dataset whose attribute `content` is as given."""
    import xarray as xr

    file = existing(path, most=2**36)
    try:
        # Read through a file object: a memory map would keep a damaged file open.
        with file.open("rb") as stream:
            data = xr.load_dataset(
                stream, engine="scipy", decode_times=False, decode_timedelta=False
            )
        found = int(data.attrs["format"]), data.attrs["content"]
    except Exception as error:  # SciPy's reader fails in many ways
        raise ValueError(
            f"{path} is not a whole ncmes {content} ({type(error).__name__}). "
            "Restore it from a backup, or run again."
        ) from None
    check_format(path, found[0])
    if found[1] != content:
        raise ValueError(f"{path} holds a {found[1]}, not a {content}. Open it with xarray.")
    return data
