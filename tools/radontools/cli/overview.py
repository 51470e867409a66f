"""`status` with no argument: every pool in a few lines. One that is not mounted is left asleep."""

import sys
from dataclasses import asdict, replace

from msgspec import structs

from radonfs.control.requests import Look
from radonfs.errors import RadonError
from radonfs.pool.status import Status
from radonfs.text import format_size, printable, shell_words
from radontools.cli.asking import EXIT_CODES
from radontools.cli.looking import look_at
from radontools.cli.pools import KnownPool, known_pools
from radontools.output.advice import verdict
from radontools.output.drives import describe_drive
from radontools.output.jsonout import print_json
from radontools.output.metrics import metrics


def show_all(look: Look, *, as_json: bool, prometheus: bool) -> int:
    """Give the exit code of the pool that is worst off."""
    pools = [_ask(pool, look) for pool in known_pools()]
    statuses = [status for _, status in pools if status]
    problems = [pool.problem for pool, _ in pools if pool.problem]
    if prometheus:
        sys.stdout.buffer.write(metrics(*statuses).encode())
        for problem in problems:
            print(f"radonfs: {problem}", file=sys.stderr)
        return int(bool(problems))
    if as_json:
        print_json({"pools": [asdict(p) | (structs.asdict(s) if s else {}) for p, s in pools]})
    elif pools:
        print("\n\n".join(_summary(*pair) for pair in pools))
    else:
        print("No pool is mounted or installed. To see one that is neither, name its disks.")
    return max([int(bool(problems)), *(EXIT_CODES[status.state] for status in statuses)])


def _ask(pool: KnownPool, look: Look) -> tuple[KnownPool, Status | None]:
    if not (pool.mounted and pool.mountpoint):
        return pool, None
    try:
        return pool, look_at([pool.mountpoint], look)
    except RadonError as error:
        return replace(pool, problem=str(error)), None


def _summary(pool: KnownPool, status: Status | None) -> str:
    lines = [" at ".join(map(printable, filter(None, (pool.name, pool.mountpoint))))]
    if status:
        used, free = format_size(status.used_bytes), format_size(status.free_bytes)
        lines += [verdict(status), f"{used} used, {free} free"]
        lines += [
            f"disk {disk.number}: {describe_drive(disk)}"
            for disk in status.disks
            if disk.drive and (disk.state != "ok" or disk.drive.smart == "failed")
        ]
    else:
        lines += [pool.problem or "not mounted"]
    if not pool.problem and (not status or status.state != "healthy"):
        lines += [f"radonfs status {shell_words(pool.name or pool.mountpoint or '')}"]
    return "\n  ".join(lines)
