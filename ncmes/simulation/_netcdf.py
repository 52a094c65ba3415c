"""Datasets as netCDF-3 files, which SciPy, xarray and MATLAB all read."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from .._files import StrPath, check_format, existing, replacing

if TYPE_CHECKING:
    import xarray as xr


def write_dataset(data: xr.Dataset, path: StrPath) -> None:
    """Write `data`, all of it or none."""
    from .. import __version__

    # Names may come from users' keys, and this format takes few characters in them.
    safe = {
        name: re.sub(r"[^\w.@+ -]", lambda odd: f"u{ord(odd[0]):04x}", str(name), flags=re.ASCII)
        for name in data.dims
    }
    data = data.rename({name: new for name, new in safe.items() if new != name})
    with replacing(path) as scratch:
        data.assign_attrs(ncmes=__version__).to_netcdf(scratch, engine="scipy")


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
