"""A thread that troubles the drives and kills the daemon, one spell after another."""

from contextlib import ExitStack
from random import Random

from tests.support.stress.site import PARITY

KINDS = ("sleep", "stall", "slow", "fail", "unplug", "kill")


class Faults:
    """A spell strikes one drive, which with a lost disk is all that parity covers, or too many."""

    def __init__(self, site, kinds, random):
        self._site, self._kinds, self._random = site, kinds, random

    def run(self):
        site, random = self._site, self._random
        while True:
            for kind in random.sample(self._kinds, len(self._kinds)):
                if site.ending.wait(random.uniform(0.3, 1.5)):
                    return
                if kind == "kill":
                    self._kill()
                    site.mount()
                else:
                    self._spell(kind)

    def _kill(self):
        self._site.kill()
        self._site.count("fault kill")

    def _spell(self, kind):
        site, random = self._site, self._random
        many = random.random() < 0.35
        count = random.randint(PARITY + 2, len(site.drives)) if many else 1
        drives = random.sample(site.drives, count)
        site.drop_caches()
        site.harm_cache(Random(random.random()))
        with ExitStack() as held:
            for drive in drives:
                held.enter_context(site.handling[drive])
            for drive in drives:
                self._strike(drive, kind)
            site.count(f"fault {kind}" + ", beyond parity" * many)
            site.ending.wait(random.uniform(0.2, 2.5) * site.deadline)
            if "kill" in self._kinds and random.random() < 0.25:
                self._kill()
                if kind == "unplug" and not many:
                    site.mount()
                    site.count("fault absent at mount")
            for drive in drives:
                self._mend(drive, kind)
        if not site.up.is_set():
            site.mount()
        # Otherwise every disk would soon be one that keeps leaving.
        site.command("clear")

    def _strike(self, drive, kind):
        match kind:
            case "sleep":
                drive.sleep(self._random.uniform(0.1, 1.5) * self._site.deadline)
            case "stall":
                drive.stall()
            case "slow":
                drive.slow_down(self._random.choice([1, 5, 20]))
            case "fail":
                drive.fail()
            case "unplug":
                drive.unplug(unmount=self._random.random() < 0.7)

    def _mend(self, drive, kind):
        if kind == "fail":
            drive.unplug()
        if kind in ("fail", "unplug"):
            drive.plug_in()
        drive.restore()
