"""The rig that the tests of drives share, and what it adds to the report of a failure."""

import pytest

from tests.support.drives.remote import Remote
from tests.support.drives.rig import Rig


@pytest.fixture
def rig(request, workshop):
    marker = request.node.get_closest_marker("timeout")
    limit = marker.args[0] if marker else float(request.config.getini("timeout"))
    made = Rig(workshop.folder, limit - 20)
    yield made
    made.close()


@pytest.fixture
def remote(rig):
    made = Remote(rig.folder / "remote")
    yield made
    made.kill()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if call.when == "call" and report.failed and (rig := item.funcargs.get("rig")):
        rig.end_daemons(with_stacks=True)
        report.sections += [("Daemon's log", pool.daemon.log()) for pool in rig.pools]
    return report
