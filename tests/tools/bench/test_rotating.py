"""The modelled drives count what they are asked, and the made-up catalog opens."""

import os

import pytest

from radontools.bench.full_size import measure_full_size
from radontools.bench.rotating import measure_rotating
from radontools.bench.spindles import build_model
from radontools.bench.systems import Bare, Radon
from radontools.bench.works import MIB, Load


def test_a_drive_counts_jumps_as_seeks_and_nothing_else(workshop):
    build_model(model := workshop.folder / "spindle")
    with Bare.fresh(workshop.folder, 0, model) as system:
        drive = system.spindles[0]
        drive.unmount()
        served = os.open(drive._served, os.O_RDONLY)
        try:
            os.pread(served, 4096, 7 << 30)
            before = drive.counts()
            for offset in (0, MIB, 2 * MIB, 100 * MIB, MIB):
                os.pread(served, MIB // 2, offset)
        finally:
            os.close(served)
        after = drive.counts()
    assert (after.seeks - before.seeks, after.read - before.read) == (3, 5 * MIB // 2)
    assert list(workshop.folder.iterdir()) == [model]


@pytest.mark.soak
def test_every_work_gets_a_figure(workshop):
    model = workshop.folder / "spindle"
    found = measure_rotating([Radon, Bare], Load(4 * MIB), 1, workshop.folder, model)
    assert len(found) == 16 and all(figures["radonfs"].value > 0 for figures in found.values())


def test_a_made_up_catalog_mounts_and_lists(workshop):
    found = measure_full_size(2500, 1, workshop.folder)
    assert found.described_bytes == 50_000_000_000 and found.peak_bytes > MIB
