"""A machine of the test's own, and a pool that is installed on it."""

import configparser
import shlex
import socket
import subprocess
from contextlib import closing

import pytest

from radonfs.upkeep.opening import create_pool
from tests.support.machine import Machine
from tests.support.real import wait_until


@pytest.fixture
def machine(workshop):
    with closing(Machine(workshop.folder)) as made:
        yield made


class Installed:
    """Plays systemd's part: runs the command lines of the units that were installed."""

    def __init__(self, machine):
        self.machine, folder = machine, machine.folder
        self.disks = [folder / f"disk{number}" for number in range(1, 5)]
        self.mountpoint, self.metrics = folder / "tank", folder / "tank.prom"
        self.files = machine.path(self.mountpoint)
        self.settings = machine.path("/etc/radonfs/tank.conf")
        self.drop_in = machine.path("/etc/systemd/system/radonfs@tank.service.d/disks.conf")
        self._alerts = folder / "alerts"
        self._alerts.touch()
        (folder / "state").mkdir()
        create_pool(list(map(str, self.disks)))
        alert = f'echo "$RADONFS_EVENT $RADONFS_PREVIOUS_STATE $RADONFS_STATE" >> {self._alerts}'
        options = ["--alert", alert, "--metrics", self.metrics]
        machine.radonfs("install", *options, *self.disks, self.mountpoint)
        self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.listener.bind("")
        self.listener.settimeout(60)
        self._env = {
            "STATE_DIRECTORY": str(folder / "state"),
            "NOTIFY_SOCKET": "@" + self.listener.getsockname()[1:].decode(),
        }

    def _command(self, unit, key):
        parser = configparser.ConfigParser(strict=False, interpolation=None)
        parser.read(self.machine.path(f"/etc/systemd/system/{unit}@.service"))
        return shlex.split(parser["Service"][key].replace("%i", "tank"))

    def run(self, unit, key="ExecStart", code=0, **env):
        return self.machine.run(*self._command(unit, key), code=code, env=self._env | env)

    def start(self):
        self.daemon = self.machine.start(*self._command("radonfs", "ExecStart"), env=self._env)
        assert self.listener.recv(100) == b"READY=1"

    def stop(self):
        self.daemon.terminate()
        assert self.daemon.wait(60) == 0

    def alerts(self, at_least=0):
        wait_until(lambda: len(self._alerts.read_text().splitlines()) >= at_least)
        return self._alerts.read_text().splitlines()

    def listed_disks(self):
        lines = self.settings.read_text().splitlines()
        return [line.removeprefix("disk = ") for line in lines if line.startswith("disk =")]


@pytest.fixture
def installed(machine):
    made = Installed(machine)
    with made.listener:
        yield made
    subprocess.run(["chattr", "-i", made.mountpoint], check=True)
