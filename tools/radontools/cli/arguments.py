"""Arguments that several commands share, and turning them into paths."""

import glob
import os
from collections.abc import Iterable, Sequence
from functools import partial

import click

from radonfs.errors import RadonError, UsageError
from radonfs.text import printable
from radontools.cli.usage import PATH


def _resolve_name(
    context: click.Context, _: click.Parameter, words: tuple[str, ...]
) -> tuple[str, ...]:
    if len(words) != 1 or "/" in words[0] or context.resilient_parsing:
        return words
    from radontools.cli.pools import by_name

    return by_name(words[0]) or words


_pool = partial(
    click.argument,
    "pool",
    nargs=-1,
    type=PATH,
    callback=_resolve_name,
    help="The mount point, an installed pool's name, or the disks.",
)
pool_argument = _pool(required=True, metavar="POOL...")
optional_pool_argument = _pool(metavar="[POOL...]")
disks_argument = click.argument(
    "disks",
    nargs=-1,
    required=True,
    type=PATH,
    metavar="DISK...",
    help="One directory on each disk.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
dry_run_option = click.option(
    "--dry-run", is_flag=True, help="Change nothing; say whether it fits, and what it would do."
)
yes_option = click.option("--yes", is_flag=True, help="Only warn of what looks like a slip.")
layout_option = partial(
    click.option,
    "--layout",
    type=click.Choice(("striped", "whole")),
    metavar="L",
    help="`striped` reads fastest. With `whole`, each file lies on one disk.",
)
max_size_option = click.option(
    "--max-size", metavar="SIZE", help="Use at most this much of a disk, such as 500G."
)


def expand_disks(words: Iterable[str]) -> list[str]:
    """Read a word that is not a path as it stands as a `:`-separated list of globs."""
    paths: list[str] = []
    for word in words:
        if not word:
            raise UsageError("a disk's path is empty; name a directory")
        if not set(word) & set(":*?[") or os.path.lexists(word):
            paths.append(word)
            continue
        for pattern in filter(None, word.split(":")):
            paths += sorted(glob.glob(pattern)) or [pattern]
    return paths


def new_disk(word: str) -> bytes:
    """Give the canonical path of a directory that is to join a pool."""
    from radonfs.control.mount_table import pool_mounts
    from radonfs.disks.mountinfo import is_within

    path = os.path.realpath(expand_one(word))
    for mount in pool_mounts():
        if is_within(path, mount.path) or is_within(mount.path, path):
            raise RadonError(
                f"{printable(path)} and the mounted pool {printable(mount.path)} are nested; "
                "choose a directory that is apart from it"
            )
    return os.fsencode(path)


def expand_one(word: str) -> str:
    paths = expand_disks([word])
    if len(paths) != 1:
        raise UsageError(f"{printable(word)} stands for {len(paths)} paths; name one directory")
    return paths[0]


def old_disk(word: str, pool: Sequence[str]) -> bytes:
    """Give a disk's number as it is, or its path made canonical. A disk named `3` is a path."""
    from radonfs.disks.directory import FOLDER

    named = {os.path.normpath(path) for path in expand_disks(pool)}
    is_path = word in named or os.path.isdir(os.path.join(word, FOLDER))
    if word.isascii() and word.isdigit() and not is_path:
        return (word.lstrip("0") or "0").encode()
    return os.fsencode(os.path.realpath(expand_one(word)))
