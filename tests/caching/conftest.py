import pytest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty cache, for this process and those that it starts."""
    monkeypatch.setenv("JAXCASCADE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
