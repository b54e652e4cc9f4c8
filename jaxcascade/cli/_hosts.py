"""The options that join processes on many hosts into one job."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from jaxcascade._errors import InputError
from jaxcascade.cli._output import tell

_HOSTS = "Many hosts:"


@dataclass(frozen=True)
class Hosts:
    distributed: Annotated[
        bool,
        Option("--distributed", help=f"{_HOSTS} find the others through SLURM, MPI or a TPU pod."),
    ] = False
    coordinator: Annotated[
        str | None, Option(metavar="HOST:PORT", help=f"{_HOSTS} where process 0 listens.")
    ] = None
    processes: Annotated[int | None, Option(help=f"{_HOSTS} how many processes there are.")] = None
    process_id: Annotated[int | None, Option(help=f"{_HOSTS} this one's number, from 0.")] = None

    @contextmanager
    def joined(self) -> Iterator[None]:
        if self == Hosts():
            yield
            return
        import jax

        self._join()
        # The CPU's collectives announce themselves on standard output, which is for results.
        results = os.dup(1)
        os.dup2(2, 1)
        try:
            yield
        except (KeyboardInterrupt, jax.errors.JaxRuntimeError) as error:
            # An orderly exit would wait for processes that are gone, or still at work.
            tell(f"Error: process {jax.process_index()} stopped: {error or 'interrupted'}.")
            os._exit(1)
        finally:
            os.dup2(results, 1)

    def _join(self) -> None:
        import jax

        given = (self.coordinator, self.processes, self.process_id)
        remedy = "give --coordinator HOST:PORT, --processes N and --process-id from 0 to N − 1"
        is_complete = None not in given and 0 <= self.process_id < self.processes  # type: ignore[operator]
        host, _, port = (self.coordinator or "").rpartition(":")
        if not (self.distributed or (is_complete and host and port.isdigit())):
            raise InputError(f"The hosts are described as {given}; {remedy}.")
        # Otherwise JAX would swallow the SIGTERM with which a scheduler ends a job.
        jax.config.update("jax_enable_preemption_service", False)
        is_loopback = host in ("localhost", "127.0.0.1", "[::1]")
        try:
            jax.distributed.initialize(
                *given,
                heartbeat_timeout_seconds=20,
                coordinator_bind_address=self.coordinator if is_loopback else None,
            )
        except ValueError as error:
            raise InputError(f"Found no cluster ({error}); {remedy}.") from error


def is_first_process() -> bool:
    import jax

    return jax.process_index() == 0
