"""Drives are known for what they are, however they are layered and whatever lies at a path."""

import os
import time
from contextlib import contextmanager

import pytest

from tests.support.drives.enclosure import system
from tests.support.drives.rig import out_of_use
from tests.support.real import MIB, noise, radonfs

WARNING = "will fail together"


def image(path, size):
    with path.open("wb") as file:
        file.truncate(size)
    return path


@contextmanager
def loop_device(path):
    """What is mounted from it keeps it until that is unmounted."""
    device = system("losetup", "--find", "--show", "--partscan", path)
    try:
        yield device
    finally:
        system("losetup", "--detach", device)


def mount_new(kind, device, path):
    path.mkdir(parents=True)
    system(f"mkfs.{kind}", "-q", "-F" if kind == "ext4" else "-f", device)
    system("mount", "-t", kind, device, path)
    return path


def two_partitions(rig, workshop):
    sectors = 32 * MIB // 512
    with loop_device(image(workshop.tmpfs("memory", "80m") / "image", 65 * MIB)) as device:
        for index in range(2):
            system("addpart", device, index + 1, 2048 + index * sectors, sectors)
        return [mount_new("ext4", f"{device}p{n}", rig.folder / f"part{n}") for n in (1, 2)]


def an_image_and_the_drive_that_holds_it(rig, workshop):
    drive = rig.enclosure.drive()
    return [drive.path, mount_new("ext4", image(drive.path / "image", 32 * MIB), rig.folder / "in")]


def two_images_on_one_drive(rig, workshop):
    drive = rig.enclosure.drive()
    return [mount_new("ext4", image(drive.path / n, 32 * MIB), rig.folder / n) for n in "ab"]


def two_subvolumes(rig, workshop):
    medium = image(workshop.tmpfs("memory", "300m") / "image", 256 * MIB)
    top = mount_new("btrfs", medium, rig.folder / "btrfs")
    for name in "ab":
        system("btrfs", "subvolume", "create", top / name)
    return [top / name for name in "ab"]


def said(done):
    return " ".join((done.stdout + done.stderr).split())


@pytest.mark.parametrize(
    "layers",
    [two_partitions, an_image_and_the_drive_that_holds_it, two_images_on_one_drive, two_subvolumes],
)
def test_two_disks_on_one_drive_are_recognised(rig, workshop, layers):
    first, second = layers(rig, workshop)
    apart = rig.enclosure.drive().path
    assert WARNING in said(radonfs("create", first / "other", second / "other", apart / "other"))
    assert WARNING not in said(radonfs("create", first / "disk", apart / "disk"))
    assert WARNING in said(
        radonfs("add", "--disk", second / "disk", first / "disk", apart / "disk")
    )


def test_status_names_the_drive_under_each_disk(rig, workshop):
    pool = rig.pool(2, others=[path / "disk" for path in two_partitions(rig, workshop)])
    devices = [disk["drive"]["device"] for disk in pool.status()["disks"]]
    assert devices[2] == devices[3] and len(set(devices)) == 3
    assert os.path.basename(devices[0]) == os.path.basename(pool.drives[0].device)


def test_the_room_of_two_disks_on_one_filesystem_is_counted_once(rig, workshop):
    shared = two_subvolumes(rig, workshop)
    pool = rig.pool(1, others=[path / "disk" for path in shared])
    counted = sum(disk["free_bytes"] for disk in pool.status()["disks"][1:])
    room = os.statvfs(shared[0])
    assert 0.5 < counted / (room.f_bavail * room.f_frsize) <= 1


def test_a_mounted_pool_leaves_a_bare_mount_point_empty(rig):
    drive = rig.enclosure.drive()
    pool = rig.pool(5, others=[drive.path])
    pool.start("deadline=1")
    files = pool.store("before", noise(MIB))
    drive.unplug()
    files |= pool.store("after", noise(MIB, 1))
    time.sleep(1.5)  # The daemon looks for the disk by itself.
    assert pool.scrub(code=3)["state"] == "degraded"
    assert not os.listdir(drive.path)
    assert out_of_use(pool.status()) == [5] and pool.holds(files)


def test_a_bare_mount_point_is_not_refilled_when_its_device_number_has_passed_on(rig, workshop):
    """XFS gives its device number as `f_fsid`, and the next boot may give that to another."""
    system_disk = rig.folder / "system"
    mountpoint = system_disk / "drive"
    with loop_device(image(workshop.tmpfs("memory", "200m") / "image", 320 * MIB)) as device:
        pool = rig.pool(5, others=[mount_new("xfs", device, mountpoint)])
        pool.fill(file=MIB)
        system("umount", mountpoint)
        os.removedirs(mountpoint)  # Ends its copies in other tests' mount namespaces.
        mount_new("xfs", device, system_disk)
    mountpoint.mkdir()
    done = pool.run("scrub", code=(0, 3))
    assert not os.listdir(mountpoint)
    assert done.returncode == 3
