"""The drive under a filesystem is found through every layer that sysfs shows."""

import pytest

from radonfs.disks import drive
from radonfs.disks.disk import Drive
from radonfs.disks.mountinfo import MountEntry


@pytest.fixture
def block_device(tmp_path, monkeypatch):
    """Add a device to a made-up sysfs, and give a mount of it."""
    monkeypatch.setattr(drive, "SYS", tmp_path)
    (tmp_path / "dev/block").mkdir(parents=True)

    def add(name, *lower, **attributes):
        folder, number = tmp_path / "devices" / name, f"8:{len(list(tmp_path.glob('dev/*/*')))}"
        for path in ("slaves", "device"):
            (folder / path).mkdir(parents=True)
        if "/" in name:
            (folder / "partition").write_text("1\n")
        for other in lower:
            (folder / "slaves" / other.rpartition("/")[2]).symlink_to(tmp_path / "devices" / other)
        for key, value in attributes.items():
            (folder / "device" / key).write_bytes(value)
        (tmp_path / "dev/block" / number).symlink_to(folder)
        return MountEntry(1, 1, number, "/mnt", "ext4", name, ())

    return add


def test_luks_on_lvm_on_partitions_leads_to_the_whole_drives(block_device):
    block_device("sda", model=b"Exos X18  \n", vpd_pg80=b"\0\x80\0\x08ZR50ABCD")
    block_device("sdb")
    first = block_device("sda/sda1")
    block_device("sda/sda2"), block_device("sdb/sdb1")
    block_device("dm-0", "sda/sda2", "sdb/sdb1")
    crypt = block_device("dm-1", "dm-0")
    sda = Drive("sda", "/dev/sda", "Exos X18", "ZR50ABCD")
    assert drive._drives(first, []) == [sda]
    assert drive._drives(crypt, []) == [sda, Drive("sdb", "/dev/sdb")]
