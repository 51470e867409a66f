"""An installed pool goes by its name, and a bare `status` lists it."""

import json


def test_a_pool_is_found_by_name_and_listed_whether_it_is_mounted_or_not(installed):
    machine = installed.machine
    # The namespace starts with copies of the host's mounts, whose daemons are not ours to ask.
    # One that goes meanwhile makes umount fail, so it is the table that counts.
    machine.run("sh", "-c", "umount --all --lazy -ic --types fuse.radonfs || true")
    assert " fuse.radonfs " not in machine.run("cat", "/proc/self/mounts").stdout

    def listed():
        (pool,) = json.loads(machine.radonfs("status", "--json").stdout)["pools"]
        return pool

    assert machine.radonfs("status", "tank").stdout.startswith("healthy")
    assert "no RadonFS disk at" in machine.radonfs("status", "tnak", code=1).stderr
    assert listed().items() >= {"name": "tank", "mounted": False}.items()
    installed.start()
    assert "0 damaged blocks" in machine.radonfs("scrub", "tank").stdout
    assert listed()["state"] == "healthy"
    said = machine.radonfs("status").stdout
    assert f"tank at {installed.mountpoint}\n  healthy: any 2 of 4 disks may fail\n" in said
    installed.stop()
