"""A made-up status, for tests of how one is shown and told."""

from msgspec.structs import replace

from radonfs.pool.status import DiskStatus, Status

TIB = 1 << 40


def made_up(missing=(), paths=None, **changes):
    """Give a 4+2 pool's status, with the disks numbered in `missing` gone."""
    paths = paths or [b"/mnt/disk%d" % number for number in range(1, 7)]
    disks = tuple(
        DiskStatus(n, path, "missing" if n in missing else "ok", TIB, 3 * TIB, 0, "", False, False)
        for n, path in enumerate(paths, 1)
    )
    state, margin = "degraded" if missing else "healthy", 2 - len(missing)
    whole = Status(
        "ab" * 16, state, 4, 2, margin, 4 * TIB, 12 * TIB, disks, (), None, None, (), None
    )
    return replace(whole, **changes)
