"""Gets a pool's status for its owner."""

from collections.abc import Sequence

from msgspec.structs import replace

from radonfs.control.mount_table import mount_at
from radonfs.control.requests import Look
from radonfs.format.records import DriveRecord
from radonfs.pool.status import Status
from radontools.cli.asking import run_request


def look_at(pool: Sequence[str], look: Look) -> Status:
    """A daemon may lack the rights to run smartctl that this command has."""
    status = run_request(pool, look).status
    unjudged = {
        disk: DriveRecord(disk.drive.device)
        for disk in status.disks
        if disk.drive and not disk.drive.smart and disk.state == "ok"
    }
    if not (unjudged and look.smart and len(pool) == 1 and mount_at(pool[0])):
        return status
    from radonfs.disks.smart import SmartVerdicts

    verdicts = SmartVerdicts()
    verdicts.refresh(unjudged.values(), now=True)
    disks = (
        replace(disk, drive=replace(disk.drive, smart=verdicts.of(unjudged[disk])))
        if disk.drive and disk in unjudged
        else disk
        for disk in status.disks
    )
    return replace(status, disks=tuple(disks))
