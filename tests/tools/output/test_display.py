"""The status, as a person and as Prometheus read it."""

import io
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families
from rich.cells import cell_len

from radonfs.format.records import ScrubRecord
from radonfs.pool.status import Protection, Work
from radonfs.upkeep.opening import create_pool
from radontools.output.display import plain_report, print_report
from radontools.output.metrics import metrics
from tests.support.real import radonfs
from tests.support.statuses import TIB, made_up

BUSY = {
    "work": Work("scrub", TIB, 4 * TIB),
    "last_scrub": ScrubRecord(1_700_000_000, 0, 6 * TIB, 12, 11),
    "protection": (Protection(4, 2, 1, TIB), Protection(3, 2, 2, TIB)),
}


def test_the_verdict_leads_and_disks_work_and_scrub_follow():
    lines = plain_report(made_up([3], **BUSY), ["/srv/pool"]).splitlines()
    assert lines[0] == "degraded: everything is readable, and 1 more disk may fail"
    assert lines[3] == "   1  ok       ██░░░░░░░░  1.0 TiB  3.0 TiB       0  /mnt/disk1"
    assert lines[5].split()[:2] == ["3", "missing"]
    assert "running     scrub, 25% (1.0 TiB of 4.0 TiB)" in lines
    assert any(line.endswith("6.0 TiB checked, 12 damaged blocks, 11 repaired") for line in lines)
    assert any(line.startswith("  radonfs rebuild --onto /mnt/disk3 ") for line in lines)


def test_no_path_or_command_is_broken_and_only_they_pass_80_columns():
    paths = ["/" + "long" * 40, "/写真" * 20, "/srv/dev-disk-by-uuid-" + "0123-4567" * 4]
    whole = [*paths, "`radonfs rebuild --accept-loss`", "-o force"]
    for padding in range(0, 60, 7):
        reason = f"{'x' * padding} see {whole[3]}, or mount with {whole[4]} at {paths[2]}"
        status = made_up([1], [path.encode() for path in paths], read_only=reason, **BUSY)
        report = plain_report(status, ["/srv/pool"])
        assert all(words in report for words in whole) and f"\n      {paths[2]}\n" in report
        long = [line for line in report.splitlines() if cell_len(line) > 80]
        assert all(line in paths or line.startswith("  radonfs ") for line in long)


def test_a_path_is_only_text():
    report = plain_report(made_up([], [b"/[red]\n\x1b[2J\xff"]), ["/srv/pool"])
    assert r"/[red]\x0a\x1b[2J\xff" in report and "\x1b" not in report


class Screen(io.TextIOWrapper):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("kind", "no_color", "encoding", "coloured"),
    [
        (Screen, "", "utf-8", True),
        (Screen, "1", "utf-8", False),
        (io.TextIOWrapper, "", "ascii", False),
    ],
)
def test_colour_and_bars_suit_the_output(monkeypatch, kind, no_color, encoding, coloured):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    monkeypatch.setattr(sys, "stdout", out := kind(io.BytesIO(), encoding, write_through=True))
    print_report(made_up(), ["/srv/pool"])
    shown = out.buffer.getvalue()
    assert (b"\x1b[" in shown) == coloured and (b"##......" in shown) == (encoding == "ascii")


def samples(text, name):
    return [s for f in text_string_to_metric_families(text) for s in f.samples if s.name == name]


def test_metrics_parse_whatever_the_paths_hold(tmp_path):
    disks = [str(tmp_path / name) for name in ('a "quoted" \\n', "two\nlines", "é\r\udcff")]
    create_pool(disks)
    text = radonfs("status", "--prometheus", *disks[1:]).stdout
    found = [(s.labels["path"], s.value) for s in samples(text, "radonfs_disk_ok")]
    assert found == [(disks[0], 0), (disks[1], 1), (f"{tmp_path}/é\\x0d\\xff", 1)]
    assert [s.labels["state"] for s in samples(text, "radonfs_state") if s.value] == ["degraded"]


def test_metrics_give_running_work_and_the_last_scrub():
    text = metrics(made_up(**BUSY))
    assert samples(text, "radonfs_work_done_bytes")[0].value == TIB
    assert samples(text, "radonfs_last_scrub_timestamp_seconds")[0].value == 1_700_000_000


def test_the_metrics_of_several_pools_share_their_families():
    text = metrics(made_up(), made_up(pool="cd" * 16))
    assert text.count("# TYPE radonfs_used_bytes") == 1
    assert len(samples(text, "radonfs_used_bytes")) == 2
