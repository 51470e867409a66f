"""The `-o` options of a mount."""

import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches

from msgspec import Struct

from radonfs.disks.watchdog import DEFAULT_DEADLINE, parse_deadline
from radonfs.errors import UsageError
from radonfs.mount import cache_options
from radonfs.text import printable

# Of each pair, the later one wins.
_PAIRS = [("ro", "rw"), ("sync", "async")]
_PAIRS += [(f"no{word}", word) for word in ("dev", "suid", "exec", "symfollow")]
_FOR_FUSE = {"allow_other", "allow_root", "dirsync", *(word for pair in _PAIRS for word in pair)}
# These speak to mount(8) or systemd, or concern access times, which reads never change.
_IGNORED = {
    *("defaults", "auto", "noauto", "nofail", "_netdev", "user", "nouser", "users", "owner"),
    *("group", "atime", "noatime", "relatime", "norelatime", "strictatime", "nostrictatime"),
    *("diratime", "nodiratime", "lazytime", "nolazytime", "iversion", "noiversion", "mand"),
    *("nomand", "silent", "loud", "acl", "user_xattr", "default_permissions", "comment"),
    *("nousers", "noowner", "nogroup", "helper", "uhelper", "seclabel", "user_id", "group_id"),
}
_CONTEXTS = {"context", "fscontext", "defcontext", "rootcontext"}
_OWN = {"force", "deadline", "alert", *cache_options.NAMES}

FORCE_AT_BOOT = (
    "with the option 'force' at every boot, the pool is written even when most disks are late or "
    "another host has it, which can split it in two; give it only to one mount by hand"
)


class MountOptions(Struct, frozen=True):
    for_fuse: frozenset[str] = frozenset()
    force: bool = False
    deadline: float = DEFAULT_DEADLINE
    alert: str = ""
    contexts: tuple[str, ...] = ()
    cache: cache_options.CacheOptions | None = None

    @property
    def read_only(self) -> bool:
        return "ro" in self.for_fuse


def split_options(lists: Iterable[str]) -> list[str]:
    """As in mount(8), a comma between double quotes belongs to its option."""
    words = (word.strip() for text in lists for word in re.findall(r'(?:"[^"]*"|[^,])+', text))
    return list(filter(None, words))


def parse_options(
    lists: Iterable[str], tolerate: Callable[[str], None] | None = None
) -> MountOptions:
    """An unknown option is an error, unless there is a `tolerate` to hear of it."""
    for_fuse: set[str] = set()
    of_cache: dict[str, str] = {}
    force, deadline, alert = False, DEFAULT_DEADLINE, ""
    contexts: dict[str, str] = {}
    for option in split_options(lists):
        name, _, value = option.partition("=")
        if option in _FOR_FUSE:
            for_fuse -= {word for pair in _PAIRS if option in pair for word in pair}
            for_fuse.add(option)
        elif option == "force":
            force = True
        elif name in cache_options.NAMES:
            of_cache[name] = value
        elif name == "deadline":
            deadline = parse_deadline(name, value)
        elif name == "alert" and value:
            alert = value
        elif name in _CONTEXTS and value:
            contexts[name] = option
        elif name not in _IGNORED and not name.lower().startswith("x-"):
            if not tolerate:
                raise UsageError(_objection(option, name))
            tolerate(_objection(option, name))
    labels, cache = tuple(contexts.values()), cache_options.parse_cache(of_cache)
    return MountOptions(frozenset(for_fuse), force, deadline, alert, labels, cache)


def _objection(option: str, name: str) -> str:
    if name == "remount":
        return "only mount(8) takes the option 'remount'; run: mount -o remount,OPTS MOUNTPOINT"
    if name in _CONTEXTS:
        return f"the option '{name}' needs a value, as in {name}=system_u:object_r:nfs_t:s0"
    if name == "alert":
        return "the option 'alert' needs a command, as in alert=/usr/local/bin/tell-me"
    close = get_close_matches(name, _FOR_FUSE | _IGNORED | _CONTEXTS | _OWN, 1)
    hint = f"did you mean '{close[0]}'?" if close else "`radonfs mount --help` lists them"
    return f"unknown mount option '{printable(option)}'; {hint}"
