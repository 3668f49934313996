import pytest
from hypothesis import settings

from helpers import SMALL_TOML

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def path(folder):
    (folder / "small.toml").write_text(SMALL_TOML, "utf-8")
    return "small.toml"
