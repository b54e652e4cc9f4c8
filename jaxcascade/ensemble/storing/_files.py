"""Result files: NetCDF 4, written atomically, with a checksum on every array."""

import io
import os
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from jaxcascade._errors import InputError

#: Raise it whenever the layout of a stored file changes, and migrate in `load`.
FORMAT_VERSION = 1


def load(path: str | PathLike[str]) -> xr.Dataset:
    """Read the file that `out=` or `--out` wrote, checking its format and its checksums."""
    path = Path(path).expanduser()
    if not path.is_file():
        unfinished = checkpoint_folder(path).is_dir()
        remedy = "its run is unfinished, so start that again" if unfinished else "check the name"
        raise InputError(f"There is no file {path}; {remedy}.")
    try:
        with xr.open_dataset(path, engine="h5netcdf") as dataset:
            check_format(path, dataset.attrs.get("format_version"))
            return dataset.load().drop_encoding()
    except (InputError, PermissionError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage with errors of many kinds
        raise InputError(
            f"{path} is damaged, or is no NetCDF 4 file ({error}); restore it from a copy, "
            "or run its job again with overwrite."
        ) from error


def check_format(path: Path, found: Any) -> None:
    if not str(found).isdigit():
        raise InputError(
            f"{path} is no jaxcascade result: it has no format version. Name another file."
        )
    if int(found) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format {found}, and this jaxcascade reads up to format "
            f"{FORMAT_VERSION}; upgrade jaxcascade."
        )


def write_dataset(dataset: xr.Dataset, path: Path, scratch: Path) -> None:
    arrays = [name for name, v in dataset.variables.items() if v.ndim and v.dtype.kind in "biuf"]
    # HDF5 copes badly with a disk that fills up, so it writes to memory.
    buffer: Any = io.BytesIO()
    dataset.to_netcdf(buffer, engine="h5netcdf", encoding={n: {"fletcher32": True} for n in arrays})
    write_atomically(path, buffer.getbuffer(), scratch)


def write_atomically(path: Path, data: Any, scratch: Path | None = None) -> None:
    """Leave either the old file or the whole new one, whatever happens."""
    temporary = (scratch or path.parent) / f"{path.name}.{os.getpid()}.tmp"
    try:
        with temporary.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    except OSError as error:
        temporary.unlink(missing_ok=True)
        raise OSError(
            error.errno,
            f"Cannot write {path}: {error.strerror}. What was saved before is intact; "
            "mend that, and run the same command again",
        ) from error


def checkpoint_folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")
