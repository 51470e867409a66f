"""The `-o` options of a mount."""

from collections.abc import Callable, Iterable
from difflib import get_close_matches

from msgspec import Struct

from radonfs.disks.watchdog import DEFAULT_DEADLINE, parse_deadline
from radonfs.errors import UsageError
from radonfs.text import printable

# Of each pair, the later one wins.
_PAIRS = [("ro", "rw"), ("nodev", "dev"), ("nosuid", "suid"), ("noexec", "exec"), ("sync", "async")]
_FOR_FUSE = {"allow_other", "allow_root", "dirsync", *(word for pair in _PAIRS for word in pair)}
# These speak to mount(8) or systemd, or concern access times, which reads never change.
_IGNORED = {
    *("defaults", "auto", "noauto", "nofail", "_netdev", "user", "nouser", "users", "owner"),
    *("group", "atime", "noatime", "relatime", "norelatime", "strictatime", "nostrictatime"),
    *("diratime", "nodiratime", "lazytime", "nolazytime", "iversion", "noiversion", "mand"),
    *("nomand", "silent", "loud", "acl", "user_xattr", "default_permissions", "comment"),
}
_OWN = {"force", "deadline", "alert"}


class MountOptions(Struct, frozen=True):
    for_fuse: frozenset[str] = frozenset()
    force: bool = False
    deadline: float = DEFAULT_DEADLINE
    alert: str = ""

    @property
    def read_only(self) -> bool:
        return "ro" in self.for_fuse


def parse_options(
    lists: Iterable[str], tolerate: Callable[[str], None] | None = None
) -> MountOptions:
    """An unknown option is an error, unless there is a `tolerate` to hear of it."""
    for_fuse: set[str] = set()
    force, deadline, alert = False, DEFAULT_DEADLINE, ""
    for option in filter(None, (word.strip() for text in lists for word in text.split(","))):
        name, _, value = option.partition("=")
        if option in _FOR_FUSE:
            for_fuse -= {word for pair in _PAIRS if option in pair for word in pair}
            for_fuse.add(option)
        elif option == "force":
            force = True
        elif name == "deadline":
            deadline = parse_deadline(name, value)
        elif name == "alert" and value:
            alert = value
        elif name not in _IGNORED and not name.lower().startswith("x-"):
            if not tolerate:
                raise UsageError(_objection(option, name))
            tolerate(_objection(option, name))
    return MountOptions(frozenset(for_fuse), force, deadline, alert)


def _objection(option: str, name: str) -> str:
    if name == "remount":
        return "a mounted pool's options cannot be changed; unmount it and mount it again"
    if name == "alert":
        return "the option 'alert' needs a command, as in alert=/usr/local/bin/tell-me"
    close = get_close_matches(name, _FOR_FUSE | _IGNORED | _OWN, 1)
    hint = f"did you mean '{close[0]}'?" if close else "`radonfs mount --help` lists them"
    return f"unknown mount option '{printable(option)}'; {hint}"
