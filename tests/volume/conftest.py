"""An open pool for each test that asks for one."""

import pytest

from tests.support.unmounted import OpenPool


@pytest.fixture
def fs(tmp_path):
    with OpenPool(tmp_path) as made:
        yield made
