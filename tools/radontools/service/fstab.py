"""The pools in /etc/fstab, which is its owner's alone and is only ever read."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from radonfs.disks.mountinfo import unescape

FSTAB = Path("/etc/fstab")


class Line(NamedTuple):
    number: int
    source: str
    mountpoint: str
    kind: str
    options: str = ""

    @property
    def is_pool(self) -> bool:
        return self.kind in ("radonfs", "fuse.radonfs")


def read_lines(path: Path = FSTAB) -> Iterator[Line]:
    lines = path.read_bytes().splitlines() if os.access(path, os.R_OK) else []
    for number, fields in enumerate(map(bytes.split, lines), 1):
        if len(fields) > 2 and not fields[0].startswith(b"#"):
            yield Line(number, *map(unescape, fields[:4]))
