"""What compiled code depends on, as text for keys. A stale entry is then never asked for."""

import functools
import hashlib
import importlib.util
import itertools
import platform
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
_CPU_INFO = Path("/proc/cpuinfo")
_IDENTIFYING = ("vendor_id", "model name", "flags", "Features", "CPU implementer", "CPU part")


@functools.cache
def machine_stamp() -> str:
    """The interpreter and the kind of processor, since a cluster's nodes share one home folder."""
    try:
        with _CPU_INFO.open(errors="replace") as file:
            first_core = itertools.takewhile(str.strip, file)
            processor = "".join(line for line in first_core if line.startswith(_IDENTIFYING))
    except OSError:
        processor = ""
    return "\n".join([sys.version, sys.platform, platform.machine(), processor or platform.node()])


@functools.cache
def installed_stamp(library: str) -> str:
    """Where a library is and when it was put there, which is quicker to learn than its version."""
    spec = importlib.util.find_spec(library)
    if spec is None or spec.origin is None or not Path(spec.origin).exists():
        return "missing"
    return f"{spec.origin} {Path(spec.origin).stat().st_ctime_ns}"


def source_stamp() -> str | None:
    """The package's own Python source."""
    return _first_stamp(PACKAGE)


class Sources:
    """Source files and folders, as they were when this process first looked."""

    def __init__(self, *paths: Path) -> None:
        self._paths = list(dict.fromkeys(paths))
        self.stamps = [_first_stamp(path) for path in self._paths]

    def are_unchanged(self) -> bool:
        """If not, nobody knows which version was compiled, and the result must not be kept."""
        return None not in self.stamps and self.stamps == [_stamp(path) for path in self._paths]


def _stamp(source: Path) -> str | None:
    """A digest of a Python file, or of all those in a folder. None if there are none to read."""
    digest = hashlib.sha256()
    try:
        files = sorted(source.rglob("*.py")) if source.is_dir() else [source]
        for file in files:
            digest.update(file.name.encode() + hashlib.sha256(file.read_bytes()).digest())
    except OSError:
        return None
    return digest.hexdigest() if files else None


_first_stamp = functools.cache(_stamp)
