"""The kernel is told what pyfuse3 cannot tell it, and a mount works without that too."""

import os
import sys

import pytest

from tests.support.real import logged_mount
from tests.support.syscalls import acting_as, opened

COUNTING = """
import sys
from radonfs.mount.handshake import Handshake
from radonfs.volume.nodes import Nodes
from radontools.main import main
if sys.argv.pop(1) == "False":
    Handshake.intercept = lambda self: None
xattr = Nodes.xattr
Nodes.xattr = lambda *arguments: print(arguments[2], file=sys.stderr) or xattr(*arguments)
main()
"""


@pytest.mark.parametrize(("asked", "most", "least"), [(True, 1, 0), (False, 20, 20)])
def test_the_kernel_stops_asking_for_capabilities_before_each_write(workshop, asked, most, least):
    pool, log = workshop.pool(3, mount=False), workshop.folder / "log"
    with (
        logged_mount(pool, log, [sys.executable, "-c", COUNTING, str(asked)], "allow_other"),
        opened(pool.path / "file", os.O_WRONLY | os.O_CREAT) as fd,
    ):
        for _ in range(20):
            os.write(fd, b"x")
        assert least <= log.read_text().count("security.capability") <= most
        os.fchmod(fd, 0o6666)
        with acting_as(60001, 60001):
            os.write(fd, b"x")
        assert os.fstat(fd).st_mode & 0o7777 == 0o666
