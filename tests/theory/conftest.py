import pytest


@pytest.fixture(autouse=True)
def _mostly_compiling(unoptimised):
    """The theory's tests compile for far longer than they compute."""
