"""Result files: NetCDF 4, written atomically, with a checksum on every array."""

import errno
import io
import os
from collections.abc import Hashable, Sequence
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from jaxcascade._errors import InputError, warn
from jaxcascade._writing import write_file
from jaxcascade.ensemble._corrections import CORRECTIONS, old_rules

#: Raise it when a stored variable changes its place, and migrate in `read`. A new variable needs no
#: new format, as long as `read` copes with files that lack it. A corrected rule raises the format
#: only of the results that it touches: see `_corrections.py`.
FORMAT_VERSION = 1
_NEWEST_FORMAT = max(FORMAT_VERSION, *(each.result_format for each in CORRECTIONS))


def load(path: str | PathLike[str]) -> xr.Dataset:
    """Read the file that `out=` or `--out` wrote, checking its format and its checksums.

    Args:
        path: the NetCDF file.

    Returns:
        The stored dataset, wholly in memory. A warning says if it was made under a rule that has
        been corrected since.

    >>> import tempfile, jaxcascade as jc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run = jc.simulate(jc.RandomNetwork(jc.poisson(10), 500), ratio=9, out=f"{folder}/a.nc")
    ...     load(f"{folder}/a.nc").equals(run)
    True
    """
    dataset = read(Path(path).expanduser())
    if rules := old_rules(dataset.attrs):
        warn(f"{path} {rules}. It is read as stored; run its job again for the right values.")
    return dataset


def read(path: Path) -> xr.Dataset:
    if not path.is_file():
        unfinished = checkpoint_folder(Path(os.path.realpath(path))).is_dir()
        remedy = "its run is unfinished, so start that again" if unfinished else "check the name"
        raise InputError(f"There is no file {path}; {remedy}.")
    try:
        # Given a name, HDF5 would want a lock, which another program may hold or the disk lack.
        with path.open("rb") as file, xr.open_dataset(file, engine="h5netcdf") as dataset:
            check_format(path, dataset.attrs.get("format_version"))
            return _with_downtime(dataset.load().drop_encoding())
    except (InputError, MemoryError):
        raise
    except Exception as error:  # HDF5 reports damage with errors of many kinds
        # Damage can also make it seek to nowhere. Other refusals of the system are not damage.
        if getattr(error, "errno", None) not in (None, errno.EINVAL):
            raise
        if _is_locked(path):
            raise BlockingIOError(
                f"Another program is writing {path}; close it there, and try again."
            ) from error
        raise InputError(
            f"{path} is damaged, or is no NetCDF 4 file ({error}); restore it from a copy, "
            "or run its job again with overwrite."
        ) from error


def _with_downtime(dataset: xr.Dataset) -> xr.Dataset:
    """A result that was stored without its sums has a downtime of NaN."""
    if "downtime" in dataset or not {"quarter_sums", "collapsed_fraction"} <= dataset.keys():
        return dataset
    points = dataset.collapsed_fraction
    return dataset.assign(downtime_variables(points.dims, *np.full((2, *points.shape), np.nan)))


def downtime_variables(
    axes: Sequence[Hashable], downtime: ArrayLike, error: ArrayLike
) -> dict[str, xr.Variable]:
    mean = "failed fraction, averaged over all steps and realizations; NaN if some were retired"
    spread = "its standard error across realizations"
    return {
        "downtime": xr.Variable(axes, downtime, {"description": mean}),
        "downtime_standard_error": xr.Variable(axes, error, {"description": spread}),
    }


def check_format(path: Path, found: Any, newest: int = _NEWEST_FORMAT) -> None:
    if not str(found).isdigit():
        raise InputError(
            f"{path} is no jaxcascade result: it has no format version. Name another file."
        )
    if int(found) > newest:
        raise InputError(
            f"{path} has format {found}, and this jaxcascade reads up to format "
            f"{newest}; upgrade jaxcascade."
        )


def write_dataset(dataset: xr.Dataset, path: Path, scratch: Path) -> None:
    arrays = [name for name, v in dataset.variables.items() if v.ndim and v.dtype.kind in "biuf"]
    # HDF5 copes badly with a disk that fills up, so it writes to memory.
    buffer: Any = io.BytesIO()
    dataset.to_netcdf(buffer, engine="h5netcdf", encoding={n: {"fletcher32": True} for n in arrays})
    write_file(path, buffer.getbuffer(), scratch)


def _is_locked(path: Path) -> bool:
    """Whether a program holds the lock that HDF5 takes to write."""
    with suppress(ImportError, OSError), path.open("rb") as file:
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def checkpoint_folder(path: Path) -> Path:
    return path.with_name(f"{path.name}.partial")
