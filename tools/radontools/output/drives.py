"""A disk's drive in words, so that its owner knows which one to pull."""

from radonfs.pool.status import DiskStatus
from radonfs.text import printable


def describe_drive(disk: DiskStatus) -> str:
    """The device's name may have gone to another drive since this one left."""
    if not (drive := disk.drive):
        return ""
    words = [
        f"last seen as {drive.device}" if disk.state == "missing" else drive.device,
        drive.model,
        drive.serial and f"serial {drive.serial}",
        drive.smart and f"SMART {drive.smart}",
    ]
    return printable(", ".join(filter(None, words)))
