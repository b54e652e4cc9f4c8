"""A job's file and the checkpoints that lead up to it.

The folder FILE.partial holds a lock, job.json, and tallies: done-*.npz for finished runs and
paused-*.npz for batches under way. A tally is only ever replaced by one that includes its runs,
and the larger one is written first, so a kill at any moment leaves a consistent folder.
"""

import errno
import json
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr
from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from jaxcascade._errors import InputError, warn
from jaxcascade._writing import check_writable, is_stream, write_file
from jaxcascade.ensemble._corrections import old_rules
from jaxcascade.ensemble._job import OPTIONAL_PARAMETERS, Job
from jaxcascade.ensemble._points import digest, graph_digest, is_user_defined
from jaxcascade.ensemble.storing import _files
from jaxcascade.ensemble.storing._tally import CHECKPOINT_FORMAT, Tally

_MERGE_BYTES = 2**25  # larger files are few enough as they are


class Store:
    """Process 0 locks, checks and finishes the file; every process saves its own tallies."""

    def __init__(self, path: Path, job: Job, overwrite: bool) -> None:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file, such as {path / 'run.nc'}.")
        if is_stream(path):
            raise InputError(
                f"{path} is a pipe or a device, from which no run can resume; name a file, "
                "or send a table there with --csv."
            )
        self.path, self.job, self.overwrite = path.resolve(), job, overwrite
        self.folder = _files.checkpoint_folder(self.path)
        self.lock = ExitStack()
        self.is_first, self.is_complete = jax.process_index() == 0, False
        self.written: list[tuple[Path, int]] = []  # with how many merges each has been through

    def __enter__(self) -> "Store":
        if self.is_first:
            try:
                self.folder.mkdir(exist_ok=True)
                self.lock.enter_context(locked(self.folder, self.path))
            except OSError as error:
                raise InputError(
                    f"Cannot write {self.path}: {error.strerror}; "
                    "name a file in a folder that exists and is yours."
                ) from None
            try:
                self._claim_folder()
            except BaseException:
                self.__exit__()
                raise
        return self

    def __exit__(self, *error: object) -> None:
        if self.is_first:
            # Other processes may be about to save their first tallies.
            if self.is_complete or (jax.process_count() == 1 and not self._tallies("*")):
                with suppress(OSError):
                    for file in [*self._tallies("*"), self.folder / "job.json"]:
                        file.unlink(missing_ok=True)
                    remove_locked_folder(self.folder, self.lock.close)
            self.lock.close()

    def restore(self, whole: Tally) -> list[Tally]:
        """Add all finished work to `whole`, and return the batches that were under way."""
        if self._stored is not None:
            whole.add(self._stored)
        taken = whole.finished(self.job)
        paused: list[Tally] = []
        # A file's name starts with its number of runs, so a merged file precedes its parts.
        for file in self._tallies("done")[::-1] + self._tallies("paused"):
            try:
                tally = Tally.from_bytes(self.job, file.read_bytes())
            except Exception:  # a zip archive reports damage with errors of many kinds
                message = f"The checkpoint {file} is damaged; its runs will be repeated."
                warn(message)
                continue
            if not taken[tally.runs].any():
                taken[tally.runs] = True
                (whole.add if file.name.startswith("done") else paused.append)(tally)
        return paused

    def save_paused(self, tally: Tally) -> None:
        write_file(self._name("paused", tally), tally.to_bytes())

    def save_finished(self, tallies: list[Tally]) -> None:
        """Files of equal age are merged in pairs, so their number grows only as a logarithm."""
        joined, merges = Tally.joined(tallies), 0
        replaced = [self._name("paused", tally) for tally in tallies]
        written = list(self.written)
        while written and written[-1][1] == merges and written[-1][0].stat().st_size < _MERGE_BYTES:
            replaced.append(written.pop()[0])
            joined = Tally.joined([Tally.from_bytes(self.job, replaced[-1].read_bytes()), joined])
            merges += 1
        write_file(file := self._name("done", joined), joined.to_bytes())
        self.written = [*written, (file, merges)]
        for old in replaced:
            old.unlink(missing_ok=True)

    def finish(self, dataset: xr.Dataset) -> None:
        if self.is_first and (self._stored is None or len(self._stored.runs) < self.job.runs):
            _files.write_dataset(dataset, self.path, self.folder)
        self.is_complete = True

    def _name(self, kind: str, tally: Tally) -> Path:
        return self.folder / f"{kind}-{len(tally.runs):012d}-{digest(tally.runs)[:16]}.npz"

    def _tallies(self, kind: str) -> list[Path]:
        return sorted(self.folder.glob(f"{kind}-*.npz"))

    def _claim_folder(self) -> None:
        file = self.folder / "job.json"
        if self._tallies("*"):
            try:
                stored = {}
                with suppress(OSError, ValueError):
                    stored = dict(json.loads(file.read_bytes()))
                if not stored:
                    raise InputError(f"{file} is damaged; start afresh with overwrite.")
                _files.check_format(self.folder, stored.get("format_version"), CHECKPOINT_FORMAT)
                self._check_same_job(self.folder, stored)
                self._check_same_graphs(self.folder, self._readable_tallies())
            except InputError:
                if not self.overwrite:
                    raise
                for tally in self._tallies("*"):
                    tally.unlink()
        for leftover in self.folder.glob("*.tmp"):
            leftover.unlink()
        # A refusal must come before job.json is touched.
        if self._stored is None or len(self._stored.runs) < self.job.runs:
            check_writable(self.path)
        job = {"format_version": CHECKPOINT_FORMAT, "realizations": self.job.realizations}
        write_file(file, json.dumps(job | self.job.parameters).encode())

    @cached_property
    def _stored(self) -> Tally | None:
        """The runs in the result file, if there is one of this job."""
        if not self.path.exists():
            return None
        try:
            dataset = _files.read(self.path)
            axes = {name: dataset[name].values for name in self.job.axes if name in dataset.dims}
            self._check_same_job(self.path, dataset.attrs | axes)
            try:
                if not np.array_equal(
                    dataset.realization, np.arange(dataset.attrs["realizations"])
                ):
                    raise ValueError("realizations are missing")
                tally = Tally.from_dataset(self.job, dataset)
            except (AttributeError, KeyError, ValueError) as error:
                raise InputError(
                    f"{self.path} has been edited ({error}); name another file, or use overwrite."
                ) from error
            self._check_same_graphs(self.path, [tally])
        except InputError:
            if self.overwrite:
                return None
            raise
        return tally

    def _readable_tallies(self) -> Iterator[Tally]:
        for file in self._tallies("*"):
            with suppress(Exception):  # `restore` reports damage
                yield Tally.from_bytes(self.job, file.read_bytes())

    def _check_same_graphs(self, place: Path, tallies: Iterable[Tally]) -> None:
        """A user's function or list may have changed, so each graph that was used is made again."""
        job = self.job
        if not is_user_defined(job.points[0].network):
            return

        @cache
        def digest_now(network: Any, realization: int) -> int:
            return graph_digest(network.sample(job.origin.graph_seed, realization))

        for tally in tallies:
            for run, stored in zip(tally.runs.tolist(), tally.rows["graph_digest"], strict=True):
                realization, point = divmod(run, len(job.points))
                if stored and stored != digest_now(job.points[point].network, realization):
                    raise InputError(
                        f"{place} belongs to other graphs: the graph of realization {realization} "
                        "has changed. Name another file, or replace it with overwrite=True."
                    )

    def _check_same_job(self, place: Path, stored: dict[str, Any]) -> None:
        unset = dict.fromkeys(OPTIONAL_PARAMETERS)
        if self.job.implied_ratios is not None:  # which a result gives beside its recovery rate
            del unset["ratio"]
        for name, wanted in (unset | self.job.parameters).items():
            if (found := np.asarray(stored.get(name)).tolist()) != wanted:
                raise InputError(
                    f"{place} belongs to another job: its {name} is {found}, not {wanted}. "
                    "Name another file, or replace it with --overwrite (overwrite=True)."
                )
        if rules := old_rules(stored, is_checkpoint=place == self.folder):
            raise InputError(
                f"{place} {rules}, so new runs cannot join it. Name another file, or start again "
                "with --overwrite (overwrite=True)."
            )
        if (found := stored.get("realizations", 0)) > self.job.realizations:
            raise InputError(
                f"{place} is for {found} realizations; ask for at least as many, "
                "or replace it with --overwrite (overwrite=True)."
            )


