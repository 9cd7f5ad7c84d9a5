"""Write a result as CSV, netCDF or a MATLAB file."""

import uuid
from collections.abc import Callable
from pathlib import Path

import pandas as pd
import xarray as xr

from tecluster.messages import InputError, listing
from tecluster.views.links import links


def link_csv(table: pd.DataFrame) -> str:
    """An apostrophe keeps a spreadsheet from running a name such as =1+1 as a formula."""
    names = [column for column in ("subject", "condition", "source", "target") if column in table]
    safe = {column: table[column].astype(str).str.replace(r"^(?=[=+\-@\t\r])", "'", regex=True) for column in names}
    return str(table.assign(**safe).to_csv(index=False, lineterminator="\n"))


def _write_csv(result: xr.Dataset, path: Path) -> None:
    path.write_text(link_csv(links(result)), encoding="utf-8")


def _write_netcdf(result: xr.Dataset, path: Path) -> None:
    result.to_netcdf(path, engine="h5netcdf")


def _write_mat(result: xr.Dataset, path: Path) -> None:
    from scipy.io import savemat

    contents = {str(name): variable.values for name, variable in result.variables.items()}
    # MATLAB arrays have no names for their axes; FieldTrip users know them from dimord.
    dimord = {str(name): "_".join(map(str, variable.dims)) for name, variable in result.variables.items()}
    with path.open("wb") as file:
        savemat(file, contents | {"dimord": dimord, "attrs": result.attrs}, do_compression=True, oned_as="column")


_WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {".csv": _write_csv, ".nc": _write_netcdf, ".mat": _write_mat}


def export(result: xr.Dataset, path: Path) -> None:
    """The file's ending chooses the format. An existing file is replaced only by a complete one."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"The format of {path} is unknown. End its name with one of {listing(_WRITERS)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path} cannot be written. Give the name of a file in a folder that exists.")
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        _WRITERS[path.suffix.lower()](result, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
