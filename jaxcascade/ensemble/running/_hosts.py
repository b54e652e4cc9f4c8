"""What the processes of a `jax.distributed` job tell each other. With one process, nothing."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import jax
import numpy as np

from jaxcascade._errors import InputError
from jaxcascade.ensemble.running._plan import Plan


def gather(data: bytes) -> list[bytes]:
    """Every process's bytes, on every process. All must call it together."""
    if jax.process_count() == 1:
        return [data]
    from jax.experimental.multihost_utils import process_allgather

    # Bytes travel as they are, whereas JAX would cut 64-bit integers to 32.
    lengths = np.asarray(process_allgather(np.array([len(data)], "<u8").view(np.uint8)))
    lengths = np.ascontiguousarray(lengths).view("<u8").ravel()
    if not lengths.any():
        return [b""] * len(lengths)
    rows = process_allgather(np.frombuffer(data.ljust(int(lengths.max())), np.uint8))
    return [row[:length].tobytes() for row, length in zip(rows, lengths, strict=True)]


@contextmanager
def failing_together() -> Iterator[None]:
    """End with a barrier at which one process's error becomes every process's."""
    try:
        yield
    except (InputError, OSError) as error:
        gather(json.dumps([isinstance(error, InputError), str(error)]).encode())
        raise
    for process, report in enumerate(gather(b"")):
        if report:
            is_input, message = json.loads(report)
            raise (InputError if is_input else OSError)(f"Process {process}: {message}")


def agree(plan: Plan, work: str) -> Plan:
    """Check that all processes see the same work, and settle on the smallest batches."""
    mine = json.dumps([work, plan.width, plan.splits]).encode()
    works, widths, splits = zip(*map(json.loads, gather(mine)), strict=True)
    if len(set(works)) > 1:
        raise InputError(
            "The processes disagree about what is left to run; start the same command on each, "
            "and put the output file in a folder that all of them share."
        )
    if jax.device_count() != jax.local_device_count() * jax.process_count():
        raise InputError("The processes have different numbers of devices; give each as many.")
    return replace(plan, width=min(widths), splits=max(splits))
