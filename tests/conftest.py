"""Settings that every test shares."""

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--soak", action="store_true", help="also run the long tests")


def pytest_configure(config):
    config.addinivalue_line("markers", "soak: a long test, run only with --soak")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--soak"):
        items[:] = [item for item in items if not item.get_closest_marker("soak")]


@pytest.fixture
def workshop(tmp_path):
    """Real pools and mounts, which are taken down even if the test fails."""
    from tests.support.real import Workshop

    made = Workshop(tmp_path)
    yield made
    made.clear()
