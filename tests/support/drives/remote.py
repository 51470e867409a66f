"""A folder behind `sshfs -o reconnect`, whose server is a local process that a test can end."""

import os
import signal
import subprocess

from tests.support.drives.mounts import mounts_under
from tests.support.real import wait_until

# Stands in for ssh, so that no network is involved.
SSH = """#!/bin/sh
[ ! -e "$0.down" ] || exit 1
echo $$ >"$0.pid"
exec /usr/lib/openssh/sftp-server
"""


class Remote:
    def __init__(self, path):
        self.path, behind, ssh = path, path.with_suffix(".behind"), path.with_name("ssh")
        self._down, self._pid = ssh.with_suffix(".down"), ssh.with_suffix(".pid")
        path.mkdir()
        behind.mkdir()
        ssh.write_text(SSH)
        ssh.chmod(0o700)
        options = f"reconnect,ssh_command={ssh}"
        self._client = subprocess.Popen(["sshfs", "-f", "-o", options, f"nowhere:{behind}", path])
        wait_until(lambda: mounts_under(path))

    def disconnect(self):
        self._down.touch()
        os.kill(int(self._pid.read_text()), signal.SIGKILL)

    def reconnect(self):
        self._down.unlink()

    def kill(self):
        """From here on every call on the mount fails, `close` included."""
        self._client.kill()
        self._client.wait()
