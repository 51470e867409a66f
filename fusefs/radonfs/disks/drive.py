"""What the kernel knows of the filesystem and the drives under a directory, without waking them."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

from xxhash import xxh3_64_intdigest

from radonfs.disks.disk import Drive, Medium
from radonfs.disks.mountinfo import MountEntry, mount_of, read_mounts
from radonfs.format.records import DriveRecord
from radonfs.text import printable

SYS = Path("/sys")

_FS_IOC_GETFSUUID = 0x80111500
_BY_UUID = "/dev/disk/by-uuid"
_DEEPEST = 16
_LONGEST_WORD = 40
_DEAD_STATES = ("offline", "transport-offline", "deleted", "dead")


def _read(path: Path) -> str:
    """Which attributes a device has depends on its kind."""
    try:
        return os.fsdecode(path.read_bytes()).strip()
    except OSError:
        return ""


def _mount_under(path: str, mounts: list[MountEntry]) -> MountEntry | None:
    """An overlay keeps what is written to it in its upper folder."""
    mount = mount_of(path, mounts)
    if mount and mount.kind == "overlay" and (upper := mount.option("upperdir")):
        return mount_of(upper, mounts) or mount
    return mount


def _filesystem(mount: MountEntry) -> str:
    """The table has one device for all of a btrfs, but one for each dataset of a ZFS pool."""
    return f"zfs:{mount.source.partition('/')[0]}" if mount.kind == "zfs" else mount.device


def _block_devices(mount: MountEntry) -> list[Path]:
    """Give the folders in sysfs of the devices that a filesystem is mounted from."""
    number = mount.device
    if number.startswith("0:") and mount.source.startswith("/dev/"):
        with suppress(OSError):  # A container may lack the node.
            node = os.stat(mount.source).st_rdev
            number = f"{os.major(node)}:{os.minor(node)}"
    link = SYS / "dev/block" / number
    if not link.exists():
        return []
    device = link.resolve()
    members = [
        m for own in SYS.glob(f"fs/btrfs/*/devices/{device.name}") for m in own.parent.iterdir()
    ]
    return [member.resolve() for member in members] or [device]


def _whole_devices(device: Path) -> list[Path]:
    """Follow partitions, device-mapper and RAID down to the devices with nothing under them."""
    if (device / "partition").exists():
        return _whole_devices(device.parent)
    lower = sorted(device.glob("slaves/*"))
    return [whole for link in lower for whole in _whole_devices(link.resolve())] or [device]


def _drives(mount: MountEntry, mounts: list[MountEntry], depth: int = 0) -> list[Drive]:
    drives = []
    for device in (whole for top in _block_devices(mount) for whole in _whole_devices(top)):
        image = _read(device / "loop/backing_file")
        under = _mount_under(image, mounts) if image and depth < _DEEPEST else None
        if under and _block_devices(under):
            drives += _drives(under, mounts, depth + 1)
        else:
            key = f"{_filesystem(under)}{image}" if under else device.name
            model = _read(device / "device/model") or None
            drives.append(Drive(key, f"/dev/{device.name}", model, _serial(device)))
    return drives or [Drive(_filesystem(mount))]


def _serial(device: Path) -> str | None:
    with suppress(OSError):  # SCSI and SATA drives give it after a header of four bytes.
        return (device / "device/vpd_pg80").read_bytes()[4:].decode("latin-1").strip("\0 ")
    return _read(device / "device/serial") or _read(device / "serial") or None


def record_of(medium: Medium) -> DriveRecord | None:
    """Give the first drive, in words that are short and plain enough for a root."""

    def plain(text: str | None) -> str | None:
        return text and printable(text).encode("ascii", "replace").decode()[:_LONGEST_WORD]

    drive = next((drive for drive in medium.drives if drive.device), None)
    if not drive:
        return None
    return DriveRecord(plain(drive.device) or "", plain(drive.model), plain(drive.serial))


def _folder_of(device: str) -> Path:
    return SYS / "class/block" / os.path.basename(device)


def is_suspended(device: str) -> bool:
    """Even opening the device of such a drive would wake it."""
    return _read(_folder_of(device) / "device/power/runtime_status") == "suspended"


def is_sata(device: str) -> bool:
    return _read(_folder_of(device) / "device/vendor") == "ATA"


def is_attached(drive: DriveRecord) -> bool:
    """Tell whether its device is still known to be that very drive."""
    return bool(drive.serial) and _serial(_folder_of(drive.device)) == drive.serial


def requests_served(device: str) -> tuple[str, ...]:
    """Give counts that change whenever a drive is read or written."""
    return tuple(_read(_folder_of(device) / "stat").split()[:7:2])


def _lasting_id(path: str, device: int) -> int:
    """Give a number that tells the filesystem from any other after a reboot too, or 0."""
    fsid = os.statvfs(path).f_fsid % (1 << 64)
    # Most make it from their UUID, but XFS, FAT and others give their device's number.
    if fsid not in (0, device):
        return fsid
    folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY | os.O_CLOEXEC)
    try:
        answer = fcntl.ioctl(folder, _FS_IOC_GETFSUUID, bytes(17))
        if any(uuid := answer[1 : 1 + answer[0]]):
            return xxh3_64_intdigest(uuid.hex().encode())
    except OSError:  # It takes Linux 6.9. Before that, udev may know.
        pass
    finally:
        os.close(folder)
    for link in Path(_BY_UUID).glob("*"):
        with suppress(OSError):
            if link.stat().st_rdev == device:
                return xxh3_64_intdigest(link.name.replace("-", "").lower().encode())
    return 0


def identify(path: str) -> Medium:
    """Describe what lies under a canonical path that exists."""
    mounts, device = read_mounts(), os.stat(path).st_dev
    if mount := _mount_under(path, mounts):
        filesystem, drives = _filesystem(mount), _drives(mount, mounts)
    else:
        filesystem = f"{os.major(device)}:{os.minor(device)}"
        drives = [Drive(filesystem)]
    return Medium(filesystem, _lasting_id(path, device), tuple(dict.fromkeys(drives)))


class DriveWatch:
    """Compares the filesystem under a path with how it was when this was made."""

    def __init__(self, path: str) -> None:
        self._path = path
        self._mount = mount_of(path, read_mounts())
        devices = _block_devices(self._mount) if self._mount else []
        # What has several devices under it may outlive one of them.
        wholes = [whole for device in devices for whole in _whole_devices(device)]
        self._device = wholes[0] if len(wholes) == 1 else None
        self._error_counts = [SYS / "fs/ext4" / device.name / "errors_count" for device in devices]
        self._errors = list(map(_read, self._error_counts))
        self._warning_counts = [path.with_name("warning_count") for path in self._error_counts]
        self._warnings = list(map(_read, self._warning_counts))

    def has_warned(self) -> bool:
        """Tell whether the filesystem has logged warnings, such as for lost writes, just now."""
        before, self._warnings = self._warnings, list(map(_read, self._warning_counts))
        return before != self._warnings

    def is_gone(self, mounts: list[MountEntry]) -> bool:
        mount = mount_of(self._path, mounts)
        if mount and self._mount and mount.device != self._mount.device:
            return True
        return self._device is not None and _read(self._device / "size") in ("", "0")

    def fault(self, mounts: list[MountEntry]) -> str:
        mount = mount_of(self._path, mounts)
        if self._device and _read(self._device / "device/state") in _DEAD_STATES:
            return "the kernel has taken its drive offline"
        if mount and {"shutdown", "emergency_ro"} & set(mount.options):
            return "its filesystem has shut down after errors"
        if list(map(_read, self._error_counts)) != self._errors:
            return "its filesystem has logged errors"
        return ""
