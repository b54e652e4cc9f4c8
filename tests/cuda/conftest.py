import pytest
from gpu_rig import tools
from gpu_rig.host_build import HostGpu, standing_in


def pytest_runtest_setup(item):
    tools.require(whole_set=bool(item.get_closest_marker("thorough")))


@pytest.fixture
def gpu():
    """The cuda engine runs its kernel on the CPU, on randomly scheduled fibers."""
    with standing_in(HostGpu()) as gpu:
        yield gpu
