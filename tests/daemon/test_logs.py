"""The daemon's log stays short, and every line in it is the daemon's own."""

import logging
import os
import subprocess
import sys

import pytest

from radonfs.daemon.logs import BURST, REFILL_SECONDS, RationedHandler


class Logbook:
    def __init__(self):
        self.now, self.lines = 0.0, []
        self.handler = RationedHandler(lambda _, line: self.lines.append(line), lambda: self.now)
        self.log = logging.Logger("test")
        self.log.addHandler(self.handler)

    def flood(self, count):
        for number in range(count):
            self.log.warning("bad block %d", number)


@pytest.fixture
def book():
    return Logbook()


def test_a_flood_is_cut_short_counted_and_drowns_out_nothing_else(book):
    book.flood(1000)
    book.log.error("a disk has gone")
    assert book.lines == [*(f"bad block {number}" for number in range(BURST)), "a disk has gone"]
    book.now += REFILL_SECONDS
    book.flood(5)
    book.handler.flush()
    assert book.lines[BURST + 1 :] == [
        f"bad block 0 ({1000 - BURST} similar lines left out)",
        "bad block 4 (3 similar lines left out)",
    ]


def test_neither_a_name_nor_an_exception_can_start_a_line(book):
    try:
        raise ValueError("two\nlines")
    except ValueError:
        book.log.exception("%s failed", "a\n<0>b\r\x1b[2J\udcff")
    (line,) = book.lines
    assert line.isprintable() and "test_logs.py:" in line and "ValueError" in line


def test_the_journal_is_given_priorities(tmp_path):
    script = (
        "import logging; from radonfs.daemon.logs import daemon_log\n"
        "with daemon_log(to_syslog=False): logging.getLogger('radonfs').error('bad')"
    )
    with open(tmp_path / "journal", "w") as journal:
        found = os.fstat(journal.fileno())
        for stream in (f"{found.st_dev}:{found.st_ino}", "1:1"):
            env = os.environ | {"JOURNAL_STREAM": stream}
            subprocess.run([sys.executable, "-c", script], stderr=journal, env=env, check=True)
    assert (tmp_path / "journal").read_text() == "<3>bad\nradonfs: bad\n"
