"""Splits a stream into share files, a stripe at a time."""

import hashlib
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

from radoncode import Code, ResidueCode
from radonfs.errors import RadonError
from radonfs.text import printable
from radontools.output.progress import Report
from radontools.shares.blocks import ShareWriter, open_share
from radontools.shares.header import BLOCK_BYTES, RESIDUE, Split, UnusableShareError
from radontools.shares.new_file import NewFile, sync_folder
from radontools.shares.source import Source

# With the longest suffix, this stays under the 255 bytes that a file's name may have.
_STEM_BYTES = 200


class Sizes(NamedTuple):
    """The bytes of a file, and of all the share files made from it."""

    file: int
    shares: int


def numbered_paths(code: Code, name: str, folders: Sequence[Path]) -> dict[int, Path]:
    """Name the code's n shares, by index, dealing them out over the folders."""
    digits = len(str(code.n))
    return {
        index: folder / f"{_stem(name)}.{number:0{digits}}-of-{code.n}.share"
        for (number, index), folder in zip(enumerate(code.indices, start=1), cycle(folders))
    }


def further_paths(k: int, count: int, name: str, folders: Sequence[Path]) -> dict[int, Path]:
    """Name `count` new residue shares, by prime.

    The primes are random, so that they differ from those of shares that are not at hand.
    """
    primes = [ResidueCode(k, k).random_prime() for _ in range(count)]
    return {
        prime: folder / f"{_stem(name)}.{prime:x}.share"
        for prime, folder in zip(primes, cycle(folders))
    }


def earlier_splits(name: str, folders: Sequence[Path]) -> set[Split]:
    """Find the splits of the shares in these folders that are named after `name`."""
    splits = set()
    for folder in filter(Path.is_dir, folders):
        for path in folder.glob("*.share"):
            if path.name.rsplit(".", 2)[0] == _stem(name):
                # These only guard against a mistake, so an unreadable one is no obstacle.
                with ExitStack() as stack, suppress(UnusableShareError):
                    splits.add(open_share(path, stack).header.split)
    return splits


def write_shares(
    source: Source,
    code: Code,
    paths: Mapping[int, Path],
    report: Report,
    *,
    replace: bool = False,
    mix_with: Collection[Split] = (),
) -> Sizes:
    """Write the share of each index to its path. None appears before all are durable.

    If there are splits to `mix_with`, the new shares must belong to one of them.
    """
    with ExitStack() as stack:
        for folder in dict.fromkeys(path.parent for path in paths.values()):
            stack.enter_context(_made(folder))
        files = [stack.enter_context(NewFile(p, 0o600, replace=replace)) for p in paths.values()]
        writers = list(map(ShareWriter, files, paths))
        digest, length = hashlib.sha256(), 0
        for stripe, data in enumerate(source.stripes(code.k * BLOCK_BYTES)):
            for writer, share in zip(writers, code.encode(data, paths), strict=True):
                writer.write_block(stripe, share.payload)
            digest.update(data)
            length += len(data)
            report(length, source.size)

        n = 0 if code.name == RESIDUE else code.n
        split = Split(code.name, code.k, n, length, digest.digest())
        if mix_with and split not in mix_with:
            raise RadonError(
                f"{printable(source.name)} has changed since its earlier shares were made, so new "
                "ones would not mix with them; join the earlier ones and use that file"
            )
        for writer, file in zip(writers, files, strict=True):
            writer.finish(split)
            file.sync()
        for file in files:
            file.publish()
    return Sizes(length, sum(writer.size for writer in writers))


def _stem(name: str) -> str:
    while len(os.fsencode(name)) > _STEM_BYTES:
        name = name[:-1]
    return name


@contextmanager
def _made(folder: Path) -> Iterator[None]:
    """Make the folder if it is absent, and take it back if the split fails."""
    try:
        if made := not folder.is_dir():
            # Not its parents: one of them may be the mount point of a drive that is unplugged.
            folder.mkdir()
            sync_folder(folder.parent)
    except OSError as error:
        raise RadonError(
            f"cannot make the directory {printable(folder)}: {error.strerror}; "
            "give --to a directory, or a new name inside one"
        ) from None
    try:
        yield
    except BaseException:
        if made and not any(folder.iterdir()):
            folder.rmdir()
        raise
