"""Simulated drives that can lose power, rot, lie, stall, leave, return and fill."""

import errno
import os
from collections import Counter

from radonfs.disks.disk import ROOTS, Medium, Space
from radonfs.disks.disk import Drive as Device
from radonfs.disks.runtime import Runtime

SECTOR = 512
# When the pool has waited for so many seconds, its owner pulls the plug.
OWNERS_PATIENCE = 100
SILENT_FAULTS = ("lost write", "misdirected write", "read error")
LOUD_FAULTS = ("write error", "failed sync", "stall", "quota")


class PowerCut(BaseException):
    """Ends the simulated process, past every `except Exception`."""


def error(code):
    return OSError(code, os.strerror(code))


class File:
    """`data` is what reads see. `pending` can undo each write that no sync has covered."""

    def __init__(self):
        self.data = bytearray()
        self.pending = []

    def put(self, offset, content):
        if offset > len(self.data):
            self.data += bytes(offset - len(self.data))
        self.data[offset : offset + len(content)] = content

    def write(self, offset, content):
        old = bytes(self.data[offset : offset + len(content)])
        self.pending.append((offset, content, old, len(self.data)))
        self.put(offset, content)

    def undo(self):
        writes, self.pending = self.pending, []
        for offset, _, old, length in reversed(writes):
            self.put(offset, old)
            del self.data[length:]
        return [(offset, content) for offset, content, _, _ in writes]

    def lose_power(self, random):
        """Keep any subset of the unsynced writes, each perhaps torn at sector bounds."""
        for offset, content in self.undo():
            fate = random.random()
            if fate < 0.35:
                self.put(offset, content)
            elif fate < 0.6:
                end = offset + len(content)
                for sector in range(offset - offset % SECTOR, end, SECTOR):
                    start = max(sector, offset)
                    if random.random() < 0.7:
                        self.put(start, content[start - offset : sector + SECTOR - offset])


class Drive:
    def __init__(self, number, size):
        self.number, self.size = number, size
        self.files, self.durable_names = {}, {}
        self.present = True
        self.holder = None
        self.taken = self.others = 0
        self.inodes = None
        self.mounts, self.back_at = 0, None
        self.medium = Medium(str(number), number, (Device(str(number)),))
        self.fault, self.fault_odds = None, 0.0
        self.stalled_until = 0.0

    @property
    def free(self):
        used = self.taken + self.others + sum(len(file.data) for file in self.files.values())
        return max(self.size - used, 0)

    @property
    def free_inodes(self):
        return None if self.inodes is None else max(self.inodes - len(self.files), 0)

    def unplug(self, random, back_at):
        """What is open on it stays dead, and what was not synced may be gone."""
        self.present, self.back_at = False, back_at
        self.mounts += 1
        self.lose_power(random)

    def lose_power(self, random):
        for name in sorted({*self.files, *self.durable_names}):
            now, before = self.files.get(name), self.durable_names.get(name)
            file = now if now is before or random.random() < 0.5 else before
            self.files.pop(name, None)
            if file:
                self.files[name] = file
                file.lose_power(random)
        self.durable_names = dict(self.files)

    def wipe(self):
        self.files, self.durable_names = {}, {}

    def rot(self, random):
        """Flip a bit in one file, cut it short, or delete it."""
        names = sorted(name for name, file in self.files.items() if file.data)
        if names:
            name, kind = random.choice(names), random.random()
            data = self.files[name].data
            if kind < 0.7:
                span = 1024 if name == ROOTS and kind < 0.5 else len(data)
                data[random.randrange(min(span, len(data)))] ^= 1 << random.randrange(8)
            elif kind < 0.9:
                del data[random.randrange(len(data)) :]
            else:
                self.files.pop(name)
                self.durable_names.pop(name, None)


class Machine:
    """The drives, the clock and the power. `ignored_syncs` breaks the protocol on purpose."""

    def __init__(self, random):
        self.random, self.ignored_syncs = random, ()
        self.drives = {}
        self.boot = 0
        self.now = 0.0
        self.countdown = self.mishap = None
        self.waited = 0.0
        self.counts = Counter()
        self.before_call = lambda drive, call, name: None

    def add_drive(self, size):
        path = f"/drive{len(self.drives) + 1}"
        self.drives[path] = Drive(len(self.drives) + 1, size)
        return path

    def pass_time(self, seconds):
        self.now += seconds
        for drive in self.drives.values():
            if drive.back_at is not None and drive.back_at <= self.now:
                drive.present, drive.back_at = True, None
                self.counts["drive returned"] += 1

    def sleep(self, seconds):
        self.counts["waits for disks"] += not self.waited
        self.waited += 0.5
        self.pass_time(0.5)
        if self.waited > OWNERS_PATIENCE:
            raise PowerCut

    def runtime(self, **settings):
        return Runtime(
            **{
                "open_disk": lambda path: SimulatedDisk(self, path),
                "threads": False,
                "random_bytes": self.random.randbytes,
                "clock": lambda: self.now,
                "sleep": self.sleep,
                "time_ns": lambda: int(self.now * 1e9),
                "host": "simulator",
                "machine": b"simulator",
            }
            | settings
        )

    def restart(self, *, lose_power):
        """End the process. If the power stays on, unsynced writes stay unsynced."""
        self.boot += 1
        self.countdown, self.mishap, self.waited = None, None, 0.0
        for drive in self.drives.values():
            drive.holder, drive.stalled_until, drive.back_at = None, 0.0, None
            if lose_power:
                drive.lose_power(self.random)


