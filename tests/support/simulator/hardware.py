"""What befalls the drives in a scenario, always within what the pool promises to survive."""

from tests.support.simulator.drives import LOUD_FAULTS, SILENT_FAULTS

KIB, MIB = 1 << 10, 1 << 20


class Hardware:
    """At most `tolerance` drives are away, `tainted` by damage or `behind` at once.

    An outage takes more, but gives them all back. In a `cramped` machine, other programs have
    left the pool so little that it is always full.
    """

    def __init__(self, machine, count, tolerance, note):
        self.machine, self.random, self.note = machine, machine.random, note
        self.tolerance, self.cramped = tolerance, self.random.random() < 0.35
        self.paths = []
        for _ in range(count):
            self.add_drive()
        self.tainted, self.behind = set(), set()
        self.troubled = False

    def add_drive(self):
        self.paths.append(self.machine.add_drive(self.random.choice([9, 12, 16]) * MIB))
        return self.paths[-1].encode()

    def cramp(self):
        for drive in self.machine.drives.values() if self.cramped else ():
            drive.others = drive.free - self.random.randrange(700 * KIB, 1400 * KIB)

    def away(self):
        return {path for path in self.paths if not self.machine.drives[path].present}

    def doubtful(self):
        return self.tainted | self.behind | self.away()

    def _can_spare(self, path):
        return len(self.doubtful() | {path}) <= self.tolerance

    def make_sound(self):
        self.troubled = False
        for drive in self.machine.drives.values():
            drive.present, drive.fault, drive.taken, drive.inodes = True, None, 0, None

    def change(self):
        """Between two sessions."""
        random, drives = self.random, self.machine.drives
        self.make_sound()
        if random.random() < 0.4 and self._can_spare(path := random.choice(self.paths)):
            kind = random.choice(["rot", "rot", "wipe", *SILENT_FAULTS, *LOUD_FAULTS])
            self.note(f"drive with {kind}", path)
            self.tainted.add(path)
            if kind == "wipe":
                drives[path].wipe()
            elif kind == "rot":
                for _ in range(random.randint(1, 6)):
                    drives[path].rot(random)
            else:
                drives[path].fault, drives[path].fault_odds = kind, random.choice([0.02, 0.2])
                self.troubled = True
        for path in random.sample(self.paths, random.choice([0, 0, self.tolerance])):
            if self._can_spare(path):
                drives[path].present, drives[path].back_at = False, self._some_time()
                self.note("drive away", path)
        if self.cramped:
            self.behind |= self.away()

    def _some_time(self):
        return self.machine.now + self.random.choice([0.3, 1, 3, 1000])

    def fill(self):
        """Another program takes all the room or inodes on some drives, or gives them back."""
        inodes = self.random.random() < 0.25
        for path in self.random.sample(self.paths, self.random.choice([1, len(self.paths)])):
            drive = self.machine.drives[path]
            if drive.taken or drive.inodes is not None:
                drive.taken, drive.inodes = 0, None
            elif inodes:
                drive.inodes = len(drive.files)
            else:
                drive.taken = max(drive.free - self.random.choice([0, 50_000]), 0)
        self.troubled = True
        self.behind |= self.away()

    def vanish(self):
        if self._can_spare(path := self.random.choice(self.paths)):
            self.note("drive vanished", path)
            self.behind.add(path)
            self.machine.drives[path].unplug(self.random, self._some_time())

    def outage(self):
        """A controller takes any number of drives away at once, and they come back in turn."""
        if not self.tainted and not self.away():
            paths = self.random.sample(self.paths, self.random.randint(2, len(self.paths)))
            self.note("drives in an outage", paths)
            self.behind.update(paths)
            for path in paths:
                back_at = self.machine.now + self.random.uniform(0.2, 4)
                self.machine.drives[path].unplug(self.random, back_at)
