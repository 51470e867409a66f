"""Finds and deletes the stored files that nothing refers to."""

from radonfs.store.disk import STORED_NAME
from radonfs.upkeep.pool import Pool


def sweep(pool: Pool) -> None:
    """Delete the files that crashes, and deletions during a disk's absence, have left behind."""
    store = pool.store
    jobs = {
        serial: lane.ask(lambda disk: disk.names())
        for serial, lane in store.roster.working().items()
    }
    listed = {
        (serial, name) for serial, job in jobs.items() if not job.failure() for name in job.result()
    }
    with pool.committer.lock, store.lock:
        store.check_writable()
        listed.difference_update(file for segment in store.table for file in segment.files())
        listed -= {(serial, f.name) for f in store.pager.files.values() for serial in f.disks}
        # What is in the trash may still be named by the newest root, and waits for the next.
        strays = [
            (serial, name)
            for serial, name in sorted(listed - set(pool.committer.trash))
            if STORED_NAME.fullmatch(name) and bytes.fromhex(name[:32]) not in pool.building
        ]
        pool.committer.delete(strays)
