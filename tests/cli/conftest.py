import socket

import pytest


@pytest.fixture
def loopback():
    """Finds a free address for a coordinator on this machine."""

    def address():
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            return f"127.0.0.1:{probe.getsockname()[1]}"

    return address
