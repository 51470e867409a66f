"""One mount for all the tests of a module that need no pool of their own."""

import os
import tempfile
from pathlib import Path

import pytest

from tests.support.real import Workshop


@pytest.fixture(scope="module")
def shared_pool(tmp_path_factory):
    workshop = Workshop(tmp_path_factory.mktemp("posix"))
    try:
        pool = workshop.pool(4, mount=False)
        pool.mount("-o", "allow_other,suid,dev")
        yield pool
        pool.umount()
    finally:
        workshop.clear()


@pytest.fixture
def here(shared_pool, monkeypatch):
    """Work in an empty folder of the mount. Other users can reach it by relative paths."""
    folder = tempfile.mkdtemp(dir=shared_pool.path)
    os.chmod(folder, 0o777)
    monkeypatch.chdir(folder)
    umask = os.umask(0o022)
    yield Path()
    os.umask(umask)