# The lock, which keeps a second run from writing the same result

_LOCK_FILES = ("lock", "lock.held")
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP)


@contextmanager
def locked(folder: Path, result: Path) -> Iterator[None]:
    """Hold the folder's lock. Where the disk has no `flock`, a file stands in for it."""
    lock = FileLock(folder / "lock") if _has_locks(folder) else SoftFileLock(folder / "lock.held")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        if isinstance(lock, SoftFileLock):
            raise InputError(
                f"Another run is writing {result}, or was killed: this disk has no locks that end "
                f"with their process. If none is running, delete {lock.lock_file} and start "
                "again; the checkpoints are kept."
            ) from None
        raise InputError(
            f"Another run is writing {result}, and holds the lock {lock.lock_file}; wait for it, "
            "or name another file. If none is running, delete that lock."
        ) from None
    try:
        with _removed_on_termination(lock):
            yield
    finally:
        lock.release()


def remove_locked_folder(folder: Path, release: Callable[[], None]) -> None:
    """Delete the lock that this process holds, release it, and delete the folder if it is empty.

    On POSIX the file must go first, since after the release it may be another run's lock. Windows
    refuses to delete an open file. There it goes afterwards, which is safe for that same reason.
    """
    refused = []
    for name in _LOCK_FILES:
        try:
            (folder / name).unlink(missing_ok=True)
        except OSError:
            refused.append(folder / name)
    try:
        folder.rmdir()
    except OSError:  # also on NFS, which keeps an open file under another name
        release()
        with suppress(OSError):
            for file in refused:
                file.unlink(missing_ok=True)
            folder.rmdir()
    else:
        release()


@contextmanager
def _removed_on_termination(lock: BaseFileLock) -> Iterator[None]:
    """A scheduler sends SIGTERM before it requeues a job, which must not find its own old lock."""
    is_ours_to_handle = (
        threading.current_thread() is threading.main_thread()
        and signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
    )
    if not (isinstance(lock, SoftFileLock) and is_ours_to_handle):
        yield
        return

    def end(*_: object) -> None:
        Path(lock.lock_file).unlink(missing_ok=True)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)

    signal.signal(signal.SIGTERM, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _has_locks(folder: Path) -> bool:
    """Asked here, since filelock's answer to a disk without them varies with its release."""
    with suppress(ImportError), tempfile.TemporaryFile(dir=folder) as probe:
        import fcntl

        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True
