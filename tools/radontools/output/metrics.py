"""A pool's status in Prometheus's text format."""

import os
from collections.abc import Iterable, Mapping

from radonfs.pool.status import Status
from radonfs.text import printable

Sample = tuple[Mapping[str, str], int]


def gauge(name: str, meaning: str, samples: Iterable[Sample]) -> str:
    lines = [f"# HELP radonfs_{name} {meaning}", f"# TYPE radonfs_{name} gauge"]
    for labels, value in samples:
        pairs = ",".join(f'{key}="{_escaped(text)}"' for key, text in labels.items())
        lines.append(f"radonfs_{name}{{{pairs}}} {value:d}")
    return "".join(f"{line}\n" for line in lines)


def _escaped(text: str) -> str:
    """The format has an escape for a newline, and none for other controls or for stray bytes."""
    parts = (printable(part).replace("\\", "\\\\").replace('"', '\\"') for part in text.split("\n"))
    return "\\n".join(parts)


def metrics(*statuses: Status) -> str:
    merged: dict[tuple[str, str], list[Sample]] = {}
    for name, meaning, samples in (family for status in statuses for family in _families(status)):
        merged.setdefault((name, meaning), []).extend(samples)
    return "".join(gauge(*family, samples) for family, samples in merged.items())


def _families(status: Status) -> list[tuple[str, str, Iterable[Sample]]]:
    pool, scrub, work = {"pool": status.pool}, status.last_scrub, status.work
    states = [(pool | {"state": s}, s == status.state) for s in ("healthy", "degraded", "lost")]
    # A disk that is being replaced shares its number, and may share its path, with the new one.
    disks = {(d.number, d.path): d for d in sorted(status.disks, key=lambda d: not d.leaving)}
    each = [
        (pool | {"disk": str(number), "path": os.fsdecode(path)}, disk)
        for (number, path), disk in sorted(disks.items())
    ]
    families: list[tuple[str, str, Iterable[Sample]]] = [
        ("state", "1 for the state that the pool is in.", states),
        ("can_lose_disks", "Further disks that may fail with no loss.", [(pool, status.can_lose)]),
        ("parity_disks", "Disks that may fail when all is well.", [(pool, status.parity)]),
        ("used_bytes", "File data in the pool.", [(pool, status.used_bytes)]),
        ("snapshot_bytes", "File data in snapshots alone.", [(pool, status.snapshot_bytes)]),
        ("unsettled_bytes", "File data yet to settle.", [(pool, status.unsettled_bytes)]),
        ("free_bytes", "File data that still fits.", [(pool, status.free_bytes)]),
        ("read_only", "1 if the pool cannot be written.", [(pool, bool(status.read_only))]),
        ("waiting", "1 if the pool waits for disks.", [(pool, status.waiting)]),
        ("disk_slow", "1 if reads go around the disk.", [(key, d.slow) for key, d in each]),
        ("disk_ok", "1 if the disk works.", [(key, d.state == "ok") for key, d in each]),
        ("disk_used_bytes", "Stored on the disk.", [(key, d.used_bytes) for key, d in each]),
        ("disk_free_bytes", "Room on the disk.", [(key, d.free_bytes) for key, d in each]),
        ("disk_errors", "Errors met on the disk.", [(key, d.errors) for key, d in each]),
    ]
    drives = [(key, disk.drive) for key, disk in each if disk.drive]
    if drives:
        infos = [
            (key | {"device": d.device, "model": d.model or "", "serial": d.serial or ""}, 1)
            for key, d in drives
        ]
        families += [("disk_drive_info", "The drive that the disk was last on.", infos)]
    if verdicts := [(key, drive.smart == "passed") for key, drive in drives if drive.smart]:
        families += [("disk_smart_ok", "1 if the drive passes its SMART check.", verdicts)]
    if scrub:
        families += [
            ("last_scrub_timestamp_seconds", "When it ended.", [(pool, scrub.time)]),
            ("last_scrub_damaged_blocks", "Damage it found.", [(pool, scrub.damaged_blocks)]),
            ("last_scrub_repaired_blocks", "Damage it repaired.", [(pool, scrub.repaired_blocks)]),
        ]
    if work:
        running = pool | {"work": work.name}
        families += [
            ("work_done_bytes", "Progress of running work.", [(running, work.done_bytes)]),
            ("work_total_bytes", "Size of running work.", [(running, work.total_bytes)]),
        ]
    return families
