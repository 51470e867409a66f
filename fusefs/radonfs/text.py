"""Names and quantities as people read and type them."""

import os
import re
import shlex

from radonfs.errors import UsageError

_UNITS = "KMGTP"
_SIZE = re.compile(r"(\d+(?:\.\d+)?)\s*([KMGTP]?)(?:i?B)?(?:/s)?", re.IGNORECASE)


def printable(name: str | bytes | os.PathLike[str]) -> str:
    """Escape whatever in a name could forge a line of output or steer a terminal."""
    return "".join(c if c.isprintable() else _escaped(c) for c in os.fsdecode(name))


def _escaped(character: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in os.fsencode(character))


def shell_words(*words: str) -> str:
    """Quote words so that they can be pasted into a shell."""
    return " ".join(shlex.quote(w) if w.isprintable() else _ansi_quoted(w) for w in words)


def _ansi_quoted(word: str) -> str:
    return "$'" + printable(word.replace("\\", "\\\\").replace("'", "\\'")) + "'"


def format_size(count: float) -> str:
    """Give a byte count in binary units: `1.5 GiB`."""
    if abs(count) < 1024:
        return f"{count:.0f} B"
    power = min((int(abs(count)).bit_length() - 1) // 10, len(_UNITS))
    return f"{count / 1024**power:.1f} {_UNITS[power - 1]}iB"


def parse_size(text: str) -> int:
    """Read a size or a rate such as `500G` or `20MiB/s`. Units are binary."""
    match = _SIZE.fullmatch(text.strip())
    if match:
        power = _UNITS.index(match[2].upper()) + 1 if match[2] else 0
        size = int(float(match[1]) * (1 << 10 * power))
        if 0 < size < 1 << 63:
            return size
    raise UsageError(f"'{printable(text)}' is not a size; write one like 500G or 20M")


def plural(count: int, noun: str) -> str:
    """Give `1 disk` or `2 disks`."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")
