"""Verifies each disk's labels and its ring of roots, and restores them."""

from collections.abc import Collection
from functools import partial

from msgspec.structs import replace

from radonfs.disks import superblock
from radonfs.disks.disk import LABELS
from radonfs.disks.job import failures
from radonfs.format.records import PAGE
from radonfs.pool.pool import Pool
from radonfs.upkeep.scrub.findings import Findings


def check_labels(pool: Pool, serials: Collection[int], *, repair: bool) -> Findings:
    findings, disks = Findings(), pool.disks
    with pool.store.commits_paused():
        queues = disks.working()
        jobs = {s: queues[s].ask(superblock.read_contents) for s in serials if s in queues}
        for serial, job in jobs.items():
            if job.failure():
                continue
            label, contents = disks.superblocks[serial].label, job.result()
            is_ours = contents.label == replace(label, features=())
            names = contents.bad_labels if is_ours else LABELS
            repairs = [partial(superblock.write_label, name=name, label=label) for name in names]
            repairs += [partial(superblock.repair_slot, index=i) for i in contents.bad_slots]
            findings.checked_bytes += superblock.RING_SIZE + len(LABELS) * PAGE
            findings.note_damage(job.queue, len(repairs))
            left = len(failures(list(map(job.queue.change, repairs))) if repair else repairs)
            findings.repaired_blocks += len(repairs) - left
            findings.note_margin(pool.store.root.parity if left else None)
    return findings
