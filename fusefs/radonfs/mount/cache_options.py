"""The mount options `cache` and `cache_size`."""

import os
from collections.abc import Mapping

from msgspec import Struct

from radonfs.errors import UsageError
from radonfs.text import parse_size, printable

NAMES = {"cache", "cache_size"}
_LEAST_SIZE, _USUAL_SIZE = 1 << 20, "1G"


class CacheOptions(Struct, frozen=True):
    path: str
    size: int


def parse_cache(values: Mapping[str, str]) -> CacheOptions | None:
    if not values:
        return None
    if "cache" not in values:
        raise UsageError("the option 'cache_size' needs a cache; add cache=/var/cache/radonfs")
    path, size = values["cache"], values.get("cache_size", _USUAL_SIZE)
    path = path[1:-1] if len(path) > 1 and path[0] == path[-1] == '"' else path
    if not path or "\0" in path:
        raise UsageError("the option 'cache' needs a directory, as in cache=/var/cache/radonfs")
    # Other filesystems take words such as `yes` and `none` here, and a boot has no working folder.
    if not os.path.isabs(path) and not path.startswith(("./", "../")):
        raise UsageError(
            f"the cache '{printable(path)}' is not a full path; write one like "
            "cache=/var/cache/radonfs"
        )
    try:
        count = parse_size(size)
    except UsageError as error:
        raise UsageError(f"cache_size: {error}") from None
    if count < _LEAST_SIZE:
        raise UsageError(f"cache_size={printable(size)} is too small; give 1M or more, as in 4G")
    return CacheOptions(path, count)
