"""A pool's settings file: reading it, and changing it around its owner's comments."""

import codecs
import json
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from radonfs.errors import RadonError, UsageError
from radonfs.mount.options import parse_options
from radonfs.text import parse_size, printable

FOLDER = Path("/etc/radonfs")
KEYS = ("mountpoint", "disk", "options", "alert", "metrics", "scrub_limit", "pool")

_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}")
_PATH_KEYS = ("mountpoint", "disk", "metrics")
_ENTRY = re.compile(r"([\w-]+)\s*[=:]\s*(.*)")
_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*')\s*(?:[#;].*)?""")
_COMMENT = re.compile(r"(?:^|\s)[#;].*")
# UTF-32's marks come first, since one of them starts with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Settings:
    """`disks` may hold globs, and `pool` is the id that the disks must bear."""

    mountpoint: str
    disks: tuple[str, ...]
    options: str = ""
    alert: str = ""
    metrics: str = ""
    scrub_limit: str = ""
    pool: str = ""


def is_name(name: str) -> bool:
    return bool(_NAME.fullmatch(name))


def settings_path(name: str) -> Path:
    if not is_name(name):
        raise UsageError(
            f"'{printable(name)}' cannot name a pool's service; "
            "give a name of letters, digits, '.', '_' and '-'"
        )
    return FOLDER / f"{name}.conf"


def read_lines(path: Path) -> list[str]:
    try:
        raw = path.read_bytes()
        encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
        text = raw.decode(encoding) if encoding else raw.decode("utf-8-sig", "surrogateescape")
    except FileNotFoundError:
        raise RadonError(
            f"{printable(path)} does not exist; check the name, or write it with `radonfs install`"
        ) from None
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise RadonError(f"{printable(path)} is not text in a known encoding; save it as UTF-8")
    return re.split(r"\r*\n|\r", text.rstrip("\r\n\x1a"))


def load(path: Path) -> Settings:
    return parse(read_lines(path), path)


def parse(lines: Sequence[str], path: Path) -> Settings:
    disks: list[str] = []
    values: dict[str, str] = {}
    for number, line in enumerate(lines, 1):
        try:
            if not (entry := _entry(line)):
                continue
            key, value = entry
            _check(key, value)
            if key == "disk":
                disks.append(value)
            elif values.setdefault(key, value) != value:
                raise RadonError(f"'{key}' is set twice; keep one of the lines")
        except RadonError as error:
            raise RadonError(f"{printable(path)}, line {number}: {error}") from None
    for key, present in (("mountpoint", "mountpoint" in values), ("disk", disks)):
        if not present:
            raise RadonError(f"{printable(path)} names no {key}; add a line: {key} = /some/path")
    return Settings(disks=tuple(disks), **values)


def _entry(line: str) -> tuple[str, str] | None:
    """Give a line's key and value, or None if it is blank or a comment."""
    line = line.strip()
    if not line or line[0] in "#;":
        return None
    # A code page looks just like a path's own bytes, and a wrong guess would leave a disk out.
    if re.search("[\udc80-\udcff]", line):
        raise RadonError(
            f"'{printable(line[:60])}' is not UTF-8; save the file as UTF-8 or, for a path that "
            r'has such bytes, write them as in "/mnt/disk\udcff"'
        )
    if not (match := _ENTRY.fullmatch(line)):
        raise RadonError(f"'{printable(line[:60])}' is not a setting; write KEY = VALUE")
    key, value = match[1].lower().replace("-", "_"), match[2]
    if key not in KEYS:
        close = get_close_matches(key, KEYS, 1)
        hint = f"did you mean '{close[0]}'?" if close else f"the keys are {', '.join(KEYS)}"
        raise RadonError(f"unknown key '{printable(match[1])}'; {hint}")
    if quoted := _QUOTED.fullmatch(value):
        value = _unquote(quoted[1])
    else:
        # A command may quote a '#', and its shell drops a comment anyway.
        value = value if key == "alert" else _COMMENT.sub("", value).rstrip()
        if "\xa0" in value:
            raise RadonError(f"{key} holds a no-break space; type it anew, or quote the value")
    # The file is UTF-8 whatever the locale, in which Python holds paths.
    return key, os.fsdecode(_utf8(value))


def _utf8(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


def _unquote(text: str) -> str:
    try:
        value: str = json.loads(text, strict=False) if text[0] == '"' else text[1:-1]
        if b"\0" not in _utf8(value):
            return value
    except ValueError:
        pass
    raise RadonError(f"{printable(text)} has a bad escape; write a backslash as \\\\")


def _check(key: str, value: str) -> None:
    if key in _PATH_KEYS and not value.startswith("/") and (value or key != "metrics"):
        raise RadonError(f"{key} is '{printable(value)}'; give a path that starts with /")
    cache = parse_options([value]).cache if key == "options" else None
    if cache and not cache.path.startswith("/"):
        raise RadonError(f"the cache is '{printable(cache.path)}'; give a path that starts with /")
    if key == "scrub_limit" and value:
        parse_size(value)


def _line(key: str, value: str) -> str:
    text = os.fsencode(value).decode("utf-8", "surrogateescape")
    plain, quoted = f"{key} = {text}".rstrip(), text.startswith(("'", '"'))
    if text.isprintable() and not quoted and _entry(plain) == (key, value):
        return plain
    return f"{key} = {json.dumps(text)}"


def edited(lines: Sequence[str], changes: Mapping[str, Sequence[str]]) -> list[str]:
    """Give each key exactly these values. Other lines stay as they are, where they are."""
    result = list(lines)
    for key, values in changes.items():
        kept: list[str] = []
        wanted, place = list(dict.fromkeys(values)), None
        for line in result:
            entry = _entry(line)
            if not entry or entry[0] != key:
                kept.append(line)
                continue
            if entry[1] in wanted:
                wanted.remove(entry[1])
                kept.append(line)
            place = len(kept)
        place = len(kept) if place is None else place
        result = [*kept[:place], *(_line(key, value) for value in wanted), *kept[place:]]
    return result


def template(name: str) -> list[str]:
    return [
        f"# Settings of radonfs@{name}.service, as described in radonfs(1).",
        f"# After a change: systemctl restart radonfs@{name}",
        "",
        "mountpoint =",
        "options = allow_other",
        "",
        "# radonfs add, remove and rebuild keep this list up to date.",
        "disk =",
        "pool =",
        "",
        "# A shell command to run when the pool's state changes or a scrub finds damage.",
        "alert =",
        "# A file for node_exporter's textfile collector.",
        "metrics =",
        "# The most that the monthly scrub may read in a second, such as 100M.",
        "scrub_limit =",
    ]


def render(lines: Sequence[str]) -> bytes:
    return _utf8("".join(f"{line}\n" for line in lines))