class SimulatedDisk:
    """Implements the store's `Disk`."""

    def __init__(self, machine, path):
        self.path, self._machine, self._boot = path, machine, machine.boot
        self._drive = machine.drives[path]
        self._mount = self._drive.mounts

    def _enter(self, call, name="", changes=False):
        machine, drive = self._machine, self._drive
        machine.before_call(drive, call, name)
        machine.counts[call] += 1
        if changes and machine.countdown is not None:
            machine.countdown -= 1
        if self._boot != machine.boot or (machine.countdown is not None and machine.countdown < 0):
            raise PowerCut
        if machine.mishap and changes and machine.random.random() < 0.15:
            mishap, machine.mishap = machine.mishap, None
            mishap()
        self.check_kernel([])
        if self._strikes("stall"):
            drive.stalled_until = machine.now + machine.random.choice([0.3, 2, 1000])
        # With no threads there is no deadline to wait for, so a stall is how one ends.
        if machine.now < drive.stalled_until:
            raise error(errno.ETIMEDOUT)

    def check_kernel(self, mounts):
        if not self._drive.present or self._mount != self._drive.mounts:
            raise error(errno.ENOENT)

    def _strikes(self, fault):
        hit = self._drive.fault == fault and self._machine.random.random() < self._drive.fault_odds
        self._machine.counts[fault] += hit
        return hit

    def _file(self, name):
        if name not in self._drive.files:
            raise error(errno.ENOENT)
        return self._drive.files[name]

    def resolve(self):
        pass

    def prepare(self):
        self._enter("prepare", changes=True)

    def lock(self):
        self._enter("lock")
        if self._drive.holder not in (None, self):
            raise BlockingIOError
        self._drive.holder = self

    def check(self):
        self._enter("check")
        if not self._drive.files:
            raise error(errno.ENOENT)

    def space(self):
        self._enter("space")
        return Space(self._drive.free, self._drive.free_inodes, self._drive.medium)

    def names(self):
        self._enter("names")
        return sorted(self._drive.files)

    def read(self, name, offset, length, *, fresh=False):
        self._enter("read", name)
        if self._strikes("read error"):
            raise error(errno.EIO)
        with memoryview(self._file(name).data) as view:
            return bytes(view[offset : offset + length])

    def peek(self, name, offset, length):
        return b""

    def hint(self, name, offset, length):
        self._enter("hint", name)

    def create(self, name):
        self._enter("create", name, changes=True)
        if name not in self._drive.files:
            if not self._drive.free or self._drive.free_inodes == 0:
                raise error(errno.ENOSPC)
            self._drive.files[name] = File()

    def write(self, name, offset, buffers):
        self._enter("write", name, changes=True)
        file, content, random = self._file(name), b"".join(buffers), self._machine.random
        room = max(len(file.data) + self._drive.free - offset, 0)
        if self._strikes("lost write"):
            return
        if self._strikes("misdirected write"):
            file = self._drive.files[random.choice(sorted(self._drive.files))]
            offset = random.randrange(len(file.data) // SECTOR + 1) * SECTOR
        elif self._strikes("write error"):
            file.write(offset, content[: random.randrange(len(content))])
            raise error(errno.EIO)
        elif room < len(content) or (offset >= len(file.data) and self._strikes("quota")):
            self._machine.counts["no room"] += 1
            if room:
                file.write(offset, content[: min(room, len(content) - 1)])
            raise error(errno.ENOSPC)
        file.write(offset, content)

    def shrink(self, name, length):
        self._enter("shrink", name, changes=True)
        del self._file(name).data[length:]

    def sync(self, name):
        self._enter("sync", name, changes=True)
        file = self._file(name)
        if self._strikes("failed sync"):
            # As on Linux, the writes are dropped and the next sync reports success.
            file.undo()
            raise error(errno.EIO)
        if not any(kind in name for kind in self._machine.ignored_syncs):
            file.pending.clear()

    def sync_name(self, name):
        self._enter("sync_name", name, changes=True)
        if not any(
            f"name of {kind}" in self._machine.ignored_syncs
            for kind in ("shard", "pages")
            if kind in name
        ):
            self._drive.durable_names[name] = self._file(name)

    def delete(self, name):
        self._enter("delete", name, changes=True)
        self._drive.files.pop(name, None)

    def close(self):
        if self._drive.holder is self:
            self._drive.holder = None
