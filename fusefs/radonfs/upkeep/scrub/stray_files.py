"""Finds and deletes the stored files that nothing refers to."""

from radonfs.disks.disk import STORED_NAME
from radonfs.format.records import PageFile
from radonfs.format.segment import Segment
from radonfs.pool.pool import Pool
from radonfs.store.store import Store


def sweep(pool: Pool) -> None:
    """Delete the files that crashes, and deletions during a disk's absence, have left behind."""
    store = pool.store
    stored = _stored_ids(store)
    suspects = []
    # A large pool has millions of files: one disk's at a time, and not under the lock.
    for serial, queue in store.disks.working().items():
        if not (job := queue.ask(lambda disk: disk.names())).failure():
            names = filter(STORED_NAME.fullmatch, job.result())
            suspects += [(serial, name) for name in names if not _is_used(stored, serial, name)]
    if not suspects:
        return
    with pool.committer.lock, store.lock:
        store.check_writable()
        stored = _stored_ids(store)
        # What is in the trash may still be named by the newest root, and waits for the next.
        strays = [
            (serial, name)
            for serial, name in sorted(set(suspects) - set(pool.committer.trash))
            if not _is_used(stored, serial, name) and _id(name) not in pool.building
        ]
        pool.committer.delete(strays)


def _id(name: str) -> bytes:
    return bytes.fromhex(name[:32])


def _stored_ids(store: Store) -> dict[bytes, Segment | PageFile]:
    with store.lock:
        stored: list[Segment | PageFile] = [*store.table, *store.pager.files.values()]
    return {each.id: each for each in stored}


def _is_used(stored: dict[bytes, Segment | PageFile], serial: int, name: str) -> bool:
    owner = stored.get(_id(name))
    if isinstance(owner, Segment):
        disks = owner.shape.disks
        return serial in disks and name == owner.shard_name(disks.index(serial))
    return owner is not None and serial in owner.disks and name == owner.name
