"""A thread that runs the owner's commands, and loses a disk now and then to rebuild it."""

import json
import time

from tests.support.stress.newcomer import Newcomer
from tests.support.stress.site import DISKS

COMMANDS = (
    "status",
    "scrub",
    "check",
    "add",
    "remove",
    "rebuild",
    "reshape",
    "convert",
    "snapshot",
    "import",
)


class Owner:
    """A command may be refused while faults go on. None may report a loss."""

    def __init__(self, site, commands, random):
        self._site, self._commands, self._random = site, commands, random
        self._rebuilding, self._refusal, self._new_disks = None, "", 0
        self._newcomer = Newcomer(site, random)

    def run(self):
        while True:
            for command in self._random.sample(self._commands, len(self._commands)):
                if self._site.ending.wait(self._random.uniform(0, 0.4)):
                    return
                if status := self._look():
                    if self._rebuilding and command != "rebuild":
                        self._rebuild(status)
                    getattr(self, f"_{command}")(status)

    def finish(self, seconds):
        """With the faults over, what was begun must finish, and the pool come out whole."""
        give_up = time.monotonic() + seconds
        while (status := self._look())["state"] != "healthy" or self._rebuilding:
            assert time.monotonic() < give_up, f"it does not recover: {self._refusal} {status}"
            self._site.command("clear")
            if self._rebuilding:
                self._rebuild(status)
        self._report("scrub", "--check", code=(0,))
        self._newcomer.check()

    def _report(self, *words, code):
        done = self._site.command(*words, "--json", code=code)
        if not done or done.returncode == 1:
            return None
        report = json.loads(done.stdout)
        assert report["state"] != "lost" and not report.get("lost_files"), report
        return report

    def _look(self, *options):
        status = self._report("status", *options, code=(0, 3))
        if status and status.get("waiting"):
            self._site.count("seen waiting")
        return status

    def _status(self, status):
        self._look("--probe")

    def _scrub(self, status):
        self._report("scrub", code=(0, 1, 3))

    def _check(self, status):
        self._report("scrub", "--check", code=(0, 1, 3))

    def _reshape(self, status):
        self._site.command("reshape", "--data", self._random.choice(["2", "3", "auto"]))

    def _convert(self, status):
        other = {"striped": "whole", "whole": "striped"}[status["layout"]]
        self._site.command("reshape", "--layout", other)

    def _import(self, status):
        self._newcomer.move_some()

    def _add(self, status):
        used = self._drives_of(status)
        if not self._rebuilding and (spares := [d for d in self._site.drives if d not in used]):
            self._site.command("add", "--disk", self._replace(spares[0]))

    def _remove(self, status):
        disks = status["disks"]
        leaving = [disk for disk in disks if disk["leaving"]]
        if not self._rebuilding and (leaving or len(disks) >= DISKS):
            self._site.command("remove", "--disk", self._random.choice(leaving or disks)["path"])

    def _rebuild(self, status):
        # With five disks, one that is lost and one that is away still leave a quorum.
        if not self._rebuilding and not any(disk["leaving"] for disk in status["disks"]):
            drive, disk = self._random.choice(list(self._drives_of(status).items()))
            self._rebuilding = ("--disk", disk["number"], "--onto", self._replace(drive))
            self._site.count("fault disk lost")
        elif self._rebuilding:
            done = self._site.command("rebuild", *self._rebuilding)
            self._refusal = done.stderr if done and done.returncode == 1 else ""
            if done and not self._refusal:
                self._rebuilding = None

    def _drives_of(self, status):
        return {
            drive: disk
            for disk in status["disks"]
            for drive in self._site.drives
            if disk["path"].startswith(f"{drive.path}/")
        }

    def _replace(self, drive):
        """Swap a drive for an empty one, and give the path for a disk on that."""
        self._new_disks += 1
        with self._site.handling[drive]:
            drive.unplug()
            drive.erase()
            drive.plug_in()
            self._site.disks[drive] = drive.path / f"disk{self._new_disks}"
        return self._site.disks[drive]
