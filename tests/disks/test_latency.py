"""A drive is slow for its own sake, not for what it was asked to read ahead."""

import pytest

from radonfs.disks.latency import Latency

MIB = 1 << 20


def after_reads(names, waits):
    latency, now = Latency(), 0.0
    for index, (name, wait) in enumerate(zip(names, waits, strict=True)):
        expected = latency.expect(name, index * MIB, MIB)
        latency.expect_hinted(name, 12 * MIB)
        latency.note(now, now := now + wait, expected)
    return latency


@pytest.mark.parametrize(
    ("names", "waits", "slow"),
    [
        ("aaaaaaaa", [0.006] * 8, False),
        ("aaaaaaaa", [0.018] * 8, True),
        ("abcdabcd", [0.08] * 8, False),
    ],
)
def test_only_the_hints_of_other_files_excuse_a_wait(names, waits, slow):
    peer = after_reads("aaaaaaaa", [0.001] * 8)
    assert after_reads(names, waits).is_slow([peer]) == slow
