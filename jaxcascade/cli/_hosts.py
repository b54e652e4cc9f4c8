"""The options that join processes on many hosts into one job."""

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from jaxcascade._errors import InputError
from jaxcascade.cli._aborts import explain_aborts
from jaxcascade.cli._output import print_message

_QUIET_SECONDS, _JOINING_SECONDS = 30, 1800
_SILENT_SECONDS = 20  # after which a process counts as dead


@dataclass(frozen=True)
class HostOptions:
    """How this process finds the others. With no option given, it runs alone."""

    distributed: Annotated[
        bool,
        Option("--distributed", help="Find the others through SLURM, MPI or a TPU pod."),
    ] = False
    coordinator: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Where process 0 listens.")
    ] = None
    processes: Annotated[int | None, Option(help="How many processes there are.")] = None
    process_id: Annotated[int | None, Option(help="This one's number, from 0.")] = None

    @contextmanager
    def joined(self) -> Iterator[None]:
        """Join the other processes for a whole command, so that they wait for slow reading too."""
        if self == HostOptions():
            yield
            return
        import jax

        from jaxcascade.ensemble import failing_together

        self._join()
        try:
            with failing_together():
                jax.devices()  # which all must start within minutes of each other
                yield
        except jax.errors.JaxRuntimeError as error:
            raise OSError(f"This process stopped: {error}") from None

    def _join(self) -> None:
        """Check the options, and wait until every process has reached the coordinator."""
        import jax

        from jaxcascade import _internals

        given = (self.coordinator, self.processes, self.process_id)
        remedy = "give --coordinator HOST:PORT, --processes N and --process-id from 0 to N − 1"
        is_complete = None not in given and 0 <= self.process_id < self.processes  # type: ignore[operator]
        host, _, port = (self.coordinator or "").rpartition(":")
        is_address = host and port.isdecimal() and 0 < int(port) < 2**16
        if not (self.distributed or (is_complete and is_address)):
            raise InputError(f"The hosts are described as {given}; {remedy}.")
        # That service swallows the SIGTERM with which a scheduler ends a job.
        _internals.try_to_configure("jax_enable_preemption_service", False)
        # No computation spans hosts, so Gloo need open no port.
        _internals.try_to_configure("jax_cpu_collectives_implementation", None)
        is_loopback = host in ("localhost", "127.0.0.1", "[::1]")
        if self.process_id == 0 and is_address:
            _check_port(host if is_loopback else "", int(port))
        explain_aborts()
        note = threading.Timer(
            _QUIET_SECONDS, print_message, ["Waiting for the other processes to start."]
        )
        note.start()
        # Python's own handler would not run before the wait is over.
        handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
        on_termination = signal.getsignal(signal.SIGTERM)
        try:
            jax.distributed.initialize(
                *given,
                # Detection asks cloud metadata servers, among others.
                cluster_detection_method=None if self.distributed else "deactivate",
                initialization_timeout=_JOINING_SECONDS,
                heartbeat_timeout_seconds=_SILENT_SECONDS,
                coordinator_bind_address=self.coordinator if is_loopback else None,
            )
        except ValueError as error:
            raise InputError(f"Found no cluster ({error}); {remedy}.") from error
        finally:
            note.cancel()
            signal.signal(signal.SIGINT, handler)
            signal.signal(signal.SIGTERM, on_termination)  # in case that service ran after all


def _check_port(host: str, port: int) -> None:
    """Refuse a port in use: JAX would crash on it, or share it with another job."""
    family = socket.AF_INET6 if host.startswith("[") else socket.AF_INET
    try:
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((host.strip("[]"), port))
    except OSError as error:
        raise InputError(
            f"Cannot listen on port {port}: {error.strerror}; give --coordinator another port, "
            "and --process-id 0 to one process only."
        ) from None


def is_first_process() -> bool:
    """Whether this is the process that prints and writes the result."""
    import jax

    return jax.process_index() == 0
