"""Disks joining, and being marked to leave."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from radonfs.disks.disk_queue import close_all
from radonfs.disks.members import DiskState
from radonfs.disks.new_disk import NewDisk
from radonfs.errors import RadonError
from radonfs.format.records import Label, Member
from radonfs.pool.pool import Pool
from radonfs.text import printable

LEFT_OUT = "was written elsewhere, so it is left out"


def find_member(pool: Pool, wanted: str) -> Member:
    """Find a disk by its canonical path or its number. One that is leaving comes first."""
    members = sorted(pool.disks.members.values(), key=lambda member: not member.leaving)
    for member in members:
        if wanted in (os.fsdecode(member.path), str(member.number)):
            return member
    known = ", ".join(f"{m.number} ({printable(m.path)})" for m in pool.disks.staying())
    raise RadonError(f"{printable(wanted)} is not one of the pool's disks, which are {known}")


@contextmanager
def inspected(pool: Pool, paths: Sequence[str]) -> Iterator[list[NewDisk]]:
    """Look at directories, and afterwards let go of those that have not joined."""
    queues = [pool.disks.new_queue(path) for path in paths]
    try:
        yield [NewDisk.inspect(queue) for queue in queues]
    finally:
        close_all(queue for queue in queues if queue not in pool.disks.queues.values())


def member_at(pool: Pool, new_disk: NewDisk) -> Member | None:
    """Give the member whose label the directory bears."""
    label, members = new_disk.contents.label, pool.disks.members.values()
    return next((m for m in members if label == Label(pool.store.root.pool, m.id)), None)


def vet(pool: Pool, new_disks: Sequence[NewDisk], max_size: int) -> None:
    taken = [queue.disk.path for queue in pool.disks.working().values()]
    for new_disk in new_disks:
        new_disk.vet(taken, max_size, pool.store.root.pool)
        taken.append(new_disk.path)


def enrol(pool: Pool, new_disk: NewDisk, max_size: int, replaces: Member | None = None) -> Member:
    """Make a directory a member in the next root, perhaps in the place of another."""
    store, disks, serial = pool.store, pool.disks, pool.store.root.next_serial
    store.amend(next_serial=serial + 1)
    number = replaces.number if replaces else max(m.number for m in disks.members.values()) + 1
    if replaces and (old := disks.queues.get(replaces.serial)) and not old.readable:
        old.close()
    label = Label(store.root.pool, store.runtime.new_id())
    member, superblock = new_disk.enrol(label, serial, number, max_size)

    def join() -> None:
        disks.join(member, new_disk.queue, superblock)
        if replaces:
            disks.update(replaces.serial, leaving=True)

    store.view(join)
    pool.named.append(new_disk.path)
    return member


def commit_members(pool: Pool) -> None:
    """A change of members takes two commits."""
    store, disks = pool.store, pool.disks
    # A disk that holds nothing has missed nothing.
    for serial in disks.in_state(DiskState.CATCHING_UP):
        if not store.space.stored(serial):
            disks.mark_current(serial, disks.queues[serial])
    store.commit()
    store.commit()
    store.admission.refresh()
    store.space.restore_ballast()


def clear(pool: Pool, wanted: str | None) -> None:
    """Forget the errors of one disk or all, and give those that kept leaving another chance."""
    members = [find_member(pool, wanted)] if wanted else list(pool.disks.members.values())
    if not pool.mounted_read_only:
        pool.start_writing()
    for member in members:
        pool.disks.clear(member.serial)
    pool.disks.recall()
    if pool.writable and not pool.disks.waiting:
        pool.store.commit()
