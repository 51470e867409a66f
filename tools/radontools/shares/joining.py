"""Restores a file from its shares, a stripe at a time, and verifies all of it."""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from radoncode import CodeError, Share
from radonfs.errors import DataLostError, RadonError
from radonfs.text import plural, printable
from radontools.output.progress import Report
from radontools.shares.blocks import ShareReader
from radontools.shares.gathering import Warn
from radontools.shares.header import UnusableShareError
from radontools.shares.new_file import NewFile


def join_to_file(
    readers: Sequence[ShareReader], path: Path, report: Report, warn: Warn, *, replace: bool
) -> None:
    """Write the file, which appears only once it has been verified."""
    if path.exists() and any(path.samefile(reader.path) for reader in readers):
        raise RadonError(f"{printable(path)} is one of the shares; choose another name")
    with NewFile(path, 0o666, replace=replace) as file:
        done = 0
        for data in restored_stripes(readers, warn):
            file.write_at(done, data)
            done += len(data)
            report(done, readers[0].header.split.length)
        file.sync()
        file.publish()


def join_to_stdout(readers: Sequence[ShareReader], report: Report, warn: Warn) -> None:
    """Decode twice: bytes in a pipe cannot be taken back, so the first time only verifies."""
    done, total = 0, 2 * readers[0].header.split.length
    for data in restored_stripes(readers, warn):
        report(done := done + len(data), total)
    try:
        with open(1, "wb", closefd=False) as stdout:
            for data in restored_stripes(readers, lambda repeated: None):
                stdout.write(data)
                report(done := done + len(data), total)
    except OSError as error:
        raise RadonError(
            f"cannot write to standard output: {error.strerror}; what it received is incomplete"
        ) from None


def restored_stripes(readers: Sequence[ShareReader], warn: Warn) -> Iterator[bytes]:
    """Yield the file's stripes. They are right only if the iteration ends without an error."""
    split = readers[0].header.split
    digest = hashlib.sha256()
    faults: Counter[tuple[Path, str]] = Counter()
    missing = 0
    try:
        for stripe in range(split.stripes):
            shares = _good_blocks(readers, stripe, faults)
            if len(shares) < split.k:
                # Reading on finds the worst stripe, which decides how many shares are needed.
                missing = max(missing, split.k - len(shares))
                if not shares:
                    break
            elif not missing:
                data = split.code.decode(shares)
                digest.update(data)
                yield data
    except CodeError:
        raise _forged() from None
    for (path, fault), count in faults.items():
        warn(f"{printable(path)} {fault}: {plural(count, 'block')} set aside")
    if missing:
        raise DataLostError(
            f"need {plural(missing, 'more share')}: each part of this file takes {split.k} good "
            f"blocks, and the worst has {split.k - missing}"
        )
    if digest.digest() != split.sha256:
        raise _forged()


def _good_blocks(
    readers: Sequence[ShareReader], stripe: int, faults: Counter[tuple[Path, str]]
) -> list[Share]:
    """Read up to k distinct blocks. A duplicate share is read only if its twin's block is bad."""
    shares: dict[int, Share] = {}
    for reader in readers:
        if len(shares) < reader.header.split.k and reader.header.index not in shares:
            try:
                shares[reader.header.index] = reader.read_block(stripe)
            except UnusableShareError as error:
                faults[reader.path, str(error)] += 1
    return list(shares.values())


def _forged() -> DataLostError:
    return DataLostError(
        "the result fails its SHA-256 check although every block passed its own, so a share was "
        "altered or written wrongly; leave out one share at a time and try again"
    )
