"""Finds and deletes the stored files that nothing refers to."""

from radonfs.disks.disk import STORED_NAME
from radonfs.pool.pool import Pool


def sweep(pool: Pool) -> None:
    """Delete the files that crashes, and deletions during a disk's absence, have left behind."""
    # A large pool has millions of files, so one disk's at a time.
    for serial in pool.disks.working():
        sweep_disk(pool, serial)


def sweep_disk(pool: Pool, serial: int) -> set[str] | None:
    """Give the files that the disk lacks, or None if it cannot be listed."""
    store, queue = pool.store, pool.disks.readable(serial)
    if not queue or (job := queue.ask(lambda disk: disk.names())).failure():
        return None
    found = set(filter(STORED_NAME.fullmatch, job.result()))
    expected = store.segments.expected_files(serial)
    if suspects := found - expected:
        with store.commits_paused():
            store.segments.delete_strays(serial, suspects)
    return expected - found
