"""Disks joining, coming back, and being marked to leave."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from msgspec.structs import replace

from radonfs.disks.discovery import lock_and_read
from radonfs.disks.disk_queue import DiskQueue
from radonfs.disks.new_disk import NewDisk
from radonfs.disks.superblock import Superblock
from radonfs.errors import RadonError
from radonfs.format import quorum
from radonfs.format.records import Label, Member
from radonfs.pool.pool import Pool
from radonfs.text import printable

log = logging.getLogger(__name__)


def staying(pool: Pool) -> list[Member]:
    members = pool.store.disks.members.values()
    return sorted((member for member in members if not member.leaving), key=lambda m: m.number)


def broken(pool: Pool) -> list[Member]:
    """Give the members that are missing or have failed, and are not yet replaced."""
    working = pool.store.disks.working()
    return [member for member in staying(pool) if member.serial not in working]


def heirs(pool: Pool) -> dict[int, int | None]:
    """Give the serial of each member that is leaving, with that of the one in its place."""
    numbered = {member.number: member.serial for member in staying(pool)}
    members = pool.store.disks.members.values()
    return {member.serial: numbered.get(member.number) for member in members if member.leaving}


def find_member(pool: Pool, wanted: str) -> Member:
    """Find a disk by its canonical path or its number. One that is leaving comes first."""
    members = sorted(pool.store.disks.members.values(), key=lambda member: not member.leaving)
    for member in members:
        if wanted in (os.fsdecode(member.path), str(member.number)):
            return member
    known = ", ".join(f"{m.number} ({printable(m.path)})" for m in staying(pool))
    raise RadonError(f"{printable(wanted)} is not one of the pool's disks, which are {known}")


@contextmanager
def inspected(pool: Pool, paths: Sequence[str]) -> Iterator[list[NewDisk]]:
    """Look at directories, and afterwards let go of those that have not joined."""
    queues = [DiskQueue(path, pool.store.runtime) for path in paths]
    try:
        yield [NewDisk.inspect(queue) for queue in queues]
    finally:
        for queue in queues:
            if queue not in pool.store.disks.queues.values():
                queue.close()


def member_at(pool: Pool, new_disk: NewDisk) -> Member | None:
    """Give the member whose label the directory bears."""
    label, members = new_disk.contents.label, pool.store.disks.members.values()
    return next((m for m in members if label == Label(pool.store.root.pool, m.id)), None)


def vet(pool: Pool, new_disks: Sequence[NewDisk], max_size: int) -> None:
    taken = [queue.disk.path for queue in pool.store.disks.working().values()]
    for new_disk in new_disks:
        new_disk.vet(taken, max_size, pool.store.root.pool)
        taken.append(new_disk.path)


def enrol(pool: Pool, new_disk: NewDisk, max_size: int, replaces: Member | None = None) -> Member:
    """Make a directory a member in the next root, perhaps in the place of another."""
    store, roster = pool.store, pool.store.disks
    with store.lock:
        serial = store.root.next_serial
        store.amend(next_serial=serial + 1)
    number = replaces.number if replaces else max(m.number for m in roster.members.values()) + 1
    label = Label(store.root.pool, store.runtime.new_id())
    member, ring = new_disk.enrol(label, serial, number, max_size)
    with store.lock:
        roster.put(member)
        roster.attach(serial, new_disk.queue, ring)
        if replaces:
            set_leaving(pool, replaces, True)
        store.amend()
    pool.named.append(new_disk.path)
    return member


def set_leaving(pool: Pool, member: Member, leaving: bool) -> None:
    store = pool.store
    with store.lock:
        store.disks.put(replace(store.disks.members[member.serial], leaving=leaving))
        store.amend()


def commit_members(pool: Pool) -> None:
    """A change of members takes two commits."""
    store = pool.store
    with store.lock:
        # A disk that holds nothing has missed nothing.
        for serial in store.disks.working():
            if (member := store.disks.members[serial]).stale and not store.stored(serial):
                store.disks.put(replace(member, stale=False))
                store.amend()
    pool.committer.commit()
    pool.committer.commit()
    pool.admission.refresh()
    pool.store.space.restore_ballast()


def rejoin(pool: Pool, member: Member, new_disk: NewDisk) -> bool:
    """Take back a disk that was away or had failed, unless it was written elsewhere meanwhile."""
    store = pool.store
    if pool.writable:
        pool.committer.commit()
    if old := store.disks.queues.get(member.serial):
        old.close()
    contents = new_disk.queue.ask(lock_and_read).result()
    with pool.committer.lock, store.lock:
        own = store.root if pool.committer.started else pool.newest
        if not all(quorum.covers(own, tip) for tip in quorum.tips(contents.roots)):
            return False
        ring = Superblock(Label(own.pool, member.id), contents.heads)
        store.disks.attach(member.serial, new_disk.queue, ring)
        store.note_roots(member.serial, contents.roots)
        store.reader.forget()
    log.warning("disk %s is back", new_disk.queue.name)
    return True


def drop_emptied(pool: Pool) -> list[Member]:
    """Forget the leaving members that nothing refers to any more."""
    store = pool.store
    pool.admission.settle()
    with pool.committer.lock:
        with store.lock:
            done = [
                m for m in store.disks.members.values() if m.leaving and not store.stored(m.serial)
            ]
            queues = [store.disks.remove(member.serial) for member in done]
            if done:
                store.amend()
        try:
            pool.committer.commit()
        finally:
            for queue in filter(None, queues):
                queue.close()
    return done
